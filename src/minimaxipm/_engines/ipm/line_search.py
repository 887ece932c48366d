"""The step along a Newton direction: whole, else bent to follow the functions, else shortened."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._engines.ipm.barrier import Aim, barrier_slope, barrier_term, with_reset_gaps
from minimaxipm._engines.primal_dual import Direction, NewtonSystem, PrimalDual, step_to_boundary
from minimaxipm._model.optimality import ROUNDING, objective_terms
from minimaxipm._model.problem import Point, Problem

_FRACTIONS_TO_BOUNDARY = 0.99, 1 - 1e-8
_MOST_CORRECTIONS = 3
_MOST_HALVINGS = 60
_BEYOND_A_PARABOLA = 0.55  # on which a Newton step gains half of its slope
_LONGEST, _LEAST_STRETCH_GAIN = 64, 0.01
# A change in φ or θ this small may be nothing but rounding in the model's own sums.
_DOUBTFUL_CHANGE = 1e-8
_SHORT_STEP = 1e-3
_BISECTIONS = 8

_ARMIJO = 1e-6
_VIOLATION_MARGIN = 1e-5
_BARRIER_MARGIN = 1e-8
_SLOPE_POWER, _VIOLATION_POWER = 2.3, 1.1
_MOST_ENTRIES = 50
# After this many steps in a row that old entries have cut short, they are forgotten.
_MOST_BLOCKED = 5


class AcceptedStep(NamedTuple):
    w: PrimalDual
    length: float
    is_negligible: bool = False


class _Trial(NamedTuple):
    w: PrimalDual  # with the old duals
    direction: Direction
    length: float
    measures: Measures
    point: Point  # before the levels were reset


class LineSearch:
    def __init__(self, newton: NewtonSystem, first: PrimalDual) -> None:
        self._newton = newton
        self._filter = Filter(newton.problem, first)

    def step(self, w: PrimalDual, aim: Aim) -> AcceptedStep | None:
        self._w, self._aim = w, aim
        self._slope = barrier_slope(w, aim.direction, aim.mu)
        self._filter.begin(w, aim.mu, self._slope)
        self._doubt = _DOUBTFUL_CHANGE * max(1.0, abs(self._filter.here.phi(aim.mu)))
        least, most = _FRACTIONS_TO_BOUNDARY
        self._fraction = min(max(least, 1 - min(aim.mu, w.mean_complementarity)), most)
        self._fraction = min(self._fraction, self._newton.most_fraction(w, aim.direction))
        length = self._reach(w.gaps, aim.direction.gaps)

        if full := self._trial(aim.direction, length):
            full = self._stretched(full)
            if step := self._accepted(full) or self._despite_noise(full) or self._corrected(full):
                return step
        for _ in range(_MOST_HALVINGS):
            length /= 2
            if length < self._filter.shortest_length:
                break
            if (trial := self._trial(aim.direction, length)) and (step := self._accepted(trial)):
                return step
        return None

    def _reach(self, values: Vector, changes: Vector) -> float:
        return min(1.0, self._fraction * step_to_boundary(values, changes))

    def _trial(self, direction: Direction, length: float) -> _Trial | None:
        problem, w = self._newton.problem, self._w
        point = problem.at(problem.bounds.clip(w.point.x + length * direction.x))
        if not point.is_defined:
            return None
        moved = w._replace(point=point, gaps=self._newton.gaps_after(w, direction, length, point))
        moved = with_reset_gaps(problem, moved, self._aim.mu)
        return _Trial(moved, direction, length, Measures.at(moved), point)

    def _stretched(self, full: _Trial) -> _Trial:
        """On an exponential, Newton's step goes one unit however far the minimum is.

        Levels make any x feasible, so where φ falls faster than a parabola the step is doubled.
        """
        problem, direction, rise = self._newton.problem, full.direction, self._filter.rise
        functions = problem.levels.function_count
        if not (functions and functions == problem.m and full.length == 1):
            return full
        if not rise(full.measures) < _BEYOND_A_PARABOLA * self._slope < -100 * self._filter.noise:
            return full
        room = step_to_boundary(self._w.gaps[functions:], direction.gaps[functions:])
        best = full
        while 2 * best.length <= min(_LONGEST, self._fraction * room):
            longer = self._trial(direction, 2 * best.length)
            if not (longer and rise(longer.measures) < rise(best.measures)):
                break
            gain = best.measures.objective - longer.measures.objective
            if gain <= _LEAST_STRETCH_GAIN * self._aim.mu:  # only the barrier still falls
                break
            best = longer
        return best._replace(length=1.0)  # the duals' step is not stretched

    def _accepted(self, trial: _Trial) -> AcceptedStep | None:
        if (
            self._filter.accepts(trial.measures, trial.length)
            and trial.w.point.is_differentiable
            and not _crosses_a_pole(self._newton.problem, self._w.point, trial.w.point)
        ):
            self._filter.end(trial.length)
            is_flat = self._filter.is_indistinguishable(trial.measures)
            return AcceptedStep(self._with_new_duals(trial), trial.length, is_flat)
        return None

    def _despite_noise(self, trial: _Trial) -> AcceptedStep | None:
        """Where φ can no longer tell, the KKT residual judges, as Φ₂ does in Obasanjo et al."""
        if (
            self._filter.rise(trial.measures) <= self._doubt
            and trial.measures.violation <= max(self._filter.here.violation, _DOUBTFUL_CHANGE)
            and trial.w.point.is_differentiable
        ):
            moved = self._with_new_duals(trial)
            if self._kkt_error(moved) < 0.5 * self._kkt_error(self._w):
                return AcceptedStep(moved, trial.length)
        return None

    def _corrected(self, full: _Trial) -> AcceptedStep | None:
        """Second-order corrections: the same system, aimed off by what curvature added."""
        w, problem = self._w, self._newton.problem
        if not problem.levels.count and full.measures.violation < self._filter.here.violation:
            return None
        trial: _Trial | None = full
        for _ in range(_MOST_CORRECTIONS if problem.m else 0):
            assert trial
            residual = self._newton.bent_residual(w, trial.direction, trial.length, trial.point)
            direction = self._newton.direction(w, self._aim.targets, residual)
            length = min(full.length, self._reach(w.gaps, direction.gaps))
            previous, trial = trial, self._trial(direction, length)
            if trial is None:
                break
            if length > 0.3 * full.length and (step := self._accepted(trial)):
                return step
            if not self._harm(trial) < 0.99 * self._harm(previous):
                break
        return None

    def _harm(self, trial: _Trial) -> float:
        """Curvature shows in the violation, and through the levels in φ."""
        has_levels = self._newton.problem.levels.count > 0
        return trial.measures.violation + has_levels * max(0.0, self._filter.rise(trial.measures))

    def _kkt_error(self, w: PrimalDual) -> float:
        parts = (
            self._newton.dual_residual(w),
            w.primal_residual,
            w.gaps * w.duals - self._aim.mu,
        )
        return max(map(largest, parts))

    def _with_new_duals(self, trial: _Trial) -> PrimalDual:
        w, direction = trial.w, trial.direction
        length = self._reach(w.duals, direction.duals)
        duals = w.duals + length * direction.duals
        w = self._newton.turned(self._w, direction, length, w._replace(duals=duals))
        duals = w.duals
        levels = self._newton.problem.levels
        # A far slack that the reset has raised must not raise μ with it.
        own = slice(levels.function_count, w.slack_count)
        due = (self._w.gaps + trial.length * direction.gaps)[own]
        duals[own] *= np.minimum(np.maximum(due, 1.0) / w.gaps[own], 1.0)
        if levels.count and levels.weights is not None:
            weights = duals[: levels.function_count]
            weights *= levels.spread(levels.weights / levels.totals(weights))
        equality_duals = w.equality_duals + trial.length * direction.equality_duals
        return PrimalDual(w.point, w.gaps, duals, equality_duals, w.give)


def _crosses_a_pole(problem: Problem, here: Point, there: Point) -> bool:
    """Beyond a pole a function may well be lower, but in another basin.

    A row that is convex or concave along the step has its mean slope between those at the ends.
    The row that is furthest from this is bisected: across a pole, the mean slope keeps doubling.
    """
    step = there.x - here.x
    if not problem.m or largest(step / np.maximum(1.0, np.abs(here.x))) < _SHORT_STEP:
        return False
    mean = there.constraints - here.constraints
    ends = here.jacobian.times(step), there.jacobian.times(step)
    outside = mean - np.clip(mean, np.minimum(*ends), np.maximum(*ends))
    row = np.argmax(np.abs(outside))
    least = (
        _SHORT_STEP * (largest(mean) + largest(ends[0])) + _DOUBTFUL_CHANGE * here.row_terms[row]
    )
    if not abs(outside[row]) > least:
        return False
    usual, sign = mean[row] - outside[row], np.sign(outside[row])
    begin, width, values = 0.0, 1.0, (here.constraints[row], there.constraints[row])
    excess = abs(outside[row])
    for _ in range(_BISECTIONS):
        width /= 2
        middle = problem.at(here.x + (begin + width) * step).constraints[row]
        halves = sign * (np.array([middle - values[0], values[1] - middle]) / width - usual)
        if not halves.max() > 1.5 * excess:
            return not np.isfinite(middle)
        excess = halves.max()
        if halves[0] > halves[1]:
            values = values[0], middle
        else:
            begin, values = begin + width, (middle, values[1])
    return True


class Measures(NamedTuple):
    violation: float  # θ
    objective: float
    term: float

    @classmethod
    def at(cls, w: PrimalDual) -> Measures:
        return cls(float(np.abs(w.primal_residual).sum()), w.point.objective, barrier_term(w))

    def phi(self, mu: float) -> float:
        return self.objective + mu * self.term


class Filter:
    """Which trial points are acceptable: Wächter and Biegler (2006), section 2.3.

    With no constraints beyond the functions the violation is always 0, and this is Armijo's rule
    on φ. Their filter is emptied whenever μ changes, which here is at nearly every step. This one
    keeps the two parts of φ apart instead, so that its entries hold for any μ.
    """

    def __init__(self, problem: Problem, first: PrimalDual) -> None:
        self._problem = problem
        size = max(1.0, float(np.abs(first.primal_residual).sum()))
        self._most_violation, self._small_violation = 1e4 * size, 1e-4 * size
        self._entries: list[Measures] = []
        self._blocked_steps = 0

    def begin(self, w: PrimalDual, mu: float, slope: float) -> None:
        """The search sets out from `w`, along a direction in which φ has this slope."""
        self.here, self._mu, self._slope = Measures.at(w), mu, np.float64(slope)
        terms = objective_terms(self._problem, w.point, w.multipliers)
        self.noise: float = ROUNDING * (abs(self.here.phi(self._mu)) + terms)
        self._is_blocked = False
        kept = self._entries[-_MOST_ENTRIES:] if self._blocked_steps < _MOST_BLOCKED else []
        self._entries = [entry for entry in kept if not self._dominates(entry, self.here)]

    def rise(self, there: Measures) -> float:
        """Of φ, beyond what rounding could explain."""
        return there.phi(self._mu) - self.here.phi(self._mu) - self.noise

    def is_indistinguishable(self, there: Measures) -> bool:
        """From where the search set out: φ is the same up to rounding, and θ not much less."""
        is_same = -2 * self.noise <= self.rise(there) <= 0
        return is_same and there.violation >= 0.5 * self.here.violation

    def accepts(self, there: Measures, length: float) -> bool:
        violation, rise = self.here.violation, self.rise(there)
        if violation == 0 or self._is_descent_step(length):
            improves = bool(rise <= _ARMIJO * length * self._slope)  # (20)
        else:  # (18)
            improves = rise <= -_BARRIER_MARGIN * violation or (
                there.violation <= (1 - _VIOLATION_MARGIN) * violation
                and rise <= 1e5 * max(10.0, abs(self.here.phi(self._mu)))
            )
        if not (improves and there.violation <= self._most_violation):
            return False
        is_dominated = any(self._dominates(entry, there) for entry in self._entries)
        self._is_blocked |= is_dominated
        return not is_dominated

    def end(self, length: float) -> None:
        """A step of this length was accepted: (22)."""
        self._blocked_steps = self._blocked_steps + 1 if self._is_blocked else 0
        violation, objective, term = self.here
        if violation > 0 and not self._is_descent_step(length):
            objective -= _BARRIER_MARGIN * violation
            self._entries.append(Measures((1 - _VIOLATION_MARGIN) * violation, objective, term))

    @property
    def shortest_length(self) -> float:
        """Below which the linear models say that no step can be accepted: (23)."""
        violation, fall = np.float64(self.here.violation), -self._slope
        lengths = [_VIOLATION_MARGIN]
        if fall > 0:
            lengths.append(_BARRIER_MARGIN * violation / fall)
            if violation <= self._small_violation:
                lengths.append(violation**_VIOLATION_POWER / fall**_SLOPE_POWER)
        return 0.05 * min(lengths)

    def _is_descent_step(self, length: float) -> bool:
        """The switching condition (19)."""
        violation, fall = np.float64(self.here.violation), -self._slope
        return bool(
            violation <= self._small_violation
            and fall > 0
            and length * fall**_SLOPE_POWER > violation**_VIOLATION_POWER
        )

    def _dominates(self, entry: Measures, point: Measures) -> bool:
        is_no_better = point.phi(self._mu) - self.noise >= entry.phi(self._mu)
        return is_no_better and point.violation >= entry.violation
