"""Lifting changes no value, is made wherever it is exact, and nowhere else."""

import math
import pickle
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from minimaxipm._base.errors import UnsupportedError
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.kinks import KINK_NAMES
from minimaxipm._reformulate.lift import lift
from minimaxipm._reformulate.linear_terms import nonlinear_variables
from tests.support.kinks import Nestings, assert_exact, ops_in_use, row_values, with_tower
from tests.support.nl import (
    Row,
    apply,
    defined,
    equal,
    exp,
    if_else,
    less,
    log,
    maximum,
    minimum,
    nl_model,
    piecewise,
    sin,
    sqrt,
    total,
    variables,
)

x, y, p, q = variables(4)  # x and y are free, p is in [1, 2] and q in [1.5, 3]
f, g, h = x**2 - y, sin(x) + y, x * y
worst, best = maximum(f, g), minimum(f, g)
shared = defined(worst)
bulky = total(*(sin(k * x) for k in range(1, 20)))


def model_of(objective=None, constraints=(), **details):
    bounds = {"lower": [-math.inf, -math.inf, 1, 1.5], "upper": [math.inf, math.inf, 2, 3]}
    return nl_model(4, objective, constraints, **bounds | details)


def growth(model, lifting):
    lifted = lifting.model
    return (
        lifted.variable_count - model.variable_count,
        lifted.constraint_count - model.constraint_count,
    )


def assert_lifted(model, levels, rows):
    lifting = lift(model)
    assert growth(model, lifting) == (levels, rows)
    assert not len(lifting.kept)
    assert ops_in_use(lifting.model).isdisjoint(KINK_NAMES)
    assert_exact(model, lifting)


# An expression that is wanted low, and the levels and rows that it takes as an objective.
LIFTED = {
    "max": (maximum(f, g, h), 1, 3),
    "abs": (abs(f), 1, 2),
    "less": (less(f, g), 1, 2),
    "negated min": (-best, 1, 2),
    "convex pieces": (piecewise(f, [-2, -1, 0.5, 3], [-1, 0.5, 2]), 1, 4),
    "convex pieces right of zero": (piecewise(f, [-2, 1, 3], [1, 2]), 1, 3),
    "concave pieces subtracted": (g - piecewise(f, [2, 1, -3], [-2, -1]), 1, 3),
    "rising pieces of a max": (piecewise(worst, [1, 2], [0]), 2, 4),
    "nested": (maximum(maximum(f, g), maximum(h, maximum(x, y))), 1, 5),
    "nested through scales and shifts": (maximum(h, 1 - 3 * minimum(x, 2 - worst / 4)), 1, 4),
    "abs in max": (maximum(abs(f), 2 * abs(g), abs(h) / 3), 1, 6),
    "smooth plus abs in max": (maximum(bulky + abs(f), g), 1, 3),
    "smooth plus max in max": (maximum(h + maximum(f, g, x, y, p), q), 1, 6),
    "much plus a long max in max": (maximum(bulky + maximum(f, g, x, y, p), q), 2, 7),
    "two abs in one term": (maximum(abs(f) + abs(g), h), 3, 6),
    "sum": (total(abs(f), h, 2 * abs(g), 5), 2, 4),
    "weight zero": (0 * shared + shared, 1, 2),
    "exp": (exp(worst / 9), 1, 2),
    "log": (log(1 + abs(f)), 1, 2),
    "sqrt": (sqrt(maximum(x**2, y**2)), 1, 2),
    "atan": (apply(Op.ATAN, worst), 1, 2),
    "acos of a min": (apply(Op.ACOS, minimum(sin(x), sin(y))), 1, 2),
    "cosh of abs": (apply(Op.COSH, abs(g)), 1, 2),
    "odd power": (worst**3, 1, 2),
    "signed power": (apply(Op.SIGNED_POWER, worst, 2), 1, 2),
    "fractional power": (abs(f) ** 1.5, 1, 2),
    "square of a non-negative term": (maximum(0, f) ** 2, 1, 2),
    "square of a non-positive term": (minimum(0, f) ** 2, 1, 2),
    "square as a product": ((size := defined(maximum(x * x, y * y))) * size, 1, 2),
    "exponent": (q ** (worst / 9) + 0.5 ** (best / 9), 2, 4),
    "positive factor": (p * worst, 1, 2),
    "negative factor": (best * (p - 3), 1, 2),
    "positive divisor": (worst / (1 + x**2), 1, 2),
    "as a divisor": (-p / maximum(1, f), 1, 2),
    "factors that only tend to zero": (exp(x) * abs(f) + 1 / (1 + y**2) * abs(g), 2, 4),
    "product of two": ((1 + abs(f)) * maximum(g, 2), 2, 4),
    "function between two": (maximum(exp(worst / 9), h), 2, 4),
    "defined": (shared + exp(shared / 9), 1, 2),
    "defined, in two others": (maximum(shared, h) + maximum(shared, x), 3, 6),
    "abs of a non-negative max": (abs(maximum(x**2, y**2)), 1, 2),
    "even powers of abs": (abs(f) ** 2 - abs(g) ** 4, 0, 0),
    "abs of known sign": (abs(p - 3) - abs(x**2 + q), 0, 0),
    "constants": (maximum(1, 2) * x - abs(total(-3)) * y - less(4, 1), 0, 0),
    "one term": (minimum(f) - piecewise(x, [2], []), 0, 0),
    "one term that always wins": (minimum(p, q + 1), 0, 0),
    "abs of a constant as a weight": (abs(-total(2)) * worst, 1, 2),
}


