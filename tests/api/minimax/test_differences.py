"""Solves without a Jacobian: where they evaluate, what they cost, and what they claim."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import Status, minimax
from tests.support.callables import Cb2, Ring, recording

pytestmark = pytest.mark.parametrize("jac", ["2-point", "3-point"])


def test_nothing_is_evaluated_outside_the_bounds(jac):
    lower, upper = np.array([[0, -1, 3, 1], [np.inf, 0, 3, 1 + 1e-9]])
    points = []
    fun = recording(lambda x: [x[0] - x[1] + x[2] * x[3], -x[0]], points)

    result = minimax(
        fun,
        [-5, 5, 0, 0],
        jac=jac,
        bounds=list(zip(lower, upper, strict=True)),
        constraints={"type": "ineq", "fun": recording(np.exp, points)},
        check_derivatives=True,
    )

    assert result.fun == pytest.approx(3, abs=1e-4)
    assert ((lower <= points) & (points <= upper)).all()


def test_the_side_on_which_a_function_is_defined_is_used(jac):
    result = minimax(lambda x: np.where(x <= 0, (x + 1) ** 2, np.nan), [0.0], jac=jac)

    assert (result.success, result.warnings) == (True, ())
    assert result.x == pytest.approx(-1, abs=1e-5)


def test_a_bias_in_the_differences_is_not_taken_for_a_minimum(jac):
    """Near x = 1 forward differences are off by 1.5, and central ones by 0.005."""
    result = minimax(lambda x: 1e8 * (x - 1) ** 2 * x, [2.0], jac=jac, bounds=[(0.5, 3)])

    (x,) = result.x
    assert result.success
    assert abs(1e8 * (x - 1) * (3 * x - 1)) <= 5e-5


def test_a_variable_in_tiny_units_gets_short_steps(jac):
    unit = np.array([1e-6, 1.0])

    result = minimax(lambda x: Cb2.fun(x / unit), Cb2.start * unit, jac=jac)

    terms = result.weights[:, None] * Cb2.jac(result.x / unit) / unit
    assert result.success
    assert_allclose(terms.sum(axis=0), 0, atol=2e-6 * np.abs(terms).max())


@pytest.mark.parametrize("blur", [np.float32, lambda f: f + 1e12, lambda f: f + 1e20])
def test_rounding_that_hides_the_slope_is_not_optimal(jac, blur):
    result = minimax(lambda x: blur(Cb2.fun(x)), Cb2.start, jac=jac, max_iter=200)

    assert not result.success
    assert "Give jac" in result.reason


def test_single_precision_reaches_a_tolerance_that_suits_it(jac):
    result = minimax(lambda x: np.float32(Cb2.fun(x)), Cb2.start, jac=jac, tol=1e-3)

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(Cb2.optimum, abs=1e-3)


def test_a_sparse_jacobian_takes_few_evaluations(jac):
    n, points, marks = 200, [], []

    result = minimax(
        recording(Ring.fun, points),
        np.ones(n),
        jac=jac,
        hess=Ring.hess,
        callback=lambda _: marks.append(len(points)),
    )

    assert result.fun == pytest.approx(Ring.optimum, abs=1e-4)
    assert np.median(np.diff(marks)) < n / 10


def test_variables_that_move_together_hide_no_new_entry(jac):
    result = minimax(Ring.fun, np.zeros(300), jac=jac, hess=Ring.hess, max_iter=100)

    assert result.success
    assert result.fun == pytest.approx(Ring.optimum, abs=1e-4)
