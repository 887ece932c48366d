"""LDLᵀ factorisations of a symmetric matrix whose pattern stays the same.

Each takes the upper triangle by rows, which is the lower triangle by columns.
"""

import threading
from typing import Any, NamedTuple, Protocol

import feral
import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern

NULL_SPACE = "null space"  # the name of one whose module is slow to import

_LARGEST_DENSE = 4000
_DENSE_DEGREE = 1000

_PER_THREAD = threading.local()


class Inertia(NamedTuple):
    positive: int
    negative: int
    zero: int


class Factorization(Protocol):
    name: str
    pivots: bool  # one that does not needs a diagonal that is bounded away from zero

    def factorize(self, values: Vector) -> Inertia: ...

    def solve(self, right_side: Vector) -> Vector: ...


class Feral:
    """Supernodal, with Bunch-Kaufman pivots."""

    name, pivots = "feral", True

    def __init__(self, pattern: Pattern) -> None:
        self._order = pattern.shape[0]
        self._home = _strays()
        self._home.clear()
        self._matrix = feral_identity(pattern)
        self._solver = feral.Solver(parallel=False, ordering="amd", scaling="infnorm")
        self._unordered: Pattern | None = pattern

    def factorize(self, values: Vector) -> Inertia:
        try:
            if pattern := self._unordered:
                self._unordered = None
                self._order_without_dense_rows(pattern, values)
            _, inertia = self._solver.factor(self._matrix.set_values(values))
        except feral.FeralError:
            inertia = None
        return Inertia(0, 0, self._order) if inertia is None else Inertia(*inertia)

    def solve(self, right_side: Vector) -> Vector:
        solution: Vector = self._solver.solve(right_side)
        return solution

    def _order_without_dense_rows(self, pattern: Pattern, values: Vector) -> None:
        """feral pairs its pivots once, by a matching that a dense row makes quadratic."""
        degrees = pattern.row_counts + np.bincount(pattern.columns, minlength=self._order)
        if (is_full := degrees > _DENSE_DEGREE).any():
            in_dense_row = is_full[pattern.rows] | is_full[pattern.columns]
            thinned = np.where(in_dense_row, pattern.rows == pattern.columns, values)
            self._solver.factor(self._matrix.set_values(thinned))

    def __del__(self) -> None:
        # feral's solver may be freed only by the thread that made it, which the collector ignores.
        if self._home is not _strays():
            self._home.append(self.__dict__)


def _strays() -> list[object]:
    """What other threads have left for this one to free."""
    strays: list[object] = vars(_PER_THREAD).setdefault("strays", [])
    return strays


class Qdldl:
    """Row by row in a fixed order: the fastest where there is little fill."""

    name, pivots = "qdldl", False

    def __init__(self, pattern: Pattern) -> None:
        import qdldl
        from scipy.sparse import csr_array

        places = np.arange(pattern.size, dtype=np.float64)
        self._matrix = csr_array(
            (places, pattern.columns, pattern.row_starts), pattern.shape
        ).tocsc()
        self._places = self._matrix.data.astype(np.intp)
        self._matrix.data = (pattern.rows == pattern.columns)[self._places].astype(np.float64)
        self._solver = qdldl.Solver(self._matrix, upper=True)

    def factorize(self, values: Vector) -> Inertia:
        self._matrix.data = values[self._places]
        self._solver.update(self._matrix, upper=True)
        _, pivots, _ = self._solver.factors()
        return inertia_of(pivots)

    def solve(self, right_side: Vector) -> Vector:
        solution: Vector = self._solver.solve(right_side)
        return solution


class Lapack:
    """Dense, with Bunch-Kaufman pivots."""

    name, pivots = "lapack", True

    def __init__(self, pattern: Pattern) -> None:
        if pattern.shape[0] > _LARGEST_DENSE and not is_dense(pattern):
            raise UnsupportedError(
                f"linear_solver=lapack would fill in a sparse matrix of order {pattern.shape[0]}: "
                "use linear_solver=auto"
            )
        from scipy.linalg import lapack

        self._lapack = lapack
        self._pattern = pattern

    def factorize(self, values: Vector) -> Inertia:
        pattern = self._pattern
        matrix = np.zeros(pattern.shape, order="F")
        matrix[pattern.columns, pattern.rows] = values
        self._factors, self._swaps, _ = self._lapack.dsytrf(
            matrix, lower=1, lwork=64 * len(matrix), overwrite_a=1
        )
        # A 2 x 2 pivot, marked by negative entries, has one eigenvalue of each sign.
        pivots = self._factors.diagonal().copy()
        paired = np.flatnonzero(self._swaps < 0)
        pivots[paired[::2]], pivots[paired[1::2]] = 1.0, -1.0
        return inertia_of(pivots)

    def solve(self, right_side: Vector) -> Vector:
        solution, _ = self._lapack.dsytrs(self._factors, self._swaps, right_side, lower=1)
        return np.asarray(solution)


def is_dense(pattern: Pattern) -> bool:
    return pattern.size > pattern.shape[0] ** 2 / 8


def feral_identity(pattern: Pattern) -> Any:
    starts, indices = pattern.row_starts.astype(np.int64), pattern.columns.astype(np.int64)
    values = (pattern.rows == pattern.columns).astype(np.float64)
    return feral.CscMatrix(pattern.shape[0], starts, indices, values)


def inertia_of(pivots: Vector) -> Inertia:
    positive, negative = int(np.count_nonzero(pivots > 0)), int(np.count_nonzero(pivots < 0))
    return Inertia(positive, negative, len(pivots) - positive - negative)
