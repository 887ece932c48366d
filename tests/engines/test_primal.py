"""`engine=primal` on problems whose optima are known."""

import math
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cute_models import PROBLEMS
from minimaxipm import InputError, Status, solve_nl
from scripts.tables import chained
from tests.support.nl import (
    Row,
    equal,
    exp,
    if_else,
    log,
    maximum,
    nl_file,
    sqrt,
    total,
    variables,
)

x, y = variables(2)
# Its minimum is 2, at (1, 1), with weights 1/3, 1/2 and 1/6.
CB3 = maximum(x**4 + y**2, (2 - x) ** 2 + (2 - y) ** 2, 2 * exp(y - x))

VARIANTS = [
    {},
    {"barrier": "positive"},
    {"barrier": "bounded"},
    {"hessian": "differences"},
    {"hessian": "partitioned"},
    {"hessian": "bfgs"},
    {"eliminate": "variables"},
    {"eliminate": "levels"},
    {"determination": "iterative", "eliminate": "variables"},
    {"determination": "iterative", "eliminate": "levels", "barrier": "bounded"},
    {"mu_procedure": "a"},
    {"mu_least_factor": 0},
]
every_variant = pytest.mark.parametrize("options", VARIANTS, ids=str)


@pytest.fixture
def solve(tmp_path):
    def solved(*model, options=None, **details):
        path = nl_file(tmp_path / "model.nl", *model, **details)
        return solve_nl(path, engine="primal", **(options or {}))

    return solved


def assert_optimum(result, value):
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(value, rel=2e-6, abs=2e-6)


def column(result, name):
    return [record.details[name] for record in result.history]


@pytest.mark.parametrize("name", sorted(PROBLEMS.keys() - {"congigmz"}))
def test_unconstrained_cute_problems_end_at_a_known_minimum(name):
    problem = PROBLEMS[name]
    result = solve_nl(problem.nl_path, engine="primal")

    assert result.status is Status.OPTIMAL
    minima = problem.optimum, *problem.other_minima
    assert any(result.fun == pytest.approx(known, rel=1e-4, abs=1e-5) for known in minima)
    assert result.weights.min() >= 0
    assert result.weights.sum() == pytest.approx(1, rel=1e-12)


@every_variant
def test_a_sum_of_maxima(solve, options):
    """Chained LQ: each term is least, at -√2, where all the variables are 1/√2."""
    terms = [maximum(-a - b, -a - b + a**2 + b**2 - 1) for a, b in pairwise(variables(30))]
    result = solve(30, total(*terms), start=[-0.5] * 30, options=options)
    assert_optimum(result, -29 * math.sqrt(2))


@every_variant
def test_a_sum_of_squares_of_maxima(solve, options):
    """The first two terms pull x to 2, and the last two are zero with h' = 0 there."""
    terms = abs(x - 1) ** 2, maximum(0, 3 - x) ** 2, maximum(0, x - 5) ** 2, abs(y - x) ** 2
    result = solve(2, total(*terms), start=[7, -2], options=options)
    assert_optimum(result, 2)
    assert_allclose(result.x, 2, atol=1e-4)


@pytest.mark.parametrize(
    ("objective", "value", "slope"),
    [
        (3 * CB3, 6, 3),
        (exp(CB3), math.exp(2), math.exp(2)),
        (CB3 + (x - y) ** 2, 2, 1),
        (exp(CB3 + (x - 1) ** 2), math.exp(2), math.exp(2)),
    ],
)
@pytest.mark.parametrize("hessian", ["exact", "differences", "partitioned"])
def test_weights_sum_to_the_slope_of_h(solve, objective, value, slope, hessian):
    result = solve(2, objective, start=[1.5, 0.5], options={"hessian": hessian})
    assert_optimum(result, value)
    assert_allclose(result.weights, slope * np.array([1 / 3, 1 / 2, 1 / 6]), rtol=1e-5)


def test_an_h_that_couples_its_maxima_needs_the_variables_eliminated(solve):
    objective = (abs(x - 1) + abs(x + 1) + abs(y - 2)) ** 2
    assert_optimum(solve(2, objective, start=[3, 0]), 4)
    refused = solve(2, objective, options={"eliminate": "levels"})
    assert refused.status is Status.UNSUPPORTED
    assert "eliminate=levels" in refused.reason


@pytest.mark.parametrize("derivatives", ["auto", "numpy"])
def test_h_may_be_undefined_a_little_above_the_maxima(solve, derivatives):
    (_, level) = variables(2)
    rows = [Row(f, upper=0, linear={level: -1}) for f in (x, -x)]
    options = {"derivatives": derivatives}
    assert_optimum(solve(2, -log(0.5 - level), rows, start=[0.4, 0], options=options), math.log(2))


@pytest.mark.parametrize("summed", [False, True])
def test_a_large_sparse_system_of_equations(tmp_path, summed):
    chained.model(chained.broyden_tridiagonal, 1000, summed=summed).write(str(tmp_path / "b.nl"))
    assert_optimum(solve_nl(tmp_path / "b.nl", engine="primal"), 0)


def test_a_plateau_of_the_maximum_is_crossed_while_the_barrier_function_falls(tmp_path):
    """The links of Rosenbrock's chain come right one by one, and the worst only with the last."""
    chained.model(chained.rosenbrock, 200, summed=False).write(str(tmp_path / "r.nl"))
    assert_optimum(solve_nl(tmp_path / "r.nl", engine="primal"), 0)


