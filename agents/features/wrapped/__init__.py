"""The features of the public wrappers, whose sizes are fixed by one scenario."""
