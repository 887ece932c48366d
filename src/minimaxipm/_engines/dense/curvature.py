"""The Hessian of the Lagrangian as KᵀK, which no rounding can make indefinite."""

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, largest
from minimaxipm._engines.dense.forecast import Forecast
from minimaxipm._linalg.normal import triangle_of
from minimaxipm._model.dense import Multipliers, Sample

_LEAST_CURVATURE = 0.2  # Powell's damping
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 4.0
_SPHERE = 1e-3
# The barrier's curvature in a direction that rows hold is about 1/gap, and else about the gap.
_HELD = 1e3
# Curvature that a whole unit of x turns into less than this many allowed gaps is in doubt.
_CLEAR = 1e4


def updated(root: Matrix, forecast: Forecast, there: Sample, units: Vector) -> Matrix:
    """After the step that was forecast has led there."""
    if there.problem.hessian:
        return measured(forecast, there, root, units, everywhere=True)[0]
    return _bfgs(root, forecast.outlook.sample, there, forecast.plan.multipliers, units)


def _bfgs(root: Matrix, here: Sample, there: Sample, y: Multipliers, units: Vector) -> Matrix:
    """There is no K until some curvature is seen.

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


def measured(
    forecast: Forecast,
    at: Sample,
    root: Matrix,
    units: Vector,
    *,
    everywhere: bool,
    doubts_all: bool = False,
) -> tuple[Matrix, Matrix]:
    """K from the changes Y of ∇L over some steps S: Y·(SᵀY)⁺·Yᵀ, which is Nyström's formula.

    That is never more than a convex Hessian, so it hides no gain. The asymmetry of SᵀY shows its
    noise, and curvature below that is none. Also returns, as columns, the directions whose
    curvature is in doubt, the lowest first.
    """
    is_exact, y = at.problem.hessian is not None, forecast.plan.multipliers
    steps = _directions(forecast, root, everywhere=everywhere or is_exact)
    if is_exact:
        changes = at.lagrangian_hessian(y) @ steps
    else:
        steps, changes = _differences(at, y, steps, _lengths(forecast, steps, root, units))
    seen = steps.T @ changes
    curvatures, axes = np.linalg.eigh((seen + seen.T) / 2)
    extremes = 1e-14 * curvatures.max(initial=0.0), -1e-3 * curvatures.min(initial=0.0)
    is_positive = curvatures > max(len(seen) ** 0.5 * largest(seen - seen.T), *extremes)
    directions = steps @ axes
    per_unit = curvatures / np.abs(directions / units[:, None]).max(axis=0) ** 2
    doubtful = directions[
        :, doubts_all | ~is_positive | (per_unit < _CLEAR * forecast.outlook.allowed)
    ]
    return (changes @ axes[:, is_positive] / np.sqrt(curvatures[is_positive])).T, doubtful


def _directions(forecast: Forecast, root: Matrix, *, everywhere: bool) -> Matrix:
    """Those that no row holds, of which a vertex has none. Any that are held come out very short,
    so that what is concave is dropped there, where it does no harm.
    """
    model = forecast.plan.model
    stiffnesses, axes = np.linalg.eigh(model.stiffness())
    chosen = everywhere | (stiffnesses < _HELD)
    directions = model.basis @ (axes / np.sqrt(1 + np.abs(stiffnesses)))[:, chosen]
    # Conjugate by the curvature so far, so that a steep direction's errors swamp no flat one.
    images = root @ directions / forecast.size**0.5
    believed, axes = np.linalg.eigh(images.T @ images)
    return np.asarray(directions @ (axes / np.sqrt(1 + np.abs(believed))))


def _lengths(forecast: Forecast, directions: Matrix, root: Matrix, units: Vector) -> Vector:
    """For differences. They are shorter where the curvature shows a scale far below x's size."""
    share = forecast.outlook.sample.problem.precision ** (1 / 3)
    usual = share / np.abs(directions / units[:, None]).max(axis=0, initial=0.0)
    bends = np.linalg.norm(root @ directions / forecast.size**0.5, axis=0)
    return np.asarray(np.clip(0.01 / bends, 0.01 * usual, usual))


def _differences(
    here: Sample, y: Multipliers, directions: Matrix, lengths: Vector
) -> tuple[Matrix, Matrix]:
    """The directions as the bounds leave them, and the slopes of ∇L there, at a Jacobian each."""
    steps, changes, slope = (
        directions.copy(),
        np.zeros_like(directions),
        here.lagrangian_gradient(y),
    )
    for k, length in enumerate(lengths):
        nearby = map(here.problem.at, here.both_ways(length * directions[:, k]))
        if there := next((each for each in nearby if each.is_usable), None):
            steps[:, k] = (there.x - here.x) / length
            changes[:, k] = (there.lagrangian_gradient(y) - slope) / length
    return steps, changes


def merged(new: Matrix, old: Matrix, size: float, units: Vector) -> Matrix:
    """Where nothing was measured, a little of the old curvature stays for BFGS to build on."""
    if not len(new) + len(old):
        return old
    rest = old if len(old) else np.diag((size / len(units)) ** 0.5 / units)
    return triangle_of(np.vstack([new, 0.01 * rest]))
