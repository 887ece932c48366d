"""The functions at the answer, arranged to be drawn."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Mask, Vector, largest
from minimaxipm._result import Result

_HUGE = 1e150  # matplotlib overflows in laying out an axis that is much longer
_FEWEST_PAIRS = 4
_FEWEST_IN_A_CURVE = 12
# Shares of the largest value.
_MIRROR_ERROR = 1e-6
_LEVEL_ERROR = 1e-3


class Profile(NamedTuple):
    """Functions that come as +f and -f are folded into one signed f, which shows its ripples."""

    indices: Vector
    values: Vector  # NaN where there is nothing to draw
    is_active: Mask
    is_folded: bool

    @property
    def levels(self) -> list[float]:
        """The height that the active functions share, if they do, with each sign that it has."""
        active = self.values[self.is_active]
        heights = np.abs(active)
        if not (len(heights) and np.ptp(heights) <= _LEVEL_ERROR * largest(heights)):
            return []
        signs = {-1.0, 1.0} if self.is_folded else set(np.sign(active).tolist())
        return [sign * float(np.median(heights)) for sign in sorted(signs)]

    @property
    def is_one_level(self) -> bool:
        """Whether all are active, and differ by no more than a solve's own error."""
        values = self.values
        return bool(self.is_active.all() and np.ptp(values) <= 1e-5 * max(1.0, largest(values)))

    @property
    def is_smooth(self) -> bool:
        """Whether neighbours are so near each other that they look like samples of a curve."""
        values = self.values
        if len(values) < _FEWEST_IN_A_CURVE or np.isnan(values).any():
            return False
        return bool(np.abs(np.diff(values)).mean() <= 0.6 * np.abs(values - values.mean()).mean())


def profile_of(result: Result) -> Profile:
    values, count = drawable(result.values), len(result.values)
    indices, is_active = np.arange(count, dtype=np.float64), np.zeros(count, dtype=bool)
    is_active[result.active] = True
    if count % 2 == 0 and count >= 2 * _FEWEST_PAIRS:
        in_turn = slice(0, None, 2), slice(1, None, 2)
        in_blocks = slice(0, count // 2), slice(count // 2, None)
        for plus, minus in (in_turn, in_blocks):
            if largest(values[plus] + values[minus]) < _MIRROR_ERROR * largest(values):
                either = is_active[plus] | is_active[minus]
                return Profile(indices[plus], values[plus], either, is_folded=True)
    return Profile(indices, values, is_active, is_folded=False)


def drawable(values: Vector) -> Vector:
    return np.where(np.abs(values) <= _HUGE, values, np.nan)
