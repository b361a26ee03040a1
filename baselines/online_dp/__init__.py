"""online-dp, the causal dynamic programme."""
