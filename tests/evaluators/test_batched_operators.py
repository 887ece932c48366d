"""Each operator has its textbook value, and derivatives that match differences of that value."""

import math
import operator

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._nl.opcodes import Op
from tests.support.derivatives import (
    assert_derivatives_match_differences,
    dense_hessian,
    dense_jacobian,
)
from tests.support.nl import (
    Row,
    apply,
    if_else,
    less,
    maximum,
    minimum,
    nl_model,
    piecewise,
    variables,
)
from tests.support.random_expressions import random_problem

x, y, z = variables(3)

ELEMENTARY = "sin cos tan sinh cosh tanh asin acos atan asinh atanh exp floor ceil".split()  # noqa: SIM905
PAIRS = [(1.7, 0.6), (-1.7, 0.6), (0.7, -1.6), (-2.3, -0.4)]
TRUTHS = [(0, 0), (0, 2), (-1, 0), (3, 2)]

# The operator, its definition, and points at which it is smooth.
SMOOTH = [
    *((Op[name.upper()], getattr(math, name), [(0.3,), (-0.8,)]) for name in ELEMENTARY),
    *((Op[f.__name__.upper()], f, [(1.9,)]) for f in (math.sqrt, math.log, math.log10, math.acosh)),
    (Op.LOGISTIC, lambda a: (1 + math.tanh(a / 2)) / 2, [(0.3,), (-2,), (-800,), (800,)]),
    (Op.NEGATE, operator.neg, [(0.3,)]),
    (Op.ABS, abs, [(0.3,), (-0.8,)]),
    (Op.ADD, operator.add, PAIRS),
    (Op.SUBTRACT, operator.sub, PAIRS),
    (Op.MULTIPLY, operator.mul, PAIRS),
    (Op.DIVIDE, operator.truediv, PAIRS),
    (Op.REMAINDER, math.fmod, PAIRS),
    (Op.INTEGER_DIVIDE, lambda a, b: int(a / b), PAIRS),
    (Op.POWER, operator.pow, [(1.7, 0.6), (0.7, -1.6)]),
    (Op.SIGNED_POWER, lambda a, b: math.copysign(abs(a) ** b, a), PAIRS),
    (Op.ATAN2, math.atan2, PAIRS),
    (Op.LESS, lambda a, b: max(a - b, 0), PAIRS),
    (Op.SUM, lambda *terms: sum(terms), [(1, 2, 4)]),
    (Op.MAX, lambda *terms: max(terms), [(1,), (1, 2), (1, 3, 2), (3, 1, 2)]),
    (Op.MIN, lambda *terms: min(terms), [(1,), (1, 2), (2, 1, 3), (3, 2, 1)]),
]


def evaluator_of(expression, variable_count=3):
    return BatchedEvaluator(nl_model(variable_count, expression))


def value_at(expression, *point):
    return evaluator_of(expression, len(point)).values(np.array(point, dtype=float))[0]


@pytest.mark.parametrize(("op", "definition", "points"), SMOOTH, ids=[op.name for op, *_ in SMOOTH])
def test_operator_follows_its_definition(op, definition, points):
    for point in points:
        evaluator = evaluator_of(apply(op, *variables(len(point))), len(point))
        at = np.array(point, dtype=float)
        assert_allclose(evaluator.values(at), [definition(*point)], rtol=1e-14)
        assert_derivatives_match_differences(evaluator, at, np.array([-1.3]))


@pytest.mark.parametrize(
    ("op", "definition"),
    [
        *((op, getattr(operator, op.name.lower())) for op in (Op.LT, Op.LE, Op.EQ)),
        *((op, getattr(operator, op.name.lower())) for op in (Op.GT, Op.GE, Op.NE)),
        (Op.AND, lambda a, b: a and b),
        (Op.OR, lambda a, b: a or b),
    ],
)
def test_condition_chooses_its_branch(op, definition):
    for a, b in TRUTHS:
        condition, holds = apply(op, x, y), bool(definition(a, b))
        assert value_at(if_else(condition, 1, 0), a, b) == holds
        assert value_at(if_else(apply(Op.NOT, condition), 1, 0), a, b) == (not holds)


