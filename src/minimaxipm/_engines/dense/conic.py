"""The convex model at a point, as cones in a basis that suits it.

    minimise  Σ max piece(f + J·d) + ½‖K·d‖² + Σᵢ penaltyᵢ·violationᵢ(excess + N·d),  d in a box

A violation is one more maximum, max(0, e) or |e|, so the model has a solution whatever the
constraints are (Fletcher's Sℓ₁QP, 1981). +f and -f are the two sides of one row.
"""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._engines.dense import interior
from minimaxipm._engines.dense.cones import Cone, Discs, Rays
from minimaxipm._linalg.normal import singular_axes
from minimaxipm._model.dense import Maxima, Multipliers, Sample
from minimaxipm._model.problem import Bounds

# Below this share of the largest, a singular value is rounding, and its direction has no effect.
_NULL = 1e-15
_MARGIN = 0.05


class Layout:
    """Where each function goes: `rows` picks those in the model, and `maxima` is theirs.

    A plain pair max(a, b) is b + max(0, a - b): one row, and a share in the sum of all such b.
    """

    def __init__(self, maxima: Maxima, rows: Indices | slice, is_complex: bool) -> None:
        self.maxima, self.rows = maxima, rows
        groups, absolute = maxima.groups, maxima.absolute
        is_pair = (maxima.sizes == 2) & (np.bincount(groups, absolute) == 0)
        is_shared = (maxima.sizes > 1) & ~is_pair
        # Shared levels are numbered first, from 1.
        ranks = np.where(is_shared, 0, np.where(is_pair, 2, 1))
        number = np.empty(maxima.count, dtype=np.intp)
        number[np.argsort(ranks, kind="stable")] = np.arange(1, maxima.count + 1)
        levels = number[groups]
        order = np.argsort(levels, kind="stable")
        single = order[: len(order) - 2 * np.count_nonzero(is_pair)]
        self.firsts, self.seconds = order[len(single) :].reshape(-1, 2).T
        is_disc = absolute[single] & is_complex
        self.real, self.complex = single[~is_disc], single[is_disc]

        self.shared_count = 1 + int(np.count_nonzero(is_shared))
        self.disc_levels = levels[self.complex]
        self.level_count = 1 + maxima.count + bool(len(self.firsts))
        sum_of_seconds = np.arange(1 + maxima.count, self.level_count)
        self.ray_levels = np.concatenate([levels[self.real], levels[self.firsts], sum_of_seconds])
        # The first side's factor is 1. A plain function has the same side twice.
        self.second_factors = np.concatenate(
            [1.0 - 2.0 * absolute[self.real], np.zeros(len(self.firsts)), sum_of_seconds**0]
        )
        self.level_sizes = np.bincount(np.append(self.ray_levels, self.disc_levels))

    def of_rays(self, array: Vector) -> list[Vector]:
        """From the values or the gradients of the functions in the model."""
        array = array.real
        if not len(self.firsts):
            return [array[self.real]]
        seconds = array[self.seconds]
        return [array[self.real], array[self.firsts] - seconds, seconds.sum(axis=0, keepdims=True)]


class Region(NamedTuple):
    """Where the step may go, and on what scale the model is to be seen."""

    box: Bounds  # on d; it holds 0, and a variable that cannot move has [0, 0]
    lengths: Vector  # of a step in each variable that is long, but not absurd
    is_boxed: bool  # whether the box keeps it within those lengths
    size: float  # of the objective
    expected: float  # about how much the step may gain


