"""The default engine on the bundled problems, and on large models whose answers are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from cute_models import PROBLEMS
from minimaxipm import Status, solve_nl
from minimaxipm._api.nl_task import NlTask
from minimaxipm._api.settings import parse_options
from minimaxipm._base.sparse import Sparse
from minimaxipm._model.problem import Levels, Start
from minimaxipm._nl.names import read_names
from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.read import read_nl
from minimaxipm._solve.monitor import Monitor
from tests.support.nl import Row, equal, exp, nl_file, total, variables

PRINTED_ITERATIONS = 652 - 23  # Table 1 of Obasanjo et al., without haifam


def solve_model(model, start, **options):
    names = read_names("unnamed", model.variable_count, model.constraint_count, 1)
    settings = parse_options(options)
    return NlTask(model, names, "auto").solve(start, settings, Monitor(settings))


def with_other_data(model, rng):
    """Every number but the exponents moves by up to 1%."""

    def factors(count):
        return 1 + 0.01 * rng.uniform(-1, 1, count)

    graph, linear, sides = model.graph, model.linear, factors(model.constraint_count)
    is_data = graph.op == Op.CONSTANT
    is_data[graph.operand(np.flatnonzero(graph.op == Op.POWER), 1)] = False
    return model._replace(
        graph=graph._replace(value=graph.value * np.where(is_data, factors(len(is_data)), 1)),
        linear=Sparse(linear.pattern, linear.values * factors(len(linear.values))),
        row_lower=model.row_lower * sides,
        row_upper=model.row_upper * sides,
    )


@pytest.mark.parametrize("derivatives", ["auto", "numpy"])
def test_the_bundled_problems_are_solved_in_fewer_steps_than_printed(derivatives):
    steps = 0
    for name, problem in PROBLEMS.items():
        result = solve_nl(problem.nl_path, derivatives=derivatives)
        assert result.success, name
        if not problem.other_minima:  # otherwise any of them is a right answer
            assert result.fun == pytest.approx(problem.optimum, rel=1e-5, abs=1e-5), name
        steps += result.nit
    assert steps < PRINTED_ITERATIONS


@pytest.mark.parametrize("name", ["cb2", "madsschj", "oet2", "polak3"])
@pytest.mark.parametrize(
    "options",
    [{"linear_solver": name} for name in ("feral", "qdldl", "lapack")]
    + [{"hessian": "bfgs", "tol": 1e-7}, {"mu_init": 10}],
)
def test_no_option_changes_the_optimum(name, options):
    result = solve_nl(PROBLEMS[name].nl_path, **options)
    assert result.success
    assert result.fun == pytest.approx(PROBLEMS[name].optimum, rel=1e-6, abs=1e-6)


def test_a_warm_start_halves_the_steps_after_a_small_change():
    rng, ratios = np.random.default_rng(0), []
    for problem in PROBLEMS.values():
        model = read_nl(problem.nl_path).model
        earlier, changed = solve_model(model, Start(model.start)), with_other_data(model, rng)
        cold = solve_model(changed, Start(model.start), max_iter=100)
        start = Start(earlier.x, earlier._multipliers)
        warm = solve_model(changed, start, warm_start=True, max_iter=100)
        ratios.append(warm.nit / cold.nit if warm.success else np.inf)
    assert np.median(ratios) <= 0.5


@pytest.mark.parametrize("sizes", [[1], [7], [2, 2, 2], [1, 2, 300]])
def test_the_levels_solve_their_equation_within_its_bracket(sizes):
    """Lukšan et al., (46) and (25)."""
    rng, count = np.random.default_rng(1), len(sizes)
    levels = Levels(np.arange(count), np.repeat(np.arange(count), sizes), np.ones(count))
    values, ratios = rng.normal(size=sum(sizes)), 10 ** rng.uniform(-9, 2, count)
    depths = levels.maxima(values)[levels.of_function] - values

    heights = levels.clearances(depths, ratios)

    assert_allclose(ratios * levels.totals(1 / (heights[levels.of_function] + depths)), 1)
    assert (heights >= ratios * (1 - 1e-12)).all()
    assert (heights <= ratios * sizes * (1 + 1e-12)).all()


@pytest.mark.parametrize("norm", ["max", "sum"])
def test_a_tall_linear_fit_agrees_with_linear_programming(tmp_path, norm):
    rng, points = np.random.default_rng(2), 400
    basis, data = rng.normal(size=(points, 4)), rng.standard_t(2, points)
    levels = np.eye(points) if norm == "sum" else np.ones((points, 1))
    matrix, sides = np.block([[basis, -levels], [-basis, -levels]]), np.append(data, -data)
    costs = np.append(np.zeros(4), rng.uniform(1, 2, levels.shape[1]))
    rows = [
        Row(upper=side, linear={j: row[j] for j in row.nonzero()[0]})
        for row, side in zip(matrix, sides, strict=True)
    ]

    result = solve_nl(
        nl_file(tmp_path / "m.nl", len(costs), None, rows, linear=dict(enumerate(costs)))
    )

    expected = linprog(costs, matrix, sides, bounds=(None, None))
    assert result.success
    assert result.fun == pytest.approx(expected.fun, rel=1e-7)
    assert_allclose(result.duals, expected.ineqlin.marginals, atol=1e-3)


def test_a_large_sparse_model_with_equalities(tmp_path, capsys):
    """n steps that sum to 1: the largest of their exponentials is least when they are equal."""
    n = 600
    *x, level = variables(2 * n + 2)
    position, step = x[: n + 1], x[n + 1 :]
    rows = [equal(0, 0, {position[i + 1]: 1, position[i]: -1, step[i]: -1}) for i in range(n)]
    rows += [equal(position[0], 0), equal(position[n], 1)]
    rows += [Row(exp(n * s), upper=0, linear={level: -1}) for s in step]

    path = nl_file(tmp_path / "m.nl", 2 * n + 2, None, rows, linear={level: 1})
    result = solve_nl(path, print_level=2)

    assert result.success
    assert result.fun == pytest.approx(np.e)
    assert_allclose(result.weights, 1 / n, rtol=1e-4)
    assert f"by qdldl: {n} rows eliminated" in capsys.readouterr().out


def test_a_level_falls_as_far_as_its_function_does(tmp_path):
    """A concave function needs a shift at every step, which must not hold the level back."""
    x, level = variables(2)
    row = Row(-1e4 * x**2, upper=0, linear={level: -1})
    details = {"lower": [0, -np.inf], "upper": [10, np.inf], "start": [0.1, 0]}

    result = solve_nl(nl_file(tmp_path / "m.nl", 2, None, [row], linear={level: 1}, **details))

    assert result.fun == pytest.approx(-1e6)
    assert result.nit < 30


def test_a_thin_feasible_cone(tmp_path):
    """The convex sequence nearest to a strictly concave one is its least-squares line."""
    n = 1500
    x, t = variables(n), np.linspace(0, 1, n)
    data = np.sin(np.pi * t)
    rows = [Row(lower=0, linear={x[i]: 1, x[i + 1]: -2, x[i + 2]: 1}) for i in range(n - 2)]
    objective = total(*((x[i] - data[i]) ** 2 for i in range(n)))

    result = solve_nl(nl_file(tmp_path / "m.nl", n, objective, rows), max_iter=100)

    assert result.status is Status.OPTIMAL
    assert_allclose(result.x, data.mean(), atol=1e-9 * n**2)  # each row may be off by 1e-9
