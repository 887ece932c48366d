"""The barrier function φ, its parameter μ, and the direction that goes with them.

μ is chosen afresh at each step by Mehrotra's rule (1992) while the KKT error keeps falling. When
it does not, μ is held until its barrier problem is solved (Nocedal, Wächter and Waltz 2009).
"""

from __future__ import annotations

from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._engines.primal_dual import Direction, NewtonSystem, PrimalDual, step_to_boundary
from minimaxipm._model.norms import skew
from minimaxipm._model.optimality import LOOSEST_VIOLATION, ROUNDING, allowed_gap_at
from minimaxipm._model.problem import Point, Problem

_MOST_GIVE, _GIVE_SHARE = 1e-9, 1e-4
_GIVE_LEEWAY = 10.0
_HUGE_DUAL = 1e8
_MOST_RESET = 100.0

_REMEMBERED_ERRORS = 4
_MOST_GROWTH = 1e3
_LEAST_SIGMA = 1e-6
_CURVATURE_FLOOR = 0.1
_SOLVED = 10.0  # a barrier problem is solved when its residuals are within this many times μ
_SMALL_DECREMENT = 0.1
_JAMMED = 0.1
_ROUGH_GAP = 0.3

_MOST_RECENTRINGS = 2
# Among few gaps, no stray one is likely to hold the step back.
_MANY_GAPS = 500
_LONG_ENOUGH = 0.9
_WELL_CENTRED = 10.0  # products within this factor of μ


def barrier_term(w: PrimalDual) -> float:
    """What μ multiplies in φ = f - μ·Σ log g, over the gaps g."""
    return -float(np.log(w.gaps).sum())


def barrier_slope(w: PrimalDual, direction: Direction, mu: float) -> float:
    return float(w.point.gradient @ direction.x - mu * (direction.gaps / w.gaps).sum())


def with_centred_levels(problem: Problem, point: Point, mu: float) -> Point:
    levels = problem.levels
    if not levels.count:
        return point
    assert levels.weights is not None
    excess = point.constraints[: levels.function_count]
    depths = levels.spread(levels.maxima(excess)) - excess
    return problem.with_levels(point, levels.clearances(depths, mu / levels.weights))


def with_reset_gaps(problem: Problem, w: PrimalDual, mu: float) -> PrimalDual:
    """Satisfies the function rows exactly, so that a curved fⱼ never counts as a violation.

    Another slack is only ever raised to its row's, which lowers both φ and the violation, and
    only so far: a row that has left its linear model far behind should count against the step.
    """
    point, gaps = with_centred_levels(problem, w.point, mu), w.gaps.copy()
    functions, inequalities = problem.levels.function_count, problem.inequality_count
    gaps[:functions] = -point.constraints[:functions]
    own = slice(functions, inequalities)
    give = np.broadcast_to(w.give, inequalities)
    gaps[own] = np.clip(
        give[own] - point.constraints[own], gaps[own], _MOST_RESET * (1 + gaps[own])
    )
    return w._replace(point=point, gaps=gaps)


def eased(newton: NewtonSystem, w: PrimalDual) -> PrimalDual:
    """Two sides with nothing between them need an interior, so each gives a little.

    The give moves the optimum, so it falls with μ until that move is within the gap allowed. It
    stops at rounding if the multipliers grow huge, as they do at a minimum that has none.
    """
    problem = newton.problem
    functions, inequalities = problem.levels.function_count, problem.inequality_count
    if functions == len(w.gaps):
        return w
    pressure = largest(w.duals)
    # The duals of two such sides are μ/give. With a give of μ/pressure they could only ever rise.
    divisor = max(1 / _GIVE_SHARE, pressure / _GIVE_LEEWAY)
    amount = min(w.mean_complementarity / divisor, _MOST_GIVE)
    amount = min(amount, float(np.max(w.give, initial=0.0)) or amount)
    amount = max(amount, ROUNDING * min(1.0, pressure / _HUGE_DUAL) ** 4)
    give, gaps = np.zeros(inequalities), w.gaps.copy()
    give[functions:] = amount
    of_bounds = gaps[inequalities:]
    np.clip(newton.distances(w.point.x) + amount, of_bounds / 2, of_bounds, out=of_bounds)
    return w._replace(gaps=gaps, give=give)


