"""Stacks of like rows, held against formulas, differences and the batched evaluator."""

import tracemalloc
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import minimaxipm
from minimaxipm._evaluators import stacked
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._evaluators.stacked import StackedEvaluator
from minimaxipm._nl.opcodes import Op
from tests.support.derivatives import dense_jacobian, differences
from tests.support.nl import (
    Row,
    apply,
    defined,
    exp,
    log,
    maximum,
    nl_file,
    nl_model,
    sin,
    sqrt,
    total,
    variables,
)
from tests.support.random_expressions import RECIPES

x, y, z = variables(3)
BRANCHING = {Op.MAX, Op.MIN, Op.LESS, Op.PIECEWISE, Op.IF, Op.AND, Op.OR, Op.NOT}
UNARY = range(Op.TANH, Op.ATANH + 1)
JUMPING = {Op.FLOOR, Op.CEIL, Op.ROUND, Op.TRUNC, Op.PRECISION, Op.INTEGER_DIVIDE}


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(stacked, "_LEAST_NODES", 0)
    return lambda rows: StackedEvaluator.of(nl_model(3, None, [Row(row) for row in rows]))


@pytest.mark.usefixtures("small")
@pytest.mark.parametrize("op", sorted(RECIPES.keys() - BRANCHING - JUMPING), ids=lambda op: op.name)
def test_each_operator_has_its_value_and_its_slopes(op):
    rng = np.random.default_rng(op)
    leaves = [[(x, y, z)[j] for j in rng.permutation(3)] for _ in range(6)]
    rows = [
        Row(RECIPES[op](rng.normal() * a, b, c), linear={a: 2, c: -1} if i % 2 else None)
        for i, (a, b, c) in enumerate(leaves)
    ]
    model, point = nl_model(3, x * y, rows), rng.normal(size=3)
    evaluator = StackedEvaluator.of(model)

    assert_allclose(evaluator.values(point), BatchedEvaluator(model).values(point), atol=1e-13)
    expected = differences(evaluator.values, point)
    assert_allclose(dense_jacobian(evaluator, point), expected, rtol=1e-6, atol=1e-7)


def test_rows_may_differ_in_shape_in_length_and_in_exponent(small):
    shared = defined(x * y)
    evaluator = small([total(x, y, z), total(x**2, 1, shared, z), -shared, x**2, y**3, y**z, 7])
    point = np.array([-2.0, 3.0, 2.0])

    assert_allclose(evaluator.values(point), [3, 1, 6, 4, 27, 9, 7, 0])
    slopes = [1, 1, 1], [-1, -2, 1], [-3, 2, 0], [-4, 0, 0], [0, 27, 0], [0, 6, 9 * np.log(3)]
    assert_allclose(dense_jacobian(evaluator, point), [*slopes, [0] * 3, [0] * 3])


@pytest.mark.parametrize("row", [log(x), 1 / (1 / (x + 1)), sqrt(x) ** 0, exp(-1000 * x)])
def test_an_undefined_row_has_no_value_and_no_slope_and_spoils_no_other(small, row):
    evaluator, point = small([row, y * y]), np.array([-1.0, 3.0, 0.0])

    assert_array_equal(evaluator.values(point), [np.nan, 9, 0])
    assert_array_equal(evaluator.jacobian(point), [np.nan, 6])


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param([maximum(x, y)], id="branches"),
        pytest.param([reduce(lambda inner, _: sin(inner), range(60), x)], id="deep"),
        pytest.param([reduce(lambda f, _: total(*[defined(f)] * 4), range(12), x)], id="shared"),
        pytest.param([apply(a, apply(b, x)) for a in UNARY for b in UNARY], id="many shapes"),
    ],
)
def test_other_models_are_left_to_the_batched_evaluator(small, rows):
    assert small(rows) is None


def test_a_long_sum_that_many_rows_share_is_not_written_out_for_each():
    shared = defined(total(*[x] * 3000))
    model = nl_model(3, None, [Row(k * shared) for k in range(8000)])

    tracemalloc.start()
    evaluator = StackedEvaluator.of(model)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert evaluator is None
    assert peak < 3000 * 8000


@pytest.mark.parametrize("is_sum", [False, True], ids=["largest error", "sum of errors"])
def test_a_large_fit_never_sets_up_all_its_rows_for_second_derivatives(
    tmp_path, monkeypatch, is_sum
):
    """Each time has readings 0.1 above and below 2·exp(-t), and one on it."""
    times = np.linspace(0, 2, 700).repeat(3)
    readings = 2 * np.exp(-times) + np.resize([0.1, 0.0, -0.1], len(times))
    a, b, *levels = variables(2 + (len(times) if is_sum else 1))
    rows = [
        Row(sign * (a * exp(-t * b)), upper=sign * reading, linear={levels[i * is_sum]: -1})
        for i, (t, reading) in enumerate(zip(times.tolist(), readings.tolist(), strict=True))
        for sign in (1, -1)
    ]
    n, costs = 2 + len(levels), dict.fromkeys(levels, 1)
    path = nl_file(tmp_path / "fit.nl", n, None, rows * (2 - is_sum), linear=costs, start=[1.5] * n)
    heights, values = [], BatchedEvaluator.values

    def counted(evaluator, point):
        heights.append(len(found := values(evaluator, point)))
        return found

    monkeypatch.setattr(BatchedEvaluator, "values", counted)

    result = minimaxipm.solve_nl(path)

    assert result.success
    assert result.fun == pytest.approx(140 if is_sum else 0.1, rel=1e-7)
    assert_allclose(result.x[:2], [2, 1], atol=1e-6)
    assert max(heights, default=0) < len(rows) / 2
