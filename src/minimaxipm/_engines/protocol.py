"""What an engine is: a generator of iterates. The driver decides when they are good enough."""

from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from minimaxipm._base.arrays import Vector
from minimaxipm._engines.local_model import Surveyor
from minimaxipm._model.problem import Point, Problem, Start
from minimaxipm._options import Options


class Iterate(NamedTuple):
    """An engine yields its start, and then once after every Newton or QP step, rejected or not."""

    point: Point
    multipliers: Vector  # one for each row; those of the bounds follow from them
    details: Mapping[str, float | str]  # the engine's columns in the log, the same every time
    surveyor: Surveyor | None = None  # the engine's own, if it can share its Newton system
    is_detour: bool = False  # on the way back to feasibility, which the engine watches itself
    is_advancing: bool = False  # the engine's own merit still falls, whatever the objective does
    seeks_a_minimum: bool = True  # if any stationary point will do, the solve ends at a saddle


class Breakdown(Exception):
    """The method can go no further. The message says why."""


class Infeasible(Breakdown):
    """The last iterate minimises the violation locally, and is not feasible."""


class Engine(NamedTuple):
    """`iterates` raises `UnsupportedError` for a problem outside its class.

    Its start lies strictly within the bounds, and the functions and their first derivatives are
    finite there. It runs with NumPy's floating-point warnings off. It may pass its last argument
    a line for the log on each choice that it makes.
    """

    iterates: Callable[[Problem, Start, Any, Callable[[str], None]], Iterator[Iterate]]
    options: type[Options]
    wants_scaling: bool = False
    can_retry: bool = False  # has a safer path, for `Start.is_retry`
    takes_curved_levels: bool = False


def load_engine(name: str) -> Engine:
    """Each engine is the `ENGINE` of the module of its name, imported only when it is chosen."""
    engine: Engine = import_module(f"{__package__}.{name}").ENGINE
    return engine
