"""Newton steps on the barrier problems, for as long as they get anywhere."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.hessians import HessianModel, hessian_model
from minimaxipm._engines.ipm.barrier_rule import BarrierRule, Pace
from minimaxipm._engines.ipm.correctors import Aim
from minimaxipm._engines.ipm.escape import lower_neighbour, without_barrier
from minimaxipm._engines.ipm.line_search import LineSearch
from minimaxipm._engines.ipm.restraint import Restraint
from minimaxipm._engines.ipm.stall import StallWatch
from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import SingularSystem, unlogged
from minimaxipm._model.problem import Point, Problem
from minimaxipm._options import Options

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
        self, problem: Problem, options: Options, note: Callable[[str], None] = unlogged
    ) -> None:
        self._options = options
        self._hessian = _hessian_for(problem, options.hessian)
        self.newton = NewtonSystem(problem, self._hessian.pattern, options.linear_solver, note)
        self._restraint = Restraint(self.newton, options.tol)

    def steps(self, w: PrimalDual, pace: Pace) -> Iterator[Advance]:
        rule = BarrierRule(self.newton, w, self._options.tol, pace)
        search, watch = LineSearch(self.newton, w), StallWatch()
        self._restraint.damping = 0.0
        while not watch.has_stalled:
            try:
                aim = self._aim(w, rule)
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
            self._restraint.observe(w, step, mu)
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
            self.newton.solver.factorize_for_descent(matrix, 0.0, self._restraint.restrained)
        except (SingularSystem, UnsupportedError):
            return None
        return lower_neighbour(self.newton, w)

    def _aim(self, w: PrimalDual, rule: BarrierRule) -> Aim:
        solver, restraint, matrix = self.newton.solver, self._restraint, self._matrix(w)
        stiffness = restraint.stiffness(w, rule.barrier.mu)
        matrix = matrix._replace(primal=matrix.primal + stiffness * restraint.restrained)
        solver.factorize_for_descent(matrix, restraint.damping, restraint.restrained)
        aim = rule.aim(w)
        if (excess := restraint.excess(w, aim.direction)) > 1:
            shift = excess * (stiffness + solver.shift)
            solver.factorize_for_descent(matrix, shift, restraint.restrained)
            return Aim.at(self.newton, w, aim.barrier)
        return aim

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
