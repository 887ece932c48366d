"""A user's functions with dense Jacobians, of which an affine one is found only once."""

from collections.abc import Callable, Sequence

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, irregular, offsets
from minimaxipm._base.errors import InputError
from minimaxipm._evaluators.callables.boundary import Entries
from minimaxipm._evaluators.callables.function import Calls
from minimaxipm._evaluators.callables.slopes import Slopes

_NEAR, _FAR = 2.0**-8, 2.0**-3  # probes, as shares of the variables' sizes
_ROUNDINGS = 1e3  # by how many an affine function may miss its model


class DenseBlock:
    """The state of a function during one solve. It is never called outside the bounds.

    One that looks affine at the start is taken for that, until any of its values says otherwise.
    """

    def __init__(
        self,
        calls: Calls,
        x: Vector,
        bounds: tuple[Vector, Vector],
        weigh: Callable[[Vector], Vector] = lambda values: np.ones(len(values)),
    ) -> None:
        self._calls, self._bounds, function = calls, bounds, calls.function
        self._is_fixed = bounds[0] == bounds[1]
        is_forward = isinstance(function.jac, str) and function.jac == "2-point"
        self._slopes = Slopes(calls.fresh_values, x, bounds, calls.precision, is_forward, weigh)
        self._x, self._values, self.is_affine = x, calls.values(x), False
        self._first = self._fresh_jacobian(x, self._values)
        self._sizes: Matrix | None = None
        self._errors: Vector | float = 0.0  # of the slopes, per rounding of the values
        if np.isfinite(self._first.sum() + self._values.sum()):
            self._look_for_a_plane()

    @property
    def precision(self) -> float:
        return self._slopes.precision

    def values(self, x: Vector) -> Vector:
        values = self._calls.values(x)
        if self.is_affine and x is not self._x:
            self._hold_to_plane(x, values)
        return values

    def jacobian(self, x: Vector, values: Vector) -> Matrix:
        return self._first if self.is_affine or x is self._x else self._fresh_jacobian(x, values)

    def best_jacobian(self, x: Vector, values: Vector, jacobian: Matrix) -> Matrix:
        was_assumed = x is not self._x and np.array_equal(jacobian[-1:], self._first[-1:])
        if self.is_affine and not self._calls.function.is_declared_affine:
            for share in (_NEAR, -_FAR):
                self.values(self._beside(x, share))
        if self.is_affine:
            return jacobian
        if self._calls.function.has_differences:
            self._calls.counts["jacobian"] += 1
            return self._slopes.best_jacobian(x, values, jacobian)
        return self._fresh_jacobian(x, values) if was_assumed else jacobian

    def _fresh_jacobian(self, x: Vector, values: Vector) -> Matrix:
        if self._calls.function.has_differences:
            self._calls.counts["jacobian"] += 1
            return self._slopes.jacobian(x, values)
        given = self._calls.jacobian(x)
        matrix = given.dense((len(values), len(x))) if isinstance(given, Entries) else given
        if self._is_fixed.any():  # no derivative in a fixed variable is needed, as for √x at 0
            matrix = np.where(self._is_fixed & ~np.isfinite(matrix), 0.0, matrix)
        return matrix

    def _look_for_a_plane(self) -> None:
        function, x, rough = self._calls.function, self._x, self._first
        self.is_affine = True
        if function.is_declared_affine:
            return
        if function.has_differences:
            self.is_affine = self._slopes.looks_straight
            if not self.is_affine:
                return
            self._errors = self.precision ** (-1 / 3) / self._slopes.sizes(x)
        probe = self._beside(x, _NEAR)
        values = self.values(probe)
        if self.is_affine and function.has_differences:
            self._first, steps = self._slopes.secants(x, self._values, rough)
            self._errors, self._sizes = np.where(steps > 0, 1 / steps, 0.0), None
            self._hold_to_plane(probe, values)
            if not self.is_affine:
                self._first = rough

    def _hold_to_plane(self, x: Vector, values: Vector) -> None:
        if self._sizes is None:
            self._sizes = np.abs(self._first)
        step = x - self._x
        terms = np.abs(self._values) + self._sizes @ (np.abs(self._x) + np.abs(x))
        misses = np.abs(values - self._values - self._first @ step)
        slack = _ROUNDINGS + 10 * float(np.sum(self._errors * np.abs(step)))
        fits = misses <= slack * self.precision * terms
        if not self._calls.function.is_declared_affine:
            self.is_affine = bool(fits.all())
        elif (is_wrong := misses > self.precision**0.5 * terms.max()).any():
            row, owner = int(np.argmax(is_wrong)), self._calls.function.owner
            raise InputError(
                f"{owner}jac is a matrix, so fun must be affine with that Jacobian, but fun[{row}] "
                f"changed by {values[row] - self._values[row]:.6g} "
                f"where jac says {self._first[row] @ step:.6g}"
            )

    def _beside(self, x: Vector, share: float) -> Vector:
        lower, upper = self._bounds
        wobble = irregular(len(x))
        step = share * self._slopes.sizes(x) * (np.sign(wobble) + wobble) / 2
        step = np.where((lower < x + step) & (x + step < upper), step, -step)
        return np.asarray(x + np.clip(step, (lower - x) / 2, (upper - x) / 2))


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
