"""A minimax problem with a dense Jacobian, as it was stated: no level, no slack and no index.

minimise    Σ over the groups of the largest piece in each
subject to  lower ≤ c(x) ≤ upper,  bounds on x

A piece is a function fⱼ(x), or its absolute value, which for a complex fⱼ is its modulus.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector, sums
from minimaxipm._model.problem import Bounds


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
        self.is_never_negative = bool(np.bincount(groups, absolute).all())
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
        return self.spread(self.tops(pieces)) - pieces

    def spread(self, values: Vector) -> Vector:
        """Each group's value for each of its functions, or one value that broadcasts to them."""
        return values if self.count == 1 else values[self.groups]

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

    @classmethod
    def none(cls, sample: Sample) -> Multipliers:
        return cls(slice(0), np.zeros(0), np.zeros(0), np.zeros(len(sample.excesses)))


class DenseProblem:
    def __init__(
        self,
        functions: DenseFunction,
        maxima: Maxima,
        constraints: DenseFunction,
        row_bounds: Bounds,
        bounds: Bounds,
        root: Matrix | None = None,
        hessian: Callable[[Vector, Vector, Vector], Matrix] | None = None,
    ) -> None:
        """`hessian(x, forces, multipliers)` is that of the Lagrangian, if it is known.

        A `root` K says that all is affine but one function, alone in its group, of Hessian KᵀK.
        """
        self.root, self.hessian = root, hessian
        self.functions, self.maxima, self.constraints = functions, maxima, constraints
        self.row_count, self.sides = len(row_bounds.lower), Sides.of(row_bounds)
        self.bounds = bounds

    @property
    def is_own_model(self) -> bool:
        """Whether linearising its functions loses nothing."""
        return self.root is not None or (self.functions.is_affine and self.constraints.is_affine)

    @property
    def precision(self) -> float:
        return max(self.functions.precision, self.constraints.precision)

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
        self._pieces = problem.maxima.pieces(values)
        self.tops = problem.maxima.tops(self._pieces)
        self.objective = float(self.tops.sum()) if is_defined else np.inf

    @cached_property
    def depths(self) -> Vector:
        return self.problem.maxima.spread(self.tops) - self._pieces

    @cached_property
    def jacobian(self) -> Matrix:
        return self.problem.functions.jacobian(self.x, self.values)

    @cached_property
    def steepest_slopes(self) -> Vector:
        """For each variable. An even spread of the functions will do for a size."""
        return np.asarray(np.abs(self.jacobian[:: 1 + len(self.values) // 5000]).max(axis=0))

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

    def both_ways(self, move: Vector) -> list[Vector]:
        """x ± move, within the bounds; first the one of which they cut off less."""
        x, (lower, upper) = self.x, self.problem.bounds
        ways = [np.clip(each, (lower - x) / 2, (upper - x) / 2) for each in (move, -move)]
        ways.sort(key=lambda way: -float(np.nansum(np.abs(way / move))))
        return [x + way for way in ways]

    def merit(self, penalties: Vector) -> float:
        return self.objective + float(penalties @ self.violations)

    def lagrangian_hessian(self, y: Multipliers) -> Matrix:
        """What is undefined, as for |x|^1.5 at 0, counts as no curvature."""
        assert self.problem.hessian
        forces = np.zeros_like(self.values)
        forces[y.rows] = y.forces
        hessian = self.problem.hessian(self.x, forces, self.problem.row_multipliers(y.prices))
        return np.where(np.isfinite(hessian), hessian, 0.0)

    def lagrangian_gradient(self, y: Multipliers) -> Vector:
        gradient: Vector = (y.forces.conj() @ self.jacobian[y.rows]).real + y.prices @ self.normals
        return gradient
