"""Importing this makes `SolverFactory("minimaxipm")` solve in this process, in both factories."""

try:
    from pyomo.version import version_info as _pyomo_version
except AttributeError:  # how Pyomo 6.7.0 meets NumPy 2
    _pyomo_version = (6, 7)

if _pyomo_version < (6, 8):
    raise ImportError(
        "minimaxipm.pyomo needs Pyomo 6.8 or later, since earlier versions fail beside NumPy 2. "
        "Upgrade Pyomo, or leave out this import: Pyomo then runs the minimaxipm command."
    )

from minimaxipm.pyomo import _registration  # noqa: F401
from minimaxipm.pyomo._extrema import maximum, minimum
from minimaxipm.pyomo._uncertain import uncertain

__all__ = ["maximum", "minimum", "uncertain"]
