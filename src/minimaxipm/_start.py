"""A start strictly within the bounds at which the model has values and first derivatives."""

import numpy as np

from minimaxipm._arrays import Vector
from minimaxipm._problem import Bounds, Nlp, Point

COLD_MARGIN = 1e-2
WARM_MARGIN = 1e-7

# Enough to leave an isolated singularity, such as a norm at 0, but not to go looking for a domain.
_NUDGES = (1e-2, -1e-2, 1e-1, -1e-1)


def inside(bounds: Bounds, x: Vector, margin: float) -> Vector:
    """x moved off its bounds by `margin` times their size, or their distance if that is less."""
    lower, upper = bounds
    margins = (
        np.where(np.isfinite(bound), np.minimum(np.maximum(1.0, np.abs(bound)), upper - lower), 0.0)
        for bound in bounds
    )
    return Bounds(lower + margin * next(margins), upper - margin * next(margins)).clip(x)


def is_usable(point: Point) -> bool:
    """Derivatives in a fixed variable do not count."""
    if not point.is_defined:
        return False
    lower, upper = point.nlp.bounds
    slopes = point.lagrangian_gradient(np.ones(point.nlp.m))
    return bool(np.isfinite(slopes[lower < upper]).all())


def usable_neighbour(nlp: Nlp, x: Vector) -> Point | None:
    # Unequal shares, so that variables which start equal move apart, as 1/(x₁ - x₂) needs.
    shares = 0.5 + (np.arange(nlp.n) * np.sqrt(0.5)) % 0.5
    for nudge in _NUDGES:
        moved = x + nudge * shares * np.maximum(1.0, np.abs(x))
        point = nlp.at(inside(nlp.bounds, moved, COLD_MARGIN))
        if is_usable(point):
            return point
    return None
