"""The barrier parameter μ, and the direction that goes with it.

μ is chosen afresh at each step by Mehrotra's rule (1992) while the KKT error keeps falling. When
it does not, μ is held until its barrier problem is solved (Nocedal, Wächter and Waltz 2009).
"""

from collections import deque
from enum import Enum, auto

import numpy as np

from minimaxipm._base.arrays import largest
from minimaxipm._engines.ipm.barrier import Barrier
from minimaxipm._engines.ipm.correctors import Aim, corrected, recentred, step_lengths
from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual, step_to_boundary

_REMEMBERED_ERRORS = 4
_MOST_GROWTH = 1e3
_LEAST_SIGMA = 1e-6
_INFEASIBILITY_FLOOR = 0.01
_CURVATURE_FLOOR = 0.1
_SOLVED = 10.0  # a barrier problem is solved when its residuals are within this many times μ
_SMALL_DECREMENT = 0.1
_JAMMED = 0.1


class Pace(Enum):
    BOLD = auto()  # near a solution: Mehrotra's rule alone, until a step falls short
    USUAL = auto()
    CAUTIOUS = auto()  # μ is always held, as in Fiacco and McCormick's method


class BarrierRule:
    def __init__(self, newton: NewtonSystem, first: PrimalDual, tol: float, pace: Pace) -> None:
        self._newton, self._tol, self._pace = newton, tol, pace
        self.barrier = Barrier.of(newton, first.mean_complementarity)
        self.is_free = pace is not Pace.CAUTIOUS
        self._most_mu = _MOST_GROWTH * self.barrier.mu
        self._errors: deque[float] = deque(maxlen=_REMEMBERED_ERRORS)
        self._decrement: float | None = None  # of φ along the last direction at the held μ

    def hold(self, w: PrimalDual) -> None:
        self.is_free, self._decrement = False, None
        self._set(w, 0.8 * w.mean_complementarity)

    def aim(self, w: PrimalDual) -> Aim:
        """The factors must be those at `w`."""
        if not len(w.gaps):
            return Aim.at(self._newton, w, self.barrier)
        dual, primal, products = self._newton.dual_residual(w), w.primal_residual, w.gaps * w.duals
        # Large multipliers excuse large residuals (Wächter and Biegler, equation (5)).
        scale = max(1.0, float(np.abs(np.append(w.duals, w.equality_duals)).mean()) / 100)
        infeasibility = max(largest(dual) / scale, largest(primal))
        error = sum(float(part @ part) / max(len(part), 1) for part in (dual, primal, products))

        mu = self.barrier.mu
        if self.is_free:
            if len(self._errors) == _REMEMBERED_ERRORS and error > 0.9999 * max(self._errors):
                self.hold(w)
        elif self._is_solved(w, max(infeasibility, largest(products - mu) / scale)):
            self.is_free = self._pace is not Pace.CAUTIOUS
            if not self.is_free:
                self._set(w, min(0.2 * mu, mu * mu**0.5))
        if self.is_free:
            self._errors.append(error)
        aim = self._free_aim(w, infeasibility) if self.is_free else self._held_aim(w)
        return recentred(self._newton, w, aim)

    def _free_aim(self, w: PrimalDual, infeasibility: float) -> Aim:
        newton, count, mean = self._newton, len(w.gaps), w.mean_complementarity
        affine = newton.direction(w, 0.0, refine=False)
        primal, dual = step_lengths(w, affine)
        reached = (w.gaps + primal * affine.gaps) @ (w.duals + dual * affine.duals) / count
        mu = mean * max(min(reached / mean, 1.0) ** 3, _LEAST_SIGMA)
        if self._pace is not Pace.BOLD or min(primal, dual) < 0.5 or newton.solver.shift:
            self._pace = Pace.USUAL
            # Mehrotra's rule sees only linear models. The duality gap count·μ must also leave room
            # for the residuals and for the curvature along the step, or steps shrink in valleys.
            curvature = primal**2 * newton.solver.curvature_along(affine.x)
            floor = max(_INFEASIBILITY_FLOOR * infeasibility, _CURVATURE_FLOOR * curvature) / count
            mu = max(mu, min(floor, mean))
        self._set(w, float(mu))
        return corrected(newton, w, self.barrier, affine)

    def _held_aim(self, w: PrimalDual) -> Aim:
        """Steps jam at the boundary when the duality gap is less than feasibility will cost."""
        aim, mu = Aim.at(self._newton, w, self.barrier), self.barrier.mu
        if step_to_boundary(w.gaps, aim.direction.gaps) < _JAMMED:
            changes = np.append(aim.direction.duals[: w.slack_count], aim.direction.equality_duals)
            cost = abs(float((w.multipliers + changes) @ w.primal_residual)) / len(w.gaps)
            if cost > 2 * mu:
                self._set(w, min(cost, 10 * mu))
                aim = Aim.at(self._newton, w, self.barrier)
        self._decrement = abs(self.barrier.slope(w, aim.direction))
        return aim

    def _is_solved(self, w: PrimalDual, error: float) -> bool:
        """Small residuals, or else too little left to gain: φ may fall for ever down a valley."""
        if self._decrement is None:
            return False
        mu = self.barrier.mu
        is_flat = self._decrement <= _SMALL_DECREMENT * mu * len(w.gaps) ** 0.5
        return (largest(w.primal_residual) if is_flat else error) <= _SOLVED * mu

    def _set(self, w: PrimalDual, mu: float) -> None:
        """No lower than the tolerance needs, for each product and for their sum."""
        unit = min(1.0, self._newton.problem.objective_scale)
        least = 0.1 * self._tol * min(unit, max(unit, abs(w.point.objective)) / len(w.gaps))
        self.barrier = self.barrier._replace(mu=max(least, min(mu, self._most_mu)))
