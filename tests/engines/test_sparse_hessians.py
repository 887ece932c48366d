"""Gradient differences and partitioned BFGS, on problems whose Hessians are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern
from minimaxipm._engines.hessians.differences import DifferenceHessian, colouring
from minimaxipm._engines.hessians.partitioned import PartitionedHessian
from minimaxipm._evaluators.choice import evaluator_for
from minimaxipm._model.problem import Bounds, Levels, Problem
from tests.support.derivatives import dense_hessian
from tests.support.nl import Row, exp, if_else, log, nl_model, sin, total, variables

MODELS = [DifferenceHessian, PartitionedHessian]


class FirstOrder:
    """An evaluator with no second derivatives, which notes where it is differentiated."""

    def __init__(self, source, *, knows_pattern):
        self.jacobian_pattern, self.values = source.jacobian_pattern, source.values
        self.hessian_pattern = source.hessian_pattern if knows_pattern else None
        self.source, self.visited = source, []

    def jacobian(self, x):
        self.visited.append(x)
        return self.source.jacobian(x)


def problem_of(n, objective, rows=(), *, under_level=0, knows_pattern=False, **bounds):
    """The last variable is the level of the first `under_level` rows. The rest are equalities."""
    level = {n - 1: -1}
    rows = [Row(row, linear=level if i < under_level else None) for i, row in enumerate(rows)]
    model = nl_model(n, objective, rows, linear={n - 1: 1} if under_level else None, **bounds)
    count = min(under_level, 1)
    levels = Levels(np.full(count, n - 1), np.zeros(under_level, dtype=int), np.ones(count))
    evaluator = FirstOrder(evaluator_for(model, "numpy")[0], knows_pattern=knows_pattern)
    return Problem(evaluator, Bounds(model.lower, model.upper), under_level, levels)


def symmetric(lower):
    dense = lower.dense()
    assert not np.triu(dense, 1).any()
    return dense + np.tril(dense, -1).T


def chain(n, **details):
    x = variables(n)
    rows = [exp(x[i] * x[i + 1]) if i % 2 else sin(x[i] - x[i + 1]) ** 2 for i in range(n - 1)]
    return problem_of(n + 1, x[0] ** 4 * x[1], rows, under_level=n // 2, **details)


@pytest.mark.parametrize("knows_pattern", [True, False])
def test_differences_give_a_tridiagonal_hessian_from_three_gradients(knows_pattern):
    problem, rng = chain(30, knows_pattern=knows_pattern), np.random.default_rng(0)
    point, multipliers = problem.at(rng.uniform(-1, 1, 31)), rng.normal(size=29)

    hessian = DifferenceHessian(problem).at(point, multipliers)

    exact = dense_hessian(problem.evaluator.source, point.x, np.append(multipliers, 1))
    assert_allclose(symmetric(hessian), exact, atol=1e-5)
    assert len(problem.evaluator.visited) <= 1 + 3


@pytest.mark.parametrize("seed", range(10))
def test_every_entry_can_be_read_from_the_column_of_its_lower_colour(seed):
    rng = np.random.default_rng(seed)
    lower = np.tril(rng.random((40, 40)) < 0.02 * (1 + seed))
    colours = colouring(Pattern((40, 40), *np.nonzero(lower)))

    sharing = (lower | lower.T).astype(int) @ (colours[:, None] == colours)
    assert (sharing[(lower | lower.T) & (colours[:, None] >= colours)] == 1).all()


def test_an_arrowhead_takes_two_colours():
    lower = np.eye(50, dtype=bool)
    lower[-1] = True
    assert colouring(Pattern((50, 50), *np.nonzero(lower))).max() == 1


def test_differences_stay_strictly_within_the_bounds():
    x, y = variables(2)
    problem = problem_of(2, x**2 * y**2, lower=[0, 1 - 1e-8], upper=[1, 1 + 1e-8])

    hessian = DifferenceHessian(problem).at(problem.at(np.array([1 - 1e-12, 1])), np.zeros(0))

    assert_allclose(symmetric(hessian), [[2, 4], [4, 2]], rtol=1e-6)
    lower, upper = problem.bounds
    assert all(((lower < at) & (at < upper)).all() for at in problem.evaluator.visited)


def test_differences_turn_back_from_the_edge_of_a_domain():
    (x,) = variables(1)
    problem = problem_of(1, if_else(x <= 1, x**3, log(1 - x) * log(-x)))
    hessian = DifferenceHessian(problem).at(problem.at(np.ones(1)), np.zeros(0))
    assert_allclose(hessian.values, 6, rtol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_a_linear_level_has_no_entries(model):
    assert model(chain(10)).pattern.rows.max() == 9


@pytest.mark.parametrize("model", MODELS)
def test_a_linear_model_has_an_empty_hessian(model):
    x, y = variables(2)
    problem = problem_of(2, x + y, [x - 2 * y], knows_pattern=True)
    hessian = model(problem)
    for at in np.eye(2):
        assert hessian.at(problem.at(at), np.ones(1)).values.size == 0


@pytest.mark.parametrize("multipliers", [(2.0, -3.0), (0.5, 0.0)])
def test_partitioned_bfgs_meets_the_secant_equation_of_a_convex_lagrangian(multipliers):
    x, multipliers = variables(4), np.array(multipliers)
    rows = [exp(x[0] + x[1]), log(5 + x[1] - x[2])]
    problem = problem_of(4, (x[2] - x[3]) ** 4 + x[3] ** 2, rows)
    hessian = PartitionedHessian(problem)
    before = problem.at(np.zeros(4))
    hessian.at(before, multipliers)

    for at in np.random.default_rng(0).uniform(-1, 1, (5, 4)):
        point = problem.at(at)
        change = point.lagrangian_gradient(multipliers) - before.lagrangian_gradient(multipliers)
        assert_allclose(hessian.at(point, multipliers).symmetric_times(at - before.x), change)
        before = point


def test_partitioned_bfgs_stays_positive_on_nonconvex_rows_and_repeated_points():
    problem, rng = chain(8), np.random.default_rng(0)
    hessian = PartitionedHessian(problem)
    for at in np.repeat(rng.uniform(-1, 1, (15, 9)), 2, axis=0):
        matrix = symmetric(hessian.at(problem.at(at), rng.normal(size=7)))
        assert np.linalg.eigvalsh(matrix[:-1, :-1]).min() > 0


def test_partitioned_bfgs_learns_that_a_row_is_linear():
    x, y = variables(2)
    problem = problem_of(2, x - 2 * y)
    hessian = PartitionedHessian(problem)
    for at in np.random.default_rng(0).normal(size=(20, 2)):
        matrix = hessian.at(problem.at(at), np.zeros(0))
    assert_allclose(matrix.values, 0, atol=1e-10)


def test_a_huge_dense_row_is_refused_by_differences_and_cut_by_partitioned_bfgs(monkeypatch):
    monkeypatch.setattr("minimaxipm._engines.hessians.partitioned._MOST_ENTRIES", 40_000)
    n = 4000
    problem = problem_of(n, total(*(3 * x**2 for x in variables(n))))
    with pytest.raises(UnsupportedError, match="hessian=partitioned"):
        DifferenceHessian(problem)

    hessian = PartitionedHessian(problem)
    hessian.at(problem.at(np.zeros(n)), np.zeros(0))
    matrix = hessian.at(problem.at(np.linspace(1, 2, n)), np.zeros(0))
    assert matrix.pattern.size <= 40_000
    assert_allclose(matrix.diagonal, 6)
