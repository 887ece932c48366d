"""The convex model at a point, as cones in a basis that suits it.

    minimise  Σ max piece(f + J·d) + ½‖K·d‖² + Σᵢ penaltyᵢ·violationᵢ(excess + N·d),  d in a box

A violation is one more maximum, max(0, e) or |e|, so the model has a solution whatever the
constraints are (Fletcher's Sℓ₁QP, 1981). +f and -f are the two sides of one row.
"""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._engines.dense import interior
from minimaxipm._engines.dense.cones import Cone, Discs, Mixed, Rays
from minimaxipm._linalg.normal import singular_axes
from minimaxipm._model.dense import Maxima, Multipliers, Sample, Sides
from minimaxipm._model.problem import Bounds

# Below this share of the largest, a singular value is rounding, and its direction has no effect.
_NULL = 1e-15
_MARGIN = 0.05


class Layout:
    """The rows of a model, sorted by level: `rows` picks its functions, and `maxima` is theirs.

    First come the functions that are a row each. Then the plain pairs: max(a, b) is
    b + max(0, a - b), which is one row, and a share in one more for the sum of all such b. The
    constraints come last.
    """

    def __init__(self, maxima: Maxima, rows: Indices | slice, sides: Sides) -> None:
        self.maxima, self.rows = maxima, rows
        groups, absolute = maxima.groups, maxima.absolute
        is_pair = (maxima.sizes == 2) & (np.bincount(groups, absolute) == 0)
        is_shared = (maxima.sizes > 1) & ~is_pair
        ranks = np.where(is_shared, 0, np.where(is_pair, 2, 1))
        level_of_group = np.empty(maxima.count, dtype=np.intp)
        level_of_group[np.argsort(ranks, kind="stable")] = np.arange(1, maxima.count + 1)
        order = np.argsort(level_of_group[groups], kind="stable")
        self.singles = order[: len(order) - 2 * np.count_nonzero(is_pair)]
        self.firsts, self.seconds = order[len(self.singles) :].reshape(-1, 2).T

        sum_count = int(is_pair.any())
        self.shared_count = 1 + int(np.count_nonzero(is_shared))
        self.levels = np.concatenate(
            [
                level_of_group[groups[np.concatenate([self.singles, self.firsts])]],
                1 + maxima.count + np.arange(sum_count + len(sides.rows)),
            ]
        )
        self.level_sizes = np.bincount(self.levels)
        self.function_rows = len(self.levels) - len(sides.rows)
        # A plain function has the same side twice, and a hinge has 0 for its second.
        self.factors = np.ones((2, len(self.levels)))
        self.factors[1] = np.concatenate(
            [
                np.where(absolute[self.singles], -1.0, 1.0),
                np.zeros(len(self.firsts)),
                np.ones(sum_count),
                np.where(sides.is_equality, -1.0, 0.0),
            ]
        )
        # Of the objective's size. A linear term may be as large as all the others together.
        is_linear = (self.factors[1] == 1) & (self.levels >= self.shared_count)
        self.shares = np.where(is_linear, 1.0, 1 / maxima.count)
        self.is_absolute = (self.factors[1] < 0) & (np.arange(len(self.levels)) < len(self.singles))

    def arranged(self, of_functions: Vector, of_constraints: Vector) -> Vector:
        """From values, or gradients."""
        parts = [of_functions[self.singles], of_constraints]
        if len(self.firsts):
            seconds = of_functions[self.seconds]
            parts[1:1] = of_functions[self.firsts] - seconds, seconds.sum(axis=0, keepdims=True)
        return np.concatenate(parts)

    def multipliers(self, on_levels: Vector, on_values: Vector, penalties: Vector) -> Multipliers:
        """From the forces of the rows."""
        weights = np.empty(len(self.maxima.groups))
        forces, count = weights.astype(on_values.dtype), len(self.singles)
        weights[self.singles], forces[self.singles] = on_levels[:count], on_values[:count]
        shares = on_values[count : count + len(self.firsts)].real
        weights[self.firsts] = forces[self.firsts] = shares
        weights[self.seconds] = forces[self.seconds] = np.maximum(1 - shares, 0.0)
        prices = penalties * on_values[self.function_rows :].real
        return Multipliers(self.rows, forces, weights, prices)


class Region(NamedTuple):
    """Where the step may go, and on what scale the model is to be seen."""

    box: Bounds  # on d; it holds 0, and a variable that cannot move has [0, 0]
    lengths: Vector  # of a step in each variable that is long, but not absurd
    is_boxed: bool  # whether the box keeps it within those lengths
    size: float  # of the objective
    expected: float  # about how much the step may gain
    is_final: bool = False  # a verdict wants central multipliers, which share weight among ties


