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
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import KktSolver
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


class Direction(NamedTuple):
    x: Vector
    gaps: Vector
    duals: Vector
    equality_duals: Vector


def step_to_boundary(values: Vector, changes: Vector) -> float:
    """The largest α for which values + α·changes ≥ 0; infinite if none falls."""
    steepest = float((changes / values).min(initial=0.0))
    return -1.0 / steepest if steepest < 0 else np.inf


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
        self.solver = KktSolver(
            hessian, problem.jacobian_pattern, problem.inequality_count, linear_solver, note
        )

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

    def _push(self, duals: Vector) -> Vector:
        """The force of the bounds on x, from one value for each gap."""
        return sums(self.bounded, self.signs * duals[self._distances], self.problem.n)