@pytest.mark.parametrize("case", LIFTED)
def test_an_objective_monotone_in_its_kinks_is_lifted(case):
    expression, levels, rows = LIFTED[case]
    assert_lifted(model_of(expression), levels, rows)
    assert_lifted(model_of(-expression, maximise=True), levels, rows)


@pytest.mark.parametrize("case", LIFTED)
def test_so_is_an_inequality(case):
    expression = LIFTED[case][0]
    model = model_of(h, [Row(expression, upper=0.7), Row(-expression, lower=1, linear={x: 2})])
    lifting = lift(model)
    assert not len(lifting.kept)
    assert_exact(model, lifting)


@pytest.mark.parametrize(
    ("constraint", "levels", "rows"),
    [
        (maximum(f, g, h) <= 1, 0, 2),
        (minimum(f, g, h) >= 1, 0, 2),
        (Row(abs(f), 0, 1), 0, 1),
        (Row(abs(f), 1, 2, linear={p: 1}), 0, 1),
        (Row(h + 2 * maximum(abs(f), g + abs(x), y, p), upper=1, linear={q: -1}), 0, 5),
        (bulky + abs(f) <= 1, 0, 1),
        (bulky + maximum(f, g, h, x, y) <= 1, 1, 5),
        (abs(f) + abs(g) <= 1, 2, 4),
        (exp(worst) <= 2, 1, 2),
    ],
)
def test_a_constraint_takes_a_level_only_where_it_must(constraint, levels, rows):
    assert_lifted(model_of(h, [constraint]), levels, rows)


def test_a_kink_shared_in_one_direction_has_one_level():
    assert_lifted(model_of(shared, [shared + h <= 3, -shared >= -2]), 1, 2)


def test_a_satisfied_constant_term_leaves_no_bound_without_interior():
    lifted = lift(model_of(h, [maximum(0, f) <= 0])).model
    assert_array_equal(lifted.row_upper, [np.inf, 0])


@pytest.mark.parametrize(
    "objective",
    [
        -(minimum(p, q) ** 2),
        1 / minimum(p, q),
        -(minimum(p, q) * minimum(3 - p, 4 - q)),
        -(minimum(p - 1, q - 1.5) ** 2),
        -(maximum(-p, -q) ** 2),
    ],
)
def test_a_level_is_bounded_where_it_could_leave_the_sign_of_its_kink(objective):
    model = model_of(objective)
    lifting = lift(model)
    assert not len(lifting.kept)
    assert (np.isfinite(lifting.model.lower) != np.isfinite(lifting.model.upper))[4:].all()
    assert_exact(model, lifting)


