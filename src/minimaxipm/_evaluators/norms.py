"""Rows that hold the Euclidean norm of other rows."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector, sums
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._evaluators.protocol import Evaluator
from minimaxipm._evaluators.selected import SelectedEvaluator, Selection


class Components:
    """Vectors of any lengths, one for each norm. `of_norm` says whose each entry is."""

    def __init__(self, of_norm: Indices) -> None:
        self.of_norm = of_norm
        self.size = len(of_norm)
        self.firsts = np.unique(of_norm, return_index=True)[1]
        self.count = len(self.firsts)

    def dots(self, a: Vector, b: Vector) -> Vector:
        return sums(self.of_norm, a * b, self.count)

    def lengths(self, a: Vector) -> Vector:
        return np.sqrt(self.dots(a, a))

    def units(self, a: Vector) -> Vector:
        """The direction of each vector. That of 0 is taken to be the first axis."""
        lengths = self.lengths(a)
        units = a / np.where(lengths > 0, lengths, np.inf)[self.of_norm]
        units[self.firsts[lengths == 0]] = 1.0
        return units

    def across(self, units: Vector, a: Vector) -> Vector:
        """The part of each vector at right angles to its unit vector."""
        return a - units * self.dots(units, a)[self.of_norm]


class Facets(NamedTuple):
    """What stands in for the derivatives of ±‖r‖, which near the tip say nothing of the answer.

    The two rows of a norm get the slopes tilts[0] + u and tilts[1] - u in r, and the curvature
    I - uuᵀ - ζζᵀ over the other row's gap. Both tilts lie along ζ, across u. All is in r's units.
    """

    u: Vector
    zeta: Vector
    tilts: Matrix
    gaps: Matrix


class NormRows:
    """The source's rows are the constraints, then the components r, then the objective.

    This evaluator has no rows for r. It adds coefficients[k]·‖rₖ‖ to the constraint rows[0, k],
    and subtracts it from rows[1, k].
    """

    def __init__(
        self, source: Evaluator, components: Components, rows: Indices, coefficients: Vector
    ) -> None:
        self.source = _LastCall(source)
        self.components, self.rows, self.coefficients = components, rows, coefficients
        self.facets: Facets | None = None
        whole = source.jacobian_pattern
        height, n = whole.shape
        self._m = m = height - 1 - components.size
        self._own = own = slice(whole.row_starts[m], whole.row_starts[height - 1])
        self._of_r = Pattern((components.size, n), whole.rows[own] - m, whole.columns[own])
        self._of_norms, self._norm_places = Pattern.merged(
            (components.count, n), components.of_norm[self._of_r.rows], self._of_r.columns
        )
        self.jacobian_pattern, self._places = Pattern.merged(
            (m + 1, n),
            np.append(np.minimum(np.delete(whole.rows, own), m), rows[:, self._of_norms.rows]),
            np.append(np.delete(whole.columns, own), np.tile(self._of_norms.columns, 2)),
        )

    def selected(
        self, selection: Selection, wrap: Callable[[Evaluator], Evaluator] = lambda source: source
    ) -> Evaluator:
        """As `SelectedEvaluator`, with `wrap` around the new source.

        The rows of a norm must be chosen once each with one factor, or else not at all. Copies
        with the factor 0 do not count.
        """
        m, of, rows = self._m, self.components.of_norm, selection.rows
        place, counts = np.full(max(m, rows.max()) + 1, -1), selection.factors != 0
        place[rows[counts]] = np.flatnonzero(counts)
        is_kept = place[self.rows[0]] >= 0
        kept, places = np.flatnonzero(is_kept[of]), place[self.rows[:, is_kept]]
        with_components = selection._replace(
            rows=np.insert(np.where(rows < m, rows, rows + len(of)), -1, m + kept),
            factors=np.insert(selection.factors, -1, np.ones(len(kept))),
            shifts=np.insert(selection.shifts, -1, np.zeros(len(kept))),
        )
        source = wrap(SelectedEvaluator(self.source, with_components))
        if not len(kept):
            return source
        components = Components((np.cumsum(is_kept) - 1)[of[kept]])
        coefficients = self.coefficients[is_kept] * selection.factors[places[0]]
        return NormRows(source, components, places, coefficients)

    def first_rows(self) -> Indices:
        """Each constraint's own number, but for a norm's second row that of its first."""
        rows = np.arange(self._m)
        rows[self.rows[1]] = self.rows[0]
        return rows

    def facing(self, facets: Facets | None) -> NormRows:
        other = copy(self)
        other.facets = facets
        return other

    @property
    def hessian_pattern(self) -> Pattern | None:
        return self.source.hessian_pattern

    def r(self, x: Vector) -> Vector:
        return self.source.values(x)[self._m : -1]

    def jacobian_of_r(self, x: Vector) -> Sparse:
        return Sparse(self._of_r, self._entries_of_r(x))

    def values(self, x: Vector) -> Vector:
        values = np.delete(self.source.values(x), slice(self._m, -1))
        lengths = self.coefficients * self.components.lengths(self.r(x))
        values[self.rows[0]] += lengths
        values[self.rows[1]] -= lengths
        return values

    def jacobian(self, x: Vector) -> Vector:
        entries = self.source.jacobian(x)
        gradients = (self._along(entries[self._own], slopes) for slopes in self._slopes(x))
        parts = np.concatenate([np.delete(entries, self._own), *gradients])
        return sums(self._places, parts, self.jacobian_pattern.size)

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        """Without the norms' own curvature, which `bends` gives."""
        return self.source.hessian(x, self.source_weights(x, weights))

    def source_weights(self, x: Vector, weights: Vector) -> Vector:
        """Those that give the source's rows the gradient that `weights` give these."""
        shares = weights[self.rows].take(self.components.of_norm, axis=1) * self._slopes(x)
        return np.insert(weights, -1, shares.sum(axis=0))

    def bends(self, x: Vector, weights: Vector, facets: Facets | None) -> tuple[Vector, Vector]:
        """The entries of B, and κ, for which Bᵀdiag(κ)B is the norms' part of the Hessian.

        A norm of k components has k - 1 rows in B: the Jacobian of r, in a basis across u.
        """
        vectors, of, entries = self.components, self.components.of_norm, self._entries_of_r(x)
        first, second = weights[self.rows] * self.coefficients
        if facets:
            u, zeta, _, gaps = facets
            sizes = first / gaps[1] + second / gaps[0]
        else:
            lengths, u = vectors.lengths(self.r(x)), vectors.units(self.r(x))
            sizes, zeta = (first - second) / np.where(lengths > 0, lengths, np.inf), 0 * u
        # Householder's reflection I - vvᵀ turns u onto the first axis.
        v = u.copy()
        v[vectors.firsts] += np.copysign(1.0, u[vectors.firsts])
        v /= np.sqrt(np.abs(v[vectors.firsts]))[of]
        # The root of I - ζζᵀ is I - ζζᵀ/(1 + √(1 - ζᵀζ)).
        flat = zeta - v * vectors.dots(v, zeta)[of]
        flat /= (1 + np.sqrt(1 - vectors.dots(zeta, zeta)))[of]

        pattern, later, shared, is_later, places = self._bend_layout
        owner = later[pattern.rows]
        values = sums(places, entries[is_later], pattern.size)
        values -= v[owner] * self._along(entries, v)[shared]
        values -= flat[owner] * self._along(entries, zeta)[shared]
        units = self.coefficients[of]
        return values * units[owner], (sizes[of] / units / units)[later]

    @property
    def bend_pattern(self) -> Pattern:
        return self._bend_layout[0]

    @cached_property
    def _bend_layout(self) -> tuple[Pattern, Indices, Indices, Mask, Indices]:
        """Each component but a norm's first has a row, with the columns of the whole norm.

        Then come those components, the place of each entry among its norm's, and the entries of
        the Jacobian of r that are in B, with their places.
        """
        of_r, of_norms, of = self._of_r, self._of_norms, self.components.of_norm
        has_row = np.ones(len(of), dtype=bool)
        has_row[self.components.firsts] = False
        later, is_later = np.flatnonzero(has_row), has_row[of_r.rows]
        shared = of_norms.entries_of(of[later])
        rows = np.repeat(np.arange(len(later)), of_norms.row_counts[of[later]])
        pattern = Pattern((len(later), of_r.shape[1]), rows, of_norms.columns[shared])
        owners = of_r.rows[is_later]
        within = self._norm_places[is_later] - of_norms.row_starts[of[owners]]
        places = pattern.row_starts[(np.cumsum(has_row) - 1)[owners]] + within
        return pattern, later, shared, is_later, places

    def _entries_of_r(self, x: Vector) -> Vector:
        return self.source.jacobian(x)[self._own]

    def _slopes(self, x: Vector) -> Matrix:
        """Of both rows of each norm, in r."""
        facets, components = self.facets, self.components
        u, tilts = (facets.u, facets.tilts) if facets else (components.units(self.r(x)), 0.0)
        return self.coefficients[components.of_norm] * (np.array([u, -u]) + tilts)

    def _along(self, entries: Vector, vectors: Vector) -> Vector:
        """The gradient of vᵀr for each norm, from the entries of the Jacobian of r."""
        return sums(self._norm_places, entries * vectors[self._of_r.rows], self._of_norms.size)


class _LastCall:
    """Remembers the latest values and Jacobian, since r is read apart from the rows."""

    def __init__(self, source: Evaluator) -> None:
        self._source = source
        self.jacobian_pattern = source.jacobian_pattern
        self.hessian = source.hessian
        self._latest: dict[str, tuple[Vector, Vector]] = {}

    @property
    def hessian_pattern(self) -> Pattern | None:
        return self._source.hessian_pattern

    def values(self, x: Vector) -> Vector:
        return self._recalled("values", x)

    def jacobian(self, x: Vector) -> Vector:
        return self._recalled("jacobian", x)

    def _recalled(self, name: str, x: Vector) -> Vector:
        if name not in self._latest or not np.array_equal(self._latest[name][0], x):
            self._latest[name] = x.copy(), getattr(self._source, name)(x)
        return self._latest[name][1]
