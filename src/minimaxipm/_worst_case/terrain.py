"""A family's heights over a region at one x, and their shape near given points.

Every method serves all its points with one call of the functions, and stays within the box.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._worst_case.cases import Cases, Family, Undefined
from minimaxipm._worst_case.region import Region

Stack = NDArray[np.float64]  # a matrix for each point

_MOST_UNDEFINED = 16
# As shares of the box: so close that only rounding shows in a fourth difference, and far enough
# from the point that a kink there does not.
_NOISE_SPACING, _NOISE_OFFSET = 1e-11, 1e-7
_SHORTEST_STEP, _LONGEST_STEP = 2.0**-36, 2.0**-7

# The nodes of a stencil along one axis, in steps: for a point with room, and one beside a bound.
_NODES = np.array([[1.0, -1.0, 2.0], [1.0, 2.0, 3.0]])
# From the rises at those nodes to the first three derivatives of the cubic through them.
_TO_DERIVATIVES = np.linalg.inv(_NODES[..., None] ** [1, 2, 3] / [1, 2, 6])


class Shape(NamedTuple):
    """Derivatives by the shares of the box. The second axis has the height, then each cut."""

    values: Matrix
    gradients: Stack
    hessians: Stack
    seconds: Stack  # the second and third differences along each axis, not divided by the steps
    thirds: Stack

    def lagrangian(self, multipliers: Matrix) -> tuple[Matrix, Stack]:
        """The gradient and Hessian of the height less the cuts times their multipliers."""
        weights = _weights(multipliers)
        return (
            np.einsum("kr,kri->ki", weights, self.gradients),
            np.einsum("kr,krij->kij", weights, self.hessians),
        )

    def is_smooth(self, multipliers: Matrix, noise: Vector) -> Mask:
        """Across a kink the third difference is as large as the second."""
        weights = _weights(multipliers)[..., None]
        second, third = (abs(weights * each).sum(axis=1) for each in (self.seconds, self.thirds))
        allowed = 0.05 * second.max(axis=1, initial=0.0) + 100 * noise
        return np.asarray(third.max(axis=1, initial=0.0) <= allowed)


def _weights(multipliers: Matrix) -> Matrix:
    return np.column_stack([np.ones(len(multipliers)), -multipliers])


class Terrain(NamedTuple):
    family: Family
    region: Region
    x: Vector

    def survey(self, points: Matrix) -> Matrix:
        """Every function's height at these members of the set."""
        heights = self.family.heights(self.x, self.region.embed(points))
        if not heights.max() < np.inf:
            cases = Cases.of_all(self.family.size, points)
            return self._checked(cases, heights.ravel()).reshape(heights.shape)
        return heights

    def heights(self, functions: Indices, points: Stack) -> Matrix:
        """For each function, its height at each of its row of members of the set."""
        cases = _flat(functions, points)
        return self._checked(cases, self._heights(cases)).reshape(points.shape[:2])

    def tried(
        self, functions: Indices, points: Stack, *, is_rough: bool = False
    ) -> tuple[Stack, Matrix]:
        """The points brought into the set, and their heights; -∞ for those that could not be."""
        cases = _flat(functions, points)
        moved, is_member = self.region.project(cases.points, is_rough=is_rough)
        members, heights = Cases(cases.functions, moved).only(is_member), np.empty(len(moved))
        heights[is_member] = self._checked(members, self._heights(members))
        heights[~is_member] = -np.inf
        return moved.reshape(points.shape), heights.reshape(points.shape[:2])

    def unchecked(self, functions: Indices, points: Stack) -> Matrix:
        """At points that may lie a little beyond a cut, where NaN is no fault."""
        return self._heights(_flat(functions, self.region.clip(points))).reshape(points.shape[:2])

    def noise(self, cases: Cases) -> Vector:
        """The rounding in each height."""
        region = self.region
        inward = np.where(cases.points - region.lower < region.width / 2, 1.0, -1.0)[:, None]
        spacing = _power_of_two(np.maximum(_NOISE_SPACING * region.width, region.finest))
        offsets = _NOISE_OFFSET * region.width + np.arange(20.0)[:, None] * spacing
        heights = self.unchecked(cases.functions, cases.points[:, None] + inward * offsets)
        # A fourth difference makes independent errors about eight times as large.
        scatter = abs(np.diff(heights, 4)).mean(axis=1) / 3
        last_digit = self.family.precision * abs(heights[:, 0])
        return np.asarray(np.nan_to_num(np.maximum(scatter, last_digit), posinf=0.0))

    def shape(self, cases: Cases, steps: Matrix) -> Shape:
        """By differences with these steps, which are shares of the box."""
        region, (k, d) = self.region, cases.points.shape
        strides, kinds = self.strides(cases.points, steps)
        along = (_NODES[kinds] * strides[..., None])[..., None] * np.eye(d)[:, None]
        i, j = np.triu_indices(d, 1)
        across = along[:, i, 0] + along[:, j, 0]
        offsets = np.concatenate([np.zeros((k, 1, d)), along.reshape(k, 3 * d, d), across], axis=1)
        points = region.clip(cases.points[:, None] + offsets)
        cuts = region.cuts(points.reshape(-1, d)).reshape(k, offsets.shape[1], -1)
        values = np.concatenate([self.unchecked(cases.functions, points)[:, None], cuts.mT], axis=1)

        rises = values[..., 1:] - values[..., :1]
        axial = rises[..., : 3 * d].reshape(k, -1, d, 3)
        first, second, third = np.einsum("kinm,krim->nkri", _TO_DERIVATIVES[kinds], axial)
        hessians = second[..., None] * np.eye(d)
        mixed = rises[..., 3 * d :] - axial[:, :, i, 0] - axial[:, :, j, 0]
        hessians[..., i, j] = hessians[..., j, i] = mixed
        units = (strides / region.width)[:, None]
        hessians /= units[..., None] * units[..., None, :]
        return Shape(values[..., 0], first / units, hessians, second, third)

    def strides(self, points: Matrix, steps: Matrix) -> tuple[Matrix, Indices]:
        """Steps in y that add without rounding and head inwards, and 1 where a bound is near."""
        region = self.region
        lengths = _power_of_two(np.maximum(steps * region.width, region.finest))
        below, above = points - region.lower, region.upper - points
        kinds = (np.minimum(below, above) < lengths).astype(np.intp)
        return np.where(below < above, lengths, -lengths), kinds

    def _heights(self, cases: Cases) -> Vector:
        return self.family.heights_in(
            self.x, cases._replace(points=self.region.embed(cases.points))
        )

    def _checked(self, cases: Cases, heights: Vector) -> Vector:
        if not (is_bad := ~(heights < np.inf)).any():
            return heights
        bad = cases.only(is_bad)
        # A function may end where a cut does, as √(1 - y²), and rounding decides the side.
        bad = bad.only(self.region.is_well_inside(bad.points))
        if len(bad.points):
            order = np.argsort(bad.points.sum(axis=1), kind="stable")
            some = order[np.unique(np.linspace(0, len(order) - 1, _MOST_UNDEFINED).astype(int))]
            raise Undefined(Cases(bad.functions[some], self.region.embed(bad.points[some])))
        return np.where(is_bad, -np.inf, heights)


def better_steps(steps: Matrix, shape: Shape, noise: Vector, relief: Vector) -> Matrix:
    """Steps whose second differences lie midway, in orders, between the noise and the relief."""
    wanted = np.maximum(np.sqrt(noise * relief), 1e3 * noise)[:, None]
    factors = np.nan_to_num(np.sqrt(wanted / abs(shape.seconds[:, 0])), nan=1.0)
    longest = _LONGEST_STEP if shape.values.shape[1] == 1 else _LONGEST_STEP / 64
    return np.asarray(np.clip(steps * np.clip(factors, 1e-3, 8.0), _SHORTEST_STEP, longest))


def _flat(functions: Indices, points: Stack) -> Cases:
    k, each, d = points.shape
    return Cases(functions.repeat(each), points.reshape(k * each, d))


def _power_of_two(lengths: Matrix) -> Matrix:
    return np.asarray(np.exp2(np.round(np.log2(lengths))))
