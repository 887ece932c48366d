"""A minimax problem with a dense Jacobian, as it was stated: no level, no slack and no index.

minimise    Σ over the groups of the largest piece in each
subject to  lower ≤ c(x) ≤ upper,  bounds on x

A piece is a function fⱼ(x), or its absolute value, which for a complex fⱼ is its modulus.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector, largest, sums
from minimaxipm._model.optimality import (
    LOOSEST_RESIDUAL,
    LOOSEST_VIOLATION,
    ROUNDING,
    Residuals,
    allowed_gap,
)
from minimaxipm._model.problem import Bounds

_EPSILON = float(np.finfo(np.float64).eps)


class DenseFunction(Protocol):
    """A vector function, real or complex. What is undefined at x is not finite."""

    @property
    def is_affine(self) -> bool:
        """As far as is known. It may turn false when a Jacobian is asked for."""

    @property
    def precision(self) -> float:
        """The ε of its arithmetic."""

    def values(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector, values: Vector) -> Matrix:
        """The caller must not change it."""

    def best_jacobian(self, x: Vector, values: Vector, jacobian: Matrix) -> Matrix:
        """With no short cut, for a verdict. That may be `jacobian`, which was given for x."""


class Maxima:
    """The groups, numbered from 0 with none left out, and the functions that are absolute."""

    def __init__(self, groups: Indices, absolute: Mask) -> None:
        self.groups, self.absolute = groups, absolute
        self.sizes = np.bincount(groups)
        self.count = len(self.sizes)
        self._all_absolute = bool(absolute.all())

    def pieces(self, values: Vector) -> Vector:
        if self._all_absolute:
            return np.abs(values)
        return np.where(self.absolute, np.abs(values), values.real)

    def tops(self, pieces: Vector) -> Vector:
        """The largest in each group."""
        if self.count == 1:
            return np.array([pieces.max()])
        tops = np.full(self.count, -np.inf)
        np.maximum.at(tops, self.groups, pieces)
        return tops

    def total(self, values: Vector) -> float:
        return float(self.tops(self.pieces(values)).sum())

    def depths(self, values: Vector) -> Vector:
        """How far each piece is below the largest of its group."""
        pieces = self.pieces(values)
        tops = self.tops(pieces)
        return (tops if self.count == 1 else tops[self.groups]) - pieces

    def relevance(self, values: Vector) -> Vector:
        """Weights that favour the higher pieces: a low one may well be at a kink or a pole."""
        depths = self.depths(values)
        return np.where(depths <= depths.mean(), 1.0, 1e-10)


class Sides(NamedTuple):
    """The constraints as excesses sign·(c[row] - bound), each of which is to be ≤ 0, or 0."""

    rows: Indices
    signs: Vector
    bounds: Vector
    is_equality: Mask

    @classmethod
    def of(cls, row_bounds: Bounds) -> Sides:
        lower, upper = row_bounds
        above = np.flatnonzero(upper < np.inf)
        below = np.flatnonzero((lower > -np.inf) & (lower < upper))
        rows = np.concatenate([above, below])
        signs = np.where(np.arange(len(rows)) < len(above), 1.0, -1.0)
        return cls(
            rows, signs, np.concatenate([upper[above], lower[below]]), (lower == upper)[rows]
        )

    def violations(self, excesses: Vector) -> Vector:
        return np.where(self.is_equality, np.abs(excesses), np.maximum(excesses, 0.0))


class Multipliers(NamedTuple):
    """Of the Lagrangian Σⱼ Re(conj(forceⱼ)·fⱼ) + Σᵢ priceᵢ·excessᵢ."""

    rows: Indices | slice  # the j that have one; for all others it is 0
    forces: Vector
    weights: Vector  # of the pieces, which sum to 1 in each group; none is below |force|
    prices: Vector


class DenseProblem:
    def __init__(
        self,
        functions: DenseFunction,
        maxima: Maxima,
        constraints: DenseFunction,
        row_bounds: Bounds,
        bounds: Bounds,
    ) -> None:
        self.functions, self.maxima, self.constraints = functions, maxima, constraints
        self.row_count, self.sides = len(row_bounds.lower), Sides.of(row_bounds)
        self.bounds = bounds

    @property
    def is_affine(self) -> bool:
        return self.functions.is_affine and self.constraints.is_affine

    def at(self, x: Vector) -> Sample:
        return Sample(self, x, self.functions.values(x), self.constraints.values(x))

    def row_multipliers(self, prices: Vector) -> Vector:
        """One for each row of c, positive where its upper bound holds."""
        return sums(self.sides.rows, self.sides.signs * prices, self.row_count)


class Sample:
    """The problem's functions at x. The objective is infinite where any of them is undefined."""

    def __init__(self, problem: DenseProblem, x: Vector, values: Vector, rows: Vector) -> None:
        self.problem, self.x, self.values, self._rows = problem, x, values, rows
        sides = problem.sides
        self.excesses: Vector = sides.signs * (rows[sides.rows] - sides.bounds)
        self.violations = sides.violations(self.excesses)
        is_defined = np.isfinite(values.sum() + rows.sum())
        self.objective = problem.maxima.total(values) if is_defined else np.inf

    @cached_property
    def jacobian(self) -> Matrix:
        return self.problem.functions.jacobian(self.x, self.values)

    @cached_property
    def _row_jacobian(self) -> Matrix:
        return self.problem.constraints.jacobian(self.x, self._rows)

    @cached_property
    def normals(self) -> Matrix:
        """The gradients of the excesses."""
        sides = self.problem.sides
        return sides.signs[:, None] * self._row_jacobian[sides.rows]

    @property
    def is_usable(self) -> bool:
        return self.objective < np.inf and bool(
            np.isfinite(self.jacobian.sum() + self.normals.sum())
        )

    def with_best_derivatives(self) -> Sample:
        """This very sample, if its derivatives cannot be bettered."""
        problem, x = self.problem, self.x
        jacobian = problem.functions.best_jacobian(x, self.values, self.jacobian)
        row_jacobian = problem.constraints.best_jacobian(x, self._rows, self._row_jacobian)
        if jacobian is self.jacobian and row_jacobian is self._row_jacobian:
            return self
        better = Sample(problem, x, self.values, self._rows)
        better.jacobian, better._row_jacobian = jacobian, row_jacobian
        return better

    def merit(self, penalties: Vector) -> float:
        return self.objective + float(penalties @ self.violations)

    def lagrangian_gradient(self, y: Multipliers) -> Vector:
        gradient: Vector = (y.forces.conj() @ self.jacobian[y.rows]).real + y.prices @ self.normals
        return gradient