class Pace(Enum):
    BOLD = auto()  # near a solution: Mehrotra's rule alone, until a step falls short
    USUAL = auto()
    CAUTIOUS = auto()  # μ is always held, as in Fiacco and McCormick's method
    ROUGH = auto()  # μ stays a share of the objective, so that it smooths the maxima throughout


class BarrierRule:
    def __init__(self, newton: NewtonSystem, first: PrimalDual, tol: float, pace: Pace) -> None:
        self._newton, self._tol, self._pace = newton, tol, pace
        self.mu = first.mean_complementarity
        self.is_free = pace is not Pace.CAUTIOUS
        self._share, self._least_mu = 0.1, 0.0
        self._most_mu = _MOST_GROWTH * self.mu
        self._errors: deque[float] = deque(maxlen=_REMEMBERED_ERRORS)
        self._decrement: float | None = None  # of φ along the last direction at the held μ

    def hold(self, w: PrimalDual) -> None:
        self.is_free, self._decrement = False, None
        self._set(0.8 * w.mean_complementarity)

    def aim(self, w: PrimalDual) -> Aim:
        """The factors must be those at `w`."""
        if not len(w.gaps):
            return Aim.at(self._newton, w, self.mu)
        allowed = allowed_gap_at(self._newton.problem, w.point, w.multipliers, self._tol)
        if skew(w.point, w.multipliers) > allowed >= w.gaps @ w.duals:
            # Only the cones of norms are off centre, and they stay so for as long as μ falls.
            return Aim.at(self._newton, w, w.mean_complementarity)
        self._set_floor(w, allowed)
        dual, primal, products = self._newton.dual_residual(w), w.primal_residual, w.gaps * w.duals
        # Large multipliers excuse large residuals (Wächter and Biegler, equation (5)).
        scale = max(1.0, float(np.abs(np.append(w.duals, w.equality_duals)).mean()) / 100)
        infeasibility = max(largest(dual) / scale, largest(primal))
        error = sum(float(part @ part) / max(len(part), 1) for part in (dual, primal, products))

        mu = self.mu
        if self.is_free:
            if len(self._errors) == _REMEMBERED_ERRORS and error > 0.9999 * max(self._errors):
                self.hold(w)
        elif self._is_solved(w, max(infeasibility, largest(products - mu) / scale)):
            self.is_free = self._pace is not Pace.CAUTIOUS
            if not self.is_free:
                self._set(min(0.2 * mu, mu * mu**0.5))
        if self.is_free:
            self._errors.append(error)
        aim = self._free_aim(w) if self.is_free else self._held_aim(w)
        return recentred(self._newton, w, aim)

    def _free_aim(self, w: PrimalDual) -> Aim:
        newton, count, mean = self._newton, len(w.gaps), w.mean_complementarity
        affine = newton.direction(w, 0.0, refine=False)
        primal, dual = lengths = step_lengths(w, affine)
        reached = float(newton.products(w, affine, lengths).mean())
        mu = mean * max(min(reached / mean, 1.0) ** 3, _LEAST_SIGMA)
        if self._pace is not Pace.BOLD or min(primal, dual) < 0.5 or newton.solver.shift:
            self._pace = Pace.USUAL if self._pace is Pace.BOLD else self._pace
            # Mehrotra's rule sees only linear models. The duality gap count·μ must also leave room
            # for the curvature along the step, or steps shrink in valleys.
            curvature = primal**2 * newton.solver.curvature_along(affine.x)
            floor = _CURVATURE_FLOOR * curvature / count
            mu = max(mu, min(floor, mean))
        self._set(float(mu))
        return corrected(newton, w, self.mu, affine)

    def _held_aim(self, w: PrimalDual) -> Aim:
        """Steps jam at the boundary when the duality gap is less than feasibility will cost."""
        aim = Aim.at(self._newton, w, self.mu)
        if step_to_boundary(w.gaps, aim.direction.gaps) < _JAMMED:
            changes = np.append(aim.direction.duals[: w.slack_count], aim.direction.equality_duals)
            cost = abs(float((w.multipliers + changes) @ w.primal_residual)) / len(w.gaps)
            if cost > 2 * self.mu:
                self._set(min(cost, 10 * self.mu))
                aim = Aim.at(self._newton, w, self.mu)
        self._decrement = abs(barrier_slope(w, aim.direction, self.mu))
        return aim

    def _is_solved(self, w: PrimalDual, error: float) -> bool:
        """Small residuals, or else too little left to gain: φ may fall for ever down a valley."""
        if self._decrement is None:
            return False
        mu = self.mu
        # Among many gaps, a share of the duality gap is near enough: closer centring is wasted.
        count = len(w.gaps)
        is_flat = self._decrement <= _SMALL_DECREMENT * mu * count ** (
            1 if count >= _MANY_GAPS else 0.5
        )
        return (largest(w.primal_residual) if is_flat else error) <= _SOLVED * mu

    def _set_floor(self, w: PrimalDual, allowed: float) -> None:
        """What the gap needs. If that is reached and the solve goes on, more was needed."""
        if w.mean_complementarity <= 2 * self._least_mu:
            self._share = max(0.1 * self._share, 1e-6)
        self._least_mu = self._share * min(self._tol, allowed / len(w.gaps))
        if self._pace is Pace.ROUGH:
            self._least_mu = _ROUGH_GAP * abs(w.point.objective) / len(w.gaps)

    def _set(self, mu: float) -> None:
        self.mu = max(self._least_mu, min(mu, self._most_mu))


