"""Judges an engine's iterates, and remembers the best. "Optimal" means the same for all engines."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._engines.protocol import Iterate
from minimaxipm._model.optimality import (
    LOOSEST_RESIDUAL,
    LOOSEST_VIOLATION,
    Residuals,
    is_limited_by_rounding,
    is_running_away,
    residuals,
)
from minimaxipm._model.problem import Nlp, Point
from minimaxipm._model.unbounded import RunOffWatch
from minimaxipm._reformulate.formulation import Formulation
from minimaxipm._status import Status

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
        self._watch = RunOffWatch(formulation.problem)

    def verdict(self, iterate: Iterate) -> Status | None:
        point = self._formulation.problem.with_levels(iterate.point, 0.0)
        self.latest = latest = Candidate.measured(point, iterate.multipliers)
        if self.best is None or _rank(latest) <= _rank(self.best):
            self.best = latest
        if verdict := self._optimality(latest, iterate):
            return verdict
        return Status.UNBOUNDED if self._watch.has_run_off(point) and self.was_feasible else None

    @property
    def was_feasible(self) -> bool:
        return self.best is not None and self.best.residuals.violation <= LOOSEST_VIOLATION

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

    def on_original(self, candidate: Candidate) -> Candidate:
        """Evaluated afresh on the user's unscaled model."""
        return Candidate.measured(
            self._nlp.at(self._formulation.original_x(candidate.point.x)),
            self._formulation.original_multipliers(candidate.multipliers),
        )


def _rank(candidate: Candidate) -> tuple[float, float]:
    return max(candidate.residuals.violation, LOOSEST_VIOLATION), candidate.point.objective
