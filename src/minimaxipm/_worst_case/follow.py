"""How the peaks move with x.

A fixed case gives the worst value's gradient (Danskin), but not the curvature that comes from the
peak's moving. Exchange alone then closes in on it like bisection. At a smooth peak, with B the
curvature -∇²ᵧᵧ along the constraints that hold it and G = ∇²ᵧₓ, the implicit function theorem gives

    dy/dx = B⁺G,    and the missing curvature is GᵀB⁺G.

A case that carries this along makes the rounds converge as Newton's method does.
"""

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._model.problem import Bounds
from minimaxipm._worst_case.cases import Cases, Motion
from minimaxipm._worst_case.climb import FIRST_STEP, free_curvatures, newton_steps
from minimaxipm._worst_case.terrain import Shape, Stack, Terrain, better_steps

_FIRST_X_STEP = 1e-5
_MOST_TRIES = 4
# Of the relief. A peak that is flatter than this could go anywhere, and is left to exchange.
_LEAST_CURVATURE = 1e-4
_INSET = 1 - 1e-6  # rounding must not take a gliding case out of the box


class Follower:
    """Keeps its steps in x from round to round, as finding them costs calls."""

    def __init__(self, bounds: Bounds) -> None:
        self._bounds = bounds
        self._x_steps = np.zeros(len(bounds.lower))

    def motion(self, terrain: Terrain, peaks: Cases, relief: Vector) -> Motion | None:
        region, noise, relief = terrain.region, terrain.noise(peaks), relief[peaks.functions]
        steps = np.full(peaks.points.shape, FIRST_STEP)
        for _ in range(2):
            steps = better_steps(steps, terrain.shape(peaks, steps), noise, relief)
        shape = terrain.shape(peaks, steps)
        multipliers = np.zeros((len(steps), len(region.is_equality)))
        for _ in range(2 * region.is_cut):
            _, multipliers = newton_steps(region, peaks.points, shape, multipliers)
        is_smooth = shape.is_smooth(multipliers, noise)
        is_smooth &= np.isfinite(shape.hessians).all(axis=(1, 2, 3))
        shape = Shape(*(each[is_smooth] for each in shape))
        peaks, steps, noise = peaks.only(is_smooth), steps[is_smooth], noise[is_smooth]
        relief, multipliers = relief[is_smooth], multipliers[is_smooth]

        values, vectors = np.linalg.eigh(free_curvatures(region, peaks.points, shape, multipliers))
        is_curved = values > _LEAST_CURVATURE * relief[:, None]
        if not len(moves := np.flatnonzero(is_curved.any(axis=1))):
            return None
        roots = (vectors / np.sqrt(np.where(is_curved, values, np.inf))[:, None])[moves].mT
        peaks, wanted = peaks.only(moves), np.maximum(1e-5 * relief, 1e5 * noise)[moves]
        halves = roots @ self._mixed(terrain, peaks, steps[moves], wanted)  # B^(-1/2)·G
        return _motion(terrain, peaks, halves, roots.mT @ halves)

    def _mixed(self, terrain: Terrain, peaks: Cases, steps: Stack, wanted: Vector) -> Stack:
        """G. Each step in x changes the heights by about `wanted`, whatever its units."""
        region, x, (k, d) = terrain.region, terrain.x, peaks.points.shape
        offsets = terrain.strides(peaks.points, steps)[0][..., None] * np.eye(d)
        pairs = region.clip(peaks.points[:, None] + np.hstack([offsets, -offsets]))
        spans = np.einsum("kii->ki", pairs[:, :d] - pairs[:, d:]) / region.width
        here = terrain.unchecked(peaks.functions, pairs)
        mixed = np.zeros((k, d, len(terrain.family.columns)))
        for place, j in enumerate(terrain.family.columns):
            below, above = x[j] - self._bounds.lower[j], self._bounds.upper[j] - x[j]
            step = self._x_steps[j] or _FIRST_X_STEP * (abs(x[j]) or 1.0)
            for _ in range(_MOST_TRIES if below + above > 0 else 0):
                moved = x.copy()
                moved[j] += min(step, above / 2) if above >= below else -min(step, below / 2)
                rises = terrain._replace(x=moved).unchecked(peaks.functions, pairs) - here
                mixed[..., place] = (rises[:, :d] - rises[:, d:]) / spans / (moved[j] - x[j])
                change = np.nan_to_num(np.max(abs(rises) / wanted[:, None]), nan=1e6)
                if 1e-2 <= change <= 1e2 or (not change and self._x_steps[j]):
                    break
                # A root, as the change is of second order where the gradient vanishes.
                step /= np.clip(change, 1e-6, 1e12) ** (1.0 if change > 1 else 0.6)
            self._x_steps[j] = step
        return np.nan_to_num(mixed, posinf=0.0, neginf=0.0)


def _motion(terrain: Terrain, peaks: Cases, halves: Stack, velocities: Stack) -> Motion:
    region, columns = terrain.region, terrain.family.columns
    cases = peaks._replace(points=region.embed(peaks.points))
    reach, lean = np.zeros((2, *cases.points.shape))
    rates, bends = np.zeros((2, *cases.points.shape, len(columns)))
    if region.is_cut:
        bends[:, region.free] = halves / np.sqrt(2)
    else:
        shares = (peaks.points - region.lower) / region.width
        room = 2 * shares * (1 - shares)
        reach[:, region.free] = _INSET * room * region.width
        lean[:, region.free] = np.where(room > 1e-9, 2 * shares - 1, 0.0)
        rates[:, region.free] = velocities / np.where(room > 1e-9, _INSET * room, np.inf)[..., None]
    return Motion(terrain.x, columns, cases, reach, lean, rates, bends)
