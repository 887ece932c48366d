"""How the peaks move with x.

A fixed case gives the worst value's gradient (Danskin), but not the curvature that comes from the
peak's moving. Exchange alone then closes in on it like bisection. At a smooth peak, with B the
curvature -∇²ᵧᵧ along the constraints that hold it and G = ∇²ᵧₓ, the implicit function theorem gives

    dy/dx = B⁺G,    and the missing curvature is GᵀB⁺G.

A case that carries this along makes the rounds converge as Newton's method does.

A peak that is a kink, as of -|y - x|, has no such formula, and there it is a matter of truth, not
of speed. Fixed cases make a saw of false minima, so its motion is found by climbing it again.
"""

from collections.abc import Sequence

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, irregular, uneven
from minimaxipm._model.problem import Bounds
from minimaxipm._worst_case.cases import Cases, InHand, Motion
from minimaxipm._worst_case.climb import FIRST_STEP, Climbers, free_curvatures, newton_steps, swarm
from minimaxipm._worst_case.terrain import Shape, Stack, Terrain, better_steps

_FIRST_X_STEP = 1e-5
_MOST_TRIES = 4
_AFFINE_STEPS = 300.0
# Of the relief. A peak that is flatter than this could go anywhere, and is left to exchange. A bend
# asks for more: one that is too stiff hides how far the objective could still fall.
_LEAST_CURVATURE, _LEAST_TO_BEND = 1e-4, 1e-2
_NEARBY, _LEAST_ROOM = 1e-4, 1e-9  # of the box
_SHORT_LEASH = 1e-3
_INSET = 1 - 1e-6  # rounding must not take a gliding case out of the box


class Follower:
    """Keeps its steps in x from round to round, as finding them costs calls."""

    def __init__(self, bounds: Bounds, random: np.random.Generator) -> None:
        self._bounds, self._random = bounds, random
        self._x_steps = np.zeros(len(bounds.lower))
        self.has_lost_track = False  # of a kink that moves, the last time that it was asked

    def motion(self, terrain: Terrain, peaks: Cases, relief: Vector) -> Motion | None:
        region, noise, own_relief = terrain.region, terrain.noise(peaks), relief[peaks.functions]
        steps = np.full(peaks.points.shape, FIRST_STEP)
        for _ in range(2):
            steps = better_steps(steps, terrain.shape(peaks, steps), noise, own_relief)
        shape = terrain.shape(peaks, steps)
        is_defined = np.isfinite(shape.hessians).all(axis=(1, 2, 3))
        shape = Shape(*(np.where(is_defined, each.T, 0.0).T for each in shape))
        multipliers = np.zeros((len(steps), len(region.is_equality)))
        for _ in range(2 * region.is_cut):
            _, multipliers = newton_steps(region, peaks.points, shape, multipliers)

        values, vectors = np.linalg.eigh(free_curvatures(region, peaks.points, shape, multipliers))
        is_curved = values > _LEAST_CURVATURE * own_relief[:, None]
        smooth = np.flatnonzero(shape.is_smooth(multipliers, noise) & is_curved.any(axis=1))
        # Corners of the set do not move, so only the function's own kinks count.
        kinks = np.flatnonzero(~shape.is_smooth(0 * multipliers, noise))
        self.has_lost_track = False
        if not len(both := np.append(smooth, kinks)):
            return None
        wanted = np.maximum(1e-5 * own_relief, 1e5 * noise)
        mixed = self._mixed(terrain, peaks.only(both), steps[both], wanted[both])

        is_affine = self._is_affine(terrain, peaks.only(both), noise[both])
        if bends := is_affine or region.is_cut:
            is_curved = values > _LEAST_TO_BEND * own_relief[:, None]
        roots = (vectors / np.sqrt(np.where(is_curved, values, np.inf))[:, None])[smooth].mT
        halves = roots @ mixed[: len(smooth)]  # B^(-1/2)·G
        velocities = None if bends else roots.mT @ halves
        motions = [_motion(terrain, peaks.only(smooth), halves, velocities)]
        if len(kinks) and not is_affine:
            motions += self._of_kinks(terrain, peaks.only(kinks), noise[kinks], relief)
        motion = Motion.joined(motions)._replace(is_affine=is_affine)
        return motion if len(motion.cases.points) else None

    def _is_affine(self, terrain: Terrain, peaks: Cases, noise: Vector) -> bool:
        """In x, and nearby. Bends then keep the finite problem convex, as gliding would not."""
        cases = peaks._replace(points=terrain.region.embed(peaks.points))
        step = _AFFINE_STEPS * self._x_steps * irregular(len(terrain.x))
        one, other = (self._bounds.clip(terrain.x + sign * step) for sign in (1, -1))
        a, b, middle = (terrain.family.values_in(x, cases) for x in (one, other, (one + other) / 2))
        return bool((abs(a + b - 2 * middle) <= 1e-7 * abs(a - b).max() + 100 * noise).all())

    def _of_kinks(
        self, terrain: Terrain, kinks: Cases, noise: Vector, relief: Vector
    ) -> list[Motion]:
        def climbed(x: Vector) -> tuple[Vector, Climbers]:
            there = terrain._replace(x=x)
            before = there.heights(kinks.functions, kinks.points[:, None])[:, 0]
            start = Climbers(kinks, before, noise, np.zeros(len(noise), dtype=bool))
            return before, swarm(there, start, relief, self._random, _NEARBY)

        x, columns = terrain.x, terrain.family.columns
        _, tops = climbed(x)
        kinks = tops.cases
        # If a kink moves, climbing it again gains an amount of first order in the step.
        before, after = climbed(self._moved(x, columns, uneven(len(columns))))
        least = np.maximum(1e-3 * abs(before - tops.heights), 100 * noise)
        if not (moves := after.heights - before > least).any():
            return []
        if terrain.region.is_cut:
            self.has_lost_track = True
            return []
        kinks, noise = kinks.only(moves), noise[moves]
        velocities = np.zeros((*kinks.points.shape, len(columns)))
        for place, j in enumerate(columns):
            if (moved := self._moved(x, j, 1.0))[j] != x[j]:
                shifts = climbed(moved)[1].cases.points - kinks.points
                velocities[..., place] = shifts / terrain.region.width / (moved[j] - x[j])
        return [_motion(terrain, kinks, velocities, velocities)]

    def _moved(self, x: Vector, columns: Indices | np.integer, shares: Vector | float) -> Vector:
        """By these shares of the steps, towards the side with more room."""
        below, above = (x - self._bounds.lower)[columns], (self._bounds.upper - x)[columns]
        lengths = np.minimum(shares * self._x_steps[columns], np.maximum(below, above) / 2)
        moved = x.copy()
        moved[columns] += np.where(above >= below, lengths, -lengths)
        return moved

    def _mixed(self, terrain: Terrain, peaks: Cases, steps: Stack, wanted: Vector) -> Stack:
        """G. Each step in x changes the heights by about `wanted`, whatever its units."""
        region, x, (k, d) = terrain.region, terrain.x, peaks.points.shape
        offsets = terrain.strides(peaks.points, steps)[0][..., None] * np.eye(d)
        pairs = region.clip(peaks.points[:, None] + np.hstack([offsets, -offsets]))
        spans = np.einsum("kii->ki", pairs[:, :d] - pairs[:, d:]) / region.width
        here = terrain.unchecked(peaks.functions, pairs)
        mixed = np.zeros((k, d, len(terrain.family.columns)))
        for place, j in enumerate(terrain.family.columns):
            is_known = bool(self._x_steps[j])
            self._x_steps[j] = self._x_steps[j] or _FIRST_X_STEP * (abs(x[j]) or 1.0)
            for _ in range(_MOST_TRIES):
                if (moved := self._moved(x, j, 1.0))[j] == x[j]:
                    break
                rises = terrain._replace(x=moved).unchecked(peaks.functions, pairs) - here
                mixed[..., place] = (rises[:, :d] - rises[:, d:]) / spans / (moved[j] - x[j])
                change = np.nan_to_num(np.max(abs(rises) / wanted[:, None]), nan=1e6)
                if 1e-2 <= change <= 1e2 or (is_known and not change):
                    break
                # A root, as the change is of second order where the gradient vanishes.
                self._x_steps[j] /= np.clip(change, 1e-6, 1e12) ** (1.0 if change > 1 else 0.6)
        return np.nan_to_num(mixed, posinf=0.0, neginf=0.0)


