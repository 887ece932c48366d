"""The move along a planned step: whole, else bent to follow the functions, else shortened."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._engines.dense.forecast import Forecast
from minimaxipm._model.dense import Sample

_ACCEPTABLE, _GOOD = 0.05, 0.75  # shares of the predicted fall
_MOST_CORRECTIONS = 6
_MOST_TRIALS = 25


class Move(NamedTuple):
    sample: Sample
    length: float
    fall: float  # of the merit function, as predicted
    ratio: float  # of the real fall to that
    is_idle: bool  # whether that fall is within rounding, or the error of the model's solution


class Search:
    """On the objective plus penalised violations, with penalties by Powell's rule (1978).

    Those of the model are far higher, and would let no step follow a curved constraint.
    """

    def __init__(self, first: Sample) -> None:
        self._penalties: Vector = np.zeros(len(first.excesses))

    def merit(self, sample: Sample) -> float:
        return sample.merit(self._penalties) if sample.objective < np.inf else np.inf

    def along(self, forecast: Forecast) -> Move | None:
        plan, here, rounding = forecast.plan, forecast.outlook.sample, forecast.outlook.rounding
        needed = np.maximum(2 * np.abs(plan.multipliers.prices), 0.01 * plan.rates)
        penalties = np.maximum(needed, np.sqrt(self._penalties * needed))
        self._penalties = np.minimum(penalties, plan.strictness * plan.rates)
        fall = plan.fall + float(self._penalties @ (here.violations - plan.violations))
        merit = self.merit(here)
        # Near a minimum the step is known better than its gain, which rounding hides.
        slack = rounding + (
            min(2 * plan.error, forecast.outlook.allowed) if fall < 2 * plan.error else 0.0
        )
        length = 1.0
        for _ in range(_MOST_TRIALS):
            trial = self.bent(forecast, length * plan.step, merit - _GOOD * length * fall + slack)
            if np.array_equal(trial.x, here.x):
                break
            gain = merit - self.merit(trial)
            if gain + slack >= _ACCEPTABLE * length * fall and trial.is_usable:
                is_idle = not length * fall > 2 * slack
                return Move(
                    trial,
                    length,
                    length * fall,
                    1.0 if is_idle else gain / (length * fall),
                    is_idle,
                )
            if not length * fall > slack:
                break
            # The minimum of the parabola through what is known.
            share = 0.5 * length * fall / (length * fall - gain)
            length *= min(0.5, max(0.1, share))
        return None

    def bent(self, forecast: Forecast, step: Vector, goal: float) -> Sample:
        """The step, corrected for the curvature of the functions that hold it, while that helps."""
        here, plan = forecast.outlook.sample, forecast.plan
        problem, lengths = here.problem, plan.model.lengths
        best = last = problem.at(_within(here, here.x + step))
        if self.merit(best) <= goal or problem.is_own_model:
            return best
        values, excesses = here.values + here.jacobian @ step, here.excesses + here.normals @ step
        limit = largest(step / lengths)
        for _ in range(_MOST_CORRECTIONS):
            if last.objective == np.inf:
                break
            change = plan.model.correction(last.values - values, last.excesses - excesses)
            size = largest(change / lengths)
            if not 1e-9 * limit < size < limit:
                break
            last, limit = problem.at(_within(here, last.x + change)), 0.7 * size
            if self.merit(last) < self.merit(best):
                best = last
            if self.merit(best) <= goal:
                break
        return best


def _within(here: Sample, x: Vector) -> Vector:
    """Short of the bounds, on which a function may be undefined."""
    lower, upper = here.problem.bounds
    x = np.where(x > lower, x, lower + 1e-3 * (here.x - lower))
    return np.where(x < upper, x, upper - 1e-3 * (upper - here.x))
