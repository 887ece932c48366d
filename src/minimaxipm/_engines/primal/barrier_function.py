"""B(x; μ) = min over z of h(z) + μ Σ φ(zᵢ - fᵢⱼ(x)): the direct determination of section 3."""

from typing import NamedTuple

import numpy as np

from minimaxipm._arrays import Vector, largest
from minimaxipm._engines.primal.barriers import Barrier
from minimaxipm._engines.primal.model import Block, GeneralisedMinimax, no_entries, outside_class
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import KktSolver
from minimaxipm._problem import Point

_MOST_STEPS = 60
_RELATIVE_ACCURACY = 1e-9
_LONGEST_LOG_STEP = 5.0
# Relative to the entries of ∇²h, an eigenvalue this far below zero is not rounding.
_CONCAVITY = 1e-8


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
        self._curved = _CurvedLevels(model, barrier) if model.levels.weights is None else None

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


class _CurvedLevels:
    """Equations (14), h'ᵢ(z) = Σⱼ uᵢⱼ, where h is not linear. Checks Assumption 2 on its way."""

    def __init__(self, model: GeneralisedMinimax, barrier: Barrier) -> None:
        self._model, self._barrier = model, barrier
        self._block = Block(model.outer_pattern, model.z, model.z)
        self._no_rows = no_entries(0, model.levels.count)
        self._solver = KktSolver(
            self._block.pattern, self._no_rows.pattern, 0, "auto", lambda _: None
        )

    def clearances(self, base: Point, depths: Vector, mu: float) -> Vector:
        """Newton's method on the logarithms of both sides, in log t for t = z - F.

        Both sides are near to powers of t, which the step then fits, and t stays positive.
        """
        model, levels, barrier = self._model, self._model.levels, self._barrier
        t = barrier.least_clearance(np.full(levels.count, mu))
        for _ in range(_MOST_STEPS):
            point = model.problem.with_levels(base, t)
            slopes, curvature = (
                model.outer_slopes(point),
                self._block.of(model.outer_hessian(point)),
            )
            if (slopes < 0).any():
                raise outside_class("the objective falls as one of its maxima rises")
            slacks = t[levels.of_function] + depths
            forces = levels.totals(barrier.force(slacks))
            errors = np.log(mu * forces / slopes)
            if not np.isfinite([point.objective, largest(errors), largest(curvature.values)]).all():
                t = t * np.exp(-_LONGEST_LOG_STEP)  # z may have left the domain of h
                continue
            matrix = KktMatrix(curvature, self._no_rows, np.zeros(levels.count), np.zeros(0))
            margin = _CONCAVITY * (largest(curvature.values) or 1.0)
            if self._solver.factorize(matrix._replace(primal=matrix.primal + margin)).negative:
                raise outside_class("the objective is not convex in its maxima")
            if largest(errors) <= _RELATIVE_ACCURACY:
                return t
            stiffness = slopes * levels.totals(barrier.stiffness(slacks)) / forces
            self._solver.factorize(matrix._replace(primal=stiffness))
            change, _ = self._solver.solve(slopes * errors, np.zeros(0), refine=False)
            t = t * np.exp(np.clip(change / t, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP))
        return np.full(levels.count, np.nan)
