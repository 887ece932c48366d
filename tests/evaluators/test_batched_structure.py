"""Wide, deep, shared and repeated expressions have exact derivatives and tight patterns."""

import operator
import tracemalloc
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Sparse
from minimaxipm._evaluators.batched import BatchedEvaluator, repeats
from minimaxipm._evaluators.batched.layers import MAX_DEPTH
from minimaxipm._nl.opcodes import Op
from tests.support.derivatives import (
    assert_derivatives_match_differences,
    dense_hessian,
    dense_jacobian,
)
from tests.support.nl import (
    Row,
    apply,
    cos,
    defined,
    exp,
    if_else,
    maximum,
    minimum,
    nl_model,
    sin,
    total,
    variables,
)
from tests.support.random_expressions import random_problem

x, y, z = variables(3)
ONE = np.ones(1)


def positions(pattern):
    return list(zip(pattern.rows.tolist(), pattern.columns.tolist(), strict=True))


def linear_form(coefficients, terms):
    return total(*(c * term for c, term in zip(coefficients, terms, strict=True) if c))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (3 * (x - y) + z / 4 + (x + z) ** 1, []),
        (2 * (x**2 + exp(y)) - z, [(0, 0), (1, 1)]),
        ((x**2 + y**2) / 3, [(0, 0), (1, 1)]),
        (x * (y + z), [(1, 0), (2, 0)]),
        (x / y, [(1, 0), (1, 1)]),
        (sin(2) * defined(x + y**3), [(1, 1)]),
        (maximum(x**2, y, abs(z)), [(0, 0)]),
        (if_else(x * y > 1, z**2, x), [(2, 2)]),
        (z * apply(Op.FLOOR, x * y), []),
    ],
)
def test_hessian_pattern_holds_only_what_can_be_nonzero(expression, expected):
    assert positions(BatchedEvaluator(nl_model(3, expression)).hessian_pattern) == expected


def test_linear_part_joins_the_expression():
    rows = [Row(x * y + 2, linear={x: 5, z: -1}), Row(), Row(linear={y: 3})]
    evaluator, at = BatchedEvaluator(nl_model(3, None, rows)), np.array([2.0, 3.0, 4.0])
    assert_array_equal(evaluator.values(at), [14, 0, 9, 0])
    assert positions(evaluator.jacobian_pattern) == [(0, 0), (0, 1), (0, 2), (2, 1)]
    assert_array_equal(evaluator.jacobian(at), [8, 2, -1, 3])


def test_model_may_have_no_variables():
    evaluator, at = BatchedEvaluator(nl_model(0, cos(0) + 2)), np.zeros(0)
    assert evaluator.values(at) == [3]
    assert len(evaluator.jacobian(at)) == len(evaluator.hessian(at, ONE)) == 0


def test_nodes_out_of_use_are_ignored():
    shared = defined(x * y + z)
    model = nl_model(3, exp(shared), [Row(sin(shared) + shared**2), Row(2 * shared)])
    evaluator = BatchedEvaluator(model._replace(roots=model.roots[[1, 1, 1]]))
    assert_array_equal(evaluator.values(np.array([2.0, 3.0, 4.0])), [20, 20, 20])
    assert positions(evaluator.hessian_pattern) == [(1, 0)]


def test_results_are_the_callers_own_and_calls_come_in_any_order():
    evaluator, at = BatchedEvaluator(nl_model(2, x**2 * y)), np.array([1.0, 2.0])
    for call in (lambda: evaluator.values(at), lambda: evaluator.jacobian(at)):
        call()[:] = np.nan
    assert evaluator.values(at) == [2]
    assert_array_equal(evaluator.jacobian(at), [4, 1])
    earlier = evaluator.hessian(at, ONE)
    at[0] = 3
    assert_array_equal(evaluator.hessian(at, 2 * ONE), [8, 12])
    assert_array_equal(earlier, [4, 2])


def test_nested_defined_variables_are_not_expanded():
    """Written out, this sum would have 2¹⁰¹ terms."""
    doubled = x + y
    for _ in range(100):
        doubled = defined(doubled)
        doubled = doubled + doubled
    evaluator, at = BatchedEvaluator(nl_model(2, (2.0**-100 * doubled) ** 2)), np.array([1.0, 2.0])
    assert evaluator.values(at) == [9]
    assert_array_equal(evaluator.jacobian(at), [6, 6])
    assert_array_equal(evaluator.hessian(at, ONE), [2, 2, 2])


@pytest.mark.parametrize("misled", [False, True])
def test_many_rows_that_repeat_or_nearly_repeat(misled, monkeypatch):
    if misled:
        monkeypatch.setattr(repeats, "_fingerprints", lambda layer: np.zeros(len(layer.nodes)))
    t = np.linspace(0, 2, 400)
    rows = [
        Row(row)
        for s in t
        for row in (x * exp(s * y), -(x * exp(s * y)), x * exp(s * z), x * sin(s * y + 1))
    ]
    evaluator, at = BatchedEvaluator(nl_model(3, None, rows)), np.array([2.0, 0.3, -0.4])
    expected = 2 * np.array(
        [np.exp(0.3 * t), -np.exp(0.3 * t), np.exp(-0.4 * t), np.sin(0.3 * t + 1)]
    )
    assert_allclose(evaluator.values(at)[:-1], expected.T.ravel())
    weights = np.random.default_rng(0).normal(size=len(rows) + 1) / 40
    assert_derivatives_match_differences(evaluator, at, weights)


