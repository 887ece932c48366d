"""What both engines for one unconstrained maximum must do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cute_models import PROBLEMS as BUNDLED
from minimaxipm import Status, minimax, solve_nl
from scripts.tables.vardi_problems import PROBLEMS
from tests.support.nl import Row, maximum, minimum, nl_file, total, variables

pytestmark = pytest.mark.parametrize("engine", ["sqp", "trust"])

X, Y = variables(2)
# One has constraints, and on the other both engines fall short: see their pages.
_BEYOND_THEM = {"congigmz", "coshfun"}


def solve_linear(slopes, offsets, start, engine):
    return minimax(lambda x: slopes @ x + offsets, start, jac=lambda x: slopes, engine=engine)


@pytest.mark.parametrize("name", sorted(BUNDLED.keys() - _BEYOND_THEM))
def test_bundled_problems_reach_their_known_optima(engine, name):
    result = solve_nl(BUNDLED[name].nl_path, engine=engine)

    assert result.success
    assert result.fun == pytest.approx(BUNDLED[name].optimum, rel=1e-5, abs=1e-5)
    assert result.weights.min() >= 0
    assert result.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("copies", [2, 50])
def test_repeated_functions_share_their_weight(engine, copies):
    """At (1, 1) the gradients (4, 2), (-2, -2) and (-2, 2) balance with 1/3, 1/2 and 1/6."""
    once = PROBLEMS[2]
    problem = once._replace(functions=lambda a, b: copies * once.functions(a, b))

    result = problem.solve([3, -2], engine=engine)

    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)
    assert_allclose(result.weights.reshape(copies, 3).sum(axis=0), [1 / 3, 1 / 2, 1 / 6], atol=1e-5)


@pytest.mark.parametrize("start", [0.0, 3.0])
def test_thousands_of_functions_may_tie_at_the_solution(engine, start):
    slopes = np.random.default_rng(0).normal(size=(5000, 4))

    result = solve_linear(slopes, 0.0, np.full(4, start), engine)

    assert result.success
    assert_allclose(result.x, 0, atol=1e-6)


def test_a_start_where_all_tie_and_none_can_fall_with_the_rest_is_left(engine):
    result = minimax(lambda x: np.array([1, 2]) * x + x**2, [0.0], engine=engine)

    assert result.success
    assert result.fun == pytest.approx(-0.25)


def test_the_best_uniform_fit_equioscillates(engine):
    """Chebyshev: the best fit to t⁴ of lower degree errs by 1/8."""
    t = np.cos(np.linspace(0, np.pi, 33))
    basis = np.vander(t, 4)

    result = solve_linear(np.vstack([basis, -basis]), np.append(-(t**4), t**4), np.zeros(4), engine)

    assert result.success
    assert_allclose(t[::8] ** 4 - basis[::8] @ result.x, [1 / 8, -1 / 8] * 2 + [1 / 8], atol=1e-6)


@pytest.mark.parametrize("unit", [1e3, 1e12])
def test_large_units_do_not_matter(engine, unit):
    plain = PROBLEMS[1]
    problem = plain._replace(functions=lambda a, b: unit * plain.values([a, b]))

    result = problem.solve([1, -0.1], engine=engine)

    assert result.success
    assert problem.distance(result.x) < 1e-5


def test_a_smooth_term_beside_a_weighted_maximum(engine, tmp_path):
    objective = (X - 2) ** 2 + (Y - 1) ** 2 + 3 * abs(X - Y)

    result = solve_nl(nl_file(tmp_path / "m.nl", 2, objective), engine=engine)

    assert result.success
    assert_allclose(result.x, 1.5, atol=1e-5)
    assert_allclose(result.weights, [2, 1], atol=1e-5)


def test_a_maximin(engine, tmp_path):
    model = nl_file(tmp_path / "m.nl", 1, minimum(X, 2 - X**2), maximise=True)

    assert solve_nl(model, engine=engine).fun == pytest.approx(1, abs=1e-6)


def test_a_level_with_nothing_else_to_vary(engine, tmp_path):
    rows = [Row(lower=floor, linear={X: 1}) for floor in (1, 3, 3)]

    result = solve_nl(nl_file(tmp_path / "m.nl", 1, None, rows, linear={X: 1}), engine=engine)

    assert (result.status, result.fun) == (Status.OPTIMAL, 3)


@pytest.mark.parametrize("undefined", ["value", "gradient"])
def test_a_step_to_where_something_is_undefined_is_shortened(engine, undefined):
    refused = []

    def where_defined(kind, x, answer):
        if kind == undefined and x[0] < 0:
            refused.append(x[0])
            return np.full_like(answer, np.nan)
        return answer

    # A slight curve, since of affine functions only one Jacobian is taken.
    result = minimax(
        lambda x: where_defined("value", x, np.append(3 * x, 0.7 - 0.5 * x) + (x - 0.2) ** 2 / 200),
        [0.35 if undefined == "value" else 0.69],
        jac=lambda x: where_defined("gradient", x, np.array([[3], [-0.5]]) + (x - 0.2) / 100),
        engine=engine,
    )

    assert refused
    assert result.success
    assert_allclose(result.x, 0.2, atol=1e-6)


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_a_wrong_gradient_ends_without_a_claim(engine, start):
    result = minimax(lambda x: x, [start], jac=lambda x: [[-1.0]], engine=engine, max_iter=300)

    assert result.status in (Status.FAILED, Status.ITERATION_LIMIT)


def test_a_maximum_with_no_lower_bound_is_unbounded(engine):
    result = solve_linear(np.array([[1.0, 1], [1, -1]]), 0.0, [1.0, 2.0], engine)

    assert result.status is Status.UNBOUNDED


@pytest.mark.parametrize(
    ("model", "details", "cause"),
    [
        ((2, maximum(X, Y), [X**2 + Y**2 <= 1]), {}, "constraints"),
        ((2, maximum(X, Y)), {"lower": [0, 0]}, "bounds"),
        ((2, abs(X) + abs(Y)), {}, "a sum of 2 maxima"),
        ((2, X**2 + Y**2), {}, "no maximum"),
        ((1001, maximum(total(*variables(1001)), X**2)), {}, "too many for dense matrices"),
    ],
)
def test_other_models_are_sent_to_ipm(engine, tmp_path, model, details, cause):
    result = solve_nl(nl_file(tmp_path / "m.nl", *model, **details), engine=engine)

    assert result.status is Status.UNSUPPORTED
    assert cause in result.reason
    assert "engine=ipm" in result.reason
