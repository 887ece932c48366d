"""The peaks on an interval: every one that a grid shows, narrowed down within its bracket.

This needs no smoothness, so it finds the top of a kink, a cusp or a jump as well.
"""

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector
from minimaxipm._worst_case.cases import Cases, Peaks
from minimaxipm._worst_case.terrain import Terrain

_SIDE = np.linspace(0.0, 1.0, 17)[1:]  # each call narrows a bracket sixteen times
_AROUND = np.arange(-1, 2)
_USUAL_PLACES = np.array([[0.19], [0.43], [0.83]])
_MOST_NARROWINGS = 30


def interval_peaks(terrain: Terrain, grid: Vector, heights: Matrix, most: int) -> Peaks:
    """Up to `most` for each function. `grid` ascends, and has a column of `heights` for each."""
    count = len(heights)
    usual = Cases.of_all(count, terrain.region.at(_USUAL_PLACES))
    tops = Cases(np.arange(count), grid[heights.argmax(axis=1), None])
    noise = terrain.noise(Cases.joined([tops, usual]))
    # Beside a pole the noise is huge, and must not hide the other peaks.
    typical = np.median(noise[count:].reshape(count, -1), axis=1)
    floor = np.clip(noise[:count], typical, 1e3 * typical)
    found = [_prominent(row, 16 * level, most) for row, level in zip(heights, floor, strict=True)]
    functions, places = np.arange(count).repeat([len(each) for each in found]), np.hstack(found)
    around = np.clip(places[:, None] + _AROUND, 0, len(grid) - 1)
    points, values = _narrowed(
        terrain, functions, grid[around], heights[functions, places], floor[functions]
    )
    cases = Cases(functions, points[:, None])
    return Peaks(cases, values, terrain.noise(cases))


def _prominent(heights: Vector, noise: float, most: int) -> Indices:
    """The highest local maxima, without those that only noise sets off from a higher one."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    places = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    while len(places) > 1:
        tops, dips = heights[places], np.minimum.reduceat(heights, places)[:-1]
        is_shallow = dips >= np.minimum(tops[:-1], tops[1:]) - noise
        if not is_shallow.any():
            break
        lower = np.arange(len(dips)) + (tops[1:] <= tops[:-1])
        places = np.delete(places, lower[is_shallow])
    return places[np.argsort(-heights[places], kind="stable")[:most]]


def _narrowed(
    terrain: Terrain, functions: Indices, brackets: Matrix, heights: Vector, noise: Vector
) -> tuple[Vector, Vector]:
    """`brackets` has the left end, the highest point so far, and the right end."""
    left = np.arange(len(functions))
    for _ in range(_MOST_NARROWINGS):
        if not len(left):
            break
        low, top, high = brackets[left].T[..., None]
        grid = np.hstack([top + (low - top) * _SIDE[::-1], top, top + (high - top) * _SIDE])
        grid = np.clip(grid, low, high)
        values = terrain.heights(functions[left], grid[..., None])
        # Only a gain beyond the noise moves the top, so that an end or a kink stays exact.
        rows, centre = np.arange(len(left))[:, None], len(_SIDE)
        is_higher = values.max(axis=1) > values[:, centre] + noise[left] / 2
        best = np.where(is_higher, values.argmax(axis=1), centre)
        around = np.clip(best[:, None] + _AROUND, 0, 2 * centre)
        brackets[left], values = grid[rows, around], values[rows, around]
        heights[left] = values[:, 1]
        is_level = np.ptp(values, axis=1) <= noise[left] + terrain.family.precision * abs(
            values[:, 1]
        )
        is_tight = np.ptp(brackets[left], axis=1) <= 2 * np.spacing(abs(brackets[left, 1]))
        left = left[~(is_level | is_tight)]
    return brackets[:, 1], heights