def test_levels_that_enter_linearly_are_free_and_in_the_linear_part():
    lifted = lift(
        model_of(h + 3 * maximum(abs(f), abs(g) + abs(h)), [less(x, y) + abs(y) <= 1])
    ).model
    assert not np.any(np.array(nonlinear_variables(lifted))[:, 4:])
    assert np.isinf([lifted.lower[4:], lifted.upper[4:]]).all()
    assert sorted(lifted.linear.dense()[-1, 4:]) == [0, 0, 0, 0, 3]


def test_the_two_rows_of_abs_share_its_operand():
    model = model_of(maximum(abs(bulky), y))
    assert len(lift(model).model.graph.op) <= len(model.graph.op) + 3


KEPT = {
    "min minimised": (best, []),
    "abs subtracted": (-abs(f), []),
    "concave pieces": (piecewise(f, [1, -1], [0]), []),
    "pieces neither convex nor concave": (piecewise(f, [1, -1, 2], [0, 1]), []),
    "square of either sign": (worst**2, []),
    "factor of either sign": (x * worst, []),
    "factor that can vanish": ((p - 1) * worst, []),
    "factors that can both vanish": (abs(f) * abs(g), []),
    "base that can be one": (p ** (worst / 9), []),
    "divisor with a pole": (-1 / worst, []),
    "not monotone": (sin(worst), []),
    "branch of a conditional": (if_else(x <= 0, worst, h), []),
    "under a kink that stays": (minimum(abs(f), abs(g)), []),
    "shared both ways": (shared - 0.5 * shared, []),
    "equality": (None, [equal(worst, 1)]),
    "range": (None, [Row(abs(f), 0.5, 1)]),
    "wrong side": (None, [worst >= 1]),
}


@pytest.mark.parametrize("case", KEPT)
def test_a_kink_that_cannot_be_lifted_exactly_stays_and_is_reported(case):
    objective, constraints = KEPT[case]
    model = model_of(objective, [h <= 1, *constraints])
    lifting = lift(model)
    assert growth(model, lifting) == (0, 0)
    assert_array_equal(lifting.kept, [1])
    assert_exact(model, lifting)


def test_rows_that_want_a_shared_kink_both_ways_are_all_reported():
    model = model_of(shared, [shared >= 1, abs(h) <= 1])
    lifting = lift(model)
    assert_array_equal(lifting.kept, [0, 2])
    assert growth(model, lifting) == (0, 1)


def test_an_outer_abs_is_lifted_though_the_inner_one_stays():
    model = model_of(abs(abs(f) - 1))
    lifting = lift(model)
    assert growth(model, lifting) == (1, 2)
    assert_array_equal(lifting.kept, [0])
    assert_exact(model, lifting)


@pytest.mark.parametrize("smooth", [x * abs(x), abs(f) ** 2.5])
def test_an_abs_that_leaves_no_kink_is_neither_lifted_nor_reported(smooth):
    model = model_of(smooth, [equal(smooth, 1)])
    lifting = lift(model)
    assert growth(model, lifting) == (0, 0)
    assert not len(lifting.kept)
    assert_exact(model, lifting)


def test_a_bound_that_guards_a_domain_is_not_dropped():
    assert_array_equal(lift(model_of(x, [sqrt(1 - abs(x)) >= 0])).model.row_upper[1:], [0, 0])


@pytest.mark.parametrize(
    ("kink", "on", "off"),
    [
        (abs(x - 1), 1, 1.001),
        (less(x, 2), 2, 0),
        (maximum(x, 0, -1, -1), 0, -1),
        (minimum(x, 5, 1, 5), 1, 5),
        (piecewise(x, [1, -1, 2], [0, 1]), 1, 2 / 3),
    ],
)
def test_a_point_is_on_a_kink_where_the_leading_terms_tie(kink, on, off):
    lifting = lift(model_of(abs(y), [equal(abs(y - 9), 1), equal(kink + y, 1)]))
    assert_array_equal(lifting.rows_on_a_kink(np.array([on + 1e-9, 0, 1, 2, 0]), row_values), [1])
    assert not len(lifting.rows_on_a_kink(np.array([off, 0, 1, 2, 0.0]), row_values))


