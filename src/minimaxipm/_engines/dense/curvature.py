"""The Hessian of the Lagrangian as KᵀK, which no rounding can make indefinite."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector

_LEAST_CURVATURE = 0.2  # Powell's damping
_MOST_SHRINKING = 0.1


def updated(root: Matrix, step: Vector, change: Vector, units: Vector) -> Matrix:
    """BFGS, given the change of ∇L over a step. There is no K until some curvature is seen.

    Too much curvature hides the directions in which a fit can still gain, and BFGS is slow to
    forget it. So where less is seen than was expected, all of K shrinks (Al-Baali, 1998).
    """
    seen = float(step @ change)
    if not len(root):
        if not seen > 0:
            return root
        root = spherical(seen, step, units)
    image = root @ step
    expected = float(image @ image)
    if not expected > 0:
        return root
    if seen < expected:
        share = max(seen / expected, _MOST_SHRINKING)
        root, image, expected = root * share**0.5, image * share**0.5, expected * share
    axis = image / expected**0.5
    if seen < _LEAST_CURVATURE * expected:
        share = (1 - _LEAST_CURVATURE) * expected / (expected - seen)
        change, seen = share * change + (1 - share) * (image @ root), _LEAST_CURVATURE * expected
    better = root + np.outer(axis, change / seen**0.5 - axis @ root)
    return better if np.isfinite(better).all() else root


def spherical(curvature: float, step: Vector, units: Vector) -> Matrix:
    """The K with ‖K·step‖² = `curvature` that treats all variables alike, in their units."""
    return np.diag(np.sqrt(curvature) / np.linalg.norm(step / units) / units)


class Measured(NamedTuple):
    root: Matrix  # of the convex part of the Hessian, as far as the steps show it
    doubtful: Matrix  # columns: directions with no clear positive curvature, the lowest first


def from_differences(steps: Matrix, changes: Matrix, units: Vector, least: float) -> Measured:
    """From the changes Y of ∇L over some steps S, as columns: Y·(SᵀY)⁺·Yᵀ (Nyström's formula).

    That is never more than a convex Hessian, so it hides no gain. The asymmetry of SᵀY shows its
    noise; curvature below that is none, and below `least` a unit it is in doubt.
    """
    seen = steps.T @ changes
    curvatures, axes = np.linalg.eigh((seen + seen.T) / 2)
    noise = max(np.linalg.norm(seen - seen.T), 1e-14 * curvatures[-1], -1e-3 * curvatures[0])
    is_positive = curvatures > noise
    root = (changes @ axes[:, is_positive] / np.sqrt(curvatures[is_positive])).T
    directions = steps @ axes
    per_unit = curvatures / np.abs(directions / units[:, None]).max(axis=0) ** 2
    return Measured(root, directions[:, ~is_positive | (per_unit < least)])
