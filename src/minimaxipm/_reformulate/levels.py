"""Recognises the epigraph form: variables that only bound functions from one side."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, sums
from minimaxipm._base.sparse import Sparse
from minimaxipm._model.problem import Bounds


class Epigraph(NamedTuple):
    """Where a model's levels are. A level of a maximin has direction -1: it bounds from below."""

    variables: Indices
    directions: Vector
    weights: Vector  # the objective's slope along each direction; NaN where it is curved
    rows: Indices  # those that hold a level
    level_of_row: Indices
    coefficients: Vector  # of the level in each of those rows

    def only(self, kept: Mask) -> "Epigraph":
        """With the other levels as ordinary variables."""
        in_use = kept[self.level_of_row]
        return Epigraph(
            self.variables[kept],
            self.directions[kept],
            self.weights[kept],
            self.rows[in_use],
            (np.cumsum(kept) - 1)[self.level_of_row[in_use]],
            self.coefficients[in_use],
        )

    def mirrored(self, rows: Indices, m: int) -> "Epigraph":
        """With copies of these rows as the last of m."""
        copy_of = np.full(m, -1)
        copy_of[rows] = np.arange(m - len(rows), m)
        copied = copy_of[self.rows] >= 0
        return self._replace(
            rows=np.append(self.rows, copy_of[self.rows[copied]]),
            level_of_row=np.append(self.level_of_row, self.level_of_row[copied]),
            coefficients=np.append(self.coefficients, self.coefficients[copied]),
        )


def find_epigraph(
    linear: Sparse,
    curved_in_rows: Mask,
    curved_in_objective: Mask,
    sense: float,
    bounds: Bounds,
    row_bounds: Bounds,
) -> Epigraph:
    """A level is linear in its rows, all of which it eases by moving against the objective.

    `linear` holds the linear terms of the constraints, then of the objective; the masks mark the
    variables that occur in other terms.
    """
    m, n = len(row_bounds.lower), len(bounds.lower)
    pattern, objective = linear.pattern, slice(linear.pattern.row_starts[m], None)
    slopes = sense * sums(pattern.columns[objective], linear.values[objective], n)
    eligible = ~curved_in_rows & (bounds.lower < bounds.upper)
    eligible &= curved_in_objective | (slopes != 0)

    has_lower, has_upper = np.isfinite(row_bounds.lower), np.isfinite(row_bounds.upper)
    binds = np.append(has_lower | has_upper, False)
    entries = np.flatnonzero(eligible[pattern.columns] & binds[pattern.rows] & (linear.values != 0))
    rows, columns, values = pattern.rows[entries], pattern.columns[entries], linear.values[entries]

    # +1 where a rise of the variable eases the row, -1 where a fall does, 0 in a two-sided row.
    eases = np.sign(values) * (has_lower.astype(float) - has_upper)[rows]
    row_counts = np.bincount(columns, minlength=n)
    directions = np.sign(np.bincount(columns, eases, n))
    eligible &= (row_counts > 0) & (curved_in_objective | (directions == np.sign(slopes)))
    eligible[columns[(eases == 0) | (eases != directions[columns])]] = False

    # A row has one level at most: of several, the one with most rows, or else the last.
    rank = np.where(eligible, row_counts * n + np.arange(n), -1)
    highest = np.full(m, -1)
    np.maximum.at(highest, rows, rank[columns])
    eligible[columns[rank[columns] < highest[rows]]] = False

    weights = np.where(curved_in_objective, np.nan, np.abs(slopes))
    return Epigraph(np.arange(n), directions, weights, rows, columns, values).only(eligible)
