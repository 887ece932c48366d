"""The step (10) within a radius."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector
from minimaxipm._engines.dense_minimax import Sample
from minimaxipm._engines.protocol import Breakdown
from minimaxipm._engines.trust.basis import Basis

# (6) and (7) divide by a semiactive function's gap, which may be zero. Relative to max(1, |F|).
_LEAST_GAP = 1e-8
_MOST_HEBDEN_STEPS = 100


class Step(NamedTuple):
    move: Vector  # (Δx, Δt)
    damping: float  # λ
    v: Vector  # the next multipliers of the active functions, zero for the others
    u: Vector  # those of the semiactive ones


class StepPath:
    """The solution of (10) as a function of λ.

    The paper factorises Q₂CQ₂ᵀ + λI by Givens rotations for each λ. In its eigenvectors it is
    diagonal for all of them.
    """

    def __init__(self, here: Sample, basis: Basis, u: Vector, hessian: Matrix) -> None:
        self._basis = basis
        self._semiactive = semiactive = np.flatnonzero(u)
        self._rows = basis.rows(semiactive)
        gaps = np.maximum(here.gaps[semiactive], _LEAST_GAP * max(1.0, abs(here.maximum)))
        self._stiffness = u[semiactive] / (2 * gaps)
        self._c = (self._rows.T * self._stiffness) @ self._rows  # (7)
        self._c[:-1, :-1] += hessian

        reduced = basis.null_space.T @ self._c @ basis.null_space
        if not np.isfinite(reduced).all():
            raise Breakdown("the curvature has overflowed")
        curvatures, axes = np.linalg.eigh(reduced)
        self._curvatures = np.maximum(curvatures, np.finfo(float).eps * curvatures.max(initial=0))
        self._axes = basis.null_space @ axes
        self._levelling = basis.levelling_step()
        self._slope = basis.cost @ self._axes
        self._coupling = self._levelling @ self._c @ self._axes

        self._offset = np.linalg.norm(self._levelling)
        # This z is what makes the step's norm fall as λ rises (Theorem 4.1).
        product = np.linalg.norm(self._coupling) * np.linalg.norm(self._slope)
        self._z = max(1.0, float(product / self._offset**2)) if self._offset else 1.0

    def within(self, radius: float, slack: float) -> Step:
        """Step 5: λ = 0 if that step is short enough, or else the λ that reaches the radius."""
        return self.at(0.0 if self._length(0.0)[0] <= radius else self._hebden(radius, slack))

    def at(self, damping: float) -> Step:
        share, along = self._parts(damping)
        move = share * self._levelling + self._axes @ along  # (18)
        v = self._basis.multipliers(self._basis.cost + self._c @ move + damping * move)  # (12)
        u = np.zeros(len(v))
        u[self._semiactive] = self._stiffness * (self._rows @ move)  # (6)
        return Step(move, damping, v, u)

    def _parts(self, damping: float) -> tuple[float, Vector]:
        """α(λ), and the step along the active set, (17)."""
        share = min(1.0, self._z / damping / damping) if damping else 1.0
        return share, -(self._slope + share * self._coupling) / (self._curvatures + damping)

    def _length(self, damping: float) -> tuple[float, float]:
        """The step's norm, and its derivative in λ."""
        share, along = self._parts(damping)
        share_rate = -2 * share / damping if share < 1 else 0.0
        along_rate = -(share_rate * self._coupling + along) / (self._curvatures + damping)
        length = np.hypot(share * self._offset, np.linalg.norm(along))
        return length, (share * share_rate * self._offset**2 + along @ along_rate) / length

    def _hebden(self, radius: float, slack: float) -> float:
        """Newton's method on 1/norm, kept within a bracket as in Moré (1978)."""
        pull = np.linalg.norm(self._slope) + np.linalg.norm(self._coupling)
        # From here on, neither part of the step is longer than half the radius.
        high = max(2 * pull / radius, np.sqrt(2 * self._z * self._offset / radius))
        low = damping = 0.0
        for _ in range(_MOST_HEBDEN_STEPS):
            length, rate = self._length(damping)
            if damping and abs(length - radius) <= slack * radius:
                break
            low, high = (low, damping) if length <= radius else (damping, high)
            if rate < 0:  # with n + 1 active functions, the norm is constant up to λ = 1
                damping -= length / radius * (length - radius) / rate
            if not low < damping < high:
                damping = max(1e-3 * high, np.sqrt(low * high))
        return float(damping)
