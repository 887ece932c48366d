"""An equality that defines a variable by a kink is lifted, and holds at the answer."""

from itertools import accumulate

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import Status, solve_nl
from tests.support.nl import Row, equal, maximum, minimum, nl_file, variables

INF = np.inf
x, y, e, f = variables(4)


@pytest.fixture
def solve(tmp_path):
    def solved(*model, options=None, **details):
        return solve_nl(nl_file(tmp_path / "model.nl", *model, **details), **(options or {}))

    return solved


@pytest.mark.parametrize("engine", ["ipm", "primal", "switching"])
@pytest.mark.parametrize("least", [-INF, 0])
@pytest.mark.parametrize("in_expression", [False, True])
def test_errors_defined_by_abs_give_the_median(solve, engine, least, in_expression):
    """Raising the side of eᵢ - |x - dᵢ| = 0 raises eᵢ, so each dual is 1, even where eᵢ = 0."""
    data, errors = np.array([3, -1, 40, 7, 5]), variables(6)[1:]
    rows = [
        equal(error - abs(x - d), 0) if in_expression else equal(-abs(x - d), 0, {error: 1})
        for error, d in zip(errors, data.tolist(), strict=True)
    ]
    details = {"linear": dict.fromkeys(errors, 1), "lower": [-INF, *[least] * 5]}
    result = solve(6, 0, rows, options={"engine": engine}, **details)
    assert result.status is Status.OPTIMAL
    assert not result.warnings
    assert_allclose([result.x[0], result.fun], [5, 45], atol=1e-5)
    assert_allclose(result.x[1:], np.abs(result.x[0] - data), atol=1e-12)
    assert_allclose(result.duals, 1, atol=1e-6)
    assert_allclose(result.lower_duals, 0, atol=1e-6)


def test_a_variable_that_nothing_presses_down_still_equals_its_kink(solve):
    """Only the larger of e and f is pressed, and e ≤ 9 is slack."""
    rows = [
        equal(abs(x - 1), 0, {e: -1}),
        equal(abs(x - 1) + 3, 0, {f: -1}),
        Row(0, upper=9, linear={e: 1}),
    ]
    result = solve(4, maximum(e, f) + y**2, rows)
    assert result.status is Status.OPTIMAL
    assert_allclose(result.x, [1, 0, 0, 3], atol=1e-6)
    assert_allclose(result.duals, [0, -1, 0], atol=1e-6)


def test_the_wish_passes_through_a_linear_definition_and_a_maximisation(solve):
    """f = 2e + 1 and e = min(x, 4 - x) give f = 5."""
    rows = [equal(0, 1, {f: 1, e: -2}), equal(minimum(x, 4 - x), 0, {e: -1})]
    result = solve(4, -(y**2), rows, linear={f: 1}, maximise=True)
    assert result.status is Status.OPTIMAL
    assert not result.warnings
    assert_allclose(result.x, [2, 0, 2, 5], atol=1e-6)
    assert_allclose(result.duals, [1, -2], atol=1e-6)


def test_a_running_maximum_is_lifted_link_by_link(solve):
    """The last peak is the largest |x - d|, which is least at the midrange."""
    data = np.random.default_rng(0).normal(size=30)
    peaks = variables(31)[1:]
    rows = [
        equal(maximum(before, abs(x - d)), 0, {peak: -1})
        for before, peak, d in zip([0, *peaks], peaks, data.tolist(), strict=False)
    ]
    result = solve(31, 0, rows, linear={peaks[-1]: 1})
    assert result.status is Status.OPTIMAL
    assert not result.warnings
    assert_allclose(result.fun, np.ptp(data) / 2, rtol=1e-6)
    assert_allclose(result.x[1:], list(accumulate(np.abs(result.x[0] - data), max)), atol=1e-12)


def test_the_sign_of_a_squared_variable_comes_from_its_definition(solve):
    result = solve(
        4, (e + 1) ** 2 + x + y**2 + f**2, [equal(abs(x), 0, {e: -1})], start=[3, 0, 0, 0]
    )
    assert result.status is Status.OPTIMAL
    assert not result.warnings
    assert_allclose([*result.x, result.fun], [0, 0, 0, 0, 1], atol=1e-6)


def test_a_variable_that_only_reports_a_kink_does_not_hinder_the_solve(solve):
    rows = [equal(minimum(x, y) + abs(x), 0, {e: -1})]
    result = solve(3, x**2 + (y + 2) ** 2, rows, start=[3, 3, 0])
    assert result.status is Status.OPTIMAL
    assert not result.warnings
    assert_allclose([*result.x, *result.duals], [0, -2, -2, 0], atol=1e-6)


def test_a_bound_that_the_definition_does_not_imply_is_no_obstacle_while_it_is_slack(solve):
    rows = [equal(maximum(x, 4 - x), 0, {e: -1})]
    result = solve(3, y**2, rows, linear={e: 1}, lower=[-INF, -INF, 0])
    assert result.status is Status.OPTIMAL
    assert not result.warnings
    assert_allclose(result.x, [2, 0, 2], atol=1e-6)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_bound_that_binds_sends_the_model_back_as_written(solve, unit):
    """e ≥ 3 forces x ≥ 3 or x ≤ 1, and both ends are minima. e ≥ max(…) would allow 2.1."""
    rows = [equal(unit * maximum(x, 4 - x), 0, {e: -1})]
    details = {"linear": {e: 1 / unit}, "lower": [-INF, -INF, 3 * unit], "start": [5, 0, 5 * unit]}
    result = solve(3, (x - 2.1) ** 2 + y**2, rows, **details)
    assert result.status is Status.OPTIMAL
    assert "cannot be lifted" in result.warnings[0]
    assert_allclose([abs(result.x[0] - 2), result.x[2] / unit], [1, 3], atol=1e-6)


def test_a_variable_that_is_pressed_both_ways_keeps_its_equality(solve):
    result = solve(3, (e - 5) ** 2 + x**2 + y**2, [equal(abs(x), 0, {e: -1})], start=[1, 0, 1])
    assert "cannot be lifted" in result.warnings[0]
    assert_allclose(result.x, [2.5, 0, 2.5], atol=1e-6)
