"""The results of Obasanjo, Tzallas-Regas and Rustem (2009)."""

import math

import pytest
from numpy.testing import assert_allclose

from cute_models import PROBLEMS
from minimaxipm import solve_nl
from minimaxipm._engines.two_merits import LineSearch
from scripts.tables.switching import TABLE_1, as_in_the_paper, example_1, example_2, solve
from tests.support.nl import equal, maximum, nl_file, variables


def is_a_known_minimum(problem, value):
    # Those of coshfun are known to four digits.
    known = (problem.optimum, *problem.other_minima)
    return any(value == pytest.approx(minimum, rel=1e-4, abs=1e-5) for minimum in known)


def column(result, name):
    return [record.details[name] for record in result.history[1:]]


@pytest.mark.parametrize(("merit", "printed_column"), [("penalty", 1), ("both", 2)])
def test_table_1(merit, printed_column):
    ours = printed = 0
    for name, problem in PROBLEMS.items():
        result = as_in_the_paper(name, problem.nl_path, merit)
        assert result.success, name
        assert is_a_known_minimum(problem, result.fun), name
        assert result.weights.sum() == pytest.approx(1, abs=1e-5), name
        assert column(result, "c") == sorted(column(result, "c")), name
        assert column(result, "mu") == sorted(column(result, "mu"), reverse=True), name
        assert merit == "both" or "residual" not in column(result, "merit"), name
        ours, printed = ours + result.nit, printed + TABLE_1[name][printed_column][0]
    assert ours <= 1.5 * printed


@pytest.mark.parametrize("name", ["chaconn1", "mifflin1"])
def test_the_switch_of_table_2_spares_the_penalty(name):
    both, alone = (as_in_the_paper(name, PROBLEMS[name].nl_path, m) for m in ("both", "penalty"))
    switch = column(both, "merit").index("residual")
    assert switch > 0
    assert column(both, "c")[switch] == column(both, "c")[switch - 1] < column(alone, "c")[switch]


@pytest.mark.parametrize("name", ["cb2", "congigmz", "madsen", "oet1"])
def test_the_papers_reset_puts_v_on_the_maximum_and_keeps_the_slacks(name, monkeypatch):
    resets, along = [], LineSearch.along

    def recorded(search, w, newton):
        resets.append((w, search.reset(w)))
        return along(search, w, newton)

    monkeypatch.setattr(LineSearch, "along", recorded)
    result = solve_nl(PROBLEMS[name].nl_path, engine="switching", reset="paper")

    assert result.success
    assert is_a_known_minimum(PROBLEMS[name], result.fun)
    assert resets
    for before, after in resets:
        problem = after.point.nlp
        highest = problem.functions(before.point).max()
        assert after.point.x[problem.levels.variables] == pytest.approx([highest])
        assert (after.gaps == before.gaps).all()


def test_example_1_needs_both_merits():
    both, alone = solve(example_1), solve(example_1, merit="residual")
    assert both.success
    assert_allclose([both.x[0], both.fun], [-(0.5 ** (1 / 3)), 0.5], atol=1e-5)
    assert alone.fun > 0.99
    assert alone.nit < 50


def test_example_2_ends_at_its_maximum_with_the_residual_alone():
    both, alone = solve(example_2), solve(example_2, merit="residual")
    assert both.success
    assert_allclose(both.x, [-math.sqrt(0.75), 1.5, -1.5 * math.sqrt(0.75)], atol=1e-5)
    assert_allclose(alone.x, [2 / 3, 4 / 3, 4 / 3], atol=1e-5)


@pytest.mark.parametrize("name", ["cb2", "congigmz", "madsen", "polak3", "rosenmmx"])
def test_bfgs_needs_no_second_derivatives(name):
    result = solve_nl(PROBLEMS[name].nl_path, engine="switching", hessian="bfgs")
    assert result.success
    assert is_a_known_minimum(PROBLEMS[name], result.fun)
    assert not result.counts["hessian"]


def test_equalities_and_bounds_as_in_problem_1(tmp_path):
    """On the unit sphere with z ≥ 0.6, max(x, y) is least at x = y = -0.8/√2."""
    x, y, z = variables(3)
    path = nl_file(
        tmp_path / "sphere.nl",
        3,
        maximum(x, y),
        [equal(x * x + y * y + z * z, 1)],
        lower=[-math.inf, -math.inf, 0.6],
        start=[-2, -1, 1],
    )
    result = solve_nl(path, engine="switching", tol=1e-9)
    assert result.success
    assert_allclose(result.x, [-math.sqrt(0.32), -math.sqrt(0.32), 0.6], atol=1e-7)
    assert_allclose(result.weights, 0.5, atol=1e-7)
    assert result.duals[0] == pytest.approx(-0.25 / math.sqrt(0.32))  # of -√((b - 0.36)/2) in b
