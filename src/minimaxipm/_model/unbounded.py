"""Decides from the iterates that a model has no minimum."""

import numpy as np

from minimaxipm._base.arrays import largest
from minimaxipm._model.optimality import LOOSEST_VIOLATION
from minimaxipm._model.problem import Point, Problem

_HUGE = 1e20
_FAR = 1e15  # where a double loses its last fractional digit
_MOST_FAR_ITERATES = 3  # a minimum out there would be found by then
_ROUNDING = 1e-10


class RunOffWatch:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._first_size, self._far_iterates = 0.0, 0
        self._landmark: tuple[float, float] | None = None  # from before x grew large

    def has_run_off(self, point: Point) -> bool:
        """On a side with no bound: hugely low, or hugely far out and still falling."""
        problem = self._problem
        is_free = np.isinf(np.where(point.x > 0, problem.bounds.upper, problem.bounds.lower))
        is_free[problem.levels.variables] = False
        distance = largest(point.x[is_free])
        self._first_size = self._first_size or max(1, problem.objective_scale, abs(point.objective))
        if self._landmark is None or distance <= _FAR**0.5:
            self._landmark = point.objective, distance

        objective_then, distance_then = self._landmark
        is_far = distance > max(_FAR, 1e6 * distance_then)
        is_falling = point.objective < objective_then - 1
        self._far_iterates = self._far_iterates + 1 if is_far and is_falling else 0
        is_low = point.objective < -_HUGE * self._first_size and distance > 0
        stays_far = self._far_iterates > _MOST_FAR_ITERATES
        return (is_low or stays_far) and _is_feasible_for_its_size(point)


def _is_feasible_for_its_size(point: Point) -> bool:
    """Far out, rounding in the terms of a row is all that can be asked."""
    sizes = point.jacobian.absolute().times(np.abs(point.x))
    excess = np.abs(point.constraints - point.nlp.row_bounds.clip(point.constraints))
    return bool((excess <= np.maximum(LOOSEST_VIOLATION, _ROUNDING * sizes)).all())
