"""The three barriers φ(t), t > 0, of section 1."""

from abc import ABC, abstractmethod

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._engines import level_equation
from minimaxipm._model.problem import Levels

_MOST_STEPS = 100
_RELATIVE_ACCURACY = 1e-10


class Barrier(ABC):
    @abstractmethod
    def value(self, t: Vector) -> Vector: ...

    @abstractmethod
    def force(self, t: Vector) -> Vector:
        """-φ'(t), which is positive, falling and convex."""

    @abstractmethod
    def stiffness(self, t: Vector) -> Vector:
        """φ''(t)."""

    @abstractmethod
    def least_clearance(self, ratios: Vector) -> Vector:
        """The lower end of the bracket (25): a t at which the force is at least 1/ratio."""

    def clearances(self, levels: Levels, depths: Vector, ratios: Vector) -> Vector:
        """Solves (14) for t = z - F, given each depth F - f and the constant ratios μ/h'.

        The total force is convex in t, so from below Newton's method only rises.
        """
        t = self.least_clearance(ratios)
        for _ in range(_MOST_STEPS):
            slacks = t[levels.of_function] + depths
            excess = levels.totals(self.force(slacks)) - 1 / ratios
            if not (excess * ratios > _RELATIVE_ACCURACY).any():
                break
            t = t + excess / levels.totals(self.stiffness(slacks))
        return t


class Logarithmic(Barrier):
    """φ = -log t."""

    def value(self, t: Vector) -> Vector:
        return -np.log(t)

    def force(self, t: Vector) -> Vector:
        return 1 / t

    def stiffness(self, t: Vector) -> Vector:
        return 1 / (t * t)

    def least_clearance(self, ratios: Vector) -> Vector:
        return ratios

    def clearances(self, levels: Levels, depths: Vector, ratios: Vector) -> Vector:
        """Equation (46), with the closed form (47), and so (48), for pairs of functions."""
        return level_equation.clearances(levels, depths, ratios)


class Positive(Barrier):
    """φ = log(1/t + 1), equation (9)."""

    def value(self, t: Vector) -> Vector:
        return np.log1p(1 / t)

    def force(self, t: Vector) -> Vector:
        return 1 / (t * (t + 1))

    def stiffness(self, t: Vector) -> Vector:
        return (2 * t + 1) * self.force(t) ** 2

    def least_clearance(self, ratios: Vector) -> Vector:
        return np.asarray(2 * ratios / (1 + np.sqrt(1 + 4 * ratios)))


class Bounded(Barrier):
    """φ = -log t up to t = 1, and 4/√t - 1/t - 3 beyond: equations (10) and (11)."""

    def value(self, t: Vector) -> Vector:
        return np.where(t <= 1, -np.log(t), 4 / np.sqrt(t) - 1 / t - 3)

    def force(self, t: Vector) -> Vector:
        return np.where(t <= 1, 1.0, 2 / np.sqrt(t) - 1 / t) / t

    def stiffness(self, t: Vector) -> Vector:
        return np.where(t <= 1, 1.0, 3 / np.sqrt(t) - 2 / t) / (t * t)

    def least_clearance(self, ratios: Vector) -> Vector:
        return np.minimum(ratios, 1.0)


BARRIERS = {"log": Logarithmic(), "positive": Positive(), "bounded": Bounded()}
