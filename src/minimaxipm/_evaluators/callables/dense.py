"""A user's functions with dense Jacobians, of which an affine one is found only once."""

from collections.abc import Callable, Sequence

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, offsets
from minimaxipm._evaluators.callables.boundary import Entries
from minimaxipm._evaluators.callables.function import Calls
from minimaxipm._evaluators.callables.plane import Plane, probes
from minimaxipm._evaluators.callables.slopes import Slopes


class DenseBlock:
    """The state of a function during one solve. It is never called outside the bounds.

    One that looks affine at the start is taken for that, until any of its values says otherwise.
    """

    def __init__(
        self,
        calls: Calls,
        x: Vector,
        bounds: tuple[Vector, Vector],
        relevance: Callable[[Vector], Vector] | None = None,
    ) -> None:
        self._calls, self._bounds, function = calls, bounds, calls.function
        self._is_fixed = bounds[0] == bounds[1]
        is_forward = isinstance(function.jac, str) and function.jac == "2-point"
        self._slopes = Slopes(calls.fresh_values, x, bounds, calls.precision, is_forward, relevance)
        self._x, self._values = x, calls.values(x)
        self._first = self._fresh_jacobian(x, self._values)
        self._plane = self._found_plane() if np.isfinite(self._first.sum()) else None
        self._was_affine = self._plane is not None

    @property
    def is_affine(self) -> bool:
        return self._plane is not None

    @property
    def precision(self) -> float:
        return self._slopes.precision

    def values(self, x: Vector) -> Vector:
        values = self._calls.values(x)
        if self._plane and x is not self._x and not self._plane.holds(x, values):
            self._plane = None
        return values

    def jacobian(self, x: Vector, values: Vector) -> Matrix:
        return self._first if self.is_affine or x is self._x else self._fresh_jacobian(x, values)

    def best_jacobian(self, x: Vector, values: Vector, jacobian: Matrix) -> Matrix:
        for probe in probes(x, self._x, self._bounds) if self.is_affine else ():
            self.values(probe)
        if self.is_affine:
            return jacobian
        if self._calls.function.has_differences:
            self._calls.counts["jacobian"] += 1
            return self._slopes.best_jacobian(x, values, jacobian)
        return self._fresh_jacobian(x, values) if self._was_affine else jacobian

    def _fresh_jacobian(self, x: Vector, values: Vector) -> Matrix:
        if self._calls.function.has_differences:
            self._calls.counts["jacobian"] += 1
            return self._slopes.jacobian(x, values)
        given = self._calls.jacobian(x)
        matrix = given.dense((len(values), len(x))) if isinstance(given, Entries) else given
        if self._is_fixed.any():  # no derivative in a fixed variable is needed, as for √x at 0
            matrix = np.where(self._is_fixed & ~np.isfinite(matrix), 0.0, matrix)
        return matrix

    def _found_plane(self) -> Plane | None:
        """Differences of an affine function are taken again, over steps that make them exact."""
        function, x = self._calls.function, self._x
        if function.is_declared_affine:
            return self._plane_of(self._first)
        if function.has_differences and not self._slopes.looks_straight:
            return None
        probe = next(probes(x, x, self._bounds))
        values, matrix = self._calls.values(probe), self._first
        if function.has_differences:
            if not self._plane_of(matrix, self._slopes.errors).holds(probe, values):
                return None
            matrix = self._slopes.secants(x, self._values, matrix)
        plane = self._plane_of(matrix, self._slopes.errors if function.has_differences else 0.0)
        if not plane.holds(probe, values):
            return None
        self._first = matrix
        return plane

    def _plane_of(self, matrix: Matrix, errors: Vector | float = 0.0) -> Plane:
        hidden = self._slopes.hidden_terms(self._values, np.abs(self._values))
        products = matrix.dot, lambda sizes: np.abs(matrix) @ sizes
        return Plane(self._calls, self._x, self._values, products, errors, hidden)


class Stack:
    """Several blocks as one, or none."""

    def __init__(self, blocks: Sequence[DenseBlock], sizes: Sequence[int]) -> None:
        self._blocks, self._starts = blocks, offsets(np.array(sizes, dtype=np.intp))[1:-1]

    @property
    def is_affine(self) -> bool:
        return all(block.is_affine for block in self._blocks)

    @property
    def precision(self) -> float:
        return max((block.precision for block in self._blocks), default=0.0)

    def values(self, x: Vector) -> Vector:
        return np.concatenate([np.zeros(0), *(block.values(x) for block in self._blocks)])

    def jacobian(self, x: Vector, values: Vector) -> Matrix:
        if not self._blocks:
            return np.zeros((0, len(x)))
        parts = zip(self._blocks, np.split(values, self._starts), strict=True)
        return np.concatenate([block.jacobian(x, own) for block, own in parts])

    def best_jacobian(self, x: Vector, values: Vector, jacobian: Matrix) -> Matrix:
        if not self._blocks:
            return jacobian
        parts = zip(
            self._blocks, *(np.split(a, self._starts) for a in (values, jacobian)), strict=True
        )
        best = np.concatenate([block.best_jacobian(x, *own) for block, *own in parts])
        return jacobian if np.array_equal(best, jacobian) else best
