"""An .nl model with few variables and many functions is solved without its levels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import Status, solve_nl
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._nl.read import read_nl
from tests.support.nl import Row, equal, exp, maximum, nl_file, total, variables

x, y, z, v = variables(4)
NODES = np.cos(np.linspace(0, np.pi, 301))  # every hundredth is an extremum of T₃
SAMPLE = np.random.default_rng(0).normal(size=401)


def solved(path, capsys, is_dense=True, **options):
    result = solve_nl(path, print_level=2, **options)
    assert ("; dense" in capsys.readouterr().out) == is_dense
    return result


def assert_duals_balance(path, result):
    """∇objective = Jᵀ·duals + lower_duals + upper_duals, in the levels too."""
    evaluator = BatchedEvaluator(read_nl(path).model)
    pattern = evaluator.jacobian_pattern
    terms = evaluator.jacobian(result.x) * np.append(-result.duals, 1)[pattern.rows]
    balance = np.bincount(pattern.columns, terms) - result.lower_duals - result.upper_duals
    assert_allclose(balance, 0, atol=1e-7)


def cubic_fit(path, **details):
    """The best quadratic for t³ errs by T₃/4. Here -f ≤ v is written as 2f + 2v ≥ 0."""
    above = [Row(upper=t**3, linear={x: 1, y: t, z: t**2, v: -1}) for t in NODES]
    below = [Row(lower=2 * t**3, linear={x: 2, y: 2 * t, z: 2 * t**2, v: 2}) for t in NODES]
    return nl_file(path / "fit.nl", 4, 7, above + below, linear={v: 3}, **details)


def test_a_fit_equioscillates_with_the_weights_of_a_divided_difference(tmp_path, capsys):
    path = cubic_fit(tmp_path)

    result = solved(path, capsys)

    assert result.status is Status.OPTIMAL
    assert_allclose(result.x, [0, 0.75, 0, 0.25], atol=1e-8)
    assert result.fun == pytest.approx(7.75, rel=1e-9)
    errors = np.polyval(result.x[2::-1], NODES) - NODES**3
    assert_allclose(result.values, np.append(errors, -errors), atol=1e-14)
    assert list(result.active) == [100, 300, 301, 501]
    assert_allclose(result.weights[result.active], [1, 0.5, 0.5, 1], atol=1e-3)
    assert_duals_balance(path, result)


@pytest.mark.parametrize("options", [{"engine": "sqp"}, {"linear_solver": "feral"}], ids=str)
def test_a_chosen_method_is_respected(options, tmp_path, capsys):
    result = solved(cubic_fit(tmp_path), capsys, is_dense=False, **options)

    assert result.fun == pytest.approx(7.75)


def test_a_levels_floor_takes_all_the_weight(tmp_path, capsys):
    result = solved(cubic_fit(tmp_path, lower=[-9, -9, -9, 0.5]), capsys)

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(8.5)
    assert_allclose(result.lower_duals, [0, 0, 0, 3], atol=1e-6)


def test_a_cap_that_cannot_hold_is_left_to_the_general_path(tmp_path, capsys):
    assert solved(cubic_fit(tmp_path, upper=[9, 9, 9, 0.2]), capsys).status is Status.INFEASIBLE


def test_a_curved_fit_in_the_one_norm_finds_the_median(tmp_path, capsys):
    count, data = len(SAMPLE), np.exp(SAMPLE)
    rows = [
        Row(sign * (exp(x) - d), upper=0, linear={1 + i: -1})
        for i, d in enumerate(data.tolist())
        for sign in (1, -1)
    ]
    details = {"linear": dict.fromkeys(range(1, count + 1), 1), "lower": [-9] + [0] * count}
    path = nl_file(tmp_path / "m.nl", 1 + count, 0, rows, **details)

    result = solved(path, capsys)

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(np.abs(data - np.median(data)).sum(), rel=1e-8)
    assert_allclose(result.x[1:], np.abs(data - np.exp(result.x[0])), atol=1e-14)
    assert len(result.active) == count + 1
    assert_duals_balance(path, result)


def test_the_mean_of_the_worst_tenth(tmp_path, capsys):
    """Rockafellar and Uryasev's formula. The threshold x is in every row, but is no level."""
    losses = SAMPLE[:400]
    objective = x + total(*(maximum(0, loss - x) for loss in losses.tolist())) / 40

    result = solved(nl_file(tmp_path / "m.nl", 1, objective), capsys)

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(np.sort(losses)[-40:].mean(), rel=1e-8)


