"""The Hessian of the Lagrangian as KᵀK, which no rounding can make indefinite."""

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, largest
from minimaxipm._linalg.normal import triangle_of
from minimaxipm._model.dense import Multipliers, Sample

_LEAST_CURVATURE = 0.2  # Powell's damping
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 4.0
_SPHERE = 1e-3


def updated(root: Matrix, here: Sample, there: Sample, y: Multipliers, units: Vector) -> Matrix:
    """BFGS. There is no K until some curvature is seen.

    As the error of a fit falls, its curvature changes by orders of magnitude, and BFGS learns one
    direction a step. So all of K is rescaled if it is far off (Oren and Luenberger, 1974).
    """
    step, change = there.x - here.x, there.lagrangian_gradient(y) - here.lagrangian_gradient(y)
    seen = float(step @ change)
    if not len(root):
        if not seen > 0:
            return root
        root = _first_shape(there.jacobian[y.rows], units)
        root *= seen**0.5 / np.linalg.norm(root @ step)
    image = root @ step
    expected = float(image @ image)
    if not expected > 0:
        return root
    if not 0.5 < seen / expected < 2:
        share = min(max(seen / expected, _LEAST_FACTOR), _MOST_FACTOR)
        root, image, expected = root * share**0.5, image * share**0.5, expected * share
    axis = image / expected**0.5
    if seen < _LEAST_CURVATURE * expected:
        share = (1 - _LEAST_CURVATURE) * expected / (expected - seen)
        change, seen = share * change + (1 - share) * (image @ root), _LEAST_CURVATURE * expected
    better = root + np.outer(axis, change / seen**0.5 - axis @ root)
    return better if np.isfinite(better).all() else root


def _first_shape(jacobian: Matrix, units: Vector) -> Matrix:
    """Many functions tend to bend least in the directions in which they change least."""
    sphere, size = np.diag(1 / units), largest(jacobian * units) * len(jacobian) ** 0.5
    if len(jacobian) < 2 * len(units) or not size:
        return sphere
    return triangle_of(np.vstack([jacobian.real, jacobian.imag, _SPHERE * size * sphere]))


def measured(steps: Matrix, changes: Matrix, units: Vector, least: float) -> tuple[Matrix, Matrix]:
    """From the changes Y of ∇L over some steps S, as columns: Y·(SᵀY)⁺·Yᵀ (Nyström's formula).

    That is never more than a convex Hessian, so it hides no gain. The asymmetry of SᵀY shows its
    noise, and curvature below that is none. Returns K, and the directions in which the curvature
    is none or below `least` a unit, the lowest first.
    """
    seen = steps.T @ changes
    curvatures, axes = np.linalg.eigh((seen + seen.T) / 2)
    extremes = 1e-14 * curvatures.max(initial=0.0), -1e-3 * curvatures.min(initial=0.0)
    is_positive = curvatures > max(np.linalg.norm(seen - seen.T), *extremes)
    root = (changes @ axes[:, is_positive] / np.sqrt(curvatures[is_positive])).T
    directions = steps @ axes
    per_unit = curvatures / np.abs(directions / units[:, None]).max(axis=0) ** 2
    return root, directions[:, ~is_positive | (per_unit < least)]


def merged(new: Matrix, old: Matrix, size: float, units: Vector) -> Matrix:
    """Where nothing was measured, a little of the old curvature stays for BFGS to build on."""
    if not len(new) + len(old):
        return old
    rest = old if len(old) else np.diag((size / len(units)) ** 0.5 / units)
    return triangle_of(np.vstack([new, 0.01 * rest]))
