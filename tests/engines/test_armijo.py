import math

import pytest

from minimaxipm._engines.armijo import backtrack
from minimaxipm._engines.protocol import Breakdown


def search(merit, slope, **settings):
    settings = {"first": 1.0, "shrink": 0.5, "fraction": 0.25} | settings
    return backtrack(lambda step: (-step, merit(step)), merit(0.0), slope, **settings)


def test_the_first_step_with_enough_decrease_is_taken():
    """10α² - α ≤ -α/4 holds up to α = 0.075."""
    assert search(lambda step: 10 * step**2 - step, -1.0) == (-1 / 16, 1 / 16)


@pytest.mark.parametrize("undefined", [math.nan, math.inf, -math.inf])
def test_a_merit_that_is_not_finite_rejects_the_step(undefined):
    assert search(lambda step: undefined if step > 0.3 else -step, -1.0)[1] == 0.25


def test_a_decrease_below_the_last_digit_is_not_asked_for():
    assert search(lambda step: math.nextafter(1e6, math.inf) if step else 1e6, -1e-20)[1] == 1


def test_an_ascent_direction_breaks_down():
    with pytest.raises(Breakdown, match="no step"):
        search(lambda step: step, -1.0)


def test_no_step_below_the_least_share_is_tried():
    with pytest.raises(Breakdown):
        search(lambda step: 10 * step**2 - step, -1.0, least_share=0.1)
