"""Models of the kinds that stop other solvers. Every expected value is worked out by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import Status, solve_nl
from tests.support.nl import Row, cos, equal, exp, log, maximum, nl_file, sqrt, variables

x, y, z = variables(3)
INF = math.inf
CB2_OPTIMUM = 1.9522245  # Charalambous and Conn (1978)


@pytest.fixture(params=["auto", "numpy"])
def solve(request, tmp_path):
    def solve(*model, **details):
        return solve_nl(nl_file(tmp_path / "m.nl", *model, **details), derivatives=request.param)

    return solve


def assert_solved(result, fun, at=None, tol=1e-6):
    assert result.status is Status.OPTIMAL, result.message
    assert result.fun == pytest.approx(fun, rel=tol, abs=tol)
    if at is not None:
        assert_allclose(result.x, at, atol=1e-4)


def cb2(a=x, b=y, factor=1.0):
    """As rows under the level z."""
    functions = a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, 2 * exp(b - a)
    return [Row(factor * f, upper=0, linear={z: -1}) for f in functions]


class TestDependentEqualities:
    def test_stated_twice(self, solve):
        rows = [equal(x**2 + y**2, 2), equal(3 * (x**2 + y**2), 6)]
        assert_solved(solve(2, x + y, rows, start=[0.5, -2]), -2, [-1, -1])

    def test_more_than_variables(self, solve):
        rows = [equal(x + y, 3), equal(x * y, 2), equal(x**2 - y, -1), equal(2 * x - y, 0)]
        assert_solved(solve(2, x**2 + y**2, rows, start=[0.3, 3]), 5, [1, 2])

    @pytest.mark.parametrize(
        "rows",
        [
            [equal(x + y, 1), equal(x + y, 2)],
            [equal(x + y, 3), equal(x - y, 1), equal(x * y, 5)],
            [x**2 + y**2 <= 1, x + y >= 3],
            [equal(x**2 + y**2, -1)],
            [equal(x + y, 1), equal(x + y, 1.001)],
        ],
    )
    def test_inconsistent(self, solve, rows):
        assert solve(2, x**2 + y, rows, start=[1, 1]).status is Status.INFEASIBLE

    def test_inconsistent_though_the_objective_has_no_bound(self, solve):
        assert solve(2, -y, [equal(x, 1), equal(x, 2)]).status is Status.INFEASIBLE


class TestDomains:
    def test_no_start_and_bounds_that_exclude_zero(self, solve):
        result = solve(2, x * log(x) - log(-y) - y, lower=[0.1, -INF], upper=[INF, -0.5])
        assert_solved(result, 1 - 1 / math.e, [1 / math.e, -1])
        assert not result.warnings

    def test_a_norm_at_zero(self, solve):
        result = solve(2, sqrt(x**2 + y**2), [x + y >= 2])
        assert_solved(result, math.sqrt(2), [1, 1])

    def test_newtons_step_leaves_the_domain(self, solve):
        assert_solved(solve(1, x - log(x), start=[30]), 1, [1])

    def test_a_root_that_is_least_on_its_bound(self, solve):
        assert_solved(solve(2, x**1.5 + x + (y - 1) ** 2, lower=[0, -INF]), 0, [0, 1])

    def test_a_fixed_variable_needs_no_derivative(self, solve):
        result = solve(2, sqrt(x) + (y - 1) ** 2, [sqrt(x) + y <= 5], lower=[0, -9], upper=[0, 9])
        assert_solved(result, 0, [0, 1])

    def test_an_undefined_function_is_named(self, solve):
        result = solve(2, x**2, [y >= 0, log(x - 5) <= 1])
        assert result.status is Status.EVALUATION_ERROR
        assert "log(-5)" in result.message
        assert "_scon[2]" in result.message


def test_the_example_of_waechter_and_biegler(solve):
    rows = [equal(x**2 - y, 1), equal(x - z, 0.5)]
    assert_solved(solve(3, x, rows, lower=[-INF, 0, 0], start=[-2, 3, 1]), 1, [1, 0, 0.5])


class TestStationaryStarts:
    def test_maximum(self, solve):
        assert_solved(solve(1, cos(x)), -1)

    def test_saddle(self, solve):
        assert_solved(solve(2, x**2 - y**2 + y**4), -0.25)

    def test_saddle_that_the_iterates_would_never_leave(self, solve):
        assert_solved(solve(2, (x - 3) ** 2 - y**2 + y**4), -0.25)

    def test_maximum_on_a_circle(self, solve):
        assert_solved(solve(2, x, [equal(x**2 + y**2, 1)], start=[1, 0]), -1, [-1, 0])

    def test_maximum_between_bounds(self, solve):
        assert_solved(solve(2, -(x**2) - y**2, lower=[-1, -1], upper=[1, 1]), -2)

    @pytest.mark.parametrize(("objective", "optimum"), [(x * y, -1), (y**2 - x**2 / 100, -0.01)])
    def test_curvature_weaker_than_the_barriers(self, solve, objective, optimum):
        assert_solved(solve(2, objective, lower=[-1, -1], upper=[1, 1]), optimum)

    def test_saddle_along_a_ridge(self, solve):
        assert_solved(solve(2, maximum(x + cos(y), cos(y) - x)), -1)

    def test_maximum_with_no_curvature(self, solve):
        assert_solved(solve(1, x**6 - x**4), -4 / 27)

    def test_maximum_of_the_violation(self, solve):
        assert_solved(solve(2, (x**2 + y**2 - 4) ** 2, [equal(x**2 + y**2, 1)]), 9)

    @pytest.mark.parametrize("unit", [1e-6, 1e-4, 1e4, 1e6])
    def test_maximum_in_other_units(self, solve, unit):
        assert_solved(solve(1, ((x / unit) ** 2 - 1) ** 2), 0)

    @pytest.mark.parametrize("start", [1.2, 0.0, -0.19, 5.0])
    def test_example_4_1_of_obasanjo(self, solve, start):
        result = solve(1, maximum(-(x**3), x**3 + 1, x + 1), start=[start])
        assert_solved(result, 0.5, [-(0.5 ** (1 / 3))])

    @pytest.mark.parametrize("start", [(0.6, 1.3), (2 / 3, 4 / 3)])
    def test_example_4_2_of_obasanjo(self, solve, start):
        circle = x**2 + (y - 1) ** 2 - 1
        result = solve(2, maximum(x * y + circle, x * y - circle), start=start)
        assert result.status is Status.OPTIMAL
        # On the circle, xy has two local minima: -3√3/4, and an inflection at the origin.
        assert result.fun == pytest.approx(-0.75 * math.sqrt(3))


class TestLevels:
    @pytest.mark.parametrize("level", [-1e30, -1e9, 1e9, 1e30])
    def test_any_start(self, solve, level):
        assert_solved(solve(3, None, cb2(), linear={z: 1}, start=[2, 2, level]), CB2_OPTIMUM)

    @pytest.mark.parametrize(
        ("lower", "upper", "optimum"),
        [(0, INF, CB2_OPTIMUM), (-5, 2, CB2_OPTIMUM), (3, INF, 3), (3, 4, 3), (2.5, 2.5, 2.5)],
    )
    def test_bounds_of_its_own(self, solve, lower, upper, optimum):
        bounds = {"lower": [-INF, -INF, lower], "upper": [INF, INF, upper]}
        result = solve(3, None, cb2(), linear={z: 1}, start=[2, 2, 0], **bounds)
        assert_solved(result, optimum)
        if lower < upper:
            assert result.lower_duals[2] == pytest.approx(float(lower == optimum), abs=1e-6)

    def test_a_bound_below_the_optimum_is_infeasible(self, solve):
        result = solve(3, None, cb2(), linear={z: 1}, upper=[INF, INF, 1.5])
        assert result.status is Status.INFEASIBLE

    def test_an_active_upper_bound(self, solve):
        """z - 4x with x² ≤ z would be least at z = 4."""
        rows = [Row(x**2, upper=0, linear={z: -1})]
        result = solve(3, y**2, rows, linear={z: 1, x: -4}, upper=[INF, INF, 1])
        assert_solved(result, -3, [1, 0, 1])
        assert result.upper_duals[2] == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
class TestUnits:
    def test_functions(self, solve, unit):
        result = solve(3, None, cb2(factor=unit), linear={z: 1}, start=[2, 2, 0])
        assert result.status is Status.OPTIMAL
        assert result.fun / unit == pytest.approx(CB2_OPTIMUM)

    def test_objective(self, solve, unit):
        result = solve(3, None, cb2(), linear={z: unit}, start=[2, 2, 0])
        assert result.status is Status.OPTIMAL
        assert result.fun / unit == pytest.approx(CB2_OPTIMUM)

    @pytest.mark.parametrize("start", [0, 2])
    def test_one_variable(self, solve, unit, start):
        result = solve(3, None, cb2(a=x / unit), linear={z: 1}, start=[start * unit, start, 0])
        assert_solved(result, CB2_OPTIMUM)

    def test_constraint(self, solve, unit):
        result = solve(2, x + y, [unit * (x**2 + y**2) <= 2 * unit], start=[3, 1])
        assert_solved(result, -2, [-1, -1])

    @pytest.mark.parametrize("lower", [-INF, -5])
    def test_rosenbrock(self, solve, unit, lower):
        a = x / unit
        objective = 100 * (y - a**2) ** 2 + (1 - a) ** 2
        result = solve(2, objective, start=[-1.2 * unit, 1], lower=[lower * unit, -INF])
        assert_solved(result, 0)
        assert_allclose(result.x / [unit, 1], 1, atol=1e-4)

    def test_both_variables_of_a_nonconvex_model(self, solve, unit):
        a, b = x / unit, y * unit
        result = solve(2, -a * b, [a**2 + b**2 <= 2], lower=[0, 0], start=[0.1 * unit, 0.3 / unit])
        assert_solved(result, -1)


class TestDegenerateShapes:
    def test_all_variables_fixed(self, solve):
        assert_solved(solve(2, x * y, [x + y <= 6], lower=[2, 3], upper=[2, 3]), 6, [2, 3])

    def test_all_variables_fixed_and_a_row_broken(self, solve):
        result = solve(2, x * y, [x + y <= 4], lower=[2, 3], upper=[2, 3])
        assert result.status is Status.INFEASIBLE

    def test_no_variables(self, solve):
        assert_solved(solve(0, 7), 7)

    def test_crossed_bounds_are_named(self, solve):
        result = solve(2, x * y, lower=[0, 3], upper=[1, 2])
        assert result.status is Status.INFEASIBLE
        assert "_svar[2]" in result.message

    @pytest.mark.parametrize("row", [Row(0, -1, 1), Row(0, 0, 0), Row(0, upper=0), Row(x**3)])
    def test_rows_that_say_nothing(self, solve, row):
        assert_solved(solve(1, (x - 1) ** 2, [row]), 0, [1])

    def test_an_empty_row_that_cannot_hold(self, solve):
        assert solve(1, (x - 1) ** 2, [Row(0, 1, 2)]).status is Status.INFEASIBLE

    def test_inequalities_with_nothing_between_them(self, solve):
        assert_solved(solve(2, x**2 + y**2, [x + y >= 2, x + y <= 2]), 2, [1, 1])

    def test_no_objective(self, solve):
        result = solve(2, None, [equal(x**2 + y**2, 25), x >= 4], start=[1, 1])
        assert_solved(result, 0)
        assert np.hypot(*result.x) == pytest.approx(5)

    def test_a_variable_that_occurs_nowhere(self, solve):
        assert_solved(solve(3, (x - 1) ** 2, lower=[-INF, 0, -INF]), 0)


@pytest.mark.parametrize(
    ("objective", "rows", "details"),
    [
        (x, [], {}),
        (-(x**2) + y**2, [], {}),
        (x**3 + y**2, [], {"start": [1, 1]}),
        (-log(x) + y**2, [], {"start": [1, 1]}),
        (100 - sqrt(x), [], {"lower": [0, 0]}),
        (1e6 - log(x) + y**2, [], {"start": [1, 1]}),
        (-exp(x), [], {}),
        (maximum(x, y), [], {}),
        (maximum(x + y**2, 2 * x), [], {}),
        (-x - y, [equal(x - y, 1)], {"lower": [0, 0]}),
        (-x, [x - y <= 1], {"lower": [0, 0]}),
        (-x, [y >= x**2], {}),
        (-x * y, [x >= 1, y >= 1], {}),
        (x + y**2, [equal(x * y, 1)], {"start": [-1, -1]}),
    ],
)
def test_unbounded(solve, objective, rows, details):
    result = solve(2, objective, rows, **details)
    assert result.status is Status.UNBOUNDED, result.message


@pytest.mark.parametrize("start", [-5, -30])
def test_a_step_far_beyond_a_steep_row(solve, start):
    assert_solved(solve(1, x**2, [exp(x) >= 2], start=[start]), math.log(2) ** 2)


@pytest.mark.parametrize("huge", [1e12, 1e20, 1e30])
def test_huge_bounds_are_harmless(solve, huge):
    rows = [Row(x + y, 2, huge), Row(x - y, -huge, 0)]
    assert_solved(solve(2, x**2 + 2 * y, rows, lower=[-huge, -huge], upper=[huge, huge]), 3)


def test_a_bound_of_1e20_is_no_bound(solve):
    assert solve(1, x, lower=[-1e20]).status is Status.UNBOUNDED


def test_a_huge_optimum_in_a_box_is_not_unbounded(solve):
    assert_solved(solve(1, -exp(x), lower=[0], upper=[50]), -math.exp(50))


@pytest.mark.parametrize("seed", range(12))
def test_a_linear_programme_with_flat_directions(solve, seed):
    """The objective is a positive mix of the rows, so it is least where they are all tight."""
    rng = np.random.default_rng(seed)
    matrix, weights, sides = rng.integers(-4, 5, (3, 6)), rng.random(3), rng.normal(size=3)
    rows = [Row(lower=b, linear=dict(enumerate(a))) for a, b in zip(matrix, sides, strict=True)]
    costs = dict(enumerate(weights @ matrix))
    assert_solved(solve(6, None, rows, linear=costs), weights @ sides)

    beyond = Row(upper=sides.sum() - 0.01, linear=dict(enumerate(matrix.sum(axis=0))))
    assert solve(6, None, [*rows, beyond], linear=costs).status is Status.INFEASIBLE


def test_a_huge_objective_at_the_start_is_not_unbounded(solve):
    result = solve(2, maximum(exp(x**2 + (y - 1) ** 2), exp(x**2 + (y + 1) ** 2)), start=[7, 7])
    assert_solved(result, math.e, [0, 0])
