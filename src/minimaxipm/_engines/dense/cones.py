"""The two kinds of row in a convex model, and the arithmetic of their slacks s and duals z.

A row has a value r, affine in the step, and lies under a level t. Both s and z have the shape
(2, rows). Linearised, the condition s·z = μ gives the new duals as z + Δz = aim - Σ·Δs.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from minimaxipm._base.arrays import Mask, Matrix, Vector


class Weights(NamedTuple):
    """Δsᵀ Σ Δs = own·Δt² - 2·coupling·Δt·Δa + stiffness·Δa² + across·Δb², for each row.

    Here Δr = heading·(Δa + iΔb).
    """

    own: Vector
    coupling: Vector
    stiffness: Vector
    spread: Vector  # own·stiffness - coupling², without the cancellation
    heading: Vector | None = None  # for real rows it is 1
    across: Vector | None = None


class Cone(Protocol):
    def heights(self) -> Vector:
        """The least level of each row, at the start."""

    def centre(self, t: Vector) -> tuple[Matrix, Matrix]:
        """s at the start with these levels, and z on the central path for μ = 1."""

    def slack_changes(self, dt: Vector, dr: Vector) -> Matrix: ...

    def forces(self, z: Matrix) -> tuple[Vector, Vector]:
        """On each row's level, and on its value."""

    def weigh(self, s: Matrix, z: Matrix) -> Weights:
        """Finds Σ, which the next two use."""

    def weighted(self, ds: Matrix) -> Matrix:
        """Σ·Δs."""

    def aim(self, s: Matrix, ds: Matrix, dz: Matrix, mu: float) -> Matrix:
        """For the target μ, less the product of a predictor's changes."""

    def speed(self, v: Matrix, dv: Matrix) -> float:
        """One over the step that takes v to the boundary; not positive if none does."""


class Rays:
    """Real rows with two linear sides: offset + factor·r ≤ t. For |r| the factors are ±1."""

    def __init__(self, offsets: Matrix, factors: Matrix) -> None:
        self.offsets, self.factors = offsets, factors
        self._widths = (factors[0] - factors[1]) ** 2

    def heights(self) -> Vector:
        return np.asarray(self.offsets.max(axis=0))

    def centre(self, t: Vector) -> tuple[Matrix, Matrix]:
        s = t - self.offsets
        return s, 1.0 / s

    def slack_changes(self, dt: Vector, dr: Vector) -> Matrix:
        return dt - self.factors * dr

    def forces(self, z: Matrix) -> tuple[Vector, Vector]:
        pushes = self.factors * z
        return z[0] + z[1], pushes[0] + pushes[1]

    def weigh(self, s: Matrix, z: Matrix) -> Weights:
        self._sigma = sigma = z / s
        once = self.factors * sigma
        twice = self.factors * once
        spread = sigma[0] * sigma[1] * self._widths
        return Weights(sigma[0] + sigma[1], once[0] + once[1], twice[0] + twice[1], spread)

    def weighted(self, ds: Matrix) -> Matrix:
        return self._sigma * ds

    def aim(self, s: Matrix, ds: Matrix, dz: Matrix, mu: float) -> Matrix:
        return (mu - ds * dz) / s

    def speed(self, v: Matrix, dv: Matrix) -> float:
        return -float((dv / v).min())


