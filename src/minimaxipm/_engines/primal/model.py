"""A problem as this engine sees it: minimise h(F₁(x), …, Fₘ(x)), with Fᵢ = maxⱼ fᵢⱼ.

The levels are the minimax vector z. The objective may hold x as well: a smooth term is the
maximum of one function, whose z can be eliminated by hand.
"""

import numpy as np

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._engines.hessians import ExactHessian
from minimaxipm._model.problem import Point, Problem


def outside_class(obstacle: str) -> UnsupportedError:
    return UnsupportedError(
        "the primal engine minimises a convex increasing function of maxima, with no "
        f"constraints, but {obstacle}; use engine=ipm"
    )


def no_entries(height: int, width: int) -> Sparse:
    nowhere = np.zeros(0, dtype=np.intp)
    return Sparse(Pattern((height, width), nowhere, nowhere), np.zeros(0))


class Block:
    """Some rows and columns of the matrices that have one pattern. Both lists must increase."""

    def __init__(self, whole: Pattern, rows: Indices, columns: Indices) -> None:
        new_row, new_column = (np.full(size, -1) for size in whole.shape)
        new_row[rows], new_column[columns] = np.arange(len(rows)), np.arange(len(columns))
        at_row, at_column = new_row[whole.rows], new_column[whole.columns]
        self._entries = kept = np.flatnonzero((at_row >= 0) & (at_column >= 0))
        self.pattern = Pattern((len(rows), len(columns)), at_row[kept], at_column[kept])

    def of(self, whole: Sparse) -> Sparse:
        return Sparse(self.pattern, whole.values[self._entries])


class GeneralisedMinimax:
    """`x` and `z` are the places of the variables and of the levels in the problem's vector."""

    def __init__(self, problem: Problem) -> None:
        if problem.m > problem.levels.function_count:
            raise outside_class("the model has constraints")
        if np.isfinite(problem.bounds).any():
            raise outside_class("the model has bounds on its variables")
        self.problem, self.levels = problem, problem.levels
        self.z = problem.levels.variables
        is_level = np.zeros(problem.n, dtype=bool)
        is_level[self.z] = True
        self.x = np.flatnonzero(~is_level)
        self.gradients = Block(problem.jacobian_pattern, np.arange(problem.m), self.x)

        self._flat = no_entries(problem.n, problem.n)
        self._exact = ExactHessian(problem) if problem.levels.weights is None else None
        self.outer_pattern = pattern = (self._exact or self._flat).pattern
        has_level = is_level[pattern.rows] | is_level[pattern.columns]
        self.is_separable = bool((pattern.rows == pattern.columns)[has_level].all())

    def outer_hessian(self, point: Point) -> Sparse:
        """Second derivatives of the objective that are right in the rows and columns of z."""
        return self._exact.at(point, np.zeros(self.problem.m)) if self._exact else self._flat

    def outer_slopes(self, point: Point) -> Vector:
        """Each h'ᵢ."""
        weights = self.levels.weights
        return point.gradient[self.z] if weights is None else weights
