"""Judges an engine's iterates, and remembers the best. "Optimal" means the same for all engines."""

from typing import NamedTuple

import numpy as np

from minimaxipm._arrays import Vector, largest
from minimaxipm._engines.protocol import Iterate
from minimaxipm._optimality import (
    LOOSEST_RESIDUAL,
    LOOSEST_VIOLATION,
    Residuals,
    is_limited_by_rounding,
    is_running_away,
    residuals,
)
from minimaxipm._problem import Nlp, Point
from minimaxipm._reformulate.formulation import Formulation
from minimaxipm._status import Status

_HUGE = 1e20
_FAR = 1e15  # where a double loses its last fractional digit
_ROUNDING = 1e-10
# Iterations that a nearly optimal point is given to halve its residuals.
_PATIENCE = 50


class Candidate(NamedTuple):
    point: Point
    multipliers: Vector
    residuals: Residuals

    @classmethod
    def measured(cls, point: Point, multipliers: Vector) -> "Candidate":
        return cls(point, multipliers, residuals(point, multipliers))


class Judge:
    def __init__(self, nlp: Nlp, formulation: Formulation, tol: float) -> None:
        self._nlp = nlp
        self._formulation = formulation
        self._tol = tol
        self.latest: Candidate | None = None
        self.best: Candidate | None = None  # feasible and lowest, or else least infeasible
        self.nearest: Candidate | None = None  # of those that are nearly optimal
        self._least_error = self._milestone = self._scaled_error = np.inf
        self._waited = 0
        self._first_size, self._far_iterates = 0.0, 0
        self._landmark: tuple[float, float] | None = None  # from before x grew large

    def verdict(self, iterate: Iterate) -> Status | None:
        point = self._formulation.problem.with_levels(iterate.point, 0.0)
        self.latest = latest = Candidate.measured(point, iterate.multipliers)
        if self.best is None or _rank(latest) <= _rank(self.best):
            self.best = latest
        if verdict := self._optimality(latest, iterate):
            return verdict
        was_feasible = self.best.residuals.violation <= LOOSEST_VIOLATION
        is_unbounded = (
            self._has_run_off(point) and was_feasible and _is_feasible_for_its_size(point)
        )
        return Status.UNBOUNDED if is_unbounded else None

    def _optimality(self, latest: Candidate, iterate: Iterate) -> Status | None:
        previous, self._scaled_error = self._scaled_error, latest.residuals.worst
        is_on_its_way = self._tol < self._scaled_error < 0.5 * previous
        if is_on_its_way or not latest.residuals.within(LOOSEST_RESIDUAL):
            return None
        original = self.on_original(latest)
        if not original.residuals.within(LOOSEST_RESIDUAL):
            return None
        if is_running_away(original.point, original.multipliers):
            return None
        error = max(original.residuals.worst, latest.residuals.worst)
        self._waited += 1
        if error < 0.5 * self._milestone:
            self._milestone, self._waited = error, 0
        is_stationary = error <= self._tol or (
            self._waited > 0
            and error <= LOOSEST_VIOLATION
            and all(is_limited_by_rounding(*each[:2], self._tol) for each in (original, latest))
        )
        if is_stationary and iterate.is_saddle():
            self.nearest, self._least_error, self._milestone = None, np.inf, np.inf
            return None
        if is_stationary or error < self._least_error:
            self.nearest, self._least_error = latest, error
        if is_stationary:
            return Status.OPTIMAL
        return Status.NEARLY_OPTIMAL if self._waited >= _PATIENCE else None

    def _has_run_off(self, point: Point) -> bool:
        """On a side with no bound: hugely low, or hugely far out and still falling."""
        problem = self._formulation.problem
        is_free = np.isinf(np.where(point.x > 0, problem.bounds.upper, problem.bounds.lower))
        is_free[problem.levels.variables] = False
        distance = largest(point.x[is_free])
        if self._landmark is None or distance <= _FAR**0.5:
            self._landmark = point.objective, distance
        self._first_size = self._first_size or max(1, problem.objective_scale, abs(point.objective))
        objective_then, distance_then = self._landmark
        is_far = distance > max(_FAR, 1e6 * distance_then)
        is_falling = point.objective < objective_then - 1
        is_low = point.objective < -_HUGE * self._first_size and distance > 0
        self._far_iterates = self._far_iterates + 1 if is_far and is_falling else 0
        return is_low or self._far_iterates > 3  # a minimum out there would be found by then

    def on_original(self, candidate: Candidate) -> Candidate:
        """Evaluated afresh on the user's unscaled model."""
        return Candidate.measured(
            self._nlp.at(self._formulation.original_x(candidate.point.x)),
            self._formulation.original_multipliers(candidate.multipliers),
        )


def _rank(candidate: Candidate) -> tuple[float, float]:
    return max(candidate.residuals.violation, LOOSEST_VIOLATION), candidate.point.objective


def _is_feasible_for_its_size(point: Point) -> bool:
    """Far out, rounding in the terms of a row is all that can be asked."""
    sizes = point.jacobian.absolute().times(np.abs(point.x))
    excess = np.abs(point.constraints - point.nlp.row_bounds.clip(point.constraints))
    return bool((excess <= np.maximum(LOOSEST_VIOLATION, _ROUNDING * sizes)).all())
