"""Small models for the safeguards of ipm and its judge that no other test calls on."""

import math

import numpy as np
import pytest

from cute_models import PROBLEMS
from minimaxipm import Status, solve_nl
from minimaxipm._engines import ipm
from minimaxipm._engines.local_model import Surveyor
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._model.problem import Bounds, Levels, Problem
from tests.support.nl import cos, equal, log, nl_file, nl_model, total, variables

x, y, z = variables(3)


@pytest.fixture
def solve(tmp_path):
    def solve(*model, **details):
        return solve_nl(nl_file(tmp_path / "m.nl", *model, **details))

    return solve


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


def test_the_give_stops_at_rounding_at_a_minimum_without_multipliers(solve):
    """Hock and Schittkowski's problem 13, whose minimum is on a cusp."""
    result = solve(2, (x - 2) ** 2 + y**2, [(1 - x) ** 3 - y >= 0], lower=[0, 0], start=[-2, -2])
    assert result.status is Status.OPTIMAL
    assert abs(result.fun - 1) <= min(1e-4, 10 * result.gap)


def test_least_squares_that_are_singular_to_working_precision_end_at_zero(solve):
    """Fourteen monomials fit a logarithm to 1e-11, which the normal equations cannot resolve."""
    c, t = variables(14), np.linspace(0, 1, 30).tolist()
    errors = (total(*(s**k * a for k, a in enumerate(c))) - math.log1p(s) for s in t)
    result = solve(14, total(*(error**2 for error in errors)))
    assert result.status is Status.OPTIMAL
    assert result.fun <= max(result.gap, 1e-19) * 10 < 1e-11


def test_a_slope_with_ripples_is_unbounded(solve):
    v = variables(30)
    ripples = (cos(2 * each - v[0] - v[-1]) / 2 for each in v[1:-1])
    result = solve(30, total(*v, *ripples), start=np.arange(1, 31) / 31)
    assert result.status is Status.UNBOUNDED
    assert result.nit < 200


def test_a_row_that_does_not_hold_the_point_hides_no_gap():
    """(x/1e6 - 1)² falls by 1 from the row x ≥ 0, on which it has a slope of 2e-6 only."""
    model = nl_model(1, (x / 1e6 - 1) ** 2, [-x <= 0])
    nowhere = np.zeros(0, dtype=int)
    levels = Levels(nowhere, nowhere, np.zeros(0))
    problem = Problem(BatchedEvaluator(model), Bounds(model.lower, model.upper), 1, levels)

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
