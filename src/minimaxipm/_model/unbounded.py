"""Decides from the iterates that a model has no minimum."""

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._model.optimality import LOOSEST_VIOLATION
from minimaxipm._model.problem import Point, Problem

_LOW, _HUGE = 1e8, 1e20  # as multiples of the objective's first size
_FAR = 1e15  # where a double loses its last fractional digit
_MOST_FAR_ITERATES = 3  # a minimum out there would be found by then
_ROUNDING = 1e-10
_MOST_DOUBLINGS = 100


class RunOffWatch:
    """Measures in the units of the first problem that it is shown, since later ones grow with x."""

    def __init__(self) -> None:
        self._first: tuple[Vector, float] | None = None  # the units, and the objective's scale
        self._first_size, self._far_iterates = 0.0, 0
        self._landmark: tuple[float, float] | None = None  # from before x grew large
        self._previous: Point | None = None
        self._next_look = _LOW

    def has_run_off(self, problem: Problem, units: Vector, point: Point) -> bool:
        """Hugely far out and still falling, or hugely low with nothing ahead to stop the fall."""
        if self._first is None:
            # The tail of a decay starts tiny, and may grow by many orders without going far.
            least = min(1.0, largest(np.delete(units, problem.levels.variables)))
            self._first = np.maximum(np.abs(units), least), problem.objective_scale
        first_units, first_scale = self._first
        objective = point.objective * (first_scale / problem.objective_scale)
        is_free = np.isinf(np.where(point.x > 0, problem.bounds.upper, problem.bounds.lower))
        is_free[problem.levels.variables] = False
        distance = largest((point.x * (units / first_units))[is_free])
        self._first_size = self._first_size or max(1.0, abs(objective))
        if self._landmark is None or distance <= _FAR**0.5:
            self._landmark = objective, distance

        objective_then, distance_then = self._landmark
        is_far = distance > max(_FAR, 1e6 * distance_then)
        is_falling = objective < objective_then - 1
        self._far_iterates = self._far_iterates + 1 if is_far and is_falling else 0
        previous, self._previous = self._previous, point
        if self._far_iterates > _MOST_FAR_ITERATES:
            return _is_feasible_for_its_size(point)
        if objective < -self._next_look * self._first_size and distance > _FAR**0.5:
            # Ripples on the slope can keep the steps short, and point the last one anywhere.
            self._next_look = -10 * objective / self._first_size
            if _falls_for_ever(problem, point, np.where(is_free, point.x, 0.0)):
                return True
        if objective > -_HUGE * self._first_size or not previous or previous.nlp is not problem:
            return False
        return _falls_for_ever(problem, point, np.where(is_free, point.x - previous.x, 0.0))


def _falls_for_ever(problem: Problem, point: Point, step: Vector) -> bool:
    """Whether ever longer steps stay feasible and go down, until the objective overflows."""
    for _ in range(_MOST_DOUBLINGS):
        if not _is_feasible_for_its_size(point):
            return False
        ahead = problem.with_levels(problem.at(problem.bounds.clip(point.x + step)), 0.0)
        if not np.isfinite(ahead.objective):
            return ahead.objective == -np.inf or point.objective < -(_HUGE**5)
        if not ahead.objective < point.objective:
            return False
        point, step = ahead, 2 * step
    return True


def _is_feasible_for_its_size(point: Point) -> bool:
    """Far out, rounding in the terms of a row is all that can be asked."""
    excess = np.abs(point.constraints - point.nlp.row_bounds.clip(point.constraints))
    return bool((excess <= np.maximum(LOOSEST_VIOLATION, _ROUNDING * point.row_terms)).all())
