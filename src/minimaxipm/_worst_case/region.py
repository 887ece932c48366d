"""A box, perhaps cut by constraints: points all over it, and the way back into it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from minimaxipm._base.arrays import Mask, Matrix, Vector

# With more, a search of any bearable density says little. Up to here it sees every vertex.
MOST_DIMENSIONS = 16

# Distances, as shares of the box.
_OUTSIDE = 1e-12
_WELL_INSIDE = 1e-9
_SLOPE_STEP = 2.0**-27
_NEAREST_TO_AN_END = 1e-12
_FEW_PROJECTION_STEPS, _MOST_PROJECTION_STEPS = 4, 50
_TRIES_FOR_A_MEMBER = 32, 512


class EmptySet(Exception):
    """No point was found that meets the constraints."""


class Cuts:
    """lower ≤ rows(y) ≤ upper, restated as c(y) ≤ 0 and c(y) = 0."""

    def __init__(self, rows: Callable[[Matrix], Matrix], lower: Vector, upper: Vector) -> None:
        """`rows` maps points to a row of values for each."""
        above = np.flatnonzero(upper < np.inf)
        below = np.flatnonzero((lower > -np.inf) & (lower != upper))
        self._rows, self._sources = rows, np.concatenate([above, below])
        self._signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        self._bounds = np.concatenate([upper[above], lower[below]])
        self.is_equality: Mask = (lower == upper)[self._sources]

    def __call__(self, points: Matrix) -> Matrix:
        return np.asarray(self._signs * (self._rows(points)[:, self._sources] - self._bounds))


class Region:
    """Its points have only the coordinates that can vary; `embed` adds the fixed ones."""

    def __init__(self, lower: Vector, upper: Vector, cuts: Cuts | None = None) -> None:
        self._corner, self.free = lower, np.flatnonzero(lower < upper)
        self.lower, self.upper = lower[self.free], upper[self.free]
        self.width = self.upper - self.lower
        self.dimension = len(self.free)
        self._cuts = cuts
        self._members: Matrix | None = None
        self.is_equality = np.zeros(0, dtype=bool) if cuts is None else cuts.is_equality
        self.is_cut = bool(len(self.is_equality))
        # No step is so short that rounding in y spoils it.
        self.finest = 16 * np.spacing(np.maximum(abs(self.lower), abs(self.upper)))

    def embed(self, points: Matrix) -> Matrix:
        if self.dimension == len(self._corner):
            return points
        whole = np.tile(self._corner, (len(points), 1))
        whole[:, self.free] = points
        return whole

    def clip(self, points: Matrix) -> Matrix:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def cuts(self, points: Matrix) -> Matrix:
        if self._cuts is None or not len(points):
            return np.zeros((len(points), len(self.is_equality)))
        return self._cuts(self.embed(points))

    def at(self, shares: Matrix) -> Matrix:
        """From the unit cube, with its faces exactly on those of the box."""
        return self.clip(np.where(shares < 1, self.lower + shares * self.width, self.upper))

    def members(self) -> Matrix:
        """A few points of the set, always the same. Raises `EmptySet`."""
        if self._members is None:
            for count in _TRIES_FOR_A_MEMBER:
                shares = self._shares(count, np.random.default_rng(0))[: count + 1]
                points, is_member = self._by_newton(self.at(shares), _MOST_PROJECTION_STEPS)
                if is_member.any():
                    self._members = points[is_member][: _TRIES_FOR_A_MEMBER[0]]
                    break
            else:
                raise EmptySet
        return self._members

    def sample(self, count: int, random: np.random.Generator) -> Matrix:
        """About so many points of the set. Any first part of them covers it too."""
        points = self.at(self._shares(count, random))
        if not self.is_cut:
            return points
        points, is_member = self.project(points)
        members = np.vstack([points[is_member], self.members()])
        # In several dimensions nearly all were outside, and are now on the boundary.
        chords = random.random((len(members), 1)) * (random.permutation(members) - members)
        inner, is_member = self.project(members + chords)
        both = np.stack([members, np.where(is_member[:, None], inner, members)], axis=1)
        return both.reshape(2 * len(members), self.dimension)

    def _shares(self, count: int, random: np.random.Generator) -> Matrix:
        """Half fill the cube evenly. The rest lie on or near its faces, edges and vertices."""
        d = self.dimension
        if not d:
            return np.zeros((1, 0))
        shares = (random.random(d) + np.arange(count)[:, None] * self._strides) % 1.0
        outer = shares[1::2]
        ends = random.integers(2, size=outer.shape)
        gaps = _NEAREST_TO_AN_END ** random.random(outer.shape)
        if d > 1:
            gaps *= random.random((len(outer), 1)) < 0.25
        is_moved = random.random(outer.shape) < (1.0 if d == 1 else 0.75)
        is_moved[::2] &= np.arange(d) != random.integers(d, size=(len(outer[::2]), 1))
        outer[is_moved] = abs(ends - gaps)[is_moved]
        vertices = (np.arange(2**d if 2**d <= count else 0)[:, None] >> np.arange(d)) & 1
        return np.vstack([np.full((1, d), 0.5), shares, vertices])

    @cached_property
    def _strides(self) -> Vector:
        """Of a Kronecker sequence: the inverse powers of the root of φ^(d+1) = φ + 1."""
        root = 2.0
        for _ in range(60):
            root = (1 + root) ** (1 / (self.dimension + 1))
        # Halved, so that every second term is such a sequence too.
        return 0.5 * root ** -np.arange(1.0, self.dimension + 1)

    def project(self, points: Matrix, *, is_rough: bool = False) -> tuple[Matrix, Mask]:
        """Nearby points of the box, and which of them are in the set.

        Gauss and Newton's steps zigzag where a constraint has kinks. So what a few of them leave
        outside, or all if the boundary `is_rough`, is drawn towards a point deep inside.
        """
        if not self.is_cut or self._centre is None:
            return self._by_newton(points, _MOST_PROJECTION_STEPS)
        points, is_member = self._by_newton(points, 1 if is_rough else _FEW_PROJECTION_STEPS)
        points[~is_member] = self._drawn_in(points[~is_member], self._centre)
        return points, np.ones(len(points), dtype=bool)

    @cached_property
    def _centre(self) -> Vector | None:
        """None if the set has no inside."""
        if self.is_equality.any():
            return None
        points = np.vstack([self.members().mean(axis=0), self.members()])
        inner = points[self.is_well_inside(points)]
        return inner[0] if len(inner) else None

    def _drawn_in(self, points: Matrix, centre: Vector) -> Matrix:
        """To the boundary, by the Illinois form of regula falsi on the line from the centre."""
        depths = -self.cuts(centre[None])[0]
        slack = (self._slack / depths).min()

        def excess(points: Matrix) -> Vector:  # -1 at the centre
            return np.asarray(np.nan_to_num((self.cuts(points) / depths).max(axis=1), nan=1.0))

        inner, left = np.tile(centre, (len(points), 1)), np.arange(len(points))
        outer, below, above = points, np.full(len(left), -1.0), excess(points)
        was_inside = np.zeros(len(left), dtype=bool)
        for _ in range(_MOST_PROJECTION_STEPS):
            if not len(left):
                break
            shares = np.maximum(below / (below - above), 1e-3 * (below < -0.1))[:, None]
            between = self.clip(inner[left] + shares * (outer - inner[left]))
            is_inside = (values := excess(between)) <= slack
            inner[left[is_inside]] = between[is_inside]
            outer = np.where(is_inside[:, None], outer, between)
            halved = np.where(is_inside == was_inside, 0.5, 1.0)
            below = np.where(is_inside, values, halved * below)
            above = np.where(is_inside, halved * above, values)
            goes_on = abs(values) > slack
            left, outer, below, above, was_inside = (
                each[goes_on] for each in (left, outer, below, above, is_inside)
            )
        return inner

    def _by_newton(self, points: Matrix, most_tests: int) -> tuple[Matrix, Mask]:
        points = self.clip(points)
        is_member = np.full(len(points), not self.is_cut)
        left = np.flatnonzero(~is_member)
        was_broken = np.zeros((len(left), len(self.is_equality)), dtype=bool)
        for tests_left in reversed(range(most_tests)):
            values = self.cuts(points[left])
            excess = np.where(self.is_equality, abs(values), values)
            is_member[left] = (excess <= self._slack).all(axis=1)
            goes_on = ~is_member[left] & np.isfinite(values).all(axis=1)
            left, values, is_broken = left[goes_on], values[goes_on], excess[goes_on] > 0
            if not (tests_left and len(left)):
                break
            # Holding what the last step mended stops a zigzag between two constraints.
            is_held = is_broken | was_broken[goes_on] | self.is_equality
            points[left] = self._corrected(points[left], values, is_held)
            was_broken = is_broken
        return points, is_member

    def is_well_inside(self, points: Matrix) -> Mask:
        """Rounding cannot have taken these members across an inequality."""
        clearance = self._slack * (_WELL_INSIDE / _OUTSIDE)
        return np.asarray(((self.cuts(points) <= -clearance) | self.is_equality).all(axis=1))

    @cached_property
    def _slack(self) -> Vector:
        """How far each constraint may be broken, in its own units."""
        if not self.is_cut:
            return np.zeros(0)
        values = abs(self.cuts(self.at(self._shares(32, np.random.default_rng(0)))))
        # The lower quartile: a constraint may be huge in the far corners of a loose box.
        typical = np.sort(np.where(values > 0, values, np.inf), axis=0)[len(values) // 4]
        grain = max(_OUTSIDE / 100, np.max(self.finest / self.width, initial=0.0))
        return np.asarray(grain * np.where(np.isfinite(typical), typical, 0.0))

    def _corrected(self, points: Matrix, values: Matrix, is_held: Mask) -> Matrix:
        steps = np.maximum(_SLOPE_STEP * self.width, self.finest)
        steps = np.where(points + steps <= self.upper, steps, -steps)
        beside = self.clip(points[:, None] + steps[:, None] * np.eye(self.dimension))
        moved = self.cuts(beside.reshape(points.size, self.dimension))
        rises = moved.reshape(*points.shape, values.shape[1]) - values[:, None]
        slopes = np.nan_to_num(rises * (self.width / steps)[..., None]) * is_held[:, None]
        norms = np.sqrt((slopes**2).sum(axis=1)) + np.finfo(float).tiny
        slopes, distances = slopes / norms[:, None], np.clip(is_held * values / norms, -1e3, 1e3)
        for _ in range(2):  # again without the coordinates that their bounds stop
            gram = slopes.mT @ slopes + 1e-10 * np.eye(values.shape[1])
            move = -(slopes @ np.linalg.solve(gram, distances[..., None]))[..., 0]
            is_stopped = np.where(move > 0, points >= self.upper, points <= self.lower)
            slopes = slopes * ~is_stopped[..., None]
        return self.clip(points + move * self.width)
