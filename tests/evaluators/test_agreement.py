"""ASL and NumPy give the same values and derivatives, and those match differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cute_models import PROBLEMS
from minimaxipm._evaluators.asl import sharing
from minimaxipm._evaluators.asl.evaluator import AslEvaluator
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.read import read_nl
from tests.support.asl import needs_asl
from tests.support.derivatives import (
    assert_derivatives_match_differences,
    dense_hessian,
    dense_jacobian,
)
from tests.support.nl import (
    Expression,
    Row,
    apply,
    defined,
    if_else,
    less,
    maximum,
    minimum,
    nl_model,
    piecewise,
    sin,
    sqrt,
    total,
    variables,
)
from tests.support.random_expressions import RECIPES, random_problem

pytestmark = needs_asl

x, y, z = variables(3)

# Forms that ASL simplifies as it reads: bare branches, constants, zeros and cancellations.
DEGENERATE = [
    lambda a, b, c: a + b,
    lambda a, b, c: a - a + b,
    lambda a, b, c: total(a, b, c, a) / 2,
    lambda a, b, c: (a + b) * (c - c + 1),
    lambda a, b, c: a * 0,
    lambda a, b, c: a * sin(b),
    lambda a, b, c: sin(-a) ** 2,
    lambda a, b, c: a**1 + b**0,
    lambda a, b, c: apply(Op.LOGISTIC, a),
    lambda a, b, c: maximum(a, b),
    lambda a, b, c: minimum(a, b, c),
    lambda a, b, c: if_else(a < 0.137, b, c),
    lambda a, b, c: (a < b + 0.137) * c,
]


@pytest.fixture(params=["written out", "defined"])
def _shared_nodes(request, monkeypatch):
    if request.param == "defined":
        monkeypatch.setattr(sharing, "MAX_COPIES", 1)


def assert_agreement(model, points):
    asl, batched = AslEvaluator(model), BatchedEvaluator(model)
    weights = np.random.default_rng(0).normal(size=len(model.roots))
    for point in np.array(points, dtype=float):
        for quantity in (
            lambda evaluator, at: evaluator.values(at),
            dense_jacobian,
            lambda evaluator, at: dense_hessian(evaluator, at, weights),
        ):
            expected = quantity(batched, point)
            assert np.isfinite(expected).all()
            assert_allclose(quantity(asl, point), expected, atol=1e-11 * (1 + abs(expected).max()))


def points_near(model, seed):
    return model.start + 0.5 * np.random.default_rng(seed).normal(size=(3, model.variable_count))


@pytest.mark.parametrize("op", RECIPES, ids=lambda op: op.name)
def test_operator_alone_nested_and_within_a_condition(op):
    nested = RECIPES[op](x * y, sin(z), x - 2 * y)
    rows = [Row(nested * z), Row(if_else(nested < 0.4321, x * z, y**2))]
    model = nl_model(3, RECIPES[op](x, y, z), rows, start=[0.3, -0.8, 1.1])

    assert_agreement(model, points_near(model, 0))
    assert_derivatives_match_differences(AslEvaluator(model), model.start, np.array([0.7, -1, 2]))


@pytest.mark.usefixtures("_shared_nodes")
@pytest.mark.parametrize("seed", range(60))
def test_random_expressions(seed):
    model = nl_model(**random_problem(seed, steps=10 + seed % 10))
    assert_agreement(model, points_near(model, seed))
    assert_derivatives_match_differences(AslEvaluator(model), model.start, np.ones(4))


@pytest.mark.usefixtures("_shared_nodes")
@pytest.mark.parametrize("seed", range(100))
def test_random_degenerate_expressions(seed):
    rng = np.random.default_rng(seed)
    pool = [Expression("n0"), Expression("n-0.7"), x, y, z]
    for form in rng.choice(DEGENERATE, size=10):
        pool.append(defined(form(*(pool[i] for i in rng.integers(len(pool), size=3)))))
    model = nl_model(3, pool[-1], [Row(body) for body in pool[-5:-1]])
    assert_agreement(model, points_near(model, seed))


@pytest.mark.usefixtures("_shared_nodes")
def test_nested_defined_variables():
    first = defined(x**2 + y**2, linear={z: 2})
    second = defined(first + sin(x * z), linear={y: -1})
    third = defined(first * second + second, linear={x: 3})
    model = nl_model(3, third**2 + first, [Row(x * y + second + third), Row(third)])
    assert_agreement(model, points_near(model, 0))
    assert_derivatives_match_differences(AslEvaluator(model), np.full(3, 0.3), np.ones(3))


@pytest.mark.usefixtures("_shared_nodes")
def test_terms_in_the_same_variables_with_and_without_a_defined_one():
    shared = defined(sin(x * y))
    model = nl_model(2, maximum(x, y) * x + shared * y, [Row(x * y + maximum(x, y) + shared)])
    assert_agreement(model, points_near(model, 0))


@pytest.mark.parametrize(
    "expression",
    [
        maximum(x, y, z),
        minimum(z, y, x),
        abs(x - y),
        less(x, y),
        piecewise(x, [-2, 1, 3], [0, 1]),
        sqrt(0) * x + y,
        apply(Op.SIGNED_POWER, x, 3),
        apply(Op.ROUND, x + 2.5, 0) + apply(Op.TRUNC, y + 0.29, 2) + apply(Op.PRECISION, z, 2),
    ],
)
def test_ties_and_kinks_are_settled_alike(expression):
    assert_agreement(nl_model(3, expression), [(0, 0, 0)])


@pytest.mark.parametrize("name", PROBLEMS)
def test_bundled_model(name):
    model = read_nl(PROBLEMS[name].nl_path).model
    assert_agreement(model, points_near(model, 0))
