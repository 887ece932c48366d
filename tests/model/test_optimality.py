"""The one optimality test accepts KKT points, and nothing that misses one of the conditions."""

import numpy as np
import pytest

from minimaxipm import solve_nl
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._model.optimality import (
    gradient_jumps,
    is_limited_by_rounding,
    residuals,
)
from minimaxipm._model.problem import Bounds, Nlp
from minimaxipm._options import ENGINE_NAMES
from tests.support.nl import exp, log, maximum, nl_file, nl_model, variables

x, y = variables(2)


def point_of(at, *model, **details):
    m = nl_model(len(at), *model, **details)
    nlp = Nlp(BatchedEvaluator(m), Bounds(m.lower, m.upper), Bounds(m.row_lower, m.row_upper))
    return nlp.at(np.array(at, dtype=float))


def on_a_disc(at, multiplier):
    """x + y on the disc of radius √2 is least at (-1, -1), with the multiplier ½."""
    return residuals(point_of(at, x + y, [x**2 + y**2 <= 2]), np.array([multiplier]))


def test_a_kkt_point_has_no_residual():
    assert on_a_disc([-1, -1], 0.5) == (0, 0, 0)


def test_each_condition_shows_in_its_own_residual():
    assert on_a_disc([-2, -2], 0.25) == (3, 0, 0)
    assert on_a_disc([-1, -1], 0.25) == (0, 0.5, 0)
    assert on_a_disc([-0.5, -0.5], 1.0) == (0, 0, 1)


def test_the_maximum_has_a_multiplier_of_the_wrong_sign():
    assert not on_a_disc([1, 1], -0.5).within(1e-4)


def test_a_bound_supports_a_slope_that_presses_on_it_and_no_other():
    for objective, is_optimal in ((x, True), (-x, False)):
        point = point_of([0], objective, lower=[0], upper=[1])
        assert residuals(point, np.zeros(0)).within(1e-8) is is_optimal


def test_many_small_gaps_add_up():
    point = point_of([0], x, [x >= -5e-6] * 1000)
    assert not residuals(point, np.full(1000, -1e-3)).within(1e-8)


def test_a_variable_in_tiny_units_excuses_no_other(tmp_path):
    path = nl_file(tmp_path / "m.nl", 2, 1e9 * x + y**2, lower=[0, -9], start=[0, 1e-3])
    result = solve_nl(path, warm_start=True)
    assert result.success
    assert result.fun < 1e-15


def test_an_undefined_point_is_within_no_tolerance():
    assert not residuals(point_of([-1], x, [log(x) <= 0]), np.ones(1)).within(0.5)


def test_no_tolerance_is_loose_enough_for_a_violation_that_clients_would_not_accept():
    assert not on_a_disc([-1.00001, -1.00001], 0.5).within(0.5)


@pytest.mark.parametrize(("offset", "expected"), [(2e-16, True), (1e-12, False)])
def test_rounding_excuses_only_the_last_digits(offset, expected):
    point = point_of([1 + offset], 1e8 * (x - 1) ** 2)
    assert is_limited_by_rounding(point, np.zeros(0), 1e-8) is expected


def test_a_kink_matters_only_if_the_gradient_jumps():
    assert gradient_jumps(point_of([0], x - abs(x)), np.zeros(0))
    assert not gradient_jumps(point_of([0], x**2 * abs(x)), np.zeros(0))


def test_a_tiny_multiplier_on_a_far_steep_row_is_no_optimum():
    point = point_of([50], x**2, [exp(x) >= 2])
    assert not residuals(point, np.array([-100 / np.exp(50)])).within(1e-4)


@pytest.mark.parametrize("engine", ENGINE_NAMES)
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_no_engine_takes_other_units_for_an_optimum(tmp_path, engine, unit):
    """The three planes meet at the origin, and their slopes surround it."""
    planes = maximum(*(unit * (3 + plane) for plane in (x + 2 * y, y - 3 * x, x - 2 * y)))
    result = solve_nl(nl_file(tmp_path / "m.nl", 2, planes, start=[4, 1]), engine=engine)
    assert result.success, result.message
    assert result.fun / unit == pytest.approx(3, rel=1e-7)
