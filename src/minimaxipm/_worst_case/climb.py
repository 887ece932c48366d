"""From many starts at once to the local maxima above them, in several dimensions.

Newton's method serves a smooth peak: one call gives all the starts their derivatives, and one more
tries a range of step lengths. A ridge or a corner stops it short. From there a swarm goes on, which
needs no derivative: an evolution strategy that learns the covariance of its successful steps.
"""

from typing import NamedTuple

import daqp
import numpy as np

from minimaxipm._base.arrays import Mask, Matrix, Vector
from minimaxipm._worst_case.cases import Cases
from minimaxipm._worst_case.region import Region
from minimaxipm._worst_case.terrain import Shape, Stack, Terrain, better_steps

FIRST_STEP = 2.0**-14
_LENGTHS = 2.0 ** np.array([0, 1, 3, 6, -1, -2, -3, -5, -7, -10, -14])
_MOST_NEWTON_STEPS = 40
_LEAST_CURVATURE = 1e-7  # with the diagonal scaled to 1
_NEGLIGIBLE = 1e-14  # of the relief
_DAQP_EQUALITY = 5

_SWARM_PER_DIMENSION = 40
_SWARM_MEMORY = 0.3
_SWARM_RADIUS = 0.02
_MOST_GENERATIONS = 250


class Climbers(NamedTuple):
    cases: Cases
    heights: Vector
    noise: Vector
    is_settled: Mask  # on a smooth peak


def climb(terrain: Terrain, starts: Cases, relief: Vector) -> Climbers:
    """`relief` says for each function how much it varies over the set."""
    region, functions, points = terrain.region, starts.functions, starts.points.copy()
    heights = terrain.heights(functions, points[:, None])[:, 0]
    noise, relief = terrain.noise(starts), relief[functions]
    steps = np.full(points.shape, FIRST_STEP)
    multipliers = np.zeros((len(points), len(region.is_equality)))
    is_settled, misses = np.zeros(len(points), dtype=bool), np.zeros(len(points), dtype=int)
    left = np.arange(len(points))
    for _ in range(_MOST_NEWTON_STEPS):
        shape = terrain.shape(Cases(functions[left], points[left]), steps[left])
        moves, multipliers[left] = newton_steps(region, points[left], shape, multipliers[left])
        promised = np.einsum("ki,ki->k", shape.gradients[:, 0], moves)
        negligible = 2 * noise[left] + _NEGLIGIBLE * relief[left]
        is_settled[left] = (promised <= negligible) & shape.is_smooth(
            multipliers[left], noise[left]
        )
        steps[left] = better_steps(steps[left], shape, noise[left], relief[left])

        # A settled one takes its last full step, which puts it right on its peak.
        lengths = _LENGTHS[:1] if is_settled[left].all() else _LENGTHS
        trials = (
            points[left, None] + lengths[:, None] * np.nan_to_num(moves * region.width)[:, None]
        )
        trials, values = terrain.tried(functions[left], trials)
        best = np.arange(len(left)), (values - (lengths != 1) * noise[left, None]).argmax(axis=1)
        gains = values[best] - heights[left]
        is_taken = gains > -noise[left] * is_settled[left]
        points[left[is_taken]] = trials[best][is_taken]
        heights[left[is_taken]] = values[best][is_taken]
        is_settled[left] &= gains <= 10 * negligible
        misses[left] += ~(gains > np.maximum(negligible, 1e-4 * promised))
        left = left[~is_settled[left] & (misses[left] < 3)]
        if not len(left):
            break
    return Climbers(Cases(functions, points), heights, noise, is_settled)


