"""Rows that hold the Euclidean norm of other rows."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector, sums
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._evaluators.protocol import Evaluator
from minimaxipm._evaluators.selected import SelectedEvaluator, Selection
from minimaxipm._linalg.condensing import Condensing, Gram

# A column in this share of the rows, and in this many, goes through BLAS.
_DENSE_SHARE, _DENSE_HEIGHT = 0.2, 20


class Components:
    """Vectors of any lengths, one for each norm. `of_norm` says whose each entry is."""

    def __init__(self, of_norm: Indices) -> None:
        self.of_norm = of_norm
        self.size = len(of_norm)
        self._firsts = np.unique(of_norm, return_index=True)[1]
        self.count = len(self._firsts)

    def dots(self, a: Vector, b: Vector) -> Vector:
        return sums(self.of_norm, a * b, self.count)

    def lengths(self, a: Vector) -> Vector:
        return np.sqrt(self.dots(a, a))

    def units(self, a: Vector) -> Vector:
        """The direction of each vector. That of 0 is taken to be the first axis."""
        lengths = self.lengths(a)
        units = a / np.where(lengths > 0, lengths, np.inf)[self.of_norm]
        units[self._firsts[lengths == 0]] = 1.0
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
        self.bends = _Bends(self._of_r, self._of_norms, source)

    def selected(self, selection: Selection) -> NormRows:
        """As `SelectedEvaluator`. The rows of a norm must be chosen once each, with one factor."""
        m, size, rows = self._m, self.components.size, selection.rows
        place = np.empty(max(m, rows.max()) + 1, dtype=np.intp)
        place[rows] = np.arange(len(rows))
        with_components = selection._replace(
            rows=np.insert(np.where(rows < m, rows, rows + size), -1, m + np.arange(size)),
            factors=np.insert(selection.factors, -1, np.ones(size)),
            shifts=np.insert(selection.shifts, -1, np.zeros(size)),
        )
        return NormRows(
            SelectedEvaluator(self.source, with_components),
            self.components,
            place[self.rows],
            self.coefficients * selection.factors[place[self.rows[0]]],
        )

    def alike(self, factors: Vector) -> Vector:
        """These factors of the constraints, with the first row's for both rows of each norm."""
        factors = factors.copy()
        factors[self.rows[1]] = factors[self.rows[0]]
        return factors

    def facing(self, facets: Facets | None) -> NormRows:
        other = copy(self)
        other.facets = facets
        return other

    @property
    def hessian_pattern(self) -> Pattern | None:
        return None if self.source.hessian_pattern is None else self.bends.with_source[0]

    def r(self, x: Vector) -> Vector:
        return self.source.values(x)[self._m : -1]

    def jacobian_of_r(self, x: Vector) -> Sparse:
        return Sparse(self._of_r, self.source.jacobian(x)[self._own])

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
        pattern, places = self.bends.with_source
        smooth = self.source.hessian(x, self.source_weights(x, weights))
        return sums(places, np.append(smooth, self.curvature(x, weights)), pattern.size)

    def source_weights(self, x: Vector, weights: Vector) -> Vector:
        """Those that give the source's rows the gradient that `weights` give these."""
        shares = weights[self.rows][:, self.components.of_norm] * self._slopes(x)
        return np.insert(weights, -1, shares.sum(axis=0))

    def curvature(self, x: Vector, weights: Vector) -> Vector:
        """What the norms add to the Hessian if r is affine: the entries that `bends` lists."""
        components, of_r = self.components, self.jacobian_of_r(x)
        first, second = weights[self.rows] * self.coefficients
        if facets := self.facets:
            sizes, flat = first / facets.gaps[1] + second / facets.gaps[0], facets[:2]
        else:
            r = self.r(x)
            lengths, u = components.lengths(r), components.units(r)
            sizes, flat = (first - second) / np.where(lengths > 0, lengths, np.inf), (u, 0 * u)
        along = [Sparse(self._of_norms, self._along(of_r.values, axis)) for axis in flat]
        return self.bends.values(of_r, along, np.maximum(sizes, 0.0), components.of_norm)

    def _slopes(self, x: Vector) -> Matrix:
        """Of both rows of each norm, in r."""
        facets, components = self.facets, self.components
        u, tilts = (facets.u, facets.tilts) if facets else (components.units(self.r(x)), 0.0)
        return self.coefficients[components.of_norm] * (np.array([u, -u]) + tilts)

    def _along(self, entries: Vector, vectors: Vector) -> Vector:
        """The gradient of vᵀr for each norm, from the entries of the Jacobian of r."""
        return sums(self._norm_places, entries * vectors[self._of_r.rows], self._of_norms.size)


class _Bends:
    """Σₖ sizeₖ·Jₖᵀ(I - uuᵀ - ζζᵀ)Jₖ over the norms. Laid out only when it is asked for."""

    def __init__(self, of_r: Pattern, of_norms: Pattern, source: Evaluator) -> None:
        self._patterns, self._source = (of_r, of_norms), source

    @cached_property
    def with_source(self) -> tuple[Pattern, Indices]:
        assert self._source.hessian_pattern is not None
        return self.added_to(self._source.hessian_pattern)

    def added_to(self, pattern: Pattern) -> tuple[Pattern, Indices]:
        """The lower triangle of the sum, and the places of the pattern's entries and of these."""
        rows = np.concatenate([pattern.rows, *(gram.columns for gram in self._grams)])
        columns = np.concatenate([pattern.columns, *(gram.rows for gram in self._grams)])
        return Pattern.merged(pattern.shape, rows, columns)

    def values(self, of_r: Sparse, flat: list[Sparse], sizes: Vector, of_norm: Indices) -> Vector:
        whole, along = self._grams
        first, second = (np.concatenate(along.values(each, sizes)) for each in flat)
        return np.concatenate([*whole.values(of_r, sizes[of_norm]), -(first + second)])

    @cached_property
    def _grams(self) -> list[Gram]:
        grams = []
        for pattern in self._patterns:
            height, width = pattern.shape
            heights = np.bincount(pattern.columns, minlength=width)
            is_dense = heights > max(_DENSE_SHARE * height, _DENSE_HEIGHT)
            grams.append(Gram(pattern, Condensing(np.ones(height, dtype=bool), is_dense)))
        return grams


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