@pytest.mark.parametrize("seed", range(30))
def test_merging_repeats_changes_nothing(seed, monkeypatch):
    model = nl_model(**random_problem(seed, steps=25))
    weights, plain = np.arange(1.0, 5), BatchedEvaluator(model)
    monkeypatch.setattr(repeats, "_MANY_NODES", 0)
    merged = BatchedEvaluator(model)
    for result in (
        lambda e, at: e.values(at),
        dense_jacobian,
        lambda e, at: e.hessian(at, weights),
    ):
        assert_allclose(result(merged, model.start), result(plain, model.start), atol=1e-12)


@pytest.mark.parametrize(
    ("terms", "n", "width"),
    [(3, 12, 12), (40, 30, 30), (30, 200, 12), (700, 1000, 8), (400, 600, 30)],
    ids=["few", "dense", "scattered", "many narrow", "many scattered"],
)
def test_hessian_of_products_of_linear_forms(terms, n, width):
    """Σ (aᵢᵀx)² + (aᵢᵀx)(bᵢᵀx) + x₀² has the Hessian 2AᵀA + AᵀB + BᵀA + 2e₀e₀ᵀ."""
    rng, unknowns = np.random.default_rng(n), variables(n)
    a, b = np.zeros((2, terms, n))
    for row in (*a, *b):
        row[rng.choice(n, width, replace=False)] = rng.normal(size=width)
    forms = [
        [linear_form(row[row != 0], [unknowns[j] for j in row.nonzero()[0]]) for row in matrix]
        for matrix in (a, b)
    ]
    objective = total(x**2, *(p**2 + p * q for p, q in zip(*forms, strict=True)))
    evaluator = BatchedEvaluator(nl_model(n, objective))
    expected = 2 * a.T @ a + a.T @ b + b.T @ a
    expected[0, 0] += 2
    rows, columns = np.tril(expected).nonzero()
    assert_array_equal(evaluator.hessian_pattern.rows, rows)
    assert_array_equal(evaluator.hessian_pattern.columns, columns)
    at = rng.normal(size=n)
    assert_allclose(evaluator.hessian(at, 3 * ONE), 3 * expected[rows, columns], atol=1e-12)
    assert not evaluator.hessian(at, 0 * ONE).any()


def test_dense_least_squares_takes_memory_like_its_matrix():
    a = np.random.default_rng(0).normal(size=(150, 150))
    model = nl_model(150, total(*(exp(linear_form(row, variables(150))) for row in a)))
    tracemalloc.start()
    hessian = dense_hessian(BatchedEvaluator(model), np.zeros(150), ONE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(hessian, a.T @ a, atol=1e-11)
    assert peak < 40 * a.nbytes  # one number for each pair of entries would take 75 times


def test_hessian_too_large_to_hold_is_refused():
    evaluator = BatchedEvaluator(nl_model(20_000, total(*variables(20_000)) ** 2))
    assert_array_equal(evaluator.jacobian(np.ones(20_000)), 40_000)
    with pytest.raises(UnsupportedError, match="100,000,000 entries"):
        evaluator.hessian(np.ones(20_000), ONE)


def test_sum_nested_twenty_thousand_deep():
    n = 20_000
    evaluator = BatchedEvaluator(nl_model(n, reduce(operator.add, [v**2 for v in variables(n)])))
    at = np.arange(n, dtype=float)
    assert evaluator.values(at) == [at @ at]
    assert_array_equal(evaluator.jacobian(at), 2 * at)
    assert_array_equal(Sparse(evaluator.hessian_pattern, evaluator.hessian(at, ONE)).diagonal, 2)


@pytest.mark.parametrize(
    ("extremum", "sign", "n", "side"),
    [(maximum, 1, 20_000, "left"), (minimum, -1, 777, "right"), (maximum, 1, 777, "either")],
)
def test_long_chain_of_extrema_takes_its_first_best_term(extremum, sign, n, side):
    rng = np.random.default_rng(0)
    grows_right = {"left": np.ones(n), "right": np.zeros(n), "either": rng.random(n) < 0.5}[side]
    chain, order = x, [0]
    for v, on_right in zip(variables(n)[1:], grows_right[1:], strict=True):
        chain = extremum(chain, v) if on_right else extremum(v, chain)
        order.insert(len(order) if on_right else 0, v.index)
    evaluator = BatchedEvaluator(nl_model(n, chain))
    for _ in range(10):
        best = rng.choice(n, 3, replace=False)
        at = np.zeros(n)
        at[best] = sign
        assert evaluator.values(at) == [sign]
        assert evaluator.jacobian(at).nonzero()[0] == [min(best, key=order.index)]


def test_link_of_a_chain_may_be_shared():
    terms = variables(100)
    half = defined(reduce(maximum, terms[:50]))
    evaluator = BatchedEvaluator(nl_model(100, reduce(maximum, terms[50:], half), [Row(half)]))
    assert_array_equal(evaluator.values(np.arange(100.0)), [49, 99])


def test_deeper_nesting_is_refused_with_the_limit():
    nested = reduce(lambda inner, _: -sin(inner), range(MAX_DEPTH // 2 + 1), x)
    with pytest.raises(UnsupportedError, match=f"{MAX_DEPTH:,} deep"):
        BatchedEvaluator(nl_model(1, nested)).values(np.zeros(1))
