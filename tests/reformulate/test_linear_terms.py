"""Linear terms leave the expressions with no change to any row's value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.linear_terms import nonlinear_variables, pull_linear_terms
from tests.support.kinks import Nestings, row_values, with_tower
from tests.support.nl import Row, defined, exp, nl_model, sin, total, variables

v, x, y = variables(3)


def pulled(model):
    result = pull_linear_terms(model)
    point = np.random.default_rng(0).uniform(0.5, 1, model.variable_count)
    assert_allclose(row_values(result, point), row_values(model, point), rtol=1e-9, atol=1e-12)
    return result


@pytest.mark.parametrize(
    ("body", "coefficient"),
    [
        (v, 1),
        (sin(x) - v, -1),
        (-(v - sin(x)), -1),
        (total(sin(x), 2 * v, v * 3, 1), 5),
        (2 * (sin(x) - v / 8), -0.25),
        (defined(sin(x), linear={v: 4}) / 2, 2),
        ((twice := defined(sin(x) - v)) + 2 * twice, -3),
    ],
)
def test_a_variable_held_only_linearly_moves(body, coefficient):
    model = pulled(nl_model(3, v, [Row(body, upper=0, linear={v: 10})]))
    assert_array_equal(model.linear.dense()[:, 0], [10 + coefficient, 1])
    assert not np.array(nonlinear_variables(model))[:, 0].any()


@pytest.mark.parametrize("body", [x * v, 1 / v, exp(x - v), v + sin(v), (x - v) ** 2])
def test_any_other_stays(body):
    model = nl_model(3, None, [Row(body, upper=0)])
    assert pull_linear_terms(model) is model


def test_a_variable_leaves_the_constraints_though_the_objective_is_curved_in_it():
    in_constraints, in_objective = nonlinear_variables(pulled(nl_model(3, exp(v), [sin(x) <= v])))
    assert_array_equal(in_constraints, [False, True, False])
    assert_array_equal(in_objective, [True, False, False])


def test_a_sum_that_is_also_used_nonlinearly_keeps_its_terms():
    gap = defined(sin(x) - v)
    pulled(nl_model(3, gap**2, [gap + y <= 0]))
    pulled(nl_model(3, gap, [gap**2 + y <= 0]))


@pytest.mark.parametrize("seed", range(20))
def test_random_rows_keep_their_values(seed):
    nestings = Nestings(seed, variable_count=30)
    pulled(nl_model(30, nestings.arbitrary(2), [nestings.arbitrary(2) <= 0 for _ in range(4)]))


def test_depth_and_sharing_cost_little():
    base = nl_model(3, sin(x) + v)
    deep = pull_linear_terms(with_tower(base, Op.ADD, 200_000))
    doubling = pull_linear_terms(with_tower(base, Op.ADD, 100, repeats_itself=True))
    assert_array_equal(deep.linear.dense(), [[200_001, 0, 0]])
    assert_array_equal(doubling.linear.dense(), [[2.0**100, 0, 0]])
    assert_array_equal(nonlinear_variables(deep)[1], [False, True, False])


def test_only_nodes_in_use_count_as_nonlinear():
    wave = defined(sin(x))
    model = nl_model(3, wave * exp(y), [wave**2 <= 1, exp(v) * wave <= 1])
    model = model._replace(roots=model.roots[[0, 0, 2]])
    assert_array_equal(nonlinear_variables(model), [[False, True, False], [False, True, True]])
