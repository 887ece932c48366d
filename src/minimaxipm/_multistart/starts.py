"""Random starts. Each depends on the seed and its own number, and on no other start."""

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._model.problem import Bounds

# All three are multiples of a variable's size, which is max(1, |its given start|).
_FARTHEST_REACH = 10.0
_WIDE_BOX = 1e3
_NOMINAL_BOX = 1e9


def random_start(given: Vector, bounds: Bounds, seed: int, number: int) -> Vector:
    """Uniform between a variable's bounds, or else within reach of its given start.

    The reach differs from start to start, since the scale of the model is not known. Bounds that
    are far apart may be meant, or stand for none: every other start takes them at their word.
    """
    generator = np.random.default_rng([seed, number])
    lower, upper = bounds
    with np.errstate(all="ignore"):  # infinite and crossed bounds
        centre = bounds.clip(np.where(np.isfinite(given), given, 0.0))
        size = np.maximum(1.0, np.abs(centre))
        reach = size * _FARTHEST_REACH ** generator.random()
        is_boxed = (upper - lower) / size <= (_NOMINAL_BOX if number % 2 else _WIDE_BOX)
        low = np.where(is_boxed, lower, np.maximum(lower, centre - reach))
        high = np.where(is_boxed, upper, np.minimum(upper, centre + reach))
        return bounds.clip(low + generator.random(len(given)) * (high - low))
