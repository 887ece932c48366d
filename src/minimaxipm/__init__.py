"""A solver for nonlinear minimax problems."""

__version__ = "0.1.0"
