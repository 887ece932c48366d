"""A solver for nonlinear minimax problems.

The names in `__all__` and those of `minimaxipm.pyomo` are the whole public interface. They are
imported when first used, so that `minimaxipm -v` loads no NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from minimaxipm._base import __version__ as __version__

if TYPE_CHECKING:
    from minimaxipm._api.minimax.call import minimax
    from minimaxipm._api.settings import describe_options
    from minimaxipm._api.solve_nl import solve_nl
    from minimaxipm._base.errors import InputError
    from minimaxipm._evaluators.asl import describe_evaluators
    from minimaxipm._result import Progress, Result
    from minimaxipm._status import Status
    from minimaxipm._worst_case.sets import Box, ForAll, Scenarios

__all__ = [
    "Box",
    "ForAll",
    "InputError",
    "Progress",
    "Result",
    "Scenarios",
    "Status",
    "describe_evaluators",
    "describe_options",
    "minimax",
    "solve_nl",
]

_HOMES = {
    "Box": "_worst_case.sets",
    "ForAll": "_worst_case.sets",
    "InputError": "_base.errors",
    "Progress": "_result",
    "Result": "_result",
    "Scenarios": "_worst_case.sets",
    "Status": "_status",
    "describe_evaluators": "_evaluators.asl",
    "describe_options": "_api.settings",
    "minimax": "_api.minimax.call",
    "solve_nl": "_api.solve_nl",
}

if not TYPE_CHECKING:  # a type checker should not take every name for one of ours

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
