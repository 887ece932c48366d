"""Levels are recognised however they are written, and the answer comes back in the user's terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import solve_nl
from tests.support.nl import Row, equal, maximum, nl_file, variables

x, v, u = variables(3)
# The larger of (x - 1)² and 4(x + 2)² is least at x = -1, where both are 4. Their slopes there
# are -4 and 8, which the weights ⅔ and ⅓ balance.
FUNCTIONS = (x - 1) ** 2, 4 * (x + 2) ** 2
WEIGHTS = np.array([2 / 3, 1 / 3])


@pytest.fixture
def solve(tmp_path):
    return lambda *model, **details: solve_nl(nl_file(tmp_path / "m.nl", *model, **details))


@pytest.mark.parametrize("scales", [(1, 1), (-1, -1), (1e-3, -50)])
@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("in_the_tree", [False, True])
def test_any_way_of_writing_one_level(solve, scales, mirror, maximise, in_the_tree):
    """The rows are scale·(f + 7 - mirror·v) against 7·scale, and the objective is ±3·mirror·v."""
    sense, rows = -1 if maximise else 1, []
    for f, scale in zip(FUNCTIONS, scales, strict=True):
        side = {"upper" if scale > 0 else "lower": 7 * scale}
        if in_the_tree:
            rows.append(Row(scale * (f + 7 - mirror * v), **side))
        else:
            rows.append(Row(scale * (f + 7), linear={v: -scale * mirror}, **side))

    result = solve(2, None, rows, linear={v: 3 * sense * mirror}, maximise=maximise)

    assert result.success
    assert result.fun == pytest.approx(12 * sense)
    assert_allclose(result.x, [-1, 4 * mirror], atol=1e-6)
    assert_allclose(result.values, 4 * mirror, atol=1e-6)
    assert_allclose(result.weights, 3 * WEIGHTS, atol=1e-6)
    assert_allclose(result.duals, -3 * sense * WEIGHTS / scales, rtol=1e-6)
    assert list(result.active) == [0, 1]


def test_the_weights_under_each_level_sum_to_its_cost(solve):
    """2|x| + 5|x - 1| is least at 1."""
    rows = [
        Row(f, upper=0, linear={level: -1})
        for f, level in ((x, v), (x - 1, u), (-x, v), (1 - x, u))
    ]

    result = solve(3, None, rows, linear={v: 2, u: 5})

    assert_allclose(result.values, [1, 0, -1, 0], atol=1e-6)
    assert_allclose(result.weights, [2, 1.5, 0, 3.5], atol=1e-6)
    assert list(result.active) == [0, 1, 3]
    assert list(result.function_names) == [f"_scon[{i}]" for i in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("extra", "optimum"),
    [
        (equal(0, 6, {v: 1, u: 1}), 4),
        (Row(lower=5, upper=9, linear={v: 1}), 5),
        (Row(upper=9, linear={v: 1}), 4),
        (Row(v**2, lower=25), 5),
    ],
)
def test_a_variable_that_other_rows_hold_is_no_level(solve, extra, optimum):
    rows = [*(Row(f, upper=0, linear={v: -1}) for f in FUNCTIONS), extra]

    result = solve(3, None, rows, linear={v: 1}, start=[0, 8, 0])

    assert result.success
    assert result.fun == pytest.approx(optimum)
    assert len(result.values) == 0


def test_two_candidates_in_one_row(solve):
    """v + 2u with f ≤ v + u and u ≥ 0: all of it goes to the cheaper v."""
    rows = [Row(f, upper=0, linear={v: -1, u: -1}) for f in FUNCTIONS]
    result = solve(3, None, rows, linear={v: 1, u: 2}, lower=[-9, -np.inf, 0])
    assert_allclose(result.x, [-1, 4, 0], atol=1e-6)


def test_a_lifted_level_that_rests_where_it_is_flat_is_not_taken_for_an_optimum(solve):
    """max(|x| - 2, -5) is least at 0, where its cube is -8."""
    row = Row(maximum(x - 2, -x - 2, -5) ** 3, upper=0, linear={v: 1})
    result = solve(2, None, [row], linear={v: 1}, maximise=True, start=[5, 0])
    assert result.success
    assert_allclose(result.x, [0, 8], atol=1e-6)
