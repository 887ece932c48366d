"""The short cut of the dense path, against programmes whose solutions are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm._engines.dense.cones import Rays
from minimaxipm._engines.dense.interior import InteriorPoint, Programme


@np.errstate(divide="ignore")  # as in a solve; level 0 is empty here
def uniform_fit(degree):
    """Of tⁿ by lower powers, which errs by 2¹⁻ⁿ at best (Chebyshev)."""
    t = np.cos(np.linspace(0, np.pi, 4 * degree + 1))
    factors = np.array([[1.0], [-1.0]]) * np.ones(len(t))
    rays, levels = Rays(factors * t**degree, factors), np.ones(len(t), dtype=int)
    programme = Programme(rays, np.vander(t, degree), levels, 2, np.zeros((0, degree)), np.zeros(0))
    return InteriorPoint(programme, np.ones(2))


@pytest.mark.parametrize("degree", [2, 3, 6])
def test_a_jump_lands_on_the_optimum_and_bounds_its_error(degree):
    method = uniform_fit(degree)

    error = method.jump(lambda fall: 1e-3 * fall)

    assert abs(1 + method.point.height - 2.0 ** (1 - degree)) <= error < 1e-3
    assert method.steps == 0


def test_an_answer_that_is_too_rough_is_left_to_interior_points():
    method = uniform_fit(3)

    assert method.jump(lambda fall: 1e-11) is None
    assert method.advance(lambda fall: 1e-11) <= 1e-11
    assert_allclose(method.point.d, [0, -3 / 4, 0], atol=1e-9)


def test_after_a_jump_a_correction_makes_up_for_errors_in_the_active_rows():
    method = uniform_fit(3)
    method.jump(lambda fall: 1e-5)

    assert_allclose(method.newton.correction(np.full(13, 0.01)), [0, 0, -0.01], atol=1e-5)
