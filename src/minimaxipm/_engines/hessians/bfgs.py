"""The BFGS update with Powell's damping (1978), which keeps the matrix positive definite."""

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, largest
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._model.problem import Point, Problem

_LEAST_CURVATURE = 0.2
MOST_VARIABLES = 2000


def damped_update(matrix: Matrix, step: Vector, change: Vector) -> Matrix:
    """`change` is that of the gradient over `step`. A step too small to tell changes nothing."""
    image = matrix @ step
    expected, seen = step @ image, step @ change
    if seen < _LEAST_CURVATURE * expected:
        share = (1 - _LEAST_CURVATURE) * expected / (expected - seen)
        change = share * change + (1 - share) * image
    updated: Matrix = (
        matrix - np.outer(image, image / expected) + np.outer(change, change / (step @ change))
    )
    return updated if expected > 0 and np.isfinite(updated).all() else matrix


class BfgsHessian:
    """Dense in the variables other than linear levels, in which there is no curvature to learn."""

    def __init__(self, problem: Problem, *, shrinks: bool = False) -> None:
        """Damping lowers the curvature in one direction a step, so a linear fit takes hundreds of
        steps to be seen as flat. With `shrinks`, such a step lowers it in all directions.
        """
        self._shrinks = shrinks
        is_curved = np.ones(problem.n, dtype=bool)
        if problem.levels.weights is not None:
            is_curved[problem.levels.variables] = False
        self._curved = np.flatnonzero(is_curved)
        if len(self._curved) > MOST_VARIABLES:
            raise UnsupportedError(
                f"hessian=bfgs keeps a dense matrix, for {MOST_VARIABLES} variables at most"
            )
        self._triangle = np.tril_indices(len(self._curved))
        rows, columns = (self._curved[side] for side in self._triangle)
        self.pattern = Pattern((problem.n, problem.n), rows, columns)
        self._matrix: Matrix = np.eye(len(self._curved))
        self._previous: Point | None = None

    def at(self, point: Point, multipliers: Vector) -> Sparse:
        if previous := self._previous:
            step = point.x - previous.x
            change = point.lagrangian_gradient(multipliers)
            change -= previous.lagrangian_gradient(multipliers)
            step, change = step[self._curved], change[self._curved]
            if self._shrinks and largest(change) < _LEAST_CURVATURE * largest(self._matrix @ step):
                self._matrix = _LEAST_CURVATURE * self._matrix
            self._matrix = damped_update(self._matrix, step, change)
        self._previous = point
        return Sparse(self.pattern, self._matrix[self._triangle])
