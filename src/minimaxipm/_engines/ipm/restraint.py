"""What keeps a Newton step within reason where the model's own curvature does not."""

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._engines.ipm.line_search import Step
from minimaxipm._engines.primal_dual import Direction, NewtonSystem, PrimalDual

_ROUNDING = 1e-13
_HORIZON = 1e5  # times the size of the first x
_MOST_GROWTH, _MOST_SHIFTED_GROWTH = 1e4, 10.0  # of x in one step
_BOLD_HALVINGS = 2
_LEAST_DAMPING = 1e-4


class Restraint:
    def __init__(self, newton: NewtonSystem, tol: float) -> None:
        self._newton, self._tol = newton, tol
        self._horizon = 0.0
        self.damping = 0.0  # the least shift of the next factorisation
        # A shift δ on a level would let it fall by no more than 1/δ a step, whatever x does.
        self.restrained: Vector = np.ones(newton.problem.n)
        self.restrained[newton.problem.levels.variables] = 0.0

    def stiffness(self, w: PrimalDual, mu: float) -> float:
        """Curvature against rounding in ∇L, and against the barrier's push towards infinity."""
        size, force = self._size(w), max(largest(w.point.gradient), largest(w.multipliers))
        self._horizon = self._horizon or _HORIZON * size
        return _ROUNDING * force / size + mu / self._horizon / self._horizon

    def excess(self, w: PrimalDual, direction: Direction) -> float:
        """The step's length over the most that is allowed."""
        # Levels accept any x, so nothing else warns of a step whose length only a shift has set.
        is_arbitrary = self._newton.solver.shift and self._newton.problem.levels.count
        growth = _MOST_SHIFTED_GROWTH if is_arbitrary else _MOST_GROWTH
        return largest(self.restrained * direction.x) / (growth * self._size(w))

    def observe(self, w: PrimalDual, step: Step, mu: float) -> None:
        """Damps as Levenberg's method does: after too bold a step, or if only feasibility lacks."""
        new, newton = step.w, self._newton
        lacks_feasibility = largest(new.primal_residual) > self._tol
        needs_damping = step.halvings >= _BOLD_HALVINGS or (
            lacks_feasibility and largest(newton.dual_residual(new)) < self._tol
        )
        least = max(4 * newton.solver.shift, _LEAST_DAMPING / self._size(new))
        self.damping = least if needs_damping else 0.0
        if w.point.objective - new.point.objective > 2 * mu * len(w.gaps):
            # It is the objective that pulls, and not the barrier that pushes.
            self._horizon = max(self._horizon, 100 * self._size(new))

    def _size(self, w: PrimalDual) -> float:
        return max(1.0, largest(self.restrained * w.point.x))
