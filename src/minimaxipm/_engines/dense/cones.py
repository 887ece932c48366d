"""The two kinds of row in a convex model, each with its slacks s and their duals z.

A row has a value r, affine in the step, and lies under a level t. Both s and z have the shape
(2, rows). Linearised, the condition s·z = μ gives the new duals as z + Δz = aim - Σ·Δs, and

    Δsᵀ Σ Δs = own·Δt² - 2·coupling·Δt·Δr + stiffness·Δr²,    own·stiffness - coupling² = spread.
"""

from abc import ABC, abstractmethod

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector


class Cone(ABC):
    """The first `shared` rows are sorted by level. Each of the others has a level to itself."""

    s: Matrix
    z: Matrix
    # Set by `weigh`:
    own: Vector
    coupling: Vector
    stiffness: Vector
    spread: Vector
    heading: Vector | float = 1.0  # of the Δr that the level feels, in the complex plane
    along: Matrix  # the gradients of that Δr
    across: list[Matrix]  # weighted gradients of what the level does not feel

    def __init__(self, gradients: Matrix, levels: Indices, shared: int) -> None:
        self.gradients, self.levels, self.shared = gradients, levels, shared

    @abstractmethod
    def heights(self) -> Matrix:
        """At the start, the values of each row's two sides."""

    @abstractmethod
    def begin(self, t: Vector) -> None:
        """Sets s for these levels, one for each row, and z on the central path for μ = 1."""

    @abstractmethod
    def slack_changes(self, dt: Vector | float, dr: Vector) -> Matrix: ...

    @abstractmethod
    def forces(self, z: Matrix) -> tuple[Vector, Vector]:
        """On each row's level, and on its value."""

    @abstractmethod
    def weigh(self) -> None:
        """Finds Σ."""

    @abstractmethod
    def weighted(self, ds: Matrix) -> Matrix:
        """Σ·Δs."""

    @abstractmethod
    def aim(self, mu: float, ds: Matrix, dz: Matrix) -> Matrix:
        """For the target μ, less the product of a predictor's changes."""

    @abstractmethod
    def speed(self, v: Matrix, dv: Matrix) -> float:
        """One over the step that takes v to the boundary; not positive if none does."""


class Rays(Cone):
    """Real rows with two linear sides: offset + factor·r ≤ t. For |r| the factors are ±1."""

    def __init__(
        self, gradients: Matrix, levels: Indices, shared: int, offsets: Matrix, factors: Matrix
    ) -> None:
        super().__init__(gradients, levels, shared)
        self.along, self.across = gradients, []
        self._offsets, self._factors = offsets, factors
        self._widths = (factors[0] - factors[1]) ** 2

    def heights(self) -> Matrix:
        return self._offsets

    def begin(self, t: Vector) -> None:
        self.s = t - self._offsets
        self.z = 1.0 / self.s

    def slack_changes(self, dt: Vector | float, dr: Vector) -> Matrix:
        return dt - self._factors * dr

    def forces(self, z: Matrix) -> tuple[Vector, Vector]:
        pushes = self._factors * z
        return z[0] + z[1], pushes[0] + pushes[1]

    def weigh(self) -> None:
        self._sigma = sigma = self.z / self.s
        once = self._factors * sigma
        twice = self._factors * once
        self.own, self.coupling = sigma[0] + sigma[1], once[0] + once[1]
        self.stiffness, self.spread = twice[0] + twice[1], sigma[0] * sigma[1] * self._widths

    def weighted(self, ds: Matrix) -> Matrix:
        return self._sigma * ds

    def aim(self, mu: float, ds: Matrix, dz: Matrix) -> Matrix:
        return (mu - ds * dz) / self.s

    def speed(self, v: Matrix, dv: Matrix) -> float:
        return -float((dv / v).min())


class Discs(Cone):
    """Complex rows with |r| ≤ t: s = (t, -r) lies in a second-order cone.

    Σ = W⁻² is the scaling of Nesterov and Todd (1997). Turned to its heading, a row is an absolute
    value along that heading, plus a square across it, and W is diagonal.
    """

    heading: Vector

    def __init__(self, gradients: Matrix, levels: Indices, shared: int, values: Vector) -> None:
        super().__init__(gradients, levels, shared)
        self._values = values

    def heights(self) -> Matrix:
        return np.outer([1.0, -1.0], np.abs(self._values))

    def begin(self, t: Vector) -> None:
        self.s = np.array([t, -self._values])
        self.z = 2 * np.array([t, self._values]) / _determinant(self.s)

    def slack_changes(self, dt: Vector | float, dr: Vector) -> Matrix:
        changes = np.empty_like(self.s)
        changes[0], changes[1] = dt, -dr
        return changes

    def forces(self, z: Matrix) -> tuple[Vector, Vector]:
        return z[0].real, z[1]

    def weigh(self) -> None:
        of_s, of_z = np.sqrt(_determinant(self.s)), np.sqrt(_determinant(self.z))
        s, z = self.s / of_s, self.z / of_z
        norm = np.sqrt(2 + 2 * _inner(s, z))
        tilt = (s[1] - z[1]) / norm
        length = np.abs(tilt)
        self.heading = np.where(length > 0, tilt / length, 1.0)
        stretch, sigma = (s[0].real + z[0].real) / norm + length, of_z / of_s
        self._inverse = np.sqrt(sigma) * np.array([1 / stretch, stretch, np.ones(len(sigma))])

        near, far = self._inverse[:2] ** 2 / 2
        self.own = self.stiffness = near + far
        self.coupling, self.spread = near - far, sigma**2
        turned = self.heading.conj()[:, None] * self.gradients
        self.along, self.across = turned.real.copy(), [self._inverse[2][:, None] * turned.imag]

    def weighted(self, ds: Matrix) -> Matrix:
        return self._scaled(self._inverse**2, ds)

    def aim(self, mu: float, ds: Matrix, dz: Matrix) -> Matrix:
        """W⁻¹(λ \\ (2μe - W⁻¹Δs ∘ WΔz)) in the cone's Jordan algebra, with λ = W⁻¹s."""
        inverse = self._inverse
        u, v = self._scaled(inverse, ds), self._scaled(1 / inverse, dz)
        first, rest = 2 * mu - _inner(u, v), -(u[0] * v[1] + v[0] * u[1])
        point = self._scaled(inverse, self.s)
        head = (point[0].real * first - (point[1].conj() * rest).real) / _determinant(point)
        return self._scaled(inverse, np.array([head, (rest - head * point[1]) / point[0].real]))

    def speed(self, v: Matrix, dv: Matrix) -> float:
        norm = np.sqrt(_determinant(v))
        v, dv = v / norm, dv / norm
        head = v[0].real * dv[0].real - (v[1].conj() * dv[1]).real
        return float((np.abs(dv[1] - (head + dv[0].real) / (v[0].real + 1) * v[1]) - head).max())

    def _scaled(self, factors: Matrix, v: Matrix) -> Matrix:
        """The matrix with these eigenvalues, on the axes of W, times v."""
        turned = self.heading.conj() * v[1]
        near, far = factors[0] * (v[0].real + turned.real), factors[1] * (v[0].real - turned.real)
        rest = (near - far) / 2 + 1j * (factors[2] * turned.imag)
        return np.array([(near + far) / 2, self.heading * rest])


def _determinant(v: Matrix) -> Vector:
    head, rest = v[0].real, np.abs(v[1])
    return np.asarray((head - rest) * (head + rest))


def _inner(u: Matrix, v: Matrix) -> Vector:
    return np.asarray(u[0].real * v[0].real + (u[1].conj() * v[1]).real)