class Discs:
    """Complex rows with |r| ≤ t: s = (t, -r) lies in a second-order cone.

    Σ = W⁻² is the scaling of Nesterov and Todd (1997). Turned to its heading, a row is an absolute
    value along that heading, plus a square across it, and W is diagonal.
    """

    def __init__(self, values: Vector) -> None:
        self._values = values

    def heights(self) -> Vector:
        return np.abs(self._values)

    def centre(self, t: Vector) -> tuple[Matrix, Matrix]:
        s = np.array([t, -self._values])
        return s, 2 * np.array([t, self._values]) / _determinant(s)

    def slack_changes(self, dt: Vector, dr: Vector) -> Matrix:
        return np.array([dt, -dr])

    def forces(self, z: Matrix) -> tuple[Vector, Vector]:
        return z[0].real, z[1]

    def weigh(self, s: Matrix, z: Matrix) -> Weights:
        of_s, of_z = np.sqrt(_determinant(s)), np.sqrt(_determinant(z))
        s, z = s / of_s, z / of_z
        norm = np.sqrt(2 + 2 * _inner(s, z))
        tilt = (s[1] - z[1]) / norm
        length = np.abs(tilt)
        self._heading = np.where(length > 0, tilt / length, 1.0)
        stretch, sigma = (s[0].real + z[0].real) / norm + length, of_z / of_s
        self._inverse = np.sqrt(sigma) * np.array([1 / stretch, stretch, np.ones(len(sigma))])
        near, far = self._inverse[:2] ** 2 / 2
        return Weights(near + far, near - far, near + far, sigma**2, self._heading, sigma)

    def weighted(self, ds: Matrix) -> Matrix:
        return self._scaled(self._inverse**2, ds)

    def aim(self, s: Matrix, ds: Matrix, dz: Matrix, mu: float) -> Matrix:
        """W⁻¹u, where λ ∘ u = 2μe - W⁻¹Δs ∘ WΔz in the cone's Jordan algebra, and λ = W⁻¹s."""
        inverse = self._inverse
        u, v = self._scaled(inverse, ds), self._scaled(1 / inverse, dz)
        first, rest = 2 * mu - _inner(u, v), -(u[0] * v[1] + v[0] * u[1])
        point = self._scaled(inverse, s)
        head = (point[0].real * first - (point[1].conj() * rest).real) / _determinant(point)
        return self._scaled(inverse, np.array([head, (rest - head * point[1]) / point[0].real]))

    def speed(self, v: Matrix, dv: Matrix) -> float:
        norm = np.sqrt(_determinant(v))
        v, dv = v / norm, dv / norm
        head = v[0].real * dv[0].real - (v[1].conj() * dv[1]).real
        return float((np.abs(dv[1] - (head + dv[0].real) / (v[0].real + 1) * v[1]) - head).max())

    def _scaled(self, factors: Matrix, v: Matrix) -> Matrix:
        """The matrix with these eigenvalues, on the axes of W, times v."""
        turned = self._heading.conj() * v[1]
        near, far = factors[0] * (v[0].real + turned.real), factors[1] * (v[0].real - turned.real)
        rest = (near - far) / 2 + 1j * (factors[2] * turned.imag)
        return np.array([(near + far) / 2, self._heading * rest])


class Mixed:
    """Rows of both kinds, in complex arrays."""

    def __init__(self, rays: Rays, discs: Discs, is_disc: Mask) -> None:
        self._rays, self._discs = rays, discs
        self._real, self._complex = np.flatnonzero(~is_disc), np.flatnonzero(is_disc)
        self._order = np.argsort(np.concatenate([self._real, self._complex]))

    def heights(self) -> Vector:
        return self._joined(self._rays.heights(), self._discs.heights())

    def centre(self, t: Vector) -> tuple[Matrix, Matrix]:
        s, z = self._by_kind(lambda cone, own: np.array(cone.centre(own)), t)
        return s, z

    def slack_changes(self, dt: Vector, dr: Vector) -> Matrix:
        return self._by_kind(lambda cone, *own: cone.slack_changes(*own), dt, dr)

    def forces(self, z: Matrix) -> tuple[Vector, Vector]:
        on_levels, on_values = self._by_kind(lambda cone, own: np.array(cone.forces(own)), z)
        return on_levels.real, on_values

    def weigh(self, s: Matrix, z: Matrix) -> Weights:
        real, ones = self._rays.weigh(*self._of_rays(s, z)), np.ones(len(self._real))
        pairs = zip(
            [*real[:4], ones, 0 * ones], self._discs.weigh(*self._of_discs(s, z)), strict=True
        )
        return Weights(*(self._joined(ours, np.asarray(theirs)) for ours, theirs in pairs))

    def weighted(self, ds: Matrix) -> Matrix:
        return self._by_kind(lambda cone, own: cone.weighted(own), ds)

    def aim(self, s: Matrix, ds: Matrix, dz: Matrix, mu: float) -> Matrix:
        return self._by_kind(lambda cone, *own: cone.aim(*own, mu), s, ds, dz)

    def speed(self, v: Matrix, dv: Matrix) -> float:
        return max(
            self._discs.speed(*self._of_discs(v, dv)), self._rays.speed(*self._of_rays(v, dv))
        )

    def _by_kind(self, method: Callable[..., Matrix], *arrays: Matrix) -> Matrix:
        real = method(self._rays, *self._of_rays(*arrays))
        return self._joined(real, method(self._discs, *self._of_discs(*arrays)))

    def _of_rays(self, *arrays: Matrix) -> list[Matrix]:
        return [array.take(self._real, axis=-1).real for array in arrays]

    def _of_discs(self, *arrays: Matrix) -> list[Matrix]:
        return [array.take(self._complex, axis=-1) for array in arrays]

    def _joined(self, of_rays: Matrix, of_discs: Matrix) -> Matrix:
        return np.concatenate([of_rays, of_discs], axis=-1).take(self._order, axis=-1)


def _determinant(v: Matrix) -> Vector:
    head, rest = v[0].real, np.abs(v[1])
    return np.asarray((head - rest) * (head + rest))


def _inner(u: Matrix, v: Matrix) -> Vector:
    return np.asarray(u[0].real * v[0].real + (u[1].conj() * v[1]).real)