def newton_steps(
    region: Region, points: Matrix, shape: Shape, multipliers: Matrix
) -> tuple[Matrix, Matrix]:
    """The steps of SQP, as shares of the box, or NaN; and the cuts' new multipliers."""
    (k, d), is_usable = points.shape, np.isfinite(shape.hessians).all(axis=(1, 2, 3))
    shape = Shape(*(np.where(is_usable, each.T, 0.0).T for each in shape))
    gradients, normals = shape.gradients[:, 0], shape.gradients[:, 1:]
    curvatures = free_curvatures(region, points, shape, multipliers)

    # Scaled to a unit diagonal, and made definite by turning the negative eigenvalues.
    sizes = np.maximum(abs(np.diagonal(curvatures, axis1=1, axis2=2)), abs(gradients))
    unit = np.maximum(sizes.max(axis=1, keepdims=True), 1e-300)
    scales = np.sqrt(np.maximum(sizes / unit, 1e-12))
    if region.is_cut:  # which turns the axes into each other
        scales = np.maximum(scales, 0.1)
    values, vectors = np.linalg.eigh(curvatures / (unit * scales)[..., None] / scales[:, None])
    hessians = (vectors * np.maximum(abs(values), _LEAST_CURVATURE)[:, None]) @ vectors.mT
    slopes, normals = gradients / unit / scales, normals / scales[:, None]
    norms = np.maximum(np.linalg.norm(normals, axis=2), 1e-300)
    normals = np.ascontiguousarray(normals / norms[..., None])
    down, up = (region.lower - points) / region.width, (region.upper - points) / region.width
    room = np.where(region.is_equality, 0.0, np.maximum(-shape.values[:, 1:] / norms, 0.0))
    lower = np.hstack([down * scales, np.where(region.is_equality, room, -np.inf)])
    upper = np.hstack([up * scales, room])
    kinds = np.concatenate([np.zeros(d), _DAQP_EQUALITY * region.is_equality]).astype(np.intc)

    moves, duals = np.full((k, d), np.nan), np.zeros(upper.shape)
    for i in np.flatnonzero(is_usable):
        problem = hessians[i], -slopes[i], normals[i], upper[i], lower[i], kinds.copy()
        move, _, flag, found = daqp.solve(*problem, primal_tol=1e-11)
        if flag > 0:
            moves[i], duals[i] = move / scales[i], found["lam"]
    # Just past a bound that stops the step, so that clipping ends exactly on it.
    moves = np.where(duals[:, :d] > 0, up * (1 + 1e-12), moves)
    moves = np.where(duals[:, :d] < 0, down * (1 + 1e-12), moves)
    return moves, duals[:, d:] * unit / norms


def free_curvatures(region: Region, points: Matrix, shape: Shape, multipliers: Matrix) -> Stack:
    """Minus the Lagrangian's Hessian, along the bounds and cuts that hold each point."""
    slopes, hessians = shape.lagrangian(multipliers)
    is_free = np.where(slopes > 0, points < region.upper, points > region.lower)
    projectors = is_free[..., None] * np.eye(points.shape[1])
    if region.is_cut:
        is_active = (multipliers != 0) | region.is_equality
        normals = shape.gradients[:, 1:] * is_active[..., None] * is_free[:, None]
        normals /= np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-300)
        projectors = projectors - np.linalg.pinv(normals, rcond=1e-8) @ normals
    return np.asarray(-projectors @ hessians @ projectors)


def swarm(
    terrain: Terrain,
    climbers: Climbers,
    relief: Vector,
    random: np.random.Generator,
    radius: float = _SWARM_RADIUS,
) -> Climbers:
    """The rank-μ update of CMA-ES, with so large a population that it needs no other part."""
    region, (functions, points) = terrain.region, climbers.cases
    points, heights, d = points.copy(), climbers.heights.copy(), region.dimension
    size = _SWARM_PER_DIMENSION * max(d, 2)
    weights = np.log(size // 4 + 0.5) - np.log(np.arange(1, size // 4 + 1))
    weights /= weights.sum()
    centres, factors = points.copy(), np.tile(radius * np.eye(d), (len(points), 1, 1))
    negligible = 4 * climbers.noise + _NEGLIGIBLE * relief[functions]
    left = np.arange(len(points))
    for _ in range(_MOST_GENERATIONS):
        steps = random.standard_normal((len(left), size, d)) @ factors[left]
        trials = centres[left, None] + steps * region.width
        trials, values = terrain.tried(functions[left], trials, is_rough=True)
        ranks = np.arange(len(left))[:, None], np.argsort(-values, axis=1)[:, : len(weights)]
        trials, values = trials[ranks], values[ranks]
        is_higher = values[:, 0] > heights[left]
        points[left[is_higher]] = trials[is_higher, 0]
        heights[left[is_higher]] = values[is_higher, 0]

        steps = (trials - centres[left, None]) / region.width
        centres[left] += weights @ steps * region.width
        # The covariance is kept as a triangular factor: a sharp ridge squares its condition.
        old, new = _SWARM_MEMORY**0.5, np.sqrt((1 - _SWARM_MEMORY) * weights)[:, None]
        factors[left] = np.linalg.qr(np.hstack([old * factors[left], new * steps]), mode="r")
        left = left[values[:, 0] - values[:, -1] > negligible[left]]
        if not len(left):
            break
    return climbers._replace(cases=Cases(functions, points), heights=heights)
