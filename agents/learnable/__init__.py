"""The shipped agents' features, action and reward, as wrappers for any learner."""
