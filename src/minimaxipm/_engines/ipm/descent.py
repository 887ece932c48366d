"""Newton steps on the barrier problems, for as long as they get anywhere."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import largest
from minimaxipm._engines.hessians import HessianModel, hessian_model
from minimaxipm._engines.ipm.barrier import Aim, BarrierRule, Pace, eased
from minimaxipm._engines.ipm.line_search import AcceptedStep, LineSearch
from minimaxipm._engines.local_model import Surveyor
from minimaxipm._engines.primal_dual import Direction, NewtonSystem, PrimalDual
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import SingularSystem, unlogged
from minimaxipm._model.optimality import LOOSEST_VIOLATION
from minimaxipm._model.problem import Problem
from minimaxipm._options import Options

_MOST_FOR_DENSE_BFGS = 200

_ROUNDING = 1e-13
_HORIZON = 1e5
# Over the size of x: with the model's own curvature, and where a shift stands in.
_LONGEST_STEP, _LONGEST_SHIFTED_STEP = 1e4, 1.0

_MOST_IDLE_STEPS = 10
_MOST_WANDERING_STEPS = 30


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
        system = _system_for(problem)
        self.newton = system(problem, self._hessian.pattern, options.linear_solver, note)
        lent = (self._hessian, self.newton.solver) if options.hessian == "exact" else None
        self.surveyor = Surveyor(problem, options.hessian, lent)
        # A shift δ on a level would let it fall by no more than 1/δ a step, whatever x does.
        self._shifted = np.ones(problem.n)
        self._shifted[problem.levels.variables] = 0.0

    def steps(self, w: PrimalDual, pace: Pace) -> Iterator[Advance]:
        w = self.newton.prepared(w)
        rule = BarrierRule(self.newton, w, self._options.tol, pace)
        search, watch = LineSearch(self.newton, w), StallWatch()
        while not watch.has_stalled:
            w = eased(self.newton, w)
            try:
                aim = self._aim(w, rule)
                step = search.step(w, aim)
            except SingularSystem:
                return
            mu, shift = aim.mu, self.newton.solver.shift
            if step is None:
                yield Advance(w, "rejected", mu, shift)
                if not (rule.is_free and len(w.gaps)):
                    return
                rule.hold(w)
                continue
            watch.observe(aim.direction, step)
            w = step.w
            yield Advance(w, "free" if rule.is_free else "held", mu, shift, step.length)

    def _aim(self, w: PrimalDual, rule: BarrierRule) -> Aim:
        """Shifts the Hessian as its inertia asks, and further if the step is then too long."""
        solver, matrix, shifted = self.newton.solver, self._matrix(w), self._shifted
        size = max(1.0, largest(shifted * w.point.x))
        metric = shifted / (size * size)
        # In a flat direction, neither rounding in ∇L nor the barrier's push may carry x off.
        force = max(largest(w.point.gradient), largest(w.multipliers))
        stiffness = _ROUNDING * force + rule.mu / _HORIZON**2
        matrix = matrix._replace(primal=matrix.primal + stiffness * metric)
        solver.factorize_for_descent(matrix, 0.0, metric)
        aim = rule.aim(w)
        longest = size * (_LONGEST_SHIFTED_STEP if solver.shift else _LONGEST_STEP)
        if (excess := largest(shifted * aim.direction.x) / longest) > 1:
            solver.factorize_for_descent(matrix, excess * (stiffness + solver.shift), metric)
            return Aim.at(self.newton, w, aim.mu)
        return aim

    def _matrix(self, w: PrimalDual) -> KktMatrix:
        # An infinite curvature, as of |x|^1.5 at 0, is left to the line search.
        return self.newton.matrix(w, self._hessian.at(w.point, w.multipliers).finite())


def _system_for(problem: Problem) -> type[NewtonSystem]:
    if not problem.norms:
        return NewtonSystem
    from minimaxipm._engines.ipm.cones import ConeSystem

    return ConeSystem


def _hessian_for(problem: Problem, name: str) -> HessianModel:
    if name != "bfgs":
        return hessian_model(problem, name)
    if problem.norms:
        from minimaxipm._engines.hessians.norms import NormHessian

        return NormHessian(problem, lambda smooth: _hessian_for(smooth, name))
    from minimaxipm._engines.hessians.bfgs import MOST_VARIABLES, BfgsHessian

    n, widths = problem.n - problem.levels.count, problem.jacobian_pattern.row_counts
    is_sparse = problem.m > 0 and widths @ widths < n * n
    if n > MOST_VARIABLES or (n > _MOST_FOR_DENSE_BFGS and is_sparse):
        return hessian_model(problem, "partitioned")
    return BfgsHessian(problem, shrinks=True)


class StallWatch:
    """Notices when steps are accepted and yet get nowhere."""

    def __init__(self) -> None:
        self._idle_steps = self._wandering_steps = 0
        self._least_violation = self._least_size = np.inf

    @property
    def has_stalled(self) -> bool:
        return (
            self._idle_steps >= _MOST_IDLE_STEPS or self._wandering_steps >= _MOST_WANDERING_STEPS
        )

    def observe(self, direction: Direction, step: AcceptedStep) -> None:
        size = largest(direction.x)
        if not step.is_negligible:
            self._idle_steps, self._least_size = 0, np.inf
        elif size < 0.9 * self._least_size:  # still converging, below what φ can show
            self._least_size = size
        else:
            self._idle_steps += 1
        # An infeasible model can trade objective against violation for ever.
        violation = largest(step.w.primal_residual)
        if violation < 0.9 * self._least_violation:
            self._least_violation, self._wandering_steps = violation, 0
        elif self._least_violation > LOOSEST_VIOLATION:
            self._wandering_steps += 1
