"""Newton steps on the barrier problems, for as long as they get anywhere."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._engines.hessians import hessian_model
from minimaxipm._engines.ipm.barrier_rule import BarrierRule
from minimaxipm._engines.ipm.escape import lower_neighbour
from minimaxipm._engines.ipm.line_search import LineSearch
from minimaxipm._engines.ipm.stall import StallWatch
from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual
from minimaxipm._linalg.solver import SingularSystem
from minimaxipm._options import Options
from minimaxipm._problem import Point, Problem
from minimaxipm._sparse import Sparse

# A step halved this often was too bold, so the next is damped, as in Levenberg's method.
_BOLD_HALVINGS = 2
_LEAST_DAMPING = 1e-4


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
    def __init__(self, problem: Problem, options: Options, note: Callable[[str], None]) -> None:
        self._hessian = hessian_model(problem, options.hessian)
        self._tol = options.tol
        self.newton = NewtonSystem(problem, self._hessian.pattern, options.linear_solver, note)

    def steps(
        self, w: PrimalDual, *, cautious: bool = False, proximity: float = 0.0
    ) -> Iterator[Advance]:
        """`proximity`·√μ is the least damping, which keeps the steps short where nothing else does."""
        rule, search = BarrierRule(self.newton, w, self._tol, cautious), LineSearch(self.newton, w)
        damping, watch = 0.0, StallWatch()
        while not watch.has_stalled:
            try:
                self._factorize(w, max(damping, proximity * rule.barrier.mu**0.5))
                aim = rule.aim(w)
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
            damping = max(4 * shift, _LEAST_DAMPING) if step.halvings >= _BOLD_HALVINGS else 0.0
            w = step.w
            yield Advance(w, "free" if rule.is_free else "held", mu, shift, step.length)

    def lower_neighbour(self, w: PrimalDual) -> Point | None:
        """A better point near a stationary one that is no minimum."""
        try:
            self._factorize(w, 0.0)
        except SingularSystem:
            return None
        return lower_neighbour(self.newton, w)

    def _factorize(self, w: PrimalDual, damping: float) -> None:
        hessian = self._hessian.at(w.point, w.multipliers)
        if not np.isfinite(hessian.values).all():  # as for |x|^1.5 at 0: the line search will cope
            hessian = Sparse(hessian.pattern, np.nan_to_num(hessian.values, posinf=0, neginf=0))
        self.newton.solver.factorize_for_descent(self.newton.matrix(w, hessian), damping)
