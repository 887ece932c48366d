"""What is undefined shows, and is named. What is not used does no harm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from minimaxipm._base.errors import UnsupportedError
from minimaxipm._evaluators.batched import BatchedEvaluator, describe_failure
from minimaxipm._nl.graph import ImportedFunction
from minimaxipm._nl.opcodes import Op
from tests.support.derivatives import dense_hessian, dense_jacobian
from tests.support.nl import (
    Row,
    apply,
    defined,
    exp,
    if_else,
    less,
    log,
    maximum,
    minimum,
    nl_model,
    sqrt,
    variables,
)

x, y = variables(2)
AT = np.array([0.0, 3.0])
ONE = np.ones(1)

UNDEFINED = {
    "log(-1) is undefined": log(x - 1),
    "log(0) is undefined": log(x),
    "3/0 is undefined": y / x,
    "(-3)^0.5 is undefined": (-y) ** 0.5,
    "0^(-2) is undefined": x**-2,
    "mod(3, 0) is undefined": apply(Op.REMAINDER, y, x),
    "acos(1.0000001) is undefined": apply(Op.ACOS, x + 1.0000001),
    "exp(3000) overflows": exp(1000 * y),
}
COVERS = [
    lambda f: f,
    lambda f: 0 * f,
    lambda f: maximum(y, f),
    lambda f: minimum(y, f),
    lambda f: less(y, f),
    lambda f: 1 / f,
    lambda f: f**0,
    lambda f: 1**f,
    lambda f: exp(-abs(f)),
    lambda f: apply(Op.ATAN, f),
    lambda f: if_else(f > 0, x, y),
    lambda f: if_else((y > 0) & (f > 0), x, y),
    lambda f: if_else(y > 0, f, log(-7)),
]


@pytest.mark.parametrize("phrase", UNDEFINED)
def test_undefined_value_is_never_swallowed(phrase):
    rows = [Row(cover(UNDEFINED[phrase])) for cover in COVERS]
    assert not np.isfinite(BatchedEvaluator(nl_model(2, None, rows)).values(AT)[:-1]).any()
    for row in rows:
        # A missing value counts before the missing derivative of an earlier row.
        assert describe_failure(nl_model(2, log(-y), [Row(sqrt(x)), row]), AT) == (1, phrase)


def test_undefined_value_has_no_derivatives():
    evaluator = BatchedEvaluator(nl_model(2, log(-y)))
    assert np.isnan(evaluator.jacobian(AT)).all()
    assert np.isnan(evaluator.hessian(AT, ONE)).all()
    assert_allclose(evaluator.hessian(-AT, ONE), [-1 / 9])


@pytest.mark.parametrize(
    ("expression", "phrase"),
    [
        (sqrt(x), "sqrt has no derivative at 0"),
        (sqrt(x) ** 2, "sqrt has no derivative at 0"),
        (sqrt(x**2 + (y - 3) ** 2), "sqrt has no derivative at 0"),
        (maximum(-y, x**0.5), "0^0.5 has no derivative"),
        (apply(Op.ASIN, x - 1), "asin has no derivative at -1"),
        ((x - 2) ** y, "(-2)^3 has no derivative"),
        (1e200 * apply(Op.SIN, 1e200 * x), "a derivative overflows"),
    ],
)
def test_missing_derivative_shows_and_is_named(expression, phrase):
    model = nl_model(2, expression, [Row(x * y)])
    evaluator = BatchedEvaluator(model)
    assert np.isfinite(evaluator.values(AT)).all()
    assert_array_equal(np.isfinite(dense_jacobian(evaluator, AT)).all(axis=1), [True, False])
    assert describe_failure(model, AT) == (1, phrase)


def test_overflow_in_a_sum_and_a_bad_point_are_named():
    assert describe_failure(nl_model(2, 1e308 * y), AT) == (0, "a sum or a multiple overflows")
    assert describe_failure(nl_model(2, exp(y)), AT * np.nan) == (0, "a variable is nan")


@pytest.mark.parametrize(
    "harmless",
    [
        if_else(x > 0, x * log(x), 0),
        if_else(x <= 0, 0, y / x),
        if_else((x > 0) & (log(x) > 1), y, 0),
        if_else((x <= 0) | (log(x) > 1), 0, y),
        if_else(sqrt(x) < 1, 0, y),
        maximum(1, y * sqrt(x)) - 1,
        minimum(sqrt(x) + 1, 0),
        less(sqrt(x), y),
        apply(Op.FLOOR, sqrt(x)),
        maximum(-y, 0) ** 1.5,
        sqrt(less(x, y)),
        y * sqrt(0),
    ],
)
def test_term_that_is_zero_nearby_adds_nothing(harmless):
    model = nl_model(2, (x + y + harmless) ** 2)
    evaluator = BatchedEvaluator(model)
    assert evaluator.values(AT) == [9]
    assert_array_equal(dense_jacobian(evaluator, AT), [[6, 6]])
    assert_array_equal(dense_hessian(evaluator, AT, ONE), [[2, 2], [2, 2]])
    assert describe_failure(model, AT) is None


def test_shared_failure_harms_only_the_rows_that_use_it():
    root = defined(sqrt(x) * y)
    rows = [Row(maximum(root, x * y + 1)), Row(exp(root)), Row(log(-y))]
    evaluator = BatchedEvaluator(nl_model(2, y**2, rows))
    assert_array_equal(dense_jacobian(evaluator, AT)[[0, 3]], [[3, 0], [0, 6]])
    assert_array_equal(dense_hessian(evaluator, AT, np.array([5.0, 0, 0, 1])), [[0, 5], [5, 2]])
    assert not np.isfinite(evaluator.hessian(AT, np.array([5.0, 1, 0, 1]))).all()


def with_calls(*model):
    """The model in which an imported function stands for every sinh."""
    model = nl_model(*model)
    is_call = model.graph.op == Op.SINH
    graph = model.graph._replace(
        op=np.where(is_call, np.int8(Op.CALL), model.graph.op),
        value=np.where(is_call, 0, model.graph.value),
        functions=(ImportedFunction("enthalpy", False, 1),),
    )
    return model._replace(graph=graph)


def test_imported_function_needs_asl_only_if_it_is_called():
    with pytest.raises(UnsupportedError, match=r"enthalpy.*ASL"):
        BatchedEvaluator(with_calls(2, apply(Op.SINH, x)))
    assert BatchedEvaluator(with_calls(2, y**2)).values(AT) == [9]


def test_failure_is_found_beside_and_inside_imported_functions():
    call = apply(Op.SINH, y)
    unknown = [Row(log(call)), Row(if_else(call > 0, log(x), 1 / x)), Row(maximum(call, sqrt(x)))]
    assert describe_failure(with_calls(2, x, unknown), AT) is None
    for failing in (call + log(x), apply(Op.SINH, log(x))):
        assert describe_failure(with_calls(2, failing, unknown), AT) == (3, "log(0) is undefined")
    found = describe_failure(with_calls(2, call * sqrt(x), unknown), AT)
    assert found == (3, "sqrt has no derivative at 0")
