"""Armijo's backtracking search, on any merit function."""

import math
import sys
from collections.abc import Callable
from typing import TypeVar

from minimaxipm._engines.protocol import Breakdown

Trial = TypeVar("Trial")

# Near a solution the decrease that is due falls below the error in evaluating the merit.
ROUNDING = 10 * sys.float_info.epsilon
# A direction that is far too long needs more than a double's digits.
_LEAST_SHARE = 1e-20


def backtrack(
    trial_at: Callable[[float], tuple[Trial, float]],
    reference: float,
    slope: float,
    *,
    first: float,
    shrink: float,
    fraction: float,
    least_share: float = _LEAST_SHARE,
) -> tuple[Trial, float]:
    """The first of the steps α = first·shrinkⁱ whose merit is at most reference + fraction·α·slope.

    `trial_at(α)` gives a trial and its merit, which rejects the step if it is not finite.
    Returns the accepted trial and α. Only steps above least_share·first are tried.
    """
    allowance = ROUNDING * abs(reference)
    step = first
    while step > least_share * first:
        trial, merit = trial_at(step)
        if math.isfinite(merit) and merit <= reference + fraction * step * slope + allowance:
            return trial, step
        step *= shrink
    raise Breakdown("the line search found no step that lowers the merit function")
