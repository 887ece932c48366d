"""Ways to a false verdict, each closed as a kind."""

import math
from itertools import pairwise

import numpy as np
import pytest

from minimaxipm import Status, minimax, solve_nl
from minimaxipm._options import ENGINE_NAMES
from tests.support.nl import (
    Row,
    cos,
    equal,
    exp,
    if_else,
    maximum,
    minimum,
    nl_file,
    sin,
    sqrt,
    variables,
)

x, y, z = variables(3)
INF = math.inf


@pytest.fixture
def solve(tmp_path):
    def solve(*model, options=None, **details):
        return solve_nl(nl_file(tmp_path / "m.nl", *model, **details), **(options or {}))

    return solve


def assert_solved(result, fun):
    assert result.status is Status.OPTIMAL, result.message
    assert result.fun == pytest.approx(fun, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize("start", [(1.1, 0.9), (0.9, 1.2), (1.3, 0.2)])
def test_multipliers_that_cancel_excuse_no_slope(solve, start):
    rows = [equal(x**2 + y**2, 2), equal(sqrt(x**2 + y**2), math.sqrt(2))]
    assert_solved(solve(2, x + y, rows, start=start), -2)


@pytest.mark.parametrize(
    ("rows", "bounds"), [([], {"lower": [0, -INF], "upper": [50, INF]}), ([x <= 50], {})]
)
def test_a_huge_fall_that_something_stops_is_not_unbounded(solve, rows, bounds):
    assert_solved(solve(2, (y - 1) ** 2 - exp(x), rows, **bounds), -math.exp(50))


class TestFlatStarts:
    @pytest.mark.parametrize(("a", "b"), [(x, y), (y, x), (x + 2 * y, x - y), (3 * x - y, x + y)])
    def test_one_way_down_among_flat_directions(self, solve, a, b):
        assert_solved(solve(2, a**4 - b**4 + b**6), -4 / 27)

    @pytest.mark.parametrize(("unit", "least"), [(1e9, 0), (1e15, 1)])
    def test_a_variable_in_a_huge_unit(self, solve, unit, least):
        assert_solved(solve(3, (x / unit - 1) ** 2 + y**4 + z**4 + least), least)

    @pytest.mark.parametrize("n", [5, 9])
    def test_a_product_at_the_corner_of_its_box(self, solve, n):
        """For n = 5 this is Hock and Schittkowski's problem 45."""
        objective = 2 - math.prod(variables(n)) / math.factorial(n)
        assert_solved(solve(n, objective, lower=[0] * n, upper=range(1, n + 1)), 1)

    def test_points_to_be_spread_that_start_on_one_spot(self, solve):
        """A grid of four by three has a least squared distance of 1/9."""
        v, pairs = variables(24), [(i, j) for i in range(12) for j in range(i)]
        distances = ((v[i] - v[j]) ** 2 + (v[12 + i] - v[12 + j]) ** 2 for i, j in pairs)
        result = solve(24, minimum(*distances), maximise=True, lower=[0] * 24, upper=[1] * 24)
        assert result.status is Status.OPTIMAL
        assert result.fun >= 0.1

    @pytest.mark.parametrize("engine", ENGINE_NAMES)
    def test_every_engine_is_sent_on_from_a_saddle(self, solve, engine):
        objective = maximum(x + cos(y), cos(y) - x)
        assert_solved(solve(2, objective, options={"engine": engine}), -1)


def test_an_optimum_far_below_the_start_is_judged_in_its_own_units(solve):
    """A first step lands on the maximum at 0, which is 1e-9 of the start wide."""
    u = x / 1e-9
    objective = maximum(*(1e-12 * f for f in ((u**2 - 4) ** 2, (u + 2) / 4, -(u + 2) / 4)))
    for engine in ("ipm", "primal", "switching"):
        result = solve(1, objective, start=[-4.146899409122252], options={"engine": engine})
        assert result.success
        assert result.fun < 1e-12


@pytest.mark.parametrize("objective", [None, x + y, x * y, x**2 + y**2])
def test_rows_that_agree_only_up_to_rounding_far_out(solve, objective):
    rows = [equal(x**3 + y**3, 3), equal(x**3 + y**3, 5)]
    result = solve(2, objective, rows, start=[1e4, 1e4])
    assert result.status is Status.INFEASIBLE
    assert result.nit < 200


def test_a_growing_process_from_a_constant_guess_is_not_infeasible(solve):
    """Logistic growth of a population in the millions, whose rows determine every state."""
    states, value = variables(81), 1e3
    rows = [equal(after - now - 0.2 * now * (1 - now / 1e7), 0) for now, after in pairwise(states)]
    for _ in rows:
        value += 0.2 * value * (1 - value / 1e7)
    bounds = {"lower": [1e3] + [0] * 80, "upper": [1e3] + [INF] * 80}
    assert_solved(solve(81, maximum(*states), rows, start=[1e3] * 81, **bounds), value)


def test_a_step_does_not_jump_a_pole(solve):
    """Bard's fit. The optimum is from Lukšan and Vlček's report V-798."""
    data = [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.1, 4.39]
    errors = (x + j / ((16 - j) * y + min(j, 16 - j) * z) - d for j, d in enumerate(data, 1))
    assert_solved(solve(3, maximum(*map(abs, errors)), start=[1, 1, 1]), 0.050816327)


class TestTheBestPoint:
    def test_a_narrow_well_at_the_start_is_not_given_up(self, solve):
        """The barrier pushes from the well at the bound to a wide and shallow one."""
        objective = 0.01 * (x - 6) ** 2 - 2 * exp(-((x / 0.003) ** 2))
        assert_solved(solve(1, objective, lower=[0], upper=[10]), -1.64)

    @pytest.mark.parametrize("limit", range(1, 12, 2))
    def test_a_limit_gives_the_lowest_feasible_point_seen(self, solve, limit):
        """The start is feasible, but the margin from its bound takes it out of the thin wedge."""
        rows = [Row(100 * x - y**2, upper=0)]
        details = {"lower": [0, -3], "upper": [INF, 3], "start": [0, 0.5]}
        result = solve(2, sin(3 * y) - x, rows, options={"max_iter": limit}, **details)
        seen = [record.fun for record in result.history if record.violation == 0]
        assert result.violation <= 1e-6
        assert result.fun <= min([math.sin(1.5), *seen]) + 1e-8


def test_a_solve_that_gets_nowhere_says_so_soon(solve):
    """The slope jumps at the minimum, in a form that is not lifted."""
    objective = if_else(x > y, x - y, y - x) + if_else(x > 1, 0.1 * (x - 1), 0.1 * (1 - x)) + 1
    result = solve(2, objective, start=[3, 0.3])
    assert result.status is Status.FAILED
    assert result.nit < 400
    assert "max_iter" not in result.reason
    assert np.isnan(result.gap)


@pytest.mark.parametrize(("engine", "start"), [("primal", -4.146899409122252), ("switching", 2.3)])
def test_a_hill_that_is_tiny_beside_the_start_is_no_minimum(engine, start):
    """The hill's top is 16e-12, at 0. The minima on its two sides are below 1e-12."""

    def wells(x):
        t = x[0] / 1e-9
        return 1e-12 * np.array([(t**2 - 4) ** 2, (t + 2) / 4, -(t + 2) / 4])

    result = minimax(wells, [start], engine=engine)
    assert result.success == (result.fun < 1e-12)
    assert result.success or engine == "primal"