@pytest.mark.parametrize("sense", [1, -1])
def test_hinges_beside_a_quadratic_and_under_an_equality(sense, tmp_path, capsys):
    """With y = x the slope is 201x less the number of 1, 2, ..., 201 above x: 0 at x = 1."""
    hinges = total(*(maximum(0, k - 0.5 * x - 0.5 * y) for k in range(1, 202)))
    objective = sense * (100 * x * x + 0.5 * y**2 + hinges)
    path = nl_file(tmp_path / "m.nl", 2, objective, [equal(x - y, 0)], maximise=sense < 0)

    result = solved(path, capsys)

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(sense * (100.5 + 200 * 201 / 2), rel=1e-8)
    assert result.duals[0] == pytest.approx(sense * 99.5, rel=1e-3)


def test_an_unbounded_model_is_called_so(tmp_path, capsys):
    rows = [Row(upper=t, linear={x: 2 + t, y: -1}) for t in NODES]

    result = solved(nl_file(tmp_path / "m.nl", 2, 0, rows, linear={y: 1}), capsys)

    assert result.status is Status.UNBOUNDED


def test_a_limit_gives_the_start_with_its_level_set(tmp_path, capsys):
    result = solved(cubic_fit(tmp_path), capsys, max_iter=0)

    assert result.status is Status.ITERATION_LIMIT
    assert_allclose(result.x, [0, 0, 0, 1])
    assert result.fun == 10


def test_a_callback_sees_the_models_own_variables_and_sense(tmp_path, capsys):
    """The largest disc inside a regular polygon around (1, 2) with the inradius 3."""
    angles, seen = np.linspace(0, 2 * np.pi, 300, endpoint=False), []
    rows = [
        Row(upper=3 + c + 2 * s, linear={x: 1, y: c, z: s})
        for c, s in zip(np.cos(angles), np.sin(angles), strict=True)
    ]
    path = nl_file(tmp_path / "m.nl", 3, 0, rows, linear={x: 1}, maximise=True)

    result = solved(path, capsys, callback=seen.append)

    assert_allclose(seen[-1].x, [3, 1, 2], atol=1e-7)
    assert seen[-1].fun == result.history[-1].fun == result.fun == pytest.approx(3)
    assert seen[0].fun == seen[0].x[0] == pytest.approx(3 - 5**0.5, rel=1e-3)
    assert_duals_balance(path, result)


def test_functions_that_are_opposite_only_near_the_start_are_both_heeded(tmp_path, capsys):
    """With d = x - 10, the least of e¹⁰⁰ᵈ - d is where e¹⁰⁰ᵈ = 1/100."""
    functions = [x - 10, 10 - x + exp(100 * (x - 10)), *(0 * x - k for k in range(1, 200))]
    rows = [Row(f, upper=0, linear={y: -1}) for f in functions]

    result = solved(nl_file(tmp_path / "m.nl", 2, 0, rows, linear={y: 1}), capsys)

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx((1 + np.log(100)) / 100, rel=1e-8)


def test_a_concave_objective_and_crossed_bounds_are_left_to_the_general_path(tmp_path, capsys):
    worst = maximum(*(abs(x - t) for t in NODES.tolist()))  # 1 + |x|
    concave = nl_file(tmp_path / "m.nl", 1, worst - x**2, lower=[1], upper=[3], start=[2])
    crossed = cubic_fit(tmp_path, lower=[1, 0, 0, 0], upper=[0, 1, 1, 1])

    assert solved(concave, capsys, is_dense=False).fun == pytest.approx(-5)
    assert solved(crossed, capsys, is_dense=False).status is Status.INFEASIBLE
