"""Importing this makes `SolverFactory("minimaxipm")` solve in this process, in both factories."""

from minimaxipm.pyomo import _registration  # noqa: F401
from minimaxipm.pyomo._extrema import maximum, minimum

__all__ = ["maximum", "minimum"]