class Outlook(NamedTuple):
    """What is known of a point, given multipliers for it and an estimate of the gap."""

    sample: Sample
    multipliers: Multipliers
    gradient: Vector  # of the Lagrangian
    residuals: Residuals
    gap: float
    allowed: float  # the most that the gap may be at an optimum
    rounding: float  # of the objective
    variation: float  # of its terms, as x moves by its units
    slope: float  # what is left of ∇L, relative and in any units
    is_feasible: bool
    is_flat: bool  # whether that slope is low enough for an optimum

    @property
    def is_settled(self) -> bool:
        return self.gap <= self.allowed and self.is_feasible and self.is_flat


class Yardstick:
    """The sizes of a problem, which its start tells, and against which a point is judged."""

    def __init__(self, first: Sample, tol: float) -> None:
        self._first, self._tol = first, tol
        self.noise = 0.0  # in the objective, if it has been measured near the present point
        x, (lower, upper) = first.x, first.problem.bounds
        slopes = _column_maxima(first.jacobian)
        change = max(abs(first.objective) / first.problem.maxima.count, self.spread(first)) or 1.0
        # A start at or near 0 says nothing, so then the slope must: 1 is only the ceiling.
        units = np.maximum(np.abs(x), np.minimum(np.where(x == 0, 1.0, 0.1) * change / slopes, 1.0))
        # A variable whose term dwarfs the others is far from 0 for its scale, as a date is.
        usual = max(change, float(np.sort(slopes * units)[(len(x) - 1) // 2]))
        units = np.minimum(units, np.maximum(1e3 * usual / slopes, 1e-9 * np.abs(x)))
        self.first_units: Vector = np.where(lower < upper, np.minimum(units, upper - lower), 1.0)
        self.first_variation = float(slopes @ self.first_units)

    def units(self, x: Vector) -> Vector:
        """For each variable, a change that is large but not absurd."""
        return np.maximum(self.first_units, np.abs(x - self._first.x))

    @staticmethod
    def spread(sample: Sample) -> float:
        return float(sample.problem.maxima.depths(sample.values).mean())

    def outlook(self, sample: Sample, y: Multipliers, gap: float, bend: float = 0.0) -> Outlook:
        """`bend` is the curvature of the Lagrangian over a unit of each variable."""
        problem, x, units = sample.problem, sample.x, self.units(sample.x)
        prices, sides = np.abs(y.prices), np.abs(problem.sides.bounds)
        gradient = sample.lagrangian_gradient(y)
        pulls = y.weights @ np.abs(sample.jacobian[y.rows]) + prices @ np.abs(sample.normals)
        terms = float(
            pulls @ np.abs(x) + y.weights @ np.abs(sample.values[y.rows]) + prices @ sides
        )
        terms *= max(problem.functions.precision, problem.constraints.precision) / _EPSILON
        # Measured noise counts as far as rounding in terms of the problem's size can explain it.
        terms = max(terms, min(self.noise / ROUNDING, 1e2 * (terms + bend + self.first_variation)))
        size, first_size = abs(sample.objective), abs(self._first.objective)

        # A bound takes up a share of the slope that falls with its distance.
        room = np.where(gradient > 0, x - problem.bounds.lower, problem.bounds.upper - x)
        left = np.abs(gradient) * np.minimum(room, units)
        stationarity = largest(gradient * np.minimum(room / np.maximum(1.0, np.abs(x)), 1.0))
        stationarity /= max(1.0, largest(pulls))
        variation = float(pulls @ units)
        slope = largest(left) / max(
            min(size, bend or size), variation, 1e-6 * max(bend, first_size), 1e-300
        )
        slack = y.weights @ problem.maxima.depths(sample.values)[y.rows]
        residuals = Residuals(
            largest(sample.violations / np.maximum(1.0, sides)),
            stationarity,
            float(slack + prices @ np.abs(sample.excesses)) / max(1.0, size),
        )
        return Outlook(
            sample,
            y,
            gradient,
            residuals,
            gap + float(prices @ sample.violations),
            allowed_gap(size, terms, first_size, self._tol),
            ROUNDING * terms,
            variation + bend,
            max(slope, stationarity),
            self._is_feasible(sample, units),
            slope <= max(LOOSEST_RESIDUAL, self._tol),
        )

    def _is_feasible(self, sample: Sample, units: Vector) -> bool:
        """To `tol` of what a change of x by its units does to each row, or to its rounding."""
        if not sample.violations.any():
            return True
        sides, slopes = np.abs(sample.problem.sides.bounds), np.abs(sample.normals)
        loosest = 0.1 * LOOSEST_VIOLATION * np.maximum(1.0, sides)
        allowed = np.minimum(min(self._tol, 1e-8) * (slopes @ units), loosest)
        rounding = 4 * sample.problem.constraints.precision * (slopes @ np.abs(sample.x) + sides)
        return bool((sample.violations <= np.maximum(allowed, rounding)).all())


def _column_maxima(matrix: Matrix) -> Vector:
    """Of the absolute values. An even spread of the rows will do for a size."""
    return np.asarray(np.abs(matrix[:: 1 + len(matrix) // 5000]).max(axis=0))