def test_terms_are_named_in_the_order_written():
    lifting = lift(
        model_of(
            maximum(maximum(x + 1, maximum(abs(x + 2), x + 3)), x + 4),
            [h <= 1, minimum(x + 5, x + 6) >= 0, abs(x + 7) + abs(x + 8) <= 1],
        )
    )
    values = row_values(lifting.model, np.zeros(lifting.model.variable_count))
    named = {(row, lifting.term_label(i)): values[i] for i, row in enumerate(lifting.origin)}
    assert named == {
        (0, ""): 0,
        (1, "min term 1"): 5,
        (1, "min term 2"): 6,
        (2, ""): 0,
        (2, "abs 1"): 7,
        (2, "abs 1, negated"): -7,
        (2, "abs 2"): 8,
        (2, "abs 2, negated"): -8,
        (3, "max term 1"): 1,
        (3, "max term 2"): 2,
        (3, "max term 2, negated"): -2,
        (3, "max term 3"): 3,
        (3, "max term 4"): 4,
    }


def test_an_undefined_term_spoils_only_its_own_row():
    lifting = lift(model_of(maximum(log(x), y)))
    values_of = BatchedEvaluator(lifting.model).values
    values = values_of(lifting.tight_levels(np.array([-1.0, 4, 1, 2, 0]), values_of))
    assert_array_equal(values, [np.nan, 0, 4])


def test_a_model_without_kinks_is_left_alone():
    model = model_of(f, [g <= 1])
    lifting = lift(model)
    assert lifting.model is model
    assert_array_equal(lifting.restore_duals(np.array([3.0])), [3])


def test_a_lifting_survives_pickling():
    model = model_of(worst, [equal(best, 1)])
    lifting = pickle.loads(pickle.dumps(lift(model)))
    assert_array_equal(lifting.kept, [0])
    assert_exact(model, lifting)


@pytest.mark.parametrize("seed", range(60))
def test_random_nestings_keep_their_values(seed):
    nestings = Nestings(seed)
    rows = [nestings.liftable(3) <= 1, -nestings.liftable(2) >= -1]
    model = nl_model(3, nestings.liftable(4), rows, **nestings.box)
    lifting = lift(model)
    assert not len(lifting.kept)
    assert_exact(model, lifting, points=2)

    nestings = Nestings(seed)
    rows = [Row(nestings.arbitrary(2), *sides) for sides in [(0, 1), (-math.inf, 1), (0.5,), ()]]
    model = nl_model(3, nestings.arbitrary(3), rows, **nestings.box)
    assert_exact(model, lift(model), points=2)


def test_a_chain_of_two_operand_maxima_becomes_one_level():
    count = 20_000
    lifting = lift(model_of(reduce(maximum, [abs(x - k) for k in range(count)])))
    assert lifting.model.variable_count == 5
    values = row_values(lifting.model, np.zeros(5))
    assert_allclose(values[1:-1:2], np.arange(count))
    assert lifting.term_label(2 * count - 1) == f"max term {count}, negated"


def test_a_kink_under_a_deep_sum_is_lifted():
    lifted = lift(with_tower(model_of(abs(f)), Op.ADD, 200_000)).model
    assert_array_equal(lifted.linear.dense()[:, -1], [-1, -1, 1])
    assert not nonlinear_variables(lifted)[1][-1]


def test_a_kink_on_very_many_paths_is_lifted():
    lifted = lift(with_tower(model_of(abs(f)), Op.ADD, 100, repeats_itself=True)).model
    assert lifted.linear.dense()[-1, -1] == 2.0**100


def test_a_nest_of_too_many_levels_is_refused():
    with pytest.raises(UnsupportedError, match="nested over 10,000"):
        lift(with_tower(model_of(abs(f)), [Op.ADD, Op.MAX], 60_000))