class ConicModel:
    """The interior-point method sees all in units of the objective's size."""

    def __init__(
        self, layout: Layout, here: Sample, root: Matrix, penalties: Vector, region: Region
    ) -> None:
        self._layout, self._penalties, self._size = layout, penalties, region.size
        self._may_jump = region.is_boxed and not region.is_final and isinstance(layout.rows, slice)
        (lower, upper), jacobian = region.box, here.jacobian[layout.rows]
        is_free = lower < upper
        self.lengths = np.where(is_free, region.lengths, 1.0)
        self._boxed = boxed = np.flatnonzero(is_free & np.isfinite(np.minimum(-lower, upper)))
        self._start = start = _inner_start(region, jacobian)
        values = here.values[layout.rows] + jacobian @ start
        excesses, bend = here.excesses + here.normals @ start, root @ start
        violation = float(penalties @ here.problem.sides.violations(excesses))
        self._head_start = here.merit(penalties) - layout.maxima.total(values) - violation
        self._head_start -= float(bend @ bend) / 2

        rows = layout.arranged(values, penalties * excesses) / region.size
        gradients = layout.arranged(jacobian, penalties[:, None] * here.normals)
        # Each row counts in the basis as it would in a first Newton matrix, by its farther side.
        distances = np.abs(rows) * (1 - layout.factors[1]) + layout.shares
        distances[: len(layout.singles)] += (
            layout.maxima.depths(values)[layout.singles] / region.size
        )
        self.basis, effective = _basis(
            gradients / (region.size * distances[:, None]), region, is_free
        )

        # In a tall fit, that may be by design or by a poor basis.
        self.has_dependent_columns = len(values) >= 2 * len(start) and bool(
            np.count_nonzero(effective.any(axis=0))
            < np.count_nonzero(gradients.any(axis=0) & is_free)
        )

        box = Bounds((lower - start)[boxed], (upper - start)[boxed])
        self._cone = _cone(layout, rows, box, self.lengths[boxed])
        programme = interior.Programme(
            self._cone,
            np.hstack(
                [self.basis[boxed].T / self.lengths[boxed], effective.T / region.size @ gradients.T]
            ).T,
            np.concatenate([np.zeros(len(boxed), dtype=np.intp), layout.levels]),
            layout.shared_count,
            root @ self.basis / region.size**0.5,
            bend / region.size**0.5,
        )
        # Equal products s·z throughout, if each level's rows all have a say.
        share = (region.expected + violation) / region.size / layout.function_rows
        self._method = interior.InteriorPoint(
            programme, share * layout.level_sizes.astype(np.float64)
        )

    @property
    def newton_steps(self) -> int:
        return self._method.steps

    def solve(self, enough: interior.Enough) -> tuple[Vector, float]:
        """The step, and how far the model there may be above its least. It can be called again."""
        size = self._size

        def scaled(fall: float) -> float:
            return enough(size * fall + self._head_start) / size

        error = self._method.jump(scaled) if self._may_jump else None
        if error is None:
            error = self._method.advance(scaled)
        self._may_jump = False
        return self._start + self.basis @ self._method.point.d, size * error

    def multipliers(self) -> Multipliers:
        on_levels, on_values = self._cone.forces(self._method.point.z)
        own = slice(len(self._boxed), None)
        return self._layout.multipliers(on_levels[own], on_values[own], self._penalties)

    def correction(self, value_errors: Vector, excess_errors: Vector) -> Vector:
        """The change of step that best makes up for errors in the linear models."""
        errors = self._layout.arranged(
            value_errors[self._layout.rows], self._penalties * excess_errors
        )
        errors = np.concatenate([np.zeros(len(self._boxed)), errors / self._size])
        return self.basis @ self._method.newton.correction(errors)

    def stiffness(self) -> Matrix:
        """In the basis, the barrier's curvature: huge where rows hold the step, and else tiny."""
        rows = np.concatenate(self._method.newton.rows)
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


def _cone(layout: Layout, rows: Vector, box: Bounds, lengths: Vector) -> Cone:
    """Of the box, in these lengths, and then the rows. One bound alone is both sides of its row."""
    offsets, factors = np.array([-box.upper, box.lower]) / lengths, np.array([[1.0], [-1.0]])
    is_open = np.isinf(offsets)
    offsets, factors = (
        np.where(is_open, offsets[::-1], offsets),
        np.where(is_open, -factors, factors),
    )
    offsets = np.concatenate([offsets, layout.factors * rows.real], axis=1)
    factors = np.concatenate([factors, layout.factors], axis=1)
    if rows.dtype.kind != "c":
        return Rays(offsets, factors)
    is_disc = np.concatenate([np.zeros(len(lengths), dtype=bool), layout.is_absolute])
    discs, is_ray = Discs(rows[layout.is_absolute]), ~is_disc
    return (
        Mixed(Rays(offsets[:, is_ray], factors[:, is_ray]), discs, is_disc)
        if is_ray.any()
        else discs
    )


def _basis(rows: Matrix, region: Region, is_free: Mask) -> tuple[Matrix, Matrix]:
    """Steps that each change the weighted rows by 1 in the mean, unless the box stops them first.

    The second is the same, with 0 for the steps whose effect is only rounding.
    """
    lengths, is_boxed, rows = region.lengths[is_free], region.is_boxed, rows[:, is_free]
    if rows.dtype.kind == "c":
        rows = np.concatenate([rows.real, rows.imag])
    rows *= lengths / np.sqrt(len(rows))
    if not is_boxed:
        norms = np.sqrt(np.einsum("ij,ij->j", rows, rows))
        norms[norms == 0] = 1.0
        rows, lengths = rows / norms, lengths / norms
    values, axes = singular_axes(rows)
    has_effect = values > _NULL * np.sqrt(len(values)) * values.max()
    scales = np.hypot(values, 1.0) if is_boxed else np.where(has_effect, values, 1.0)
    basis = np.zeros((len(is_free), len(values)))
    basis[is_free] = lengths[:, None] * axes / scales
    return basis, basis * has_effect
