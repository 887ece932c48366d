"""The null-space method, held against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from minimaxipm._base.sparse import Sparse
from minimaxipm._linalg.choice import factorization_for
from minimaxipm._linalg.null_space import NullSpace, Reduced, _states


def convection(side):
    line = sparse.diags_array([-1.3, 2.0, -0.7], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kronsum(line, line)


def system(states, rng, controls=3):
    """An indefinite Hessian, with the controls shuffled among the states."""
    m, n = len(states), len(states) + controls
    jacobian = np.hstack([states, rng.uniform(-0.2, 0.2, (m, controls))])[:, rng.permutation(n)]
    hessian = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.1)
    return np.block([[hessian + hessian.T + np.eye(n), jacobian.T], [jacobian, np.zeros((m, m))]])


def triangle(whole):
    rows, columns = np.triu((whole != 0) | np.eye(len(whole), dtype=bool)).nonzero()
    return Sparse.summed(whole.shape, rows, columns, whole[rows, columns])


def assert_factorises(factors, whole, rng):
    eigenvalues, solution = np.linalg.eigvalsh(whole), rng.normal(size=len(whole))
    inertia = factors.factorize(triangle(whole).values)
    assert inertia == ((eigenvalues > 0).sum(), (eigenvalues < 0).sum(), 0)
    assert_allclose(factors.solve(whole @ solution), solution, atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_inertia_and_the_solution_follow_the_values(seed):
    rng = np.random.default_rng(seed)
    whole = system(convection(5).toarray(), rng)
    factors = Reduced(triangle(whole).pattern, 25)
    with_other_hessian = whole + 3 * np.diag(np.arange(53) < 28)
    wobble = rng.uniform(0.45, 0.55, whole.shape)

    for matrix in whole, with_other_hessian, whole * (wobble + wobble.T):
        assert_factorises(factors, matrix, rng)
    assert not factors.pivots


def test_rows_that_want_one_state_are_matched_with_others():
    rng = np.random.default_rng(0)
    whole = system(np.array([[2.0, 1.0], [2.0, -1.0]]), rng)
    factors = Reduced(triangle(whole).pattern, 2)

    assert_factorises(factors, whole, rng)
    assert not factors.pivots


def test_a_parameter_is_no_state_however_steep():
    jacobian = np.hstack([np.full((60, 1), 9.0), np.eye(60) - 0.5 * np.eye(60, k=-1)])
    states = _states(*jacobian.nonzero(), jacobian[jacobian != 0], 60)
    assert states.tolist() == list(range(1, 61))


@pytest.mark.parametrize("rows", [[[1, 0, 0], [2, 0, 0]], [[1, 1, 0], [0, 0, 0]]])
def test_equalities_without_a_column_each_have_no_states(rows):
    whole = np.block([[np.eye(3), np.transpose(rows)], [np.array(rows), np.zeros((2, 2))]])
    matrix = triangle(whole)
    assert NullSpace.of(matrix.pattern, 2, matrix.values) is None


@pytest.mark.parametrize(
    "states",
    [
        pytest.param([[2, -1, -1], [-1, 2, -1], [-1, -1, 2]], id="singular"),
        pytest.param(np.eye(40) - 0.99 * np.tri(40, k=-1), id="unstable"),
    ],
)
def test_without_sound_states_the_whole_matrix_is_factorised(states):
    rng = np.random.default_rng(0)
    whole = system(np.array(states), rng)
    factors = Reduced(triangle(whole).pattern, len(states))

    assert_factorises(factors, whole, rng)
    assert factors.pivots


@pytest.mark.parametrize(("controls", "name"), [(20, "null space"), (200, "feral")])
def test_it_is_chosen_for_a_grid_with_few_controls(controls, name):
    m, n = 6400, 6400 + controls
    heaters = sparse.coo_array((np.ones(m), (np.arange(m), np.arange(m) * controls // m)))
    jacobian = sparse.hstack([convection(80), heaters])
    upper = sparse.block_array([[sparse.eye_array(n), jacobian.T], [None, sparse.eye_array(m)]])
    pattern = Sparse.summed(upper.shape, *sparse.find(upper)).pattern
    assert factorization_for(pattern, "auto", m).name == name


@pytest.mark.parametrize(("controls", "name"), [(5, "null space"), (40, "qdldl")])
def test_it_is_chosen_for_a_recursion_with_very_few(controls, name):
    m, n = 4000, 4000 + controls
    pushes = sparse.coo_array((np.ones(m), (np.arange(m), np.arange(m) * controls // m)))
    jacobian = sparse.hstack([sparse.eye_array(m) - sparse.eye_array(m, k=-1), pushes])
    upper = sparse.block_array([[sparse.eye_array(n), jacobian.T], [None, sparse.eye_array(m)]])
    pattern = Sparse.summed(upper.shape, *sparse.find(upper)).pattern
    assert factorization_for(pattern, "auto", m).name == name
