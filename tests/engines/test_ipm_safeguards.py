"""Small models for the safeguards of ipm and its judge that no other test calls on."""

import math

import numpy as np
import pytest
from scipy.optimize import nnls

from cute_models import PROBLEMS
from minimaxipm import Status, solve_nl
from minimaxipm._engines import ipm
from minimaxipm._engines.ipm.line_search import Filter, Measures
from minimaxipm._engines.local_model import Surveyor
from minimaxipm._engines.primal_dual import PrimalDual
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._model.optimality import allowed_gap_at, residuals
from minimaxipm._model.problem import Bounds, Levels, Problem
from tests.support.nl import (
    Row,
    cos,
    equal,
    exp,
    log,
    maximum,
    nl_file,
    nl_model,
    sin,
    total,
    variables,
)

x, y, z = variables(3)
INF = math.inf


@pytest.fixture
def solve(tmp_path):
    def solve(*model, **details):
        return solve_nl(nl_file(tmp_path / "m.nl", *model, **details))

    return solve


def problem_of(model, inequalities):
    nowhere = np.zeros(0, dtype=int)
    levels = Levels(nowhere, nowhere, np.zeros(0))
    return Problem(BatchedEvaluator(model), Bounds(model.lower, model.upper), inequalities, levels)


def assert_quick(result, fun, most_iterations):
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(fun, abs=1e-7)
    assert result.nit <= most_iterations


def test_a_shifted_step_stays_near():
    """coshfun has no lower bound, so a long step misses its local minimum (Obasanjo et al.)."""
    result = solve_nl(PROBLEMS["coshfun"].nl_path, max_iter=100)
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(-0.773266, abs=1e-5)


def test_the_give_stays_where_rows_and_bounds_disagree_in_the_twelfth_digit(solve):
    entropy = total(*(v * log(v) for v in (x, y, z)))
    rows = [equal(x + y, 0), equal(y + z, 2)]
    result = solve(3, entropy, rows, lower=[1e-12] * 3, start=[0.1] * 3)
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(2 * math.log(2))


def test_least_squares_that_are_singular_to_working_precision_end_near_zero(solve):
    """Fourteen monomials fit a logarithm to 1e-11, which the normal equations cannot resolve."""
    c, t = variables(14), np.linspace(0, 1, 30).tolist()
    errors = (total(*(s**k * a for k, a in enumerate(c))) - math.log1p(s) for s in t)
    result = solve(14, total(*(error**2 for error in errors)))
    assert result.status is Status.OPTIMAL
    assert result.fun <= max(result.gap, 1e-19) * 10 < 1e-11


@pytest.mark.parametrize("start", [-2, 0.5, 2])
def test_a_cusp_needs_some_give_and_then_less_and_less(solve, start):
    """Hock and Schittkowski's problem 13, whose minimum has no multipliers."""
    rows = [(1 - x) ** 3 - y >= 0]
    result = solve(2, (x - 2) ** 2 + y**2, rows, lower=[0, 0], start=[start, start])
    assert result.status is Status.OPTIMAL
    assert abs(result.fun - 1) <= min(1e-4, 10 * result.gap)


@pytest.mark.parametrize("start", [-5, -12, -20])
def test_a_row_that_outruns_its_linear_model_counts_against_the_step(solve, start):
    assert_quick(solve(1, x**2, [exp(x) >= 2], start=[start]), math.log(2) ** 2, 30)


@pytest.mark.parametrize("start", [10, 15])
def test_a_slack_that_is_reset_far_away_does_not_raise_mu(solve, start):
    assert_quick(solve(1, x**2, [exp(x) >= 2], start=[start]), math.log(2) ** 2, 60)


def test_mu_leaves_room_for_the_curvature_along_the_step(solve):
    """Polak's second problem in two variables, from further out."""
    bumps = (exp(x**2 / 1000 + (y + side) ** 2) for side in (-1, 1))
    assert_quick(solve(2, maximum(*bumps), start=[150, 0.05]), math.e, 15)


@pytest.mark.parametrize("steepness", [100, 1e4])
def test_a_step_is_bent_to_follow_a_valley(solve, steepness):
    errors = steepness * (y - x**2), 1 - x
    assert_quick(solve(2, maximum(*map(abs, errors)), start=[-1.2, 1]), 0, 15)


