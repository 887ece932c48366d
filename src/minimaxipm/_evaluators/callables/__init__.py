"""An evaluator made of a user's Python functions."""
