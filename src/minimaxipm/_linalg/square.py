"""Solutions with a sparse square matrix B whose pattern stays the same and holds the diagonal."""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector
from minimaxipm._base.digraph import climb
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._linalg.factorizations import Qdldl

_SAME = 1e-13


class SquareFactors(Protocol):
    def solve(self, right_side: Vector) -> Vector: ...

    def solve_each(self, right_sides: Matrix) -> Matrix:
        """A row for each row."""

    def solve_transposed(self, right_side: Vector) -> Vector: ...


class Square:
    """A self-adjoint operator gets LDLᵀ, which takes a third of the time of LU."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        self._definite = _Definite.of(pattern)

    def factorized(self, values: Vector) -> SquareFactors | None:
        """None if B is singular. The factors hold until the next call."""
        if self._definite and self._definite.factorize(values):
            return self._definite
        self._definite = None
        try:
            return _Lu(Sparse(self._pattern, values))
        except RuntimeError:  # SuperLU's word for a singular matrix
            return None


class _Definite:
    """S·B is symmetric and definite for some diagonal S, whatever the units of rows and columns."""

    def __init__(self, pattern: Pattern, mirrors: Indices) -> None:
        self._pattern, self._mirrors = pattern, mirrors
        self._upper = (pattern.rows <= pattern.columns).nonzero()[0]

    @classmethod
    def of(cls, pattern: Pattern) -> _Definite | None:
        mirrored, places = Pattern.merged(pattern.shape, pattern.columns, pattern.rows)
        is_symmetric = np.array_equal(mirrored.dense_places, pattern.dense_places)
        return cls(pattern, places) if is_symmetric else None

    def factorize(self, values: Vector) -> bool:
        """False if B is not of that kind."""
        pattern, firsts = self._pattern, self._pattern.row_starts[:-1]
        # Each row's scale follows from that of its first neighbour.
        ratios = values.take(self._mirrors.take(firsts)) / values.take(firsts)
        self._scales = climb(pattern.columns.take(firsts), ratios, np.multiply)[1]
        scaled = values * self._scales.take(pattern.rows)
        if not (np.abs(scaled - scaled.take(self._mirrors)) <= _SAME * np.abs(scaled)).all():
            return False
        positive, negative, _ = self._factors.factorize(scaled.take(self._upper))
        return pattern.shape[0] in (positive, negative)

    def solve(self, right_side: Vector) -> Vector:
        return self._factors.solve(self._scales * right_side)

    def solve_each(self, right_sides: Matrix) -> Matrix:
        return np.array([self.solve(each) for each in right_sides])

    def solve_transposed(self, right_side: Vector) -> Vector:
        return self._scales * self._factors.solve(right_side)

    @cached_property
    def _factors(self) -> Qdldl:
        pattern, upper = self._pattern, self._upper
        return Qdldl(Pattern(pattern.shape, pattern.rows[upper], pattern.columns[upper]))


class _Lu:
    def __init__(self, matrix: Sparse) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.linalg import splu

        pattern = matrix.pattern
        # Single columns suit the small supernodes of a grid better than wide panels.
        self._factors = splu(
            csr_array((matrix.values, *pattern.compressed), shape=pattern.shape).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.1,
            relax=1,
            panel_size=1,
        )

    def solve(self, right_side: Vector) -> Vector:
        return self._factors.solve(right_side)

    def solve_each(self, right_sides: Matrix) -> Matrix:
        return self._factors.solve(right_sides.T).T

    def solve_transposed(self, right_side: Vector) -> Vector:
        return np.asarray(self._factors.solve(right_side, "T"))  # type: ignore[call-overload]
