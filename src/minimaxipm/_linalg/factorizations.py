"""LDLᵀ factorisations of a symmetric matrix whose pattern stays the same.

Each takes the upper triangle by rows, which is the lower triangle by columns.
"""

import threading
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import feral
import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern
from minimaxipm._linalg.bordered import Border

if TYPE_CHECKING:
    from minimaxipm._linalg.null_space import NullSpace

# Below this order SciPy's import costs more than qdldl or LAPACK can save.
_SMALL_ORDER = 500
# Operations for each entry up to which qdldl's plain loops beat feral's supernodes.
_LOW_WORK = 350
_FEW_NEIGHBOURS = 7
# So many states repay the import of SuperLU, unless each factorisation needs too many solves.
_MANY_STATES, _FEW_FREE = 2000, 64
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
        self._matrix = _feral_identity(pattern)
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
        if (is_dense := degrees > _DENSE_DEGREE).any():
            in_dense_row = is_dense[pattern.rows] | is_dense[pattern.columns]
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
        return _signs(pivots)

    def solve(self, right_side: Vector) -> Vector:
        solution: Vector = self._solver.solve(right_side)
        return solution


class Lapack:
    """Dense, with Bunch-Kaufman pivots."""

    name, pivots = "lapack", True

    def __init__(self, pattern: Pattern) -> None:
        if pattern.shape[0] > _LARGEST_DENSE and not _is_dense(pattern):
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
        return _signs(pivots)

    def solve(self, right_side: Vector) -> Vector:
        solution, _ = self._lapack.dsytrs(self._factors, self._swaps, right_side, lower=1)
        return np.asarray(solution)


class Bordered:
    """All but a dense border in closed form, and then a small dense matrix."""

    name, pivots = "elimination", False

    def __init__(self, border: Border) -> None:
        self._border = border
        self._triangle = np.triu_indices(border.order)
        self._rest = factorization_for(Pattern((border.order,) * 2, *self._triangle), "auto")

    @np.errstate(all="ignore")
    def factorize(self, values: Vector) -> Inertia:
        pivots, rest = self._border.eliminate(values)
        if not np.isfinite(rest).all():
            return Inertia(0, 0, len(pivots) + len(rest))
        return Inertia(*np.add(_signs(pivots), self._rest.factorize(rest[self._triangle])).tolist())

    def solve(self, right_side: Vector) -> Vector:
        inner, left = self._border.reduced(right_side)
        return self._border.completed(inner, self._rest.solve(left))


class Reduced:
    """The states by sparse LU, and then a small dense matrix. Without states, feral does it all."""

    name, pivots = "null space", False

    def __init__(self, pattern: Pattern, equalities: int) -> None:
        self._pattern, self._equalities = pattern, equalities
        self._space: NullSpace | None = None
        order = pattern.shape[0] - 2 * equalities
        self._triangle = np.triu_indices(order)
        self._rest = Feral(Pattern((order, order), *self._triangle))

    @np.errstate(all="ignore")
    def factorize(self, values: Vector) -> Inertia:
        from minimaxipm._linalg.null_space import NullSpace

        if self.pivots:
            return self._rest.factorize(values)
        self._space = self._space or NullSpace.of(self._pattern, self._equalities, values)
        if self._space is None or (rest := self._space.eliminate(values)) is None:
            self._space, self._rest, self.pivots = None, Feral(self._pattern), True
            return self.factorize(values)
        positive, negative, zero = self._rest.factorize(rest[self._triangle])
        return Inertia(positive + self._equalities, negative + self._equalities, zero)

    def solve(self, right_side: Vector) -> Vector:
        if self._space is None:
            return self._rest.solve(right_side)
        x, left = self._space.reduced(right_side)
        return self._space.completed(x, self._rest.solve(left), right_side)


def factorization_for(pattern: Pattern, name: str, equalities: int = 0) -> Factorization:
    """The one named, or for "auto" the one that the predicted fill favours.

    The last rows of the matrix are so many equalities.
    """
    if name == "auto":
        if pattern.shape[0] >= _SMALL_ORDER and (border := Border.of(pattern)):
            return Bordered(border)
        name, freedom = _fastest(pattern), pattern.shape[0] - 2 * equalities
        if name == Feral.name and equalities >= _MANY_STATES and 0 < freedom <= _FEW_FREE:
            return Reduced(pattern, equalities)
    kinds: dict[str, type[Feral | Qdldl | Lapack]] = {k.name: k for k in (Feral, Qdldl, Lapack)}
    return kinds[name](pattern)


def _fastest(pattern: Pattern) -> str:
    order = pattern.shape[0]
    if order < _SMALL_ORDER:
        return Feral.name
    if _is_dense(pattern):
        return Lapack.name
    return Qdldl.name if _work(pattern) <= _LOW_WORK * pattern.size else Feral.name


def _work(pattern: Pattern) -> float:
    """About the operations that a factorisation would take in the order of least degree."""
    # Levels and multipliers have few neighbours, and none among themselves. Eliminating them here
    # leaves a graph that feral analyses several times as fast.
    order, rows, columns = pattern.shape[0], pattern.rows, pattern.columns
    degrees = np.bincount(columns, minlength=order)
    is_early = (pattern.row_counts == 1) & (degrees <= _FEW_NEIGHBOURS)
    goes, places = is_early.take(columns), np.cumsum(~is_early) - 1
    ties = (goes & (rows != columns)).nonzero()[0]
    ties = ties.take(columns.take(ties).argsort(kind="stable"))
    owners, neighbours = columns.take(ties), rows.take(ties)
    ends = [(rows.compress(~goes), columns.compress(~goes))]
    for step in range(1, _FEW_NEIGHBOURS):
        meet = owners[step:] == owners[:-step]
        ends.append((neighbours[:-step].compress(meet), neighbours[step:].compress(meet)))
    lower, upper = (places.take(np.concatenate(side)) for side in zip(*ends, strict=True))
    heights = degrees[is_early].astype(float)
    if count := order - len(heights):
        rest = _feral_identity(Pattern.merged((count, count), lower, upper)[0])
        heights = np.append(heights, feral.analyze(rest, ordering="amd").col_counts)
    return float(heights @ heights)


def _is_dense(pattern: Pattern) -> bool:
    return pattern.size > pattern.shape[0] ** 2 / 8


def _feral_identity(pattern: Pattern) -> Any:
    starts, indices = pattern.row_starts.astype(np.int64), pattern.columns.astype(np.int64)
    values = (pattern.rows == pattern.columns).astype(np.float64)
    return feral.CscMatrix(pattern.shape[0], starts, indices, values)


def _signs(pivots: Vector) -> Inertia:
    positive, negative = int(np.count_nonzero(pivots > 0)), int(np.count_nonzero(pivots < 0))
    return Inertia(positive, negative, len(pivots) - positive - negative)