@pytest.mark.parametrize("outer", [lambda worst: worst, lambda worst: 1e4 * exp(worst)])
def test_thousands_of_functions_under_one_level(solve, outer):
    """The best line through t² on [-1, 1] errs by 1/2. Each function adds μ to the duality gap."""
    worst = maximum(*(abs(x + t * y - t**2) for t in np.linspace(-1, 1, 1501).tolist()))
    result = solve(2, outer(worst), start=[4, 1])
    assert result.status is Status.OPTIMAL
    assert_allclose(result.x[0], 0.5, rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [{}, {"barrier": "positive"}, {"barrier": "bounded"}, {"determination": "iterative"}],
    ids=str,
)
def test_mu_never_rises_and_each_step_lowers_the_barrier_function(options):
    """Inequalities (36) and (21)."""
    result = solve_nl(PROBLEMS["spiral"].nl_path, engine="primal", **options)
    assert_optimum(result, 0)
    mu, value = np.array(column(result, "mu")), np.array(column(result, "barrier"))
    assert (np.diff(mu) <= 0).all()
    assert np.count_nonzero(np.diff(mu) == 0) > 10
    assert (np.diff(value)[np.diff(mu) == 0] <= 1e-15).all()


def test_the_procedures_follow_38_and_39_where_the_gradient_is_zero(solve):
    def mus(**options):
        return column(solve(1, maximum(x**2 + 1, x**2), options=options), "mu")

    assert_allclose(mus(mu_procedure="a", mu_least_factor=0)[:4], [1, 1e-2, 1e-4, 1e-6])
    assert_allclose(mus(mu_procedure="b", mu_least_factor=0), [1, 1e-10])
    assert_allclose(mus(mu_procedure="b", mu_least_factor=0.1)[:3], [1, 0.1, 0.01])


def test_procedure_a_is_geometric_and_then_harmonic_while_the_gradient_is_large(solve):
    options = {"mu_procedure": "a", "mu_gradient_limit": math.inf, "mu_init": 0.004}
    mu = column(solve(1, maximum(x, x - 1), options=options | {"max_iter": 12}), "mu")
    assert_allclose(mu[:5], 0.004 * 0.85 ** np.arange(5))
    assert_allclose(np.diff(np.reciprocal(mu[-5:])), 100)


def test_a_direction_that_fails_33_is_replaced(solve):
    objective = maximum(x**2 + 10 * y**2 + 3 * x * y, x - 5)
    result = solve(2, objective, start=[3, -1], options={"restart_cosine": 0.9})
    assert_optimum(result, 0)
    assert {"diagonal", "gradient"} <= set(column(result, "restart"))


def test_a_hessian_that_is_infinite_causes_a_restart(solve):
    result = solve(2, maximum(x**1.5 - x + y**2, y - 5), options={"derivatives": "numpy"})
    assert_optimum(result, -4 / 27)
    assert column(result, "restart")[0] == "diagonal"


def test_steps_are_cut_back_from_where_a_function_or_its_gradient_is_undefined(solve):
    assert_optimum(solve(1, maximum(x - log(x), -x), start=[9]), 1)
    assert_optimum(solve(1, maximum(x - sqrt(x), -x - 1), start=[1]), -0.25)


@pytest.mark.parametrize("eliminate", ["variables", "levels"])
def test_models_with_no_maximum_or_no_variable(solve, eliminate):
    options = {"eliminate": eliminate}
    assert_optimum(solve(2, 100 * (y - x**2) ** 2 + (1 - x) ** 2, options=options), 0)
    assert_optimum(solve(1, (x - 1) ** 2, lower=[3], upper=[3], options=options), 4)
    many = maximum(*(x * k for k in range(100)))
    assert_optimum(solve(1, many, lower=[2], upper=[2], options=options), 198)


def test_a_maximum_with_no_lower_bound_is_found_unbounded(solve):
    assert solve(2, maximum(x + y**2, 2 * x - y)).status is Status.UNBOUNDED


def test_a_hidden_kink_ends_without_a_claim(solve):
    result = solve(1, maximum(if_else(x >= 1, x, 3 - x), x - 9), start=[4])
    assert result.status is Status.FAILED
    assert result.fun == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "details", "cause"),
    [
        ((2, CB3, [x + y >= 3]), {}, "constraints"),
        ((2, CB3, [equal(x * y, 3)]), {}, "constraints"),
        ((2, CB3), {"lower": [2, 0]}, "bounds"),
        ((2, sqrt(1 + abs(x - 1)) + y**2), {}, "not convex"),
        ((2, (1 + abs(x)) * (1 + abs(y))), {"start": [1, 1]}, "not convex"),
        ((2, (y - 9) ** 2, [Row(x**2, upper=0, linear={y: -1})]), {}, "falls"),
    ],
)
def test_a_model_outside_the_class_is_refused_with_the_cause(solve, model, details, cause):
    result = solve(*model, **details)
    assert result.status is Status.UNSUPPORTED
    assert cause in result.reason
    assert "engine=ipm" in result.reason


def test_iterated_levels_find_an_h_that_falls_only_further_on(solve):
    """h = (z - 1)² rises at the start, and falls below z = 1."""
    model = 2, (y - 1) ** 2, [Row(x**2, upper=0, linear={y: -1})]
    result = solve(*model, start=[3, 9], options={"determination": "iterative"})
    assert result.status is Status.UNSUPPORTED
    assert "falls" in result.reason


def test_mu_may_not_start_below_its_floor(solve):
    with pytest.raises(InputError, match="mu_min"):
        solve(2, CB3, options={"mu_init": 1e-12})
