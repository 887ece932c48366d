"""Sequential convex programming in a box, after Madsen (1975) and Fletcher (1981).

Each step minimises a convex model in which only the functions are linearised: maxima, absolute
values and moduli are kept as they are. An affine problem is its own model, and needs no box. The
model's fall is also the estimate of the gap, which no change of basis or of units can alter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._engines.dense import curvature
from minimaxipm._engines.dense.audit import Auditor
from minimaxipm._engines.dense.forecast import Forecast, Forecaster
from minimaxipm._engines.dense.search import Move, Search
from minimaxipm._engines.protocol import Breakdown
from minimaxipm._model.dense import Sample
from minimaxipm._model.outlook import Outlook, Yardstick

_FIRST_REACH, _WARM_REACH = 0.5, 0.05  # of the box, in units of the variables
_HAIR = 1e-2  # a box for finding the multipliers at a warm start
_RUNAWAY = 1e18


class RunOff(Breakdown):
    """x has grown beyond all measure, as it does if the problem is unbounded."""


class DenseIterate(NamedTuple):
    outlook: Outlook
    is_audited: bool  # only then is its gap to be trusted
    forecast: Forecast  # the latest
    length: float  # of the step that led here

    @property
    def details(self) -> dict[str, float | str]:
        is_own = self.outlook is self.forecast.outlook
        newton = str(self.forecast.plan.newton_steps * is_own)
        return {
            "gap": self.outlook.gap,
            "reach": self.forecast.reach,
            "step": self.length,
            "newton": newton,
        }


def iterates(here: Sample, yardstick: Yardstick, is_warm: bool) -> Iterator[DenseIterate]:
    """Yields the start, and then once after each step. Raises `Breakdown` if it gets nowhere."""
    problem = here.problem
    forecaster, search = Forecaster(here, yardstick), Search(here)
    auditor = Auditor(forecaster, search, yardstick)
    root = np.zeros((0, len(here.x))) if problem.root is None else problem.root
    reach: Vector | None = None
    length, was_saturated = 0.0, False
    if is_warm and problem.hessian and not problem.is_own_model:
        units = yardstick.units(here)
        root = curvature.updated(root, forecaster.at(here, root, _HAIR * units), here, units)
    while True:
        if reach is None and not problem.is_own_model:
            reach = (_WARM_REACH if is_warm else _FIRST_REACH) * yardstick.units(here)
        forecast, way_down = forecaster.at(here, root, reach), None
        if is_audited := auditor.is_due(forecast.outlook):
            forecast, root, way_down = auditor.examine(forecast, root)
        yield DenseIterate(forecast.outlook, is_audited, forecast, length)

        auditor.insist_on_progress()
        if way_down:
            here, reach = way_down, None
            continue
        move = search.along(forecast)
        auditor.observe(forecast, move)
        if move is None:
            here, length = forecast.outlook.sample, 0.0
            continue
        there, length, units = move.sample, move.length, yardstick.units(move.sample)
        if there.objective < 0 and largest(there.x / yardstick.first_units) > _RUNAWAY:
            raise RunOff("x is running off")

        if reach is not None:
            reach = _next_reach(reach, forecast.plan.step, move)
            if was_saturated and not forecast.plan.is_saturated:
                root = root[:0]  # it was the curvature of the penalties
            was_saturated = forecast.plan.is_saturated
            root = curvature.updated(root, forecast, there, units)
        elif arrival := _arrival(forecast, there, yardstick):
            yield DenseIterate(arrival, True, forecast, length)
        here = there


def _next_reach(reach: Vector, step: Vector, move: Move) -> Vector:
    """All shrink to a step that was cut short. After a good one, those that held it back grow."""
    if move.length < 1:
        return reach * min(1.0, max(1.5 * move.length * largest(step / reach), 0.01))
    if move.ratio < 0.25:
        return reach / 2
    if move.ratio < 0.6:
        return reach
    growth = 10.0 if abs(move.ratio - 1) < 0.01 else 2.5
    return np.maximum(reach, growth * np.abs(step))


def _arrival(forecast: Forecast, there: Sample, yardstick: Yardstick) -> Outlook | None:
    """Of a problem that is its own model, the lower bound holds after the step too."""
    plan, problem = forecast.plan, there.problem
    gap = abs(there.objective - (forecast.outlook.sample.objective - plan.fall)) + plan.error
    outlook = yardstick.outlook(there, plan.multipliers, gap)
    is_sure = outlook.is_settled and there.with_best_derivatives() is there
    return outlook if is_sure and problem.is_own_model else None
