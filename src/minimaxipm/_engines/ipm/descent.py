"""Newton steps on the barrier problems, for as long as they get anywhere."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from minimaxipm._arrays import largest
from minimaxipm._engines.hessians import HessianModel, hessian_model
from minimaxipm._engines.ipm.barrier_rule import BarrierRule, Pace
from minimaxipm._engines.ipm.correctors import Aim
from minimaxipm._engines.ipm.escape import lower_neighbour, without_barrier
from minimaxipm._engines.ipm.line_search import LineSearch, Step
from minimaxipm._engines.ipm.stall import StallWatch
from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual
from minimaxipm._errors import UnsupportedError
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import SingularSystem
from minimaxipm._options import Options
from minimaxipm._problem import Point, Problem
from minimaxipm._sparse import Sparse

_BOLD_HALVINGS = 2
_LEAST_DAMPING = 1e-4
_ROUNDING = 1e-13
_HORIZON = 1e5  # times the size of the first x
_MOST_GROWTH, _MOST_SHIFTED_GROWTH = 1e4, 10.0  # of x in one step
_MOST_FOR_DENSE_BFGS = 200


class Advance(NamedTuple):
    w: PrimalDual
    phase: str
    mu: float
    shift: float = 0.0
    length: float = 0.0

    @property
    def details(self) -> dict[str, float | str]:
        return {"mu": self.mu, "shift": self.shift, "step": self.length, "phase": self.phase}


class Descent:
    def __init__(
        self, problem: Problem, options: Options, note: Callable[[str], None] | None = None
    ) -> None:
        self._options = options
        self._horizon = 0.0
        # A shift δ on a level would let it fall by no more than 1/δ a step, whatever x does.
        self._shifted = np.ones(problem.n)
        self._shifted[problem.levels.variables] = 0.0
        self._hessian = _hessian_for(problem, options.hessian)
        self.newton = NewtonSystem(
            problem, self._hessian.pattern, options.linear_solver, note or _unlogged
        )

    def steps(self, w: PrimalDual, pace: Pace) -> Iterator[Advance]:
        rule = BarrierRule(self.newton, w, self._options.tol, pace)
        search = LineSearch(self.newton, w)
        self._horizon = self._horizon or _HORIZON * self._size(w)
        damping, watch = 0.0, StallWatch()
        while not watch.has_stalled:
            try:
                aim = self._aim(w, rule, damping)
                step = search.step(w, aim)
            except SingularSystem:
                return
            mu, shift = aim.barrier.mu, self.newton.solver.shift
            if step is None:
                yield Advance(w, "rejected", mu, shift)
                if not (rule.is_free and len(w.gaps)):
                    return
                rule.hold(w)
                continue
            watch.observe(w, aim.direction, step)
            damping = self._next_damping(step, shift)
            if w.point.objective - step.w.point.objective > 2 * mu * len(w.gaps):
                # It is the objective that pulls, and not the barrier that pushes.
                self._horizon = max(self._horizon, 100 * self._size(step.w))
            w = step.w
            yield Advance(w, "free" if rule.is_free else "held", mu, shift, step.length)

    def lower_neighbour(self, w: PrimalDual) -> Point | None:
        """A better point near a stationary one that is no minimum."""
        try:
            # BFGS knows no negative curvature, so this once the true Hessian is estimated.
            if self._options.hessian == "bfgs":
                options = replace(self._options, hessian="differences")
                return Descent(self.newton.problem, options).lower_neighbour(w)
            matrix = self._matrix(without_barrier(self.newton, w))
            self.newton.solver.factorize_for_descent(matrix, 0.0, self._shifted)
        except (SingularSystem, UnsupportedError):
            return None
        return lower_neighbour(self.newton, w)

    def _aim(self, w: PrimalDual, rule: BarrierRule, damping: float) -> Aim:
        """Where the model is flat, nothing but a little stiffness of ours bounds the step."""
        newton, matrix = self.newton, self._matrix(w)
        size = self._size(w)
        force = max(largest(w.point.gradient), largest(w.multipliers))
        # Against rounding in ∇L, and against the barrier's push towards infinity.
        stiffness = _ROUNDING * force / size + rule.barrier.mu / self._horizon / self._horizon
        matrix = matrix._replace(primal=matrix.primal + stiffness * self._shifted)
        newton.solver.factorize_for_descent(matrix, damping, self._shifted)
        aim = rule.aim(w)
        # Levels accept any x, so nothing else warns of a step whose length only a shift has set.
        is_arbitrary = newton.solver.shift and newton.problem.levels.count
        growth = _MOST_SHIFTED_GROWTH if is_arbitrary else _MOST_GROWTH
        excess = largest(self._shifted * aim.direction.x) / (growth * size)
        if not excess > 1:
            return aim
        damping = excess * (stiffness + newton.solver.shift)
        newton.solver.factorize_for_descent(matrix, damping, self._shifted)
        return Aim.at(newton, w, aim.barrier)

    def _next_damping(self, step: Step, shift: float) -> float:
        """As in Levenberg's method: after too bold a step, or if only feasibility lacks."""
        w, tol = step.w, self._options.tol
        is_bold = step.halvings >= _BOLD_HALVINGS
        if is_bold or (largest(w.primal_residual) > tol > largest(self.newton.dual_residual(w))):
            return max(4 * shift, _LEAST_DAMPING / self._size(w))
        return 0.0

    def _size(self, w: PrimalDual) -> float:
        return max(1.0, largest(self._shifted * w.point.x))

    def _matrix(self, w: PrimalDual) -> KktMatrix:
        hessian = self._hessian.at(w.point, w.multipliers)
        if not np.isfinite(hessian.values).all():  # as for |x|^1.5 at 0: the line search will cope
            hessian = Sparse(hessian.pattern, np.nan_to_num(hessian.values, posinf=0, neginf=0))
        return self.newton.matrix(w, hessian)


def _hessian_for(problem: Problem, name: str) -> HessianModel:
    if name != "bfgs":
        return hessian_model(problem, name)
    from minimaxipm._engines.hessians.bfgs import MOST_VARIABLES, BfgsHessian

    n, widths = problem.n - problem.levels.count, problem.jacobian_pattern.row_counts
    is_sparse = problem.m > 0 and widths @ widths < n * n
    if n > MOST_VARIABLES or (n > _MOST_FOR_DENSE_BFGS and is_sparse):
        return hessian_model(problem, "partitioned")
    return BfgsHessian(problem, shrinks=True)


def _unlogged(_: str) -> None:
    """The choices for an auxiliary Newton system would only clutter the log."""
