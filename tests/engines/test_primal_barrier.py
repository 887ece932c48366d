"""What sections 1 to 3 of Lukšan et al. prove of the barrier function and its Newton step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm._engines.primal import Directions, PrimalOptions
from minimaxipm._engines.primal.barrier_function import BARRIERS, DirectBarrier, IterativeBarrier
from minimaxipm._engines.primal.model import GeneralisedMinimax
from minimaxipm._evaluators.choice import evaluator_for
from minimaxipm._model.problem import Bounds, Levels, Problem
from tests.support.derivatives import differences
from tests.support.nl import Row, exp, nl_model, variables

# The levels stand among the variables, and hold three, two and one convex functions.
a, z1, b, z2, z3, c = variables(6)
X, Z, OF_FUNCTION = [0, 2, 5], np.array([1, 3, 4]), np.array([0, 0, 0, 1, 1, 2])
FUNCTIONS = [a**2 + b, exp(b - a), b**4 - a, c**2, (c - b) ** 2 + 0.5, a**2 + c**2]
OUTER = {
    "weighted": 2 * z1 + 0.5 * z2 + z3 + b**2,
    "separable": exp(z1) + z2**2 + z3,
    "coupled": (z1 + z2 + z3) ** 2 + z1**2,
    "with x inside": exp(0.3 * z1 + a**2) + z2 + z3,
}
AT = np.array([0.3, -0.4, 0.8])

every_barrier = pytest.mark.parametrize("barrier", BARRIERS)
every_elimination = pytest.mark.parametrize(
    ("outer", "eliminate"),
    [(outer, "variables") for outer in OUTER] + [("weighted", "levels"), ("separable", "levels")],
)


class Case:
    def __init__(self, outer, barrier):
        rows = [Row(f, linear={Z[i]: -1}) for f, i in zip(FUNCTIONS, OF_FUNCTION, strict=True)]
        model = nl_model(6, OUTER[outer], rows)
        levels = Levels(Z, OF_FUNCTION, np.array([2, 0.5, 1]) if outer == "weighted" else None)
        bounds = Bounds(model.lower, model.upper)
        self.problem = Problem(evaluator_for(model, "numpy")[0], bounds, len(rows), levels)
        self.model = GeneralisedMinimax(self.problem)
        self.function = DirectBarrier(self.model, BARRIERS[barrier])

    def at(self, x, mu):
        whole = np.zeros(6)
        whole[X] = x
        return self.function.at(self.problem.at(whole), mu)


@every_barrier
def test_barriers_meet_condition_1(barrier):
    phi, t = BARRIERS[barrier], np.geomspace(1e-2, 1e3, 41)  # with t = 1, where (10) meets (11)
    assert_allclose(differences(phi.value, t).diagonal(), -phi.force(t), rtol=1e-3)
    assert_allclose(differences(phi.force, t).diagonal(), -phi.stiffness(t), rtol=1e-4)
    assert (phi.stiffness(t) > 0).all()
    assert (np.diff(phi.stiffness(t)) < 0).all()
    assert (t * phi.force(t) <= 1 + 1e-15).all()


@pytest.mark.parametrize(("barrier", "bound"), [("positive", 0), ("bounded", -3)])
def test_two_barriers_meet_condition_2(barrier, bound):
    assert 0 < BARRIERS[barrier].value(np.array([1e12]))[0] - bound < 1e-5


@every_barrier
@pytest.mark.parametrize("ratio", [1e-10, 1e-3, 1.0, 1e3])
def test_levels_solve_equation_14_within_the_bracket_25(barrier, ratio):
    rng, sizes = np.random.default_rng(0), np.array([1, 2, 7, 5000])
    levels = Levels(np.arange(4), np.repeat(np.arange(4), sizes), np.ones(4))
    values = ratio * rng.normal(size=sizes.sum()) * 10.0 ** rng.integers(-2, 3, sizes.sum())
    depths = levels.maxima(values)[levels.of_function] - values

    t = BARRIERS[barrier].clearances(levels, depths, np.full(4, ratio))

    forces = BARRIERS[barrier].force(t[levels.of_function] + depths)
    assert_allclose(ratio * levels.totals(forces), 1, rtol=1e-9)
    end = {"positive": lambda r: 2 * r / (1 + np.sqrt(1 + 4 * r))}.get(barrier, lambda r: r)
    lower = min(ratio, 1) if barrier == "bounded" else end(ratio)
    assert (lower * (1 - 1e-9) <= t).all()
    assert (t <= end(sizes * ratio) * (1 + 1e-9)).all()


def test_the_level_of_an_absolute_value_has_the_closed_form_48():
    f, mu = np.array([-3.0, 0.0, 0.02, 5.0]), 0.1
    levels = Levels(np.arange(4), np.repeat(np.arange(4), 2), np.ones(4))
    depths = (np.abs(f)[:, None] - np.column_stack([f, -f])).ravel()
    t = BARRIERS["log"].clearances(levels, depths, np.full(4, mu))
    assert_allclose(np.abs(f) + t, mu + np.sqrt(mu**2 + f**2), rtol=1e-14)


@every_barrier
@pytest.mark.parametrize("outer", OUTER)
@pytest.mark.parametrize("mu", [1e-8, 0.1, 100.0])
def test_multipliers_are_positive_and_sum_to_the_slopes_of_h(outer, barrier, mu):
    case = Case(outer, barrier)
    here = case.at(AT, mu)
    assert (here.u > 0).all()
    assert (here.point.constraints < 0).all()
    assert_allclose(case.problem.levels.totals(here.u), here.point.gradient[Z], rtol=1e-8)


@every_barrier
@every_elimination
def test_theorem_3_2_gives_the_gradient_and_the_newton_step(outer, eliminate, barrier):
    case, mu = Case(outer, barrier), 0.7
    here = case.at(AT, mu)
    g = here.gradient[X]
    d, du, restart = Directions(case.model, PrimalOptions(eliminate=eliminate), print).at(here, g)

    def derivative(quantity):
        return differences(lambda x: quantity(case.at(x, mu)), AT, 1e-4)

    assert not restart
    assert_allclose(derivative(lambda there: there.value), g, rtol=1e-4)
    assert_allclose(derivative(lambda there: there.gradient[X]) @ d, -g, rtol=1e-4)
    assert_allclose(derivative(lambda there: there.u) @ d, du, atol=1e-4)


@every_barrier
@every_elimination
def test_the_iterative_step_is_newtons_in_x_and_z(outer, eliminate, barrier):
    """System (15), at levels that are far from solving (14)."""
    case, start = Case(outer, barrier), np.append(AT, [1.1, 2.6, 0.9])
    function = IterativeBarrier(case.model, BARRIERS[barrier])

    def at(unknowns):
        return function.at(case.problem.at(unknowns[np.argsort(function.unknowns)]), 0.7)

    def derivative(quantity):
        return differences(lambda unknowns: quantity(at(unknowns)), start, 1e-5)

    g = at(start).gradient[function.unknowns]
    directions = Directions(case.model, PrimalOptions(eliminate=eliminate), print)
    d, du, restart = directions.at(at(start), g)

    assert not restart
    assert np.abs(g[3:]).min() > 0.01
    assert_allclose(derivative(lambda there: there.value), g, rtol=1e-4)
    assert_allclose(derivative(lambda there: there.gradient[function.unknowns]) @ d, -g, rtol=1e-4)
    assert_allclose(derivative(lambda there: there.u) @ d, du, atol=1e-4)
