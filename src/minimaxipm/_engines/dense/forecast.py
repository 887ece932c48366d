"""What the convex model at a point foresees: its step, and what that says of the point.

This is where the model gets its scale, and where it is decided how exactly to solve it.
"""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, largest
from minimaxipm._engines.dense.conic import Region
from minimaxipm._engines.dense.plan import Plan, Planner
from minimaxipm._model.dense import Sample
from minimaxipm._model.outlook import Outlook, Yardstick
from minimaxipm._model.problem import Bounds

# The error allowed in a model's solution. In a box, the step must be good even if it gains little.
_SHARE_OF_FALL = 1e-3
_SHARE_IN_A_BOX, _SHARE_OF_OBJECTIVE = 1e-12, 1e-9
_COLLAPSE = 1e-4  # an objective that falls to this share is better seen afresh, on its new scale
# To expect too little of a step jams the interior-point method; too much costs it one iteration.
_LEAST_EXPECTED = 1e-4


class Forecast(NamedTuple):
    plan: Plan
    outlook: Outlook
    size: float  # of the objective, or of its change if that is more
    reach: float  # of the box, in units of the variables


class Forecaster:
    def __init__(self, first: Sample, yardstick: Yardstick) -> None:
        self._planner, self._yardstick = Planner(first), yardstick
        self._last: Outlook | None = None

    def at(
        self, here: Sample, root: Matrix, reach: Vector | None, *, is_final: bool = False
    ) -> Forecast:
        """With the curvature rootᵀ·root, in a box of these half-widths or in none."""
        yardstick, last = self._yardstick, self._last
        units = yardstick.units(here)
        region = self._region(here, units, reach)._replace(is_final=is_final)
        rounding, ceiling = (last.rounding, last.variation) if last else (0.0, np.inf)
        # Below rounding the objective gains nothing more, but the multipliers must be right too.
        floor = min(0.05 * rounding, 1e-10 * region.size)
        of_fall, of_objective = _SHARE_OF_FALL, _SHARE_IN_A_BOX
        if reach is None:
            of_fall, of_objective = 0.0, min(_SHARE_OF_OBJECTIVE, 0.01 * yardstick.tol)
        if last and last.gap <= last.allowed and not last.is_feasible:  # a row in huge units
            of_objective = floor = 0.0

        def enough(fall: float) -> float:
            left = abs(here.objective - fall)
            if left < _COLLAPSE * abs(here.objective):
                return 0.5 * left
            return max(of_fall * fall, of_objective * min(left, ceiling), floor)

        plan = self._planner.plan(here, root, region, units, enough)
        bend = root @ units
        gap = abs(plan.fall) + plan.error
        self._last = yardstick.outlook(here, plan.multipliers, gap, float(bend @ bend))
        width = np.inf if reach is None else largest(reach / units)
        return Forecast(plan, self._last, region.size, width)

    def _region(self, here: Sample, units: Vector, reach: Vector | None) -> Region:
        (lower, upper), last = here.problem.bounds, self._last
        box = Bounds(lower - here.x, upper - here.x)
        if reach is not None:
            box = Bounds(np.maximum(box.lower, -reach), np.minimum(box.upper, reach))
        lengths = np.minimum(units if reach is None else reach, upper - lower)

        size = float(np.abs(here.tops).sum())
        expected = max(size, float(here.depths.mean())) or self._yardstick.first_variation or 1.0
        if not last and here.violations.any():
            expected = max(expected, self._yardstick.first_variation)
        if last:
            least = max(_LEAST_EXPECTED * size, 1e-11 * last.variation, 1e-290)
            expected = max(min(last.gap, expected), least)
        return Region(box, lengths, reach is not None, max(size, expected), expected)
