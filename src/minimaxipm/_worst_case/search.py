"""The search over a continuous set: sample it, then climb from the samples that stand out.

Each look draws fresh samples, and starts from the last look's peaks as well. A close look is much
denser than the others. Neither is a proof: a peak can be too narrow to show at any sample.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._model.problem import Bounds
from minimaxipm._options import Options
from minimaxipm._result import WorstCase
from minimaxipm._worst_case.cases import Canvas, Cases, Family, Motion, Peaks, Points
from minimaxipm._worst_case.climb import Climbers, climb, swarm
from minimaxipm._worst_case.follow import Follower
from minimaxipm._worst_case.interval import interval_peaks
from minimaxipm._worst_case.region import Region
from minimaxipm._worst_case.terrain import Terrain

_CLOSER = 32  # times as many samples
_CUT_SPARSER = 16  # each sample of a cut set costs many evaluations of the constraints
_MOST_HEIGHTS = 2**24
_SAME_PEAK = 1e-6  # of the box
_MOST_SWEEPS = 6
_LEAST_GAIN = 1e-9  # of the relief
_CURVE_POINTS, _MAP_SIDE = 1500, 120


class _Effort(NamedTuple):
    """Of one look. All but the samples are for each function."""

    samples: int
    starts: int
    sweeps: list[tuple[int, int]]  # how many peaks get lines through them, of how many points
    swarms: int


class Search:
    is_exhaustive = False

    def __init__(
        self,
        family: Family,
        region: Region,
        x_bounds: Bounds,
        options: Options,
        earlier: Sequence[WorstCase] = (),
    ) -> None:
        """The `earlier` cases of a warm start may be of another set."""
        self._family, self._region, self._samples = family, region, options.samples
        self._random = np.random.default_rng(options.seed)
        self._follower = Follower(x_bounds, self._random)
        self._known = self._own(_as_cases(family, earlier))
        self._relief = np.ones(family.size)
        self._drawn: dict[int, Matrix] = {}

    @property
    def has_lost_track(self) -> bool:
        return self._follower.has_lost_track

    def peaks(self, x: Vector, floors: Vector | None, hints: Cases, *, closely: bool) -> Peaks:
        region, effort = self._region, self._effort(closely)
        terrain = Terrain(self._family, region, x)
        self._known = Cases.joined([self._known, self._own(hints)])
        points = np.vstack([self._sample(effort.samples), self._known.points])
        is_interval = region.dimension == 1 and not region.is_cut
        if is_interval:  # a kink or a cusp is often at 0
            points = np.unique(np.append(points, region.clip(np.zeros((1, 1)))))[:, None]
        heights = terrain.survey(points)
        self._relief = _relief(heights)
        if is_interval:
            found = interval_peaks(terrain, points[:, 0], heights, 8 * effort.starts)
        elif region.dimension:
            found = self._climbed(terrain, points, heights, effort)
        else:
            found = Peaks(Cases.of_all(len(heights), points[:1]), heights[:, 0], 0 * self._relief)
        kept = _highest(found.cases.functions, found.heights, 2 * self._effort(False).starts)
        self._known = found.cases.only(kept)
        cases = self._known._replace(points=region.embed(self._known.points))
        return Peaks(cases, found.heights[kept], found.noise[kept])

    def spread(self) -> Points:
        region, family = self._region, self._family
        count = min(
            2000, max(2 * region.dimension + 2, (32 + 8 * len(family.columns)) // family.size)
        )
        if region.is_cut:
            return region.embed(self._sample(self._effort(False).samples)[:count])
        if region.dimension != 1:
            return region.embed(region.sample(count, self._random))
        # Chebyshev's points, at which polynomials are best held.
        shares = (1 - np.cos(np.linspace(0, np.pi, count)[:, None])) / 2
        return region.embed(region.at(shares))

    def follow(self, x: Vector, cases: Cases) -> Motion | None:
        if not (self._region.dimension and len(cases.points)):
            return None
        own = cases._replace(points=cases.points[:, self._region.free])
        return self._follower.motion(Terrain(self._family, self._region, x), own, self._relief)

    def canvas(self) -> Canvas | None:
        region = self._region
        if region.dimension not in (1, 2) or (region.dimension == 1 and region.is_equality.any()):
            return None
        if region.is_equality.any():
            points = self._sample(self._effort(False).samples)
        elif region.dimension == 1:
            grid = region.at(np.linspace(0, 1, _CURVE_POINTS)[:, None])
            points = np.unique(np.append(grid, self._known.points))[:, None]
        else:
            points = region.at(np.indices((_MAP_SIDE,) * 2).reshape(2, -1).T / (_MAP_SIDE - 1))
        is_inside = np.asarray(((region.cuts(points) <= 0) | region.is_equality).all(axis=1))
        return Canvas(region.embed(points), is_inside, region.free, not region.is_equality.any())

    def _own(self, cases: Cases) -> Cases:
        """Those in the box, brought into the set."""
        region = self._region
        points = cases.points.real[:, region.free].astype(float)
        inside = Cases(cases.functions, points).only((points == region.clip(points)).all(axis=1))
        moved, is_member = region.project(inside.points)
        return Cases(inside.functions, moved).only(is_member)

    def _effort(self, closely: bool) -> _Effort:
        family, region = self._family, self._region
        samples = self._samples * (_CLOSER if closely else 1)
        # An answer has up to n + 1 peaks, and others lie just below.
        starts = 2 * len(family.columns) + (16 if not region.is_cut else 4)
        starts *= max(1, self._samples // 4096) * (4 if closely else 1)
        sweeps = (
            [(32, samples // 128), (2, samples // 16 // family.size)]
            if closely
            else [(8, samples // 128)]
        )
        return _Effort(
            samples=min(samples, _MOST_HEIGHTS // family.size),
            starts=max(4 if closely else 2, min(starts, 2000) // family.size),
            sweeps=[(max(1, peaks // family.size), max(8, points)) for peaks, points in sweeps],
            swarms=max(2, min(starts // 4, 32 if closely else 6) // family.size),
        )

    def _sample(self, count: int) -> Matrix:
        if not self._region.is_cut:
            return self._region.sample(count, self._random)
        if count not in self._drawn:
            self._drawn[count] = self._region.sample(count // _CUT_SPARSER, self._random)
        return self._drawn[count]

    def _climbed(self, terrain: Terrain, points: Matrix, heights: Matrix, effort: _Effort) -> Peaks:
        shares = points / self._region.width
        chosen = [_outstanding(shares, row, effort.starts) for row in heights]
        functions = np.arange(len(heights)).repeat([len(each) for each in chosen])
        starts = Cases.joined([self._known, Cases(functions, points[np.hstack(chosen)])])
        found = self._distinct([climb(terrain, starts.distinct(), self._relief)])

        for _ in range(0 if self._region.is_cut else _MOST_SWEEPS):
            swept = [self._swept(terrain, found, *each, effort.starts) for each in effort.sweeps]
            if not len((starts := Cases.joined(swept).distinct()).points):
                break
            tops = np.full(len(heights), -np.inf)
            np.maximum.at(tops, found.cases.functions, found.heights + 10 * found.noise)
            more = climb(terrain, starts, self._relief)
            found = self._distinct([found, more])
            if (more.heights <= (tops + _LEAST_GAIN * self._relief)[more.cases.functions]).all():
                break
        return Peaks(*self._finished(terrain, found, effort.swarms)[:3])

    def _finished(self, terrain: Terrain, found: Climbers, most: int) -> Climbers:
        """Swarms go on from those that stand out among the climbers that did not settle."""
        functions, shares = found.cases.functions, found.cases.points / self._region.width
        is_chosen = np.zeros(len(functions), dtype=bool)
        for function in np.unique(functions[~found.is_settled]):
            rough = np.flatnonzero(~found.is_settled & (functions == function))
            is_chosen[rough[_outstanding(shares[rough], found.heights[rough], most)]] = True
        if not is_chosen.any():
            return found
        finished = swarm(terrain, _some(found, is_chosen), self._relief, self._random)
        return self._distinct([finished, _some(found, ~is_chosen)])

    def _swept(self, terrain: Terrain, found: Climbers, peaks: int, line: int, most: int) -> Cases:
        """Other maxima on the lines through the best peaks, along each axis from side to side.

        That is how a worst case moves to another vertex of a box, or another lobe of a band.
        """
        region, d = self._region, self._region.dimension
        functions, points = found.cases.only(_highest(found.cases.functions, found.heights, peaks))
        shares = (np.arange(-1.0, line + 1) + self._random.random()) / line
        marks = region.at(shares[:, None])
        lines = np.where(np.eye(d, dtype=bool)[:, None], marks, points[:, None, None])
        heights = terrain.heights(functions, lines.reshape(len(points), -1, d))
        heights = heights.reshape(lines.shape[:3])
        padded = np.pad(heights, ((0, 0), (0, 0), (1, 1)), constant_values=-np.inf)
        is_top = (heights > padded[..., :-2]) & (heights >= padded[..., 2:])
        is_top &= abs(marks.T - points[..., None]) > (region.width / line)[:, None]
        others = Cases(functions[np.nonzero(is_top)[0]], lines[is_top])
        return others.only(_highest(others.functions, heights[is_top], most))

    def _distinct(self, parts: list[Climbers]) -> Climbers:
        """Of those that reached one peak, the highest."""
        rest = map(np.concatenate, zip(*(part[1:] for part in parts), strict=True))
        found = Climbers(Cases.joined([part.cases for part in parts]), *rest)
        order = np.argsort(-found.heights, kind="stable")
        functions, points = found.cases.only(order)
        cells = np.round((points - self._region.lower) / self._region.width / _SAME_PEAK)
        _, first = np.unique(np.column_stack([functions, cells]), axis=0, return_index=True)
        return _some(found, order[np.sort(first)])


def _as_cases(family: Family, earlier: Sequence[WorstCase]) -> Cases:
    own = [case for case in earlier if case.of in family.names and np.shape(case.y) == family.shape]
    functions = np.array([family.names.index(case.of) for case in own], dtype=np.intp)
    return Cases(functions, np.reshape([case.y for case in own], (len(own), prod(family.shape))))


def _some(found: Climbers, kept: Indices | Mask) -> Climbers:
    cases, heights, noise, is_settled = found
    return Climbers(cases.only(kept), heights[kept], noise[kept], is_settled[kept])


def _relief(heights: Matrix) -> Vector:
    """How much each function varies: from its top down to its lower quartile.

    Every other sample is at or near the boundary, all of which may be at the top in an answer.
    """
    odd_stride = heights.shape[1] // 500 | 1
    some = np.sort(heights[:, ::odd_stride], axis=1)
    relief = heights.max(axis=1) - some[:, some.shape[1] // 4]
    return np.where(np.isfinite(relief), relief, 0.0)


def _highest(functions: Indices, heights: Vector, most: int) -> Indices:
    """The places of each function's `most` highest."""
    order = np.lexsort((-heights, functions))
    ranks = np.arange(len(order)) - np.searchsorted(functions[order], functions[order])
    return order[(ranks < most) & (heights[order] > -np.inf)]


def _outstanding(shares: Matrix, heights: Vector, count: int) -> Indices:
    """The highest samples, and those far from any higher one, which are likely on other hills."""
    # The best of a dense sample may all be on one hill, so the best of sparser ones compete too.
    each = min(4 * count, 400)
    parts = [heights[: max(each, len(heights) // sparser)] for sparser in (1, 8, 64)]
    best = [np.argpartition(-part, min(each, len(part)) - 1)[:each] for part in parts]
    places = np.unique(np.hstack(best))
    places = places[np.argsort(-heights[places], kind="stable")]
    points = shares[places] - shares[places[0]]
    squares = (points**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * points @ points.T
    apart = np.where(np.tri(len(places), k=-1, dtype=bool), distances, np.inf).min(axis=1)
    apart[: count // 4] = np.inf
    return places[np.argsort(-apart, kind="stable")[:count]]
