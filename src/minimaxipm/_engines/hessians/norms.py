"""The curvature of a model with norms: known for the norms, and exact or estimated for the rest.

A norm's curvature follows from the Jacobian of r, and near the tip no estimate could keep up with
it. So an estimator is shown the components r as rows, and never the norm. The norm's part, BᵀκB,
is not multiplied out either, which would square the condition number: B joins the Newton system
as more rows.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._engines.hessians import HessianModel
from minimaxipm._linalg.factorizations import Inertia
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import KktSolver
from minimaxipm._model.norms import facets_at
from minimaxipm._model.problem import Point, Problem

_SOFTEST = 1e-100


class _Bent(Sparse):
    """The smooth part of a Hessian, with the entries of B and with κ beside it."""

    def __init__(self, smooth: Sparse, bends: Vector, stiffness: Vector) -> None:
        super().__init__(smooth.pattern, smooth.finite().values)
        self.bends, self.stiffness = bends, stiffness


class NormHessian:
    """Its matrices are for a `NormSolver`."""

    def __init__(self, problem: Problem, estimator: Callable[[Problem], HessianModel]) -> None:
        assert problem.norms
        self._norms = problem.norms
        self._smooth = Problem(
            self._norms.source, problem.bounds, problem.inequality_count, problem.levels
        )
        self._estimate = estimator(self._smooth)
        self.pattern = self._estimate.pattern

    def at(self, point: Point, multipliers: Vector) -> Sparse:
        facets, x, weights = facets_at(point), point.derivatives.x, np.append(multipliers, 1.0)
        bends, stiffness = self._norms.bends(x, weights, facets)
        of_source = self._norms.facing(facets).source_weights(x, weights)[:-1]
        return _Bent(self._estimate.at(self._smooth.at(x), of_source), bends, stiffness)


class NormSolver(KktSolver):
    """Puts the rows B, with the dual diagonal 1/κ, ahead of the others, and hides them again."""

    def __init__(
        self, problem: Problem, hessian: Pattern, factorization: str, note: Callable[[str], None]
    ) -> None:
        assert problem.norms
        self._bends, rows = problem.norms.bend_pattern, problem.jacobian_pattern
        self._count = count = self._bends.shape[0]
        self._stacked = Pattern(
            (count + problem.m, problem.n),
            np.append(self._bends.rows, count + rows.rows),
            np.append(self._bends.columns, rows.columns),
        )
        eliminable = count + problem.inequality_count
        super().__init__(hessian, self._stacked, eliminable, factorization, note)

    def factorize(self, matrix: KktMatrix) -> Inertia:
        inertia = super().factorize(self._whole(matrix))
        return inertia._replace(negative=inertia.negative - self._count)

    def factorize_for_descent(
        self, matrix: KktMatrix, least_shift: float = 0.0, shifted: Vector | float = 1.0
    ) -> None:
        super().factorize_for_descent(self._whole(matrix), least_shift, shifted)

    def solve(self, top: Vector, bottom: Vector, *, refine: bool = True) -> tuple[Vector, Vector]:
        x, y = super().solve(top, np.append(np.zeros(self._count), bottom), refine=refine)
        return x, y[self._count :]

    def _whole(self, matrix: KktMatrix) -> KktMatrix:
        hessian = matrix.hessian
        if matrix.jacobian.pattern is self._stacked:  # the solver's own, to be factorised again
            return matrix
        if not isinstance(hessian, _Bent):
            hessian = _Bent(hessian, np.zeros(self._bends.size), np.ones(self._count))
        return matrix._replace(
            jacobian=Sparse(self._stacked, np.append(hessian.bends, matrix.jacobian.values)),
            dual=np.append(1.0 / np.maximum(hessian.stiffness, _SOFTEST), matrix.dual),
        )
