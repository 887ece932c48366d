"""Jian, Quan and Zhang (2006): the lemmas, the search, the rule for ε and the tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import InputError, minimax
from minimaxipm._engines.minimax_qp import solve_qp
from scripts.tables.sqp import AS_PRINTED, PRINTED, STARTS, where_the_paper_stops
from scripts.tables.vardi_problems import PROBLEMS

RUNS = [(gamma, row) for gamma, rows in PRINTED.items() for row in rows]


def as_printed(number, **options):
    return PROBLEMS[number].solve(STARTS[number], engine="sqp", **AS_PRINTED, **options)


def column(result, name):
    return np.array([float(record.details[name]) for record in result.history])


@pytest.mark.parametrize("seed", range(12))
def test_the_direction_meets_the_kkt_conditions_of_the_qp(seed):
    """(2.2) and Lemma 2.2, in any units and with repeated rows."""
    rng = np.random.default_rng(seed)
    n, m, size = rng.integers(1, 7), rng.integers(1, 15), 10.0 ** rng.integers(-6, 7)
    root = rng.normal(size=(n, n))
    hessian = size * (root @ root.T + 0.1 * np.eye(n))
    gradients = size * np.tile(rng.normal(size=(m, n)), (2, 1))
    gaps = size * np.tile(np.append(0, rng.random(m - 1)), 2)
    level_weight, function_weight = 0.7, 0.9

    d, z, weights = solve_qp(gaps, gradients, hessian, level_weight, function_weight)

    multipliers = weights * level_weight / function_weight
    rows = gradients @ d - gaps - function_weight * z
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert_allclose(hessian @ d + multipliers @ gradients, 0, atol=1e-9 * size)
    assert_allclose(multipliers * rows, 0, atol=1e-9 * size)
    assert rows.max() <= 1e-9 * size
    assert level_weight * z + d @ hessian @ d / 2 < 0
    assert gradients[0] @ d < 0


@pytest.mark.parametrize("number", STARTS)
@pytest.mark.parametrize("gamma", PRINTED)
def test_the_method_as_printed_reaches_the_optima(gamma, number):
    result = as_printed(number, function_weight=gamma)

    assert result.success
    assert result.fun == pytest.approx(PROBLEMS[number].optimum, abs=1e-6)
    assert PROBLEMS[number].distance(result.x) < 1e-5


@pytest.mark.parametrize(
    ("gamma", "printed"),
    [run for run in RUNS if (run[1].problem, run[1].memory) in {(1, 0), (1, 1), (4, 0), (4, 4)}],
)
def test_it_retraces_the_papers_runs(gamma, printed):
    """One of them stops at F = 1, a stationary point that is no minimum."""
    result = as_printed(printed.problem, function_weight=gamma, memory=printed.memory)

    last = where_the_paper_stops(result)
    assert last.nit == printed.iterations
    assert last.details["|d|"] == pytest.approx(printed.direction_norm, rel=1e-3)
    assert last.fun == pytest.approx(printed.maximum, abs=1e-5)


@pytest.mark.parametrize("memory", [0, 1, 4])
def test_each_maximum_is_below_the_highest_of_the_last_few(memory):
    """(2.6). With r > 0 the search does use its freedom to go up."""
    maxima = [record.fun for record in as_printed(1, memory=memory).history]

    for k in range(1, len(maxima)):
        assert maxima[k] <= max(maxima[max(0, k - memory - 1) : k]) + 1e-13
    assert (np.diff(maxima).max() > 1e-3) == (memory > 0)


def test_the_margin_is_halved_until_it_is_below_its_floor():
    margins = column(as_printed(1), "margin")

    assert_allclose(margins, 0.02 / 2 ** np.minimum(np.arange(len(margins)), 5))


def test_the_qp_holds_just_the_functions_within_the_margin():
    offsets = np.array([0, 0.01, 0.019, 0.021, 5])

    result = minimax(lambda x: x @ x - offsets, [1.0, 2.0], engine="sqp", max_iter=0)

    assert column(result, "rows")[0] == 3


def test_widening_the_margin_mends_the_stall():
    """max xᵢ² in 20 variables: as printed, functions outside the QP cut every step short."""
    problem = {"fun": np.square, "x0": np.arange(1.0, 21), "jac": lambda x: np.diag(2 * x)}

    stalled = minimax(**problem, engine="sqp", max_iter=100, widen_margin=False)
    mended = minimax(**problem, engine="sqp", max_iter=100)

    assert stalled.fun > 1
    assert mended.success
    assert mended.fun == pytest.approx(0, abs=1e-6)


def test_weights_for_which_no_step_need_exist_are_refused():
    with pytest.raises(InputError, match=r"function_weight must be at least .* = 0\.34"):
        as_printed(1, function_weight=0.3)


def test_self_scaling_learns_many_flat_directions_at_once():
    """Each curvature is far below that of H = I. The minimum is 1, at 0."""
    curvatures = np.geomspace(1e-7, 1e-4, 60)
    problem = {
        "fun": lambda x: 1 + curvatures @ x**2 - np.arange(2),
        "jac": lambda x: np.tile(2 * curvatures * x, (2, 1)),
        "x0": np.full(60, 20.0),
    }

    scaled, plain = (minimax(**problem, engine="sqp", self_scaling=on) for on in (True, False))

    assert scaled.success
    assert scaled.fun == pytest.approx(1, rel=1e-6)
    assert scaled.nit < 0.75 * plain.nit


def test_a_long_swing_of_the_r_monotone_search_is_no_stall():
    result = as_printed(5, memory=1, function_weight=0.9)
    assert result.fun == pytest.approx(PROBLEMS[5].optimum, rel=1e-6)
