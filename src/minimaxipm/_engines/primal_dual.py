"""The perturbed KKT conditions of formulation (5), and Newton's method on them.

Slacks and distances to bounds are treated alike, as gaps g > 0 with duals z > 0:

    ∇f + Jᵀy - (the bounds' duals) = 0,    c + s = 0,    g·z = μ.

The multiplier y of an inequality is the dual of its slack s; an equality has no slack.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, sums
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._engines.hessians import solver_for
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._model.problem import Point, Problem


class _Unknowns(NamedTuple):
    point: Point
    gaps: Vector
    duals: Vector
    equality_duals: Vector
    give: Vector | float = 0.0  # by which the inequalities are eased


class PrimalDual(_Unknowns):
    """The gaps are the slacks, then the distances to lower bounds, then to upper bounds."""

    @property
    def slack_count(self) -> int:
        return len(self.point.constraints) - len(self.equality_duals)

    @cached_property
    def multipliers(self) -> Vector:
        return np.concatenate([self.duals[: self.slack_count], self.equality_duals])

    @cached_property
    def lagrangian_gradient(self) -> Vector:
        return self.point.lagrangian_gradient(self.multipliers)

    @cached_property
    def primal_residual(self) -> Vector:
        residual = self.point.constraints.copy()
        residual[: self.slack_count] += self.gaps[: self.slack_count] - self.give
        return residual

    @property
    def mean_complementarity(self) -> float:
        return float(self.gaps @ self.duals) / max(len(self.gaps), 1)


class _Changes(NamedTuple):
    x: Vector
    gaps: Vector
    duals: Vector
    equality_duals: Vector


class Direction(_Changes):
    @cached_property
    def linear_gaps(self) -> Vector:
        """The changes that go with the linear model of the rows. A cone's `gaps` differ."""
        return self.gaps


def step_to_boundary(values: Vector, changes: Vector) -> float:
    """The largest α for which values + α·changes ≥ 0; infinite if none falls."""
    steepest = float((changes / values).min(initial=0.0))
    return -1.0 / steepest if steepest < 0 else np.inf


def into_band(products: Vector, band: Vector) -> Vector:
    """The changes that bring them there, but none that lowers a product by more than its top."""
    low, high = band
    changes: Vector = np.maximum(np.clip(products, low, high) - products, -high)
    return changes


class NewtonSystem:
    """Eliminating the gaps and the bounds' duals leaves

    [ H + Z/G (bounds)      Jᵀ    ] [ Δx ]     [ ∇f + Jᵀy - μ/g (bounds) ]
    [        J            -S/Y    ] [ Δy ] = - [        c + μ/y          ]
    """

    def __init__(
        self, problem: Problem, hessian: Pattern, linear_solver: str, note: Callable[[str], None]
    ) -> None:
        lower, upper = problem.bounds
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self.problem = problem
        self.hessian_pattern = hessian
        self.bounded = np.concatenate([below, above])
        self.signs: Vector = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self._bounds: Vector = np.concatenate([lower[below], upper[above]])
        self._slacks = slice(problem.inequality_count)
        self._distances = slice(problem.inequality_count, None)
        self.solver = solver_for(problem, hessian, linear_solver, note)

    def distances(self, x: Vector) -> Vector:
        distances: Vector = self.signs * (x[self.bounded] - self._bounds)
        return distances

    def dual_residual(self, w: PrimalDual) -> Vector:
        return w.lagrangian_gradient - self._push(w.duals)

    def matrix(self, w: PrimalDual, hessian: Sparse) -> KktMatrix:
        problem, ratios = self.problem, w.duals / w.gaps
        dual = np.zeros(problem.m)
        dual[self._slacks] = 1.0 / ratios[self._slacks]
        primal = sums(self.bounded, ratios[self._distances], problem.n)
        return KktMatrix(hessian, w.point.jacobian, primal, dual)

    def direction(
        self,
        w: PrimalDual,
        targets: Vector | float,
        primal_residual: Vector | None = None,
        *,
        refine: bool = True,
    ) -> Direction:
        """Towards g·z = `targets`, with the factors that `solver` holds of `matrix(w, …)`."""
        slacks, distances = self._slacks, self._distances
        residual = w.primal_residual if primal_residual is None else primal_residual
        aims = targets / w.gaps
        slack_changes = (targets / w.duals - w.gaps)[slacks]
        bottom = -residual
        bottom[slacks] -= slack_changes
        top = self._push(aims) - w.lagrangian_gradient
        dx, dy = self.solver.solve(top, bottom, refine=refine)

        ratios = w.duals / w.gaps
        distance_changes = self.signs * dx[self.bounded]
        bound_duals = (aims - w.duals)[distances] - ratios[distances] * distance_changes
        return Direction(
            dx,
            np.concatenate([slack_changes - dy[slacks] / ratios[slacks], distance_changes]),
            np.concatenate([dy[slacks], bound_duals]),
            dy[self.problem.inequality_count :],
        )

    def second_order(self, w: PrimalDual, step: Direction) -> Vector:
        """What a whole step adds to g·z beyond its linear model."""
        return step.gaps * step.duals

    def products(self, w: PrimalDual, step: Direction, lengths: Vector) -> Vector:
        """g·z after a primal and a dual step of these lengths."""
        primal, dual = lengths
        products: Vector = (w.gaps + primal * step.gaps) * (w.duals + dual * step.duals)
        return products

    def strays(self, w: PrimalDual, step: Direction, lengths: Vector, band: Vector) -> Vector:
        """What would bring those products into this band."""
        return into_band(self.products(w, step, lengths), band)

    def most_fraction(self, w: PrimalDual, step: Direction) -> float:
        """Of the way to the boundary."""
        return 1.0

    def bent_residual(self, w: PrimalDual, step: Direction, length: float, there: Point) -> Vector:
        """The primal residual, with what curvature added to the rows on the way there."""
        linear = w.point.constraints + length * w.point.jacobian.times(step.x)
        return w.primal_residual + (there.constraints - linear) / length

    def gaps_after(self, w: PrimalDual, step: Direction, length: float, there: Point) -> Vector:
        return w.gaps + length * step.gaps

    def prepared(self, w: PrimalDual) -> PrimalDual:
        """A start with all that a step needs. Only the cones of norms need more."""
        return w

    def turned(self, w: PrimalDual, step: Direction, length: float, new: PrimalDual) -> PrimalDual:
        """`new`, whose duals have moved this far from those of `w`, likewise complete."""
        return new

    def _push(self, duals: Vector) -> Vector:
        """The force of the bounds on x, from one value for each gap."""
        return sums(self.bounded, self.signs * duals[self._distances], self.problem.n)