@pytest.mark.parametrize("far", [1e6, 1e9, 1e15])
def test_sides_that_are_far_away_do_not_set_mu(solve, far):
    objective = (x**2 - 1) ** 2 + y**2 + 1
    assert_quick(solve(2, objective, [x + y <= far], lower=[0, -far], start=[1.2, 1]), 1, 12)


def test_the_barrier_does_not_carry_x_along_a_thin_winding_strip(solve):
    rows = [y - sin(x) >= 0, y - sin(x) - x / 1e4 <= 0]
    assert_quick(solve(2, x, rows, start=[1, 5]), 0, 45)


def test_a_step_from_an_inflection_is_not_endless(solve):
    """The ripples have a minimum in every period, but far out rounding hides them."""
    result = solve(2, sin(x) + x / 2 + (y - 1) ** 2, start=[0, 1])
    assert result.status is Status.OPTIMAL
    assert math.cos(result.x[0]) == pytest.approx(-1 / 2)


@pytest.mark.parametrize("start", [-50, -500])
def test_a_slope_with_no_curvature_to_speak_of_gets_a_little(solve, start):
    assert_quick(solve(1, exp(x) - 2 * x, start=[start]), 2 - 2 * math.log(2), 20)


@pytest.mark.parametrize(
    ("start", "most_iterations"),
    [
        pytest.param(10, 100, id="idle steps give way to restoration"),
        pytest.param(1e4, 110, id="outgrown units are renewed"),
    ],
)
def test_a_contradiction_is_found_soon(solve, start, most_iterations):
    rows = [equal(x**3 + y**3, 3), equal(x**3 + y**3, 5)]
    result = solve(2, x * y, rows, start=[start, start])
    assert result.status is Status.INFEASIBLE
    assert result.nit < most_iterations


def test_mu_is_raised_where_steps_jam_short_of_feasibility(solve):
    """The convex sequence nearest to a wave. SciPy finds it as a line plus hinges."""
    v, k = variables(300), np.arange(300)
    data = np.cos(3 * np.pi * k / 299) + np.sin(k) / 10
    squares = total(*((a - b) ** 2 for a, b in zip(v, data.tolist(), strict=True)))
    rows = [Row(lower=0, linear={i: 1, i + 1: -2, i + 2: 1}) for i in range(298)]
    hinges = np.column_stack([np.maximum(k[:, None] - k[:-1], 0), -k, k**0, -(k**0)])

    result = solve(300, squares, rows)

    assert result.fun == pytest.approx(nnls(hinges, data, maxiter=9000)[1] ** 2, rel=1e-6)
    assert result.success
    assert result.nit < 45


def test_restoration_begins_with_the_kinks_smoothed(solve):
    result = solve(3, x + y + z, [equal(x * y * z, 1e-4)], lower=[0, 0, 0], start=[1, 2, 3])
    assert_quick(result, 3 * 1e-4 ** (1 / 3), 70)


def test_an_epidemic_from_a_constant_guess_is_simulated(solve):
    """The least peak of infections among 80 million people, with a budget of lockdown.

    SLSQP finds 9.6245e6 with the states eliminated. Other minima are within 1e-3 of that.
    """
    days, people, first = 150, 8e7, 1000.0
    unknowns = variables(3 * days)
    lockdown, healthy, ill = (unknowns[k * days : (k + 1) * days] for k in range(3))
    rows, before = [total(*lockdown) <= 20], (people, first)
    for share, *after in zip(lockdown, healthy, ill, strict=True):
        cases = 0.35 * (1 - share) * before[0] * before[1] / people
        rows += equal(after[0] - before[0] + cases, 0), equal(after[1] - 0.9 * before[1] - cases, 0)
        before = after
    bounds = {"lower": np.zeros(3 * days), "upper": np.repeat([0.7, INF, INF], days)}

    result = solve(
        3 * days, maximum(*ill), rows, start=np.repeat([0.1, people, first], days), **bounds
    )

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(9.6245e6, rel=1e-3)
    assert result.nit < 150


