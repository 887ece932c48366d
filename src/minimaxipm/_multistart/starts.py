"""Random starts. Each depends on the seed and its own number, and on no other start."""

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._model.problem import Bounds

# All three are multiples of a variable's size.
_FARTHEST_REACH = 10.0
_WIDE_BOX = 1e3
_NOMINAL_BOX = 1e9
# One start in this many takes no size for less than 1.
_BOLD_EVERY = 4


def variable_sizes(given: Vector, bounds: Bounds) -> Vector:
    """The size of each variable's given start. A start of 0 says nothing, and counts as 1."""
    is_telling = np.isfinite(given) & (given != 0)
    centre = np.abs(_centre(given, bounds))
    return np.maximum(centre, np.where(is_telling, np.minimum(np.abs(given), 1.0), 1.0))


def random_start(given: Vector, bounds: Bounds, seed: int, number: int) -> Vector:
    """Uniform between a variable's bounds, or else within reach of its given start.

    The reach differs from start to start, since the scale of the model is not known. Bounds that
    are far apart may be meant, or stand for none: every other start takes them at their word.
    A start of 1e-9 may be in farads, or stand for 0: most starts take it at its word.
    """
    generator = np.random.default_rng([seed, number])
    lower, upper = bounds
    with np.errstate(all="ignore"):  # infinite and crossed bounds
        centre, size = _centre(given, bounds), variable_sizes(given, bounds)
        if number % _BOLD_EVERY == 0:
            size = np.maximum(size, 1.0)
        reach = size * _FARTHEST_REACH ** generator.random()
        is_boxed = (upper - lower) / size <= (_NOMINAL_BOX if number % 2 else _WIDE_BOX)
        low = np.where(is_boxed, lower, np.maximum(lower, centre - reach))
        high = np.where(is_boxed, upper, np.minimum(upper, centre + reach))
        return bounds.clip(low + generator.random(len(given)) * (high - low))


def _centre(given: Vector, bounds: Bounds) -> Vector:
    """The given start, within the bounds."""
    return bounds.clip(np.where(np.isfinite(given), given, 0.0))
