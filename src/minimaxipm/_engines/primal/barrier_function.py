"""B(x; μ) = min over z of h(z) + μ Σ φ(zᵢ - fᵢⱼ(x)): the direct determination of section 3."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._engines.primal.barriers import Barrier
from minimaxipm._engines.primal.curved_levels import CurvedLevels
from minimaxipm._engines.primal.model import GeneralisedMinimax
from minimaxipm._model.problem import Point


class Sample(NamedTuple):
    """B at one x and μ. It is NaN where a function is undefined or (14) has no solution."""

    point: Point  # at (x, z(x; μ))
    mu: float
    value: float
    u: Vector  # -μφ'(z - f), the multipliers (30)
    v: Vector  # μφ''(z - f)


class BarrierFunction:
    def __init__(self, model: GeneralisedMinimax, barrier: Barrier) -> None:
        self._model, self._barrier = model, barrier
        self._curved = CurvedLevels(model, barrier) if model.levels.weights is None else None

    def at(self, base: Point, mu: float) -> Sample:
        """At the x of `base`. Each z - f is (z - F) + (F - f), as z has no digits left for μ."""
        levels, barrier = self._model.levels, self._barrier
        depths = levels.maxima(base.constraints)[levels.of_function] - base.constraints
        if not np.isfinite(depths).all():
            clearances = np.full(levels.count, np.nan)
        elif self._curved:
            clearances = self._curved.clearances(base, depths, mu)
        else:
            clearances = barrier.clearances(levels, depths, mu / self._model.outer_slopes(base))
        point = self._model.problem.with_levels(base, clearances)
        slacks = clearances[levels.of_function] + depths
        value = point.objective + mu * float(barrier.value(slacks).sum())
        u, v = mu * barrier.force(slacks), mu * barrier.stiffness(slacks)
        return Sample(point, mu, value, u, v)

    def gradient(self, sample: Sample) -> Vector:
        """Equation (26)."""
        return sample.point.lagrangian_gradient(sample.u)[self._model.x]
