"""Which rows of a Jacobian to eliminate from a Newton system, and the matrix AᵀΣA they leave."""

from typing import NamedTuple

import numpy as np

from minimaxipm._arrays import Indices, Mask, Vector, offsets, ranges
from minimaxipm._sparse import Pattern, Sparse

# A system this small costs next to nothing as it stands, and is more accurate so.
_TINY_ORDER = 60
# A column is dense if it is in this share of the rows.
_DENSE_SHARE = 0.2
# A row with k entries outside the dense columns leaves about k²/2 entries behind.
_MOST_SPARSE_ENTRIES = 8


class Condensing(NamedTuple):
    rows: Mask  # to eliminate
    dense_columns: Mask

    @classmethod
    def none(cls, jacobian: Pattern) -> "Condensing":
        return cls(np.zeros(jacobian.shape[0], dtype=bool), np.zeros(jacobian.shape[1], dtype=bool))

    @classmethod
    def where_it_pays(cls, jacobian: Pattern, eliminable_rows: int) -> "Condensing":
        """Only the first `eliminable_rows` rows have a diagonal that is never zero."""
        m, n = jacobian.shape
        if m + n <= _TINY_ORDER:
            return cls.none(jacobian)
        end = jacobian.row_starts[eliminable_rows]
        heights = np.bincount(jacobian.columns[:end], minlength=n)
        dense = heights > _DENSE_SHARE * eliminable_rows
        if np.count_nonzero(dense) ** 2 > heights[dense].sum():  # wider than it is tall
            dense[:] = False
        sparse_entries = np.bincount(jacobian.rows[~dense[jacobian.columns]], minlength=m)
        rows = (sparse_entries <= _MOST_SPARSE_ENTRIES) & (np.arange(m) < eliminable_rows)
        return cls(rows, dense & rows.any())


class Gram:
    """AᵀΣA over the eliminated rows of A, as entries of the upper triangle that may repeat.

    The dense columns go through BLAS. Each other entry is multiplied by its partners in its row.
    """

    def __init__(self, jacobian: Pattern, condensing: Condensing) -> None:
        dense_columns = np.flatnonzero(condensing.dense_columns)
        eliminated = condensing.rows[jacobian.rows]
        in_block = eliminated & condensing.dense_columns[jacobian.columns]
        self._block_shape = jacobian.shape[0], len(dense_columns)
        self._block_entries: Indices | None = None
        if not condensing.dense_columns.all():
            self._block_entries = np.flatnonzero(in_block)
            block_columns = (np.cumsum(condensing.dense_columns) - 1)[jacobian.columns[in_block]]
            self._block_places = jacobian.rows[in_block] * len(dense_columns) + block_columns
        self._triangle = np.triu_indices(len(dense_columns))

        self._left, self._right = _pairs(jacobian, eliminated & ~in_block, in_block)
        self._pair_rows = jacobian.rows[self._left]
        left, right = jacobian.columns[self._left], jacobian.columns[self._right]
        self.rows = np.concatenate([dense_columns[self._triangle[0]], np.minimum(left, right)])
        self.columns = np.concatenate([dense_columns[self._triangle[1]], np.maximum(left, right)])

    def values(self, matrix: Sparse, weights: Vector) -> Vector:
        """`weights` is the diagonal of Σ, with 0 for the rows that are kept."""
        jacobian = matrix.values
        if self._block_entries is None:
            block = matrix.dense()
        else:
            block = np.zeros(self._block_shape[0] * self._block_shape[1])
            block[self._block_places] = jacobian[self._block_entries]
        weighted = block.reshape(self._block_shape) * np.sqrt(weights)[:, None]
        products = weights[self._pair_rows] * jacobian[self._left] * jacobian[self._right]
        return np.concatenate([(weighted.T @ weighted)[self._triangle], products])


def _pairs(jacobian: Pattern, sparse: Mask, dense: Mask) -> tuple[Indices, Indices]:
    """Each sparse entry with itself, the later sparse entries of its row, and the dense ones."""
    entries = np.flatnonzero(sparse)
    rows, m = jacobian.rows[entries], jacobian.shape[0]
    places = np.arange(len(entries))
    later = offsets(np.bincount(rows, minlength=m))[rows + 1] - places
    dense_counts = np.bincount(jacobian.rows[dense], minlength=m)
    partners = np.flatnonzero(dense)[ranges(offsets(dense_counts)[rows], dense_counts[rows])]
    return (
        np.concatenate([np.repeat(entries, later), np.repeat(entries, dense_counts[rows])]),
        np.concatenate([entries[ranges(places, later)], partners]),
    )
