"""One contract for every formulation and factorisation, held against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._linalg.choice import factorization_for
from minimaxipm._linalg.condensing import Condensing
from minimaxipm._linalg.kkt import CondensedKkt, KktMatrix
from minimaxipm._linalg.solver import KktSolver, SingularSystem

FACTORIZATIONS = ["feral", "qdldl", "lapack"]


def sparse(matrix):
    return Sparse.summed(matrix.shape, *matrix.nonzero(), matrix[matrix.nonzero()])


def kkt(hessian, jacobian, dual):
    matrix = KktMatrix(sparse(np.tril(hessian)), sparse(jacobian), np.zeros(len(hessian)), dual)
    return matrix, np.block([[hessian, jacobian.T], [jacobian, -np.diag(dual)]])


def solver_for(matrix, inequality_count, name="auto", note=lambda _: None):
    return KktSolver(matrix.hessian.pattern, matrix.jacobian.pattern, inequality_count, name, note)


def random_system(seed, n=14, inequalities=60, equalities=3):
    rng = np.random.default_rng(seed)
    m = inequalities + equalities
    hessian = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3)
    jacobian = rng.normal(size=(m, n)) * (rng.random((m, n)) < np.linspace(0.05, 1, n))
    dual = np.append(10 ** rng.uniform(-1, 3, inequalities), np.zeros(equalities))
    return *kkt(hessian + hessian.T + 0.1 * np.eye(n), jacobian, dual), rng


@pytest.mark.parametrize("name", FACTORIZATIONS)
@pytest.mark.parametrize(("rows", "columns"), [(0, 0), (1, 0), (1, 1), (0.6, 0.4), (0.6, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_any_elimination_keeps_the_inertia_and_the_solution(name, rows, columns, seed):
    matrix, whole, rng = random_system(seed)
    condensing = Condensing((rng.random(63) < rows) & (matrix.dual > 0), rng.random(14) < columns)
    system = CondensedKkt(matrix.hessian.pattern, matrix.jacobian.pattern, condensing, name)
    eigenvalues, solution = np.linalg.eigvalsh(whole), rng.normal(size=len(whole))

    assert system.factorize(matrix) == ((eigenvalues > 0).sum(), (eigenvalues < 0).sum(), 0)
    assert_allclose(system.solve(whole @ solution), solution, atol=1e-3)
    assert_allclose(matrix.times(solution), whole @ solution)


@pytest.mark.parametrize("count", [20, 19])
def test_rows_in_pairs_of_one_pattern_are_eliminated_like_any_others(count):
    rng = np.random.default_rng(0)
    patterns = (rng.random((10, 8)) < 0.4).repeat(2, axis=0)[:count]
    matrix, whole = kkt(np.eye(8), patterns * rng.normal(size=(count, 8)), rng.uniform(1, 2, count))
    condensing = Condensing(np.ones(count, dtype=bool), np.zeros(8, dtype=bool))
    system = CondensedKkt(matrix.hessian.pattern, matrix.jacobian.pattern, condensing, "feral")
    solution = rng.normal(size=len(whole))

    system.factorize(matrix)

    assert_allclose(system.solve(whole @ solution), solution)


@pytest.mark.parametrize("name", FACTORIZATIONS)
@pytest.mark.parametrize("seed", range(3))
def test_the_shift_is_just_enough_for_a_minimum_and_the_solution_is_accurate(name, seed):
    matrix, whole, rng = random_system(seed, inequalities=5)
    solver, top, bottom = solver_for(matrix, 5, name), rng.normal(size=14), rng.normal(size=8)

    solver.factorize_for_descent(matrix)
    solution = np.concatenate(solver.solve(top, bottom))

    def shifted(shift):
        return whole + np.diag(np.append(np.full(14, shift), np.zeros(8)))

    assert (np.linalg.eigvalsh(shifted(solver.shift)) > 0).sum() == 14
    assert (np.linalg.eigvalsh(shifted(solver.shift / 100)) > 0).sum() < 14
    assert_allclose(shifted(solver.shift) @ solution, np.append(top, bottom), atol=1e-7)


@pytest.mark.parametrize("name", FACTORIZATIONS)
def test_dependent_equalities_get_the_step_of_the_independent_ones(name):
    matrix, _ = kkt(np.eye(2), np.array([[1.0, 1.0], [2.0, 2.0]]), np.zeros(2))
    solver = solver_for(matrix, 0, name)

    solver.factorize_for_descent(matrix)
    step, _ = solver.solve(np.zeros(2), np.array([1.0, 2.0]))

    assert_allclose(step, 0.5, atol=1e-6)


@pytest.mark.parametrize("name", FACTORIZATIONS)
def test_rounding_under_dependent_equalities_is_not_blamed_on_the_hessian(name):
    """The balances of a network sum to 0. With H = 1e-4·I, the rows dwarf their own shift."""
    tails, heads = np.triu_indices(12, 1)
    balances = 100.0 * (np.eye(12)[tails] - np.eye(12)[heads]).T
    for curvatures in 1e-4 * np.random.default_rng(0).uniform(1, 2, (10, len(tails))):
        matrix, _ = kkt(np.diag(curvatures), balances, np.zeros(12))
        solver = solver_for(matrix, 0, name)

        solver.factorize_for_descent(matrix)

        assert solver.shift == 0


def test_a_long_recursion_is_not_altered_by_a_static_shift():
    """Second differences of 2 make a parabola. The least singular value of the rows is 5e-6."""
    n = 800
    rows, columns = np.arange(n).repeat(3), (np.arange(n)[:, None] - [0, 1, 2]).ravel()
    differences = Sparse.summed(
        (n, n), rows, np.maximum(columns, 0), np.tile([1.0, -2.0, 1.0], n) * (columns >= 0)
    )
    identity = Sparse.summed((n, n), np.arange(n), np.arange(n), np.ones(n))
    matrix = KktMatrix(identity, differences, np.zeros(n), np.zeros(n))
    solver, k = solver_for(matrix, 0), np.arange(1, n + 1)

    solver.factorize_for_descent(matrix)
    step, _ = solver.solve(np.ones(n), np.full(n, 2e-9))

    assert_allclose(step, 1e-9 * k * (k + 1), atol=1e-5)


def test_a_matrix_that_is_not_finite_is_refused():
    matrix, _ = kkt(np.array([[np.inf]]), np.ones((1, 1)), np.ones(1))
    with pytest.raises(SingularSystem):
        solver_for(matrix, 1).factorize_for_descent(matrix)


def test_tall_rows_are_eliminated_and_wide_ones_kept():
    tall = Condensing.where_it_pays(Pattern.full(500, 20), 498)
    assert tall.rows.sum() == 498
    assert tall.dense_columns.all()
    assert not Condensing.where_it_pays(Pattern.full(20, 500), 20).rows.any()


def test_the_factorisation_follows_the_fill():
    def upper(order, rows, columns):
        rows, columns = (np.append(side, np.arange(order)) for side in (rows, columns))
        return Pattern.merged((order, order), *np.sort([rows, columns], axis=0))[0]

    chain = upper(3000, np.arange(2999), np.arange(1, 3000))
    tangle = upper(3000, *np.random.default_rng(0).integers(3000, size=(2, 9000)))
    full = upper(600, *np.triu_indices(600))
    names = [factorization_for(pattern, "auto").name for pattern in (chain, tangle, full)]
    assert names == ["qdldl", "feral", "lapack"]
