"""The answer of a lifted model is an answer of the model as written."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import solve_nl
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._nl.read import read_nl
from tests.support.kinks import Nestings, row_values
from tests.support.nl import (
    Row,
    exp,
    maximum,
    minimum,
    nl_file,
    nl_model,
    piecewise,
    total,
    variables,
)

x, y = variables(2)


def random_file(path, seed):
    """A random nesting, under a random nested inequality that the start satisfies."""
    nestings = Nestings(seed)
    cost, body = nestings.liftable(1 + seed % 3), nestings.liftable(2)
    start = nestings.rng.uniform(-1, 1, 3)
    bound = row_values(nl_model(3, body), start)[-1] + 0.5
    objective, row = (-cost, -body >= -bound) if seed % 2 else (cost, body <= bound)
    return nl_file(path, 3, objective, [row], maximise=seed % 2, start=start, **nestings.box)


@pytest.mark.parametrize("seed", range(24))
def test_no_feasible_point_near_the_answer_of_a_random_nesting_is_better(seed, tmp_path):
    path = random_file(tmp_path / "nesting.nl", seed)
    model = read_nl(path).model
    values_of, sense = BatchedEvaluator(model).values, -1 if model.maximise else 1

    result = solve_nl(path)

    assert result.success
    assert not result.warnings
    body, objective = values_of(result.x)
    assert model.row_lower[0] - 1e-6 <= body <= model.row_upper[0] + 1e-6
    assert_allclose(result.fun, objective, atol=1e-6)
    steps = np.random.default_rng(seed).uniform(-1e-3, 1e-3, (200, 3))
    bodies, objectives = np.array([values_of(p) for p in np.clip(result.x + steps, -2, 2)]).T
    is_feasible = (model.row_lower <= bodies) & (bodies <= model.row_upper)
    assert is_feasible.any()
    assert (sense * objectives[is_feasible]).min() >= sense * objective - 1e-6


@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize(
    "constraint",
    [
        lambda b: maximum(x, 2 * y, x - y) <= b,
        lambda b: 2 * minimum(-x, 1 - y**2) + y + 2 >= b,
        lambda b: Row(abs(x + y), 0, b),
        lambda b: abs(x) + abs(3 * y) <= b,
        lambda b: exp(maximum(x, y)) <= b,
        lambda b: Row(piecewise(x, [-1, 1, 3], [0, 0.5]), upper=b, linear={y: 1}),
    ],
)
def test_a_dual_is_the_slope_of_the_optimum_in_the_bound(constraint, maximise, tmp_path):
    cost = maximum((x - 3) ** 2, 1) + (y - 2) ** 2 + abs(x - y) / 4

    def solved(bound):
        rows = [x**2 + y**2 <= 50, constraint(bound)]
        objective = -cost if maximise else cost
        return solve_nl(nl_file(tmp_path / "model.nl", 2, objective, rows, maximise=maximise))

    slope = (solved(1.201).fun - solved(1.199).fun) / 0.002
    assert abs(slope) > 0.1
    assert_allclose(solved(1.2).duals, [0, slope], atol=1e-4)


def test_least_absolute_deviations_give_the_median(tmp_path):
    data = [3, -1, 40, 7, 5]
    result = solve_nl(nl_file(tmp_path / "median.nl", 1, total(*(abs(x - d) for d in data))))
    assert_allclose([*result.x, result.fun], [5, 45], atol=1e-6)


def test_a_bound_on_a_level_takes_no_share_of_the_multipliers(tmp_path):
    """x ends at 1, the least that the min can be, and the slope there is 2x - 5."""
    box = {"lower": [1, 3], "upper": [2, 4], "start": [1.2, 3.5]}
    objective = minimum(x, y - 1.5) ** 2 - 5 * x
    result = solve_nl(nl_file(tmp_path / "model.nl", 2, objective, maximise=True, **box))
    assert_allclose([result.fun, result.lower_duals[0]], [-4, -3], atol=1e-6)


def test_a_level_does_not_come_to_rest_where_a_cube_is_flat(tmp_path):
    objective = maximum(x**2 - 2, (x - 1) ** 2 - 3) ** 3
    result = solve_nl(nl_file(tmp_path / "cube.nl", 1, objective, start=[3]))
    assert result.success
    assert_allclose(result.fun, -8, atol=1e-5)


@pytest.mark.parametrize("start", [[5, 1], [3, 0.1], [2.5, 0]])
def test_a_vanishing_factor_makes_no_false_minimum(start, tmp_path):
    """At x = 1 and y = 0 the slope in y is -1, though it is t - 1 for a level t ≥ |x - 1|."""
    objective = y * (abs(x - 1) - 1) + (x - 1) ** 2 / 100
    box = {"lower": [-9, 0], "upper": [9, 1], "start": start}
    result = solve_nl(nl_file(tmp_path / "factor.nl", 2, objective, **box), max_iter=50)
    assert result.warnings
    # The minimum is -1, on a kink that stays: a solve need only come near it, unless it claims it.
    assert result.fun == pytest.approx(-1, abs=1e-6 if result.success else 0.1)
