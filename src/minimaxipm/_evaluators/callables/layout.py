"""The pattern of a matrix that is known only by the entries it has shown so far."""

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, sums
from minimaxipm._base.sparse import Pattern
from minimaxipm._evaluators.callables.boundary import Entries

# A full pattern cannot be outgrown. It is taken if it is small, or not much larger than the
# sparse one, and each time that a pattern is outgrown more counts as small.
_SMALL = 10_000
_SMALL_GROWTH = 4
_SMALL_AT_MOST = 1_000_000
_MOST_PADDING = 4


class Layout:
    """Entries outside `pattern` are left out, and remembered until `widen` takes them in."""

    def __init__(self, shape: tuple[int, int], *, is_symmetric: bool = False) -> None:
        self._shape, self._is_symmetric = shape, is_symmetric
        self._small = _SMALL
        self._strays: list[Entries] = []
        self.is_complete = False
        self._use(Pattern(shape, *np.zeros((2, 0), dtype=np.intp)))

    @property
    def is_outgrown(self) -> bool:
        return bool(self._strays)

    def values(self, matrix: Entries) -> Vector:
        """One for each entry of the pattern."""
        if self._is_symmetric:
            matrix = matrix.only(matrix.rows >= matrix.columns)
        keys = self._keys_of(matrix.rows, matrix.columns)
        if self.pattern.is_full:
            return sums(keys, matrix.values, self.pattern.size)
        places = np.searchsorted(self._keys[:-1], keys)
        is_known = self._keys[places] == keys
        if not is_known.all():
            self._strays.append(matrix.only(~is_known))
        return sums(places[is_known], matrix.values[is_known], self.pattern.size)

    def widen(self, matrix: Entries) -> None:
        """Makes room for this matrix too."""
        if self.is_outgrown:
            self._small = min(_SMALL_GROWTH * self._small, _SMALL_AT_MOST)
        self.values(matrix)
        known = Entries(self.pattern.rows, self.pattern.columns, np.zeros(self.pattern.size))
        seen = Entries.joined([known, *self._strays])
        pattern, _ = Pattern.merged(self._shape, seen.rows, seen.columns)
        height, width = self._shape
        self.is_complete = height * width <= max(self._small, _MOST_PADDING * pattern.size)
        if self.is_complete:
            is_symmetric = self._is_symmetric
            pattern = Pattern.lower_triangle(width) if is_symmetric else Pattern.full(height, width)
        self._strays.clear()
        self._use(pattern)

    def _use(self, pattern: Pattern) -> None:
        self.pattern = pattern
        # The last key matches nothing, and is where entries beyond all others land.
        self._keys = np.append(self._keys_of(pattern.rows, pattern.columns), -1)

    def _keys_of(self, rows: Indices, columns: Indices) -> Indices:
        return rows * self._shape[1] + columns