class Aim(NamedTuple):
    """Newton's direction towards g·z = targets."""

    mu: float
    targets: Vector
    direction: Direction

    @classmethod
    def at(
        cls, newton: NewtonSystem, w: PrimalDual, mu: float, targets: Vector | None = None
    ) -> Aim:
        targets = np.full(len(w.gaps), mu) if targets is None else targets
        return cls(mu, targets, newton.direction(w, targets))

    def descends(self, w: PrimalDual) -> bool:
        """On φ, or else on the violation, as every Newton direction does."""
        is_infeasible = largest(w.primal_residual) > LOOSEST_VIOLATION
        return is_infeasible or barrier_slope(w, self.direction, self.mu) < 0


def step_lengths(w: PrimalDual, direction: Direction) -> Vector:
    """Primal and dual, to the boundary or 1."""
    reaches = step_to_boundary(w.gaps, direction.gaps), step_to_boundary(w.duals, direction.duals)
    return np.minimum(reaches, 1.0)


def corrected(newton: NewtonSystem, w: PrimalDual, mu: float, affine: Direction) -> Aim:
    """Mehrotra's corrector (1992), trusted as far as the predictor went, and kept if it helps."""
    reach = step_lengths(w, affine).prod()
    targets = -(reach**0.5) * newton.second_order(w, affine)
    targets[: len(w.gaps)] += mu
    aim = Aim.at(newton, w, mu, targets)
    helps = step_lengths(w, aim.direction).prod() >= 0.9 * reach and aim.descends(w)
    return aim if helps else Aim.at(newton, w, mu)


def recentred(newton: NewtonSystem, w: PrimalDual, aim: Aim) -> Aim:
    """Gondzio's correctors (1996): look further than the step can go, and mend the outliers."""
    if len(w.gaps) < _MANY_GAPS and not newton.problem.norms:
        return aim
    band = aim.mu * np.array([1 / _WELL_CENTRED, _WELL_CENTRED])
    lengths = step_lengths(w, aim.direction)
    for _ in range(_MOST_RECENTRINGS):
        if lengths.min() >= _LONG_ENOUGH:
            break
        targets = newton.strays(w, aim.direction, np.minimum(1.5 * lengths + 0.3, 1.0), band)
        targets[: len(aim.targets)] += aim.targets
        other = Aim.at(newton, w, aim.mu, targets)
        longer = step_lengths(w, other.direction)
        if not (longer.prod() > 1.02 * lengths.prod() and other.descends(w)):
            break
        aim, lengths = other, longer
    return aim
