"""A start strictly within the bounds at which the model has values and first derivatives."""

import numpy as np

from minimaxipm._base.arrays import Vector, largest, uneven
from minimaxipm._model.problem import Bounds, Nlp, Point

COLD_MARGIN = 1e-2
WARM_MARGIN = 1e-8
_MARGINS = (COLD_MARGIN, 1e-5, WARM_MARGIN)
_SPOILT = 1e4

# Enough to leave an isolated singularity, such as a norm at 0, but not to go looking for a domain.
_NUDGES = (1e-2, -1e-2, 1e-1, -1e-1)


def inside(bounds: Bounds, x: Vector, margin: float, units: Vector | float | None = None) -> Vector:
    """x moved off its bounds by `margin` times their size, or their distance if that is less.

    No size counts as less than the variable's unit. If that is not known it is 1, or less for a
    start that is strictly inside: 1e-8 farads beside a bound of 0 is not on that bound.
    """
    lower, upper = bounds
    if units is None:
        units = np.where((lower < x) & (x < upper) & (x != 0), np.minimum(np.abs(x), 1.0), 1.0)
    margins = (
        np.where(np.isfinite(side), np.minimum(np.maximum(units, np.abs(side)), upper - lower), 0.0)
        for side in bounds
    )
    return Bounds(lower + margin * next(margins), upper - margin * next(margins)).clip(x)


def interior_point(nlp: Nlp, x: Vector, *, warm: bool, units: float | None = None) -> Point:
    """With a wide margin, unless the model's units are so small that it would spoil the start."""
    if warm:
        return nlp.at(inside(nlp.bounds, x, WARM_MARGIN, units))
    widest, *others = (inside(nlp.bounds, x, margin, units) for margin in _MARGINS)
    if np.array_equal(widest, others[-1]):
        return nlp.at(widest)
    *wider, nearest = (nlp.at(moved) for moved in (widest, *others))
    return next((point for point in wider if not _size(point) > _SPOILT * _size(nearest)), nearest)


def usable_neighbour(nlp: Nlp, x: Vector) -> Point | None:
    # Unequal shares, so that variables which start equal move apart, as 1/(x₁ - x₂) needs.
    shares = uneven(nlp.n)
    for nudge in _NUDGES:
        moved = x + nudge * shares * np.where(x == 0, 1.0, np.abs(x))
        point = nlp.at(inside(nlp.bounds, moved, COLD_MARGIN))
        if point.is_usable:
            return point
    return None


def _size(point: Point) -> float:
    return 1.0 + abs(point.objective) + largest(point.constraints)
