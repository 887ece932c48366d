"""Equations (14), h'ᵢ(z) = Σⱼ uᵢⱼ, for an h that is not linear, and the check of Assumption 2.

The unknowns are the logarithms of t = z - F, and the residuals log(Σⱼ uᵢⱼ / h'ᵢ). Both sides are
near to powers of t, so Newton's method needs few steps, and t stays positive.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.armijo import backtrack
from minimaxipm._engines.primal.barriers import Barrier
from minimaxipm._engines.primal.model import Block, GeneralisedMinimax, no_entries, outside_class
from minimaxipm._engines.protocol import Breakdown
from minimaxipm._linalg.factorizations import Inertia
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import KktSolver, unlogged
from minimaxipm._model.problem import Point

_MOST_STEPS = 60
# One more step squares a residual this small.
_NEAR = 1e-6
_LONGEST_STEP = 5.0
# Relative to the entries of ∇²h, an eigenvalue this far below zero is not rounding.
_CONCAVITY = 1e-8


class _Guess(NamedTuple):
    t: Vector
    point: Point
    residuals: Vector
    stiffness: Vector  # the diagonal that H needs to become the residuals' symmetric Jacobian


class CurvedLevels:
    def __init__(self, model: GeneralisedMinimax, barrier: Barrier) -> None:
        self._model, self._barrier = model, barrier
        self._block = Block(model.outer_pattern, model.z, model.z)
        self._no_rows = no_entries(0, model.levels.count)
        self._solver = KktSolver(self._block.pattern, self._no_rows.pattern, 0, "auto", unlogged)

    def clearances(self, base: Point, depths: Vector, mu: float) -> Vector:
        """Each t at the x of `base`, or NaN if h is undefined or flat there."""
        model, levels, barrier = self._model, self._model.levels, self._barrier

        def guess_at(t: Vector) -> tuple[_Guess, float]:
            point, slacks = model.problem.with_levels(base, t), t[levels.of_function] + depths
            slopes = model.outer_slopes(point) if point.is_defined else np.full(len(t), np.nan)
            if (slopes < 0).any():
                raise outside_class("the objective falls as one of its maxima rises")
            forces = levels.totals(barrier.force(slacks))
            residuals = np.log(mu * forces / slopes)
            stiffness = slopes * levels.totals(barrier.stiffness(slacks)) / forces
            return _Guess(t, point, residuals, stiffness), float(residuals @ residuals)

        def searched(t: Vector, step: Vector, merit: float) -> _Guess:
            return backtrack(
                lambda alpha: guess_at(t * np.exp(alpha * step)),
                merit,
                -2 * merit,
                first=_LONGEST_STEP / max(_LONGEST_STEP, largest(step)),
                shrink=0.5,
                fraction=1e-4,
            )[0]

        first = barrier.least_clearance(np.full(levels.count, mu))
        with suppress(Breakdown):
            # Back into the domain of h, if need be: any finite merit will do.
            guess, _ = backtrack(
                lambda share: guess_at(share * first), np.inf, 0.0, first=1, shrink=0.01, fraction=0
            )
            for _ in range(_MOST_STEPS):
                step = self._newton_step(guess)
                if largest(guess.residuals) <= _NEAR:
                    return guess.t * np.exp(step)
                guess = searched(guess.t, step, float(guess.residuals @ guess.residuals))
        return np.full(levels.count, np.nan)

    def _newton_step(self, guess: _Guess) -> Vector:
        H = self._block.of(self._model.outer_hessian(guess.point))
        margin = np.full(len(guess.t), _CONCAVITY * (largest(H.values) or 1.0))
        if self._factorize(H, margin).negative:
            raise outside_class("the objective is not convex in its maxima")
        if self._factorize(H, guess.stiffness).zero:
            raise Breakdown("the second derivatives of h are undefined")
        right_side = self._model.outer_slopes(guess.point) * guess.residuals
        return self._solver.solve(right_side, np.zeros(0), refine=False)[0] / guess.t

    def _factorize(self, H: Sparse, diagonal: Vector) -> Inertia:
        return self._solver.factorize(KktMatrix(H, self._no_rows, diagonal, np.zeros(0)))
