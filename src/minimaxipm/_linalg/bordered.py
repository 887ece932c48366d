"""Elimination in closed form for a matrix that is dense only along a border:

    [ B   C ]     B ties each unknown to few others, and in no cycle;
    [ Cᵀ  D ]     C and D are dense.

A sum of maxima over dense data has this form, with the levels in B and x in the border. So has a
1-norm under dense equalities, with x and its levels in B. What is left is D - CᵀB⁻¹C, by BLAS.
"""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._base.sparse import Pattern
from minimaxipm._linalg.factorizations import Factorization, Inertia, inertia_of

# Each round takes a sweep, so a long chain is better left to a sparse factorisation.
_MOST_ROUNDS = 3
_LEAST_DENSITY = 0.25


class _Round(NamedTuple):
    """Unknowns of B that are each tied to one other only, by one entry."""

    leaves: Indices
    parents: Indices
    entries: Indices


class Border:
    """Eliminates B from the upper triangle of such a matrix, with no pivoting."""

    def __init__(self, pattern: Pattern, in_border: Mask, rounds: list[_Round]) -> None:
        self._outer, self._inner = in_border.nonzero()[0], (~in_border).nonzero()[0]
        self.order = width = len(self._outer)
        self.rest = Pattern((width, width), *np.triu_indices(width))
        # With the unknowns of B numbered first, C and D are one array.
        place = np.empty(len(in_border), dtype=np.intp)
        place[np.concatenate([self._inner, self._outer])] = np.arange(len(in_border))
        self._rounds = [
            _Round(place[each.leaves], place[each.parents], each.entries) for each in rounds
        ]
        rows, columns = place.take(pattern.rows), place.take(pattern.columns)
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns) - len(self._inner)
        self._entries = (columns >= 0).nonzero()[0]
        self._places = (rows * width + columns).take(self._entries)
        self._diagonal = pattern.row_starts[self._inner]

    @classmethod
    def of(cls, pattern: Pattern) -> "Border | None":
        """None if the matrix has no such form. The pattern must hold the whole diagonal."""
        order, rows, columns = pattern.shape[0], pattern.rows, pattern.columns
        degrees = pattern.row_counts + np.bincount(columns, minlength=order)
        in_border = 2 * degrees > degrees.max()
        width = np.count_nonzero(in_border)
        if 2 * width > order or degrees[in_border].sum() < _LEAST_DENSITY * order * width:
            return None
        ties = ((rows != columns) & ~(in_border.take(rows) | in_border.take(columns))).nonzero()[0]
        rounds: list[_Round] = []
        while len(ties):
            if len(rounds) == _MOST_ROUNDS:
                return None
            earlier, later = rows[ties], columns[ties]
            is_leaf = np.bincount(np.concatenate([earlier, later])) == 1
            leaves = np.where(is_leaf[later], later, earlier)
            goes = is_leaf[leaves]
            rounds.append(_Round(leaves[goes], (earlier + later - leaves)[goes], ties[goes]))
            ties = ties[~goes]
        return cls(pattern, in_border, rounds)

    def eliminate(self, values: Vector) -> tuple[Vector, Matrix]:
        """The pivots of B, and what is left of D, of which the upper triangle counts."""
        edge = np.zeros((len(self._inner) + self.order, self.order))
        edge.reshape(-1)[self._places] = values.take(self._entries)
        self._pivots = pivots = values.take(self._diagonal)
        self._coupling = coupling = edge[: len(pivots)]
        self._ratios = []
        for leaves, parents, entries in self._rounds:
            ratios = values[entries] / pivots[leaves]
            np.subtract.at(pivots, parents, ratios * values[entries])
            coupled = np.flatnonzero(coupling[leaves].any(axis=1))
            passed_on = ratios[coupled, None] * coupling[leaves[coupled]]
            np.subtract.at(coupling, parents[coupled], passed_on)
            self._ratios.append(ratios)
        return pivots, edge[len(pivots) :] - coupling.T @ (coupling / pivots[:, None])

    def reduced(self, right_side: Vector) -> tuple[Vector, Vector]:
        """B's share of the solution if the border's were 0, and the right side that is left."""
        inner = right_side.take(self._inner)
        for (leaves, parents, _), ratios in zip(self._rounds, self._ratios, strict=True):
            np.subtract.at(inner, parents, ratios * inner[leaves])
        inner /= self._pivots
        return inner, right_side[self._outer] - inner @ self._coupling

    def completed(self, inner: Vector, outer: Vector) -> Vector:
        """The whole solution, from the first part of `reduced` and the border's share."""
        inner = inner - self._coupling @ outer / self._pivots
        for (leaves, parents, _), ratios in zip(
            self._rounds[::-1], self._ratios[::-1], strict=True
        ):
            inner[leaves] -= ratios * inner[parents]
        solution = np.empty(len(inner) + len(outer))
        solution[self._inner], solution[self._outer] = inner, outer
        return solution


class Bordered:
    """All but a dense border in closed form, and then a small dense matrix."""

    name, pivots = "elimination", False

    def __init__(self, border: Border, rest: Factorization) -> None:
        self._border, self._rest = border, rest
        self._triangle = border.rest.rows, border.rest.columns

    @np.errstate(all="ignore")
    def factorize(self, values: Vector) -> Inertia:
        pivots, rest = self._border.eliminate(values)
        if not np.isfinite(rest).all():
            return Inertia(0, 0, len(pivots) + len(rest))
        of_rest = self._rest.factorize(rest[self._triangle])
        return Inertia(*np.add(inertia_of(pivots), of_rest).tolist())

    def solve(self, right_side: Vector) -> Vector:
        inner, left = self._border.reduced(right_side)
        return self._border.completed(inner, self._rest.solve(left))
