"""The QR decomposition of the active functions' gradients, with the scaling of section 5."""

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._engines.dense_minimax import Sample
from minimaxipm._engines.protocol import Breakdown

# The paper's bound is the machine's precision, which the rounding in T often exceeds.
_LEAST_PIVOT = 1e-12
_NEGLIGIBLE = 1e-10
# Steps fall below what F can tell apart well before Q₂[0; 1] is down to rounding.
_STATIONARY = 1e-6


class Basis:
    """A·Π = [Q₁ᵀ Q₂ᵀ]·[T S; 0 0] for A = [∇F₁; -c·eᵀ], in the problem (P2′): min c·t, fⱼ ≤ c·t.

    The functions of the columns S depend on the others, and the step ignores them.
    """

    def __init__(self, here: Sample, is_active: Mask) -> None:
        # NumPy has no pivoted QR. Imported here, since listing the options loads every engine.
        from scipy.linalg import qr

        self._here = here
        active = np.flatnonzero(is_active)
        # With c = ‖∇F₁‖ alone, A would vanish at a smooth minimum.
        self._scale = max(1.0, float(np.linalg.norm(here.gradients[active])))
        if not np.isfinite(self._scale):
            raise Breakdown("the gradients are too large")
        self.cost = np.append(np.zeros(len(here.x)), self._scale)
        q, triangle, order = qr(self.rows(active).T, pivoting=True)
        pivots = np.abs(triangle.diagonal())
        rank = np.count_nonzero(pivots > _LEAST_PIVOT * pivots[0])
        self.kept, self.ignored = active[order[:rank]], active[order[rank:]]
        self._range, self.null_space = q[:, :rank], q[:, rank:]
        self._t, self._s = triangle[:rank, :rank], triangle[:rank, rank:]
        self.estimates = self.multipliers(self.cost)  # ṽ of (11)

    def rows(self, functions: Indices) -> Matrix:
        """The gradient of each fⱼ - c·t in (x, t)."""
        slopes = self._here.gradients[functions]
        return np.column_stack([slopes, np.full(len(functions), -self._scale)])

    def multipliers(self, slope: Vector) -> Vector:
        """The v that makes slope + A·v least, with zeros for the functions that are not kept."""
        v = np.zeros(len(self._here.values))
        v[self.kept] = -np.linalg.solve(self._t, self._range.T @ slope)
        return v

    def levelling_step(self) -> Vector:
        """The shortest step that brings the kept functions to the level: (16) with α = 1."""
        gaps = self._here.gaps[self.kept]
        step: Vector = self._range @ np.linalg.solve(self._t.T, gaps)
        return step

    def displaced(self) -> int | None:
        """The kept function that must give way if an ignored one would end above the level.

        It is the first whose multiplier falls to zero as that one's grows, as in Remez's exchange.
        """
        if not len(self.ignored):
            return None
        gaps = self._here.gaps
        shares = np.linalg.solve(self._t, self._s)
        excess = gaps[self.kept] @ shares - gaps[self.ignored]
        if excess.max() <= _NEGLIGIBLE * gaps[self.kept].max():
            return None
        share = shares[:, excess.argmax()]
        ratios = np.where(share > _NEGLIGIBLE, self.estimates[self.kept] / share, np.inf)
        return int(self.kept[ratios.argmin()])

    def obstructing(self) -> int | None:
        """Step 3: where no step along the active set lowers t, the function with the least ṽ < 0.

        The paper spares those that attain the maximum, and is stuck where they all do.
        """
        if np.linalg.norm(self.cost @ self.null_space) > _STATIONARY * self._scale:
            return None
        return most_negative(self.estimates)


def most_negative(multipliers: Vector) -> int | None:
    return int(multipliers.argmin()) if multipliers.min() < -_NEGLIGIBLE else None