@pytest.mark.parametrize(
    ("op", "number", "digits", "expected"),
    [
        (Op.ROUND, 3.14159, 3, 3.142),
        (Op.ROUND, -2.7, 0, -3),
        (Op.ROUND, 1271.0, -2, 1300),
        (Op.ROUND, 0.1, 400, 0.1),
        (Op.TRUNC, -3.14159, 3, -3.141),
        (Op.TRUNC, 0.29, 2, 0.29),
        (Op.TRUNC, 1271.0, -2, 1200),
        (Op.PRECISION, 0.0012371, 3, 0.00124),
        (Op.PRECISION, -98765.0, 2, -99000),
        (Op.PRECISION, 0.0, 2, 0),
    ],
)
def test_rounding_keeps_the_digits_asked_for(op, number, digits, expected):
    assert value_at(apply(op, x, digits), number) == expected


@pytest.mark.parametrize(
    ("at", "value", "slope"), [(-2, 2.5, -2), (-1, 0.5, -2), (0, 0, -0.5), (2, -1, -0.5), (3, 2, 3)]
)
def test_piecewise_linear_term_integrates_its_slopes_from_zero(at, value, slope):
    evaluator = evaluator_of(piecewise(x, [-2, -0.5, 3], [-1, 2]), 1)
    assert evaluator.values(np.array([at], dtype=float)) == [value]
    assert evaluator.jacobian(np.array([at], dtype=float)) == [slope]


@pytest.mark.parametrize(
    ("expression", "gradient"),
    [
        (maximum(x - 1, y, z), [0, 1, 0]),
        (minimum(z, y, x), [0, 0, 1]),
        (abs(x - y), [1, -1, 0]),
        (abs(-x), [-1, 0, 0]),
        (less(x, y), [1, -1, 0]),
    ],
)
def test_first_branch_wins_a_tie(expression, gradient):
    assert_array_equal(dense_jacobian(evaluator_of(expression), np.zeros(3)), [gradient])


@pytest.mark.parametrize(
    ("power", "expected"), [(0, (1, 0, 0)), (1, (0, 1, 0)), (2, (0, 0, 2)), (3, (0, 0, 0))]
)
@pytest.mark.parametrize("written", [lambda p: p, lambda p: -apply(Op.NEGATE, p)])
def test_whole_powers_are_smooth_at_zero(power, expected, written):
    evaluator, at = evaluator_of(x ** written(power), 1), np.zeros(1)
    first, second = dense_jacobian(evaluator, at), dense_hessian(evaluator, at, np.ones(1))
    assert (evaluator.values(at)[0], first[0, 0], second[0, 0]) == expected


@pytest.mark.parametrize("count", [10, 1000])
def test_negative_numbers_have_whole_powers_only(count):
    powers = np.resize([-3, -2, 3, 4, 2.5], count)
    rows = [Row(v**p) for v, p in zip(variables(count), powers, strict=True)]
    evaluator = BatchedEvaluator(nl_model(count, None, rows))
    at = np.linspace(-2, 1.1, count)
    with np.errstate(invalid="ignore"):
        assert_allclose(evaluator.values(at)[:-1], at**powers)
        assert_allclose(evaluator.jacobian(at), powers * at ** (powers - 1))
        second = powers * (powers - 1) * at ** (powers - 2)
        assert_allclose(evaluator.hessian(at, np.ones(count + 1)), second)


@pytest.mark.parametrize("seed", range(150))
def test_random_expressions_match_differences(seed):
    model = nl_model(**random_problem(seed, steps=10 + seed % 20))
    weights = np.random.default_rng(seed).normal(size=len(model.roots))
    assert_derivatives_match_differences(BatchedEvaluator(model), model.start, weights)
