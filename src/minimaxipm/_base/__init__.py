"""What knows nothing of optimisation. This file imports nothing, so that `-v` is quick."""

__version__ = "0.1.0"
