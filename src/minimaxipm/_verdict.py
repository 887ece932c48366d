"""Judges an engine's iterates, and remembers the best. "Optimal" means the same for all engines."""

from typing import NamedTuple

import numpy as np

from minimaxipm._arrays import Vector, largest
from minimaxipm._engines.protocol import Iterate
from minimaxipm._optimality import (
    LOOSEST_RESIDUAL,
    LOOSEST_VIOLATION,
    Residuals,
    is_running_away,
    residuals,
)
from minimaxipm._problem import Nlp, Point
from minimaxipm._reformulate.formulation import Formulation
from minimaxipm._sparse import Sparse
from minimaxipm._status import Status

HUGE = 1e20
# Iterations that a nearly optimal point is given to halve its residuals.
_PATIENCE = 15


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
        self._least_error = np.inf
        self._waited = 0

    def verdict(self, iterate: Iterate) -> Status | None:
        point = self._formulation.problem.with_levels(iterate.point, 0.0)
        self.latest = latest = Candidate.measured(point, iterate.multipliers)
        if self.best is None or _rank(latest) <= _rank(self.best):
            self.best = latest
        if _is_unbounded(point, self._formulation.problem.objective_scale):
            return Status.UNBOUNDED
        if not latest.residuals.within(max(self._tol, 100 * min(self._tol, 1e-6), 1e-6)):
            return None

        original = self.on_original(latest)
        if not original.residuals.within(LOOSEST_RESIDUAL):
            return None
        if is_running_away(original.point, original.multipliers):
            return None
        error = max(original.residuals.worst, latest.residuals.worst)
        if error <= self._tol and iterate.is_saddle():
            self.nearest, self._least_error = None, np.inf
            return None
        self._waited = 0 if error < 0.5 * self._least_error else self._waited + 1
        if error < self._least_error:
            self.nearest, self._least_error = latest, error
        if error <= self._tol:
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


def _is_unbounded(point: Point, objective_scale: float) -> bool:
    """Feasible as far as the size of its terms lets one tell, and huge or hugely low."""
    if point.objective > -HUGE * objective_scale and largest(point.x) < HUGE:
        return False
    if point.objective >= 0 and largest(point.x) < HUGE**2:
        return False
    jacobian = point.jacobian
    sizes = Sparse(jacobian.pattern, np.abs(jacobian.values)).times(np.abs(point.x))
    excess = np.abs(point.constraints - point.nlp.row_bounds.clip(point.constraints))
    return bool((excess <= LOOSEST_VIOLATION * np.maximum(1.0, sizes)).all())