def _motion(terrain: Terrain, peaks: Cases, halves: Stack, velocities: Stack | None) -> Motion:
    """The cases glide if they have velocities, and else bend."""
    region, columns = terrain.region, terrain.family.columns
    cases = peaks._replace(points=region.embed(peaks.points))
    reach = np.zeros(cases.points.shape)
    rates, bends = np.zeros((2, *cases.points.shape, len(columns)))
    if velocities is None:
        bends[:, region.free] = halves / np.sqrt(2)
    else:
        room = _INSET * np.minimum(peaks.points - region.lower, region.upper - peaks.points)
        shares = np.where(room > _LEAST_ROOM * region.width, room / region.width, np.inf)
        reach[:, region.free], rates[:, region.free] = room, velocities / shares[..., None]
    return Motion(terrain.x, columns, cases, reach, rates, bends)


class Leash:
    """A trust region for gliding. Far from its anchor a case slips off a narrow peak, and the
    solve would exploit that. Only the variables that move a peak are held."""

    def __init__(self) -> None:
        self._length = np.inf  # in sizes of the set
        self._start = self._speeds = np.zeros(1)

    def bounds(self, hands: Sequence[InHand], x: Vector, own: Bounds) -> Bounds:
        """For a solve from x."""
        speeds = [hand.speeds for hand in hands if hand.motion]
        self._start, self._speeds = x, np.max([np.zeros(len(x)), *speeds], axis=0)
        reach = self._length / self._speeds
        return Bounds(np.maximum(own.lower, x - reach), np.minimum(own.upper, x + reach))

    def is_taut(self, x: Vector) -> bool:
        return self._way_to(x) > 0.9 * self._length

    def adjust(self, x: Vector, *, has_slipped: bool) -> None:
        if has_slipped and self._way_to(x):
            self._length = max(self._way_to(x) / 4, _LEAST_ROOM)
        elif self.is_taut(x):
            self._length *= 3

    def shorten(self) -> None:
        """For a round that must show whether x is a local minimum."""
        self._length = min(self._length, _SHORT_LEASH)

    def _way_to(self, x: Vector) -> float:
        return float(np.max(self._speeds * abs(x - self._start)))