class ConicModel:
    def __init__(
        self, layout: Layout, here: Sample, root: Matrix, penalties: Vector, region: Region
    ) -> None:
        self._layout, self._here = layout, here
        values, jacobian = here.values[layout.rows], here.jacobian[layout.rows]
        lower, upper = region.box
        is_free = lower < upper
        self.lengths = np.where(is_free, region.lengths, 1.0)
        self._boxed = boxed = np.flatnonzero(is_free & np.isfinite(np.minimum(-lower, upper)))
        self._start = start = _inner_start(region, jacobian)
        values, excesses = values + jacobian @ start, here.excesses + here.normals @ start

        # The rows of the functions and then of the constraints, which all have a free level.
        count = layout.level_count + len(excesses)
        levels = np.concatenate([layout.ray_levels, np.arange(layout.level_count, count)])
        gradients = np.concatenate([*layout.of_rays(jacobian), here.normals])
        factors = np.ones((2, len(levels)))
        factors[1] = np.concatenate([layout.second_factors, -1.0 * here.problem.sides.is_equality])
        factors[:, len(layout.ray_levels) :] *= penalties
        offsets = factors * np.concatenate([*layout.of_rays(values), excesses])
        discs, disc_values = jacobian[layout.complex], values[layout.complex]

        # Each row counts in the basis as it would in a first Newton matrix.
        size = region.size / layout.maxima.count
        depths = layout.maxima.depths(values)
        far_sides = np.abs(offsets[0] - offsets[1])
        far_sides[: len(layout.real)] += depths[layout.real]
        weighted = [gradients * (factors[0] / (far_sides + size))[:, None]]
        if len(discs):
            scaled = discs / (np.abs(disc_values) + depths[layout.complex] + size)[:, None]
            weighted += [scaled.real, scaled.imag]
        self.basis, effective = _basis(np.concatenate(weighted), region, is_free)
        gradients = gradients @ effective

        box_offsets, box_factors = _sides_of(Bounds((lower - start)[boxed], (upper - start)[boxed]))
        self._rays = Rays(
            np.concatenate([self.basis[boxed], gradients]),
            np.concatenate([np.zeros(len(boxed), dtype=np.intp), levels]),
            len(boxed) + int(np.searchsorted(levels, layout.shared_count)),
            np.concatenate([box_offsets, offsets], axis=1),
            np.concatenate([box_factors, factors], axis=1),
        )
        cones: list[Cone] = [self._rays] if len(self._rays.levels) else []
        if len(discs):
            shared = int(np.searchsorted(layout.disc_levels, layout.shared_count))
            cones.append(Discs(discs @ effective, layout.disc_levels, shared, disc_values))
        self._programme = interior.Programme(
            cones, count, layout.shared_count, root @ self.basis, root @ start
        )
        # Equal products s·z throughout, if each level's rows all have a say.
        sizes = np.append(layout.level_sizes, np.ones(len(excesses)))
        expected = region.expected + float(penalties @ here.violations)
        self._clearances = expected * sizes / layout.level_sizes.sum()
        self._head_start = here.merit(penalties) - (
            layout.maxima.total(values)
            + float(penalties @ here.problem.sides.violations(excesses))
            + float((root @ start) @ (root @ start)) / 2
        )

    def solve(self, enough: interior.Enough) -> tuple[Vector, float, int]:
        """The step, how far the model there may be above its least, and the Newton steps taken."""
        d, error, self._newton, steps = interior.solve(
            self._programme, self._clearances, lambda fall: enough(fall + self._head_start)
        )
        return self._start + self.basis @ d, error, steps

    def multipliers(self) -> Multipliers:
        layout, count = self._layout, len(self._layout.real)
        weights = np.empty(len(layout.maxima.groups))
        forces = np.empty(len(weights), dtype=self._here.values.dtype)
        on_levels, on_values = (
            (each[len(self._boxed) :] for each in self._rays.forces(self._rays.z))
            if len(self._rays.levels)
            else np.zeros((2, 0))
        )
        weights[layout.real], forces[layout.real] = on_levels[:count], on_values[:count]
        shares = on_values[count : count + len(layout.firsts)]
        weights[layout.firsts] = forces[layout.firsts] = shares
        weights[layout.seconds] = forces[layout.seconds] = np.maximum(1 - shares, 0.0)
        if len(layout.complex):
            discs = self._programme.cones[-1]
            weights[layout.complex], forces[layout.complex] = discs.forces(discs.z)
        return Multipliers(layout.rows, forces, weights, on_values[len(layout.ray_levels) :])

    def correction(self, value_errors: Vector, excess_errors: Vector) -> Vector:
        """The change of step that best makes up for errors in the linear models."""
        layout, errors = self._layout, value_errors[self._layout.rows]
        of_rays = np.concatenate(
            [np.zeros(len(self._boxed)), *layout.of_rays(errors), excess_errors]
        )
        parts = [part for part in (of_rays, errors[layout.complex]) if len(part)]
        return self.basis @ self._newton.correction(parts)

    def stiffness(self) -> Matrix:
        """In the basis, the barrier's curvature: huge where rows hold the step, and else tiny."""
        rows = np.concatenate(self._newton.rows)
        return rows.T @ rows


def _inner_start(region: Region, jacobian: Matrix) -> Vector:
    """A step off the faces of the box, too short to matter much to the functions."""
    lower, upper = region.box
    margins = _MARGIN * np.minimum(region.lengths, upper - lower)
    if not (np.minimum(-lower, upper) < margins).any():
        return np.zeros(len(lower))
    slopes = np.abs(jacobian).max(axis=0)
    margins = np.fmin(margins, region.expected / len(lower) / slopes)
    return Bounds(lower + margins, upper - margins).clip(np.zeros(len(lower)))


def _sides_of(box: Bounds) -> tuple[Matrix, Matrix]:
    """The offsets and factors of `Rays`. With one bound only, that is both sides."""
    offsets, factors = np.array([-box.upper, box.lower]), np.ones((2, len(box.lower)))
    factors[1] = -1.0
    is_open = np.isinf(offsets)
    return np.where(is_open, offsets[::-1], offsets), np.where(is_open, -factors, factors)


def _basis(rows: Matrix, region: Region, is_free: Mask) -> tuple[Matrix, Matrix]:
    """Steps that each change the weighted rows by 1 in the mean, unless the box stops them first.

    The second is the same, with 0 for the steps whose effect is only rounding.
    """
    lengths, is_boxed, rows = region.lengths[is_free], region.is_boxed, rows[:, is_free]
    if not is_boxed:
        norms = np.sqrt(np.einsum("ij,ij->j", rows, rows) / len(rows))
        lengths = np.where(norms > 0, 1 / norms, lengths)
    rows *= lengths / np.sqrt(len(rows))
    values, axes = singular_axes(rows)
    has_effect = values > _NULL * np.sqrt(len(values)) * values.max()
    scales = np.hypot(values, 1.0) if is_boxed else np.where(has_effect, values, 1.0)
    basis = np.zeros((len(is_free), len(values)))
    basis[is_free] = lengths[:, None] * axes / scales
    return basis, basis * has_effect
