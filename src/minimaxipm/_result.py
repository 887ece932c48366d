"""What a solve returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from minimaxipm._base.arrays import Indices, Matrix, Vector
from minimaxipm._status import Status


class Progress(NamedTuple):
    """What a callback is told of each iterate. The residuals are those of the scaled model."""

    x: Vector
    fun: float
    nit: int
    violation: float
    stationarity: float
    complementarity: float


class Record(NamedTuple):
    """One line of the iteration log. `details` are the engine's own columns."""

    nit: int
    fun: float
    violation: float
    stationarity: float
    complementarity: float
    details: Mapping[str, float | str]


class Minimum(NamedTuple):
    """A local solution that a multistart found."""

    fun: float
    x: Vector
    status: Status  # optimal, or nearly so
    starts: tuple[int, ...]  # those that ended here; 0 is the given one


class FailedStart(NamedTuple):
    """A start of a multistart that reached no minimum."""

    start: int
    status: Status
    reason: str


class WorstCase(NamedTuple):
    """A point of a set that holds the answer back."""

    y: Any  # in the shape that the set gives it
    value: float  # of the function there, with its sign; the modulus of a complex one
    weight: float  # its multiplier; those of the objective sum to 1
    of: str  # the name of the objective's function, or of the constraint


class Patch(NamedTuple):
    points: Matrix  # with one or two columns
    values: Matrix  # a row for each curve, NaN outside the set
    is_grid: bool  # in order along a line, or row by row over a square


class Landscape(NamedTuple):
    """Functions over their sets at the answer, for the report to draw."""

    names: Sequence[str]
    y_names: Sequence[str]
    patches: Sequence[Patch]
    worst: Patch


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The best point found, in the model's own variables, rows and units.

    A dual is the rate at which the optimal objective changes as its bound rises, so that
    ∇objective = Jᵀ·duals + lower_duals + upper_duals.
    """

    status: Status
    reason: str  # why the status is not "optimal", and what to try
    warnings: tuple[str, ...]
    x: Vector
    fun: float
    gap: float = math.nan  # about how far `fun` is from the local optimum; NaN if not known
    nit: int

    values: Vector  # each fⱼ
    weights: Vector  # their multipliers
    active: Indices  # the j at which a maximum is attained
    duals: Vector
    lower_duals: Vector
    upper_duals: Vector

    violation: float
    stationarity: float
    complementarity: float

    variable_names: Sequence[str]
    constraint_names: Sequence[str]
    function_names: Sequence[str]

    history: Sequence[Record]
    counts: Mapping[str, int]  # evaluations, by kind
    seconds: Mapping[str, float]  # by phase
    options: Mapping[str, bool | int | float | str]

    minima: Sequence[Minimum] = ()  # of a multistart: the distinct ones, best first
    failed_starts: Sequence[FailedStart] = ()
    worst_cases: Sequence[WorstCase] = ()  # of a problem over sets, heaviest first

    _multipliers: Vector  # of the lifted model, for a warm start
    _whole_x: Vector | None = None  # with the variables that only the solver needs
    _y_names: Sequence[str] = ()  # the uncertain variables of an .nl model
    _landscapes: Sequence[Landscape] = ()

    @property
    def success(self) -> bool:
        return self.status is Status.OPTIMAL

    @property
    def message(self) -> str:
        headline = f"{self.status}; objective {self.fun:.12g}; {self.nit} iterations"
        return f"{headline}\n{self.reason}" if self.reason else headline

    def __repr__(self) -> str:
        return f"<Result: {self.message.splitlines()[0]}; x = {self.x}>"