def test_a_filter_entry_that_keeps_cutting_steps_short_is_forgotten():
    problem = problem_of(nl_model(2, x, [equal(y, 0)]), inequalities=0)
    none = np.zeros(0)
    old, here, beyond = (
        PrimalDual(problem.at(np.array(at)), none, none, np.zeros(1))
        for at in ([0.0, 1.0], [2.0, 0.5], [1.0, 2.0])
    )
    entries, verdicts = Filter(problem, old), []
    entries.begin(old, 0.0, 0.0)
    entries.end(1.0)

    for _ in range(8):
        entries.begin(here, 0.0, -1.0)
        verdicts.append(entries.accepts(Measures.at(beyond), 1.0))
        entries.end(0.5)

    assert not verdicts[0]
    assert verdicts[-1]


def test_multipliers_that_cancel_widen_no_gap():
    model = nl_model(2, x + y, [equal(x - y, 0), equal(y - x, 0)])
    problem = problem_of(model, inequalities=0)

    allowed = allowed_gap_at(problem, problem.at(np.ones(2)), np.full(2, 1e15), 1e-8)

    assert allowed <= 2.001e-4


def test_multipliers_that_cancel_excuse_no_gentle_slope():
    model = nl_model(2, (x + y) / 200, [equal(x - y, 0), equal(y - x, 0)])
    point = problem_of(model, inequalities=0).at(np.ones(2))

    assert residuals(point, np.full(2, 1e8)).stationarity == pytest.approx(1 / 200, rel=1e-4)


@pytest.mark.parametrize("seed", [2, 13])
def test_shipping_with_no_spare_supply_is_solved_to_tol(solve, seed):
    """There is no interior. Duals that keep rising would excuse a wider gap."""
    random, flows = np.random.default_rng(seed), variables(64)
    plan = random.integers(0, 1000, (8, 8))
    plan[0] = 0
    rows = [total(*flows[8 * i : 8 * i + 8]) <= int(plan[i].sum()) for i in range(8)]
    rows += [total(*flows[j::8]) >= int(plan[:, j].sum()) for j in range(8)]
    prices = random.uniform(-1, 5, 64).tolist()
    cost = total(*(price * flow**2 for price, flow in zip(prices, flows, strict=True)))

    result = solve(64, cost, rows, lower=[0] * 64)

    assert result.success
    assert result.gap <= 1e-7 * abs(result.fun)


def test_a_slope_with_ripples_is_unbounded(solve):
    v = variables(30)
    ripples = (cos(2 * each - v[0] - v[-1]) / 2 for each in v[1:-1])
    result = solve(30, total(*v, *ripples), start=np.arange(1, 31) / 31)
    assert result.status is Status.UNBOUNDED
    assert result.nit < 200


def test_a_row_that_does_not_hold_the_point_hides_no_gap():
    """(x/1e6 - 1)² falls by 1 from the row x ≥ 0, on which it has a slope of 2e-6 only."""
    problem = problem_of(nl_model(1, (x / 1e6 - 1) ** 2, [-x <= 0]), inequalities=1)

    local = Surveyor(problem, "exact").at(problem.at(np.zeros(1)), np.array([1e-7]), 1e-8)

    assert local.promise > 1e-8


def with_iterates(monkeypatch, iterates):
    monkeypatch.setattr(ipm, "ENGINE", ipm.ENGINE._replace(iterates=iterates))


def test_a_second_attempt_keeps_to_the_safer_path_in_all_its_rounds(solve, monkeypatch):
    """The origin is a saddle, so a second round starts below it."""
    usual = ipm.ENGINE.iterates

    def only_when_cautious(problem, start, options, note):
        if not start.is_retry:
            raise Breakdown("too bold")
        return usual(problem, start, options, note)

    with_iterates(monkeypatch, only_when_cautious)
    result = solve(2, x**4 - y**4 + y**6)
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(-4 / 27)


def test_gains_that_are_small_beside_the_objective_and_yet_above_tol_are_progress(
    solve, monkeypatch
):
    def creeping(problem, start, options, note):
        for share in [*0.997 ** np.arange(150), 0.0]:
            yield Iterate(problem.at(share * start.x), np.zeros(0), {})

    with_iterates(monkeypatch, creeping)
    result = solve(1, 1e6 + x**2, start=[1.0])
    assert (result.status, result.fun) == (Status.OPTIMAL, 1e6)
