"""Levels with two rows each are eliminated in closed form, and change no solution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import minimaxipm
from minimaxipm._base.sparse import Sparse
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.pairs import PairedKkt
from minimaxipm._linalg.solver import KktSolver
from tests.support.nl import Row, exp, nl_file, total, variables

N, PAIRS, OTHERS = 12, 30, 5


def system(seed, on_levels=0.0):
    """The levels are shuffled among the variables. The last two rows are equalities."""
    rng = np.random.default_rng(seed)
    n, m = N + PAIRS, 2 * PAIRS + OTHERS
    levels, others = np.split(rng.permutation(n), [PAIRS])
    hessian, jacobian, primal = np.zeros((n, n)), np.zeros((m, n)), np.full(n, on_levels)
    half = rng.normal(size=(N, N)) * (rng.random((N, N)) < 0.3)
    hessian[np.ix_(others, others)], primal[others] = 5 * (half + half.T), rng.random(N)
    jacobian[:, others] = rng.normal(size=(m, N)) * (rng.random((m, N)) < 0.3)
    jacobian[-2:, others] = rng.normal(size=(2, N))
    jacobian[np.arange(2 * PAIRS), levels.repeat(2)] = -1
    dual = np.append(10 ** rng.uniform(-2, 2, m - 2), [0, 0])
    parts = (Sparse.summed(a.shape, *a.nonzero(), a[a != 0]) for a in (np.tril(hessian), jacobian))
    whole = np.block([[hessian + np.diag(primal), jacobian.T], [jacobian, -np.diag(dual)]])
    return KktMatrix(*parts, primal, dual), whole, levels


@pytest.mark.parametrize("seed", range(4))
def test_the_inertia_and_the_solution_are_those_of_the_whole_matrix(seed):
    matrix, whole, levels = system(seed)
    patterns = matrix.hessian.pattern, matrix.jacobian.pattern
    paired = PairedKkt(*patterns, levels, len(matrix.dual) - 2, "feral")
    eigenvalues, solution = np.linalg.eigvalsh(whole), np.cos(np.arange(len(whole)))

    assert paired.factorize(matrix) == ((eigenvalues > 0).sum(), (eigenvalues < 0).sum(), 0)
    assert_allclose(paired.solve(whole @ solution), solution, atol=1e-8)


def test_a_diagonal_on_the_levels_is_not_lost():
    flat, _, levels = system(0)
    matrix, whole, _ = system(0, on_levels=1.0)
    patterns = matrix.hessian.pattern, matrix.jacobian.pattern
    solver = KktSolver(*patterns, len(matrix.dual) - 2, "auto", lambda _: None, levels)
    solution = np.cos(np.arange(len(whole)))

    solver.factorize(flat)
    solver.factorize(matrix)

    found = solver.solve(*np.split(whole @ solution, [N + PAIRS]), refine=False)
    assert_allclose(np.concatenate(found), solution, atol=1e-8)


def cubes(folder, count, cost):
    """Each x has the errors |x³ - 1|, |x³ - 8| and |x³ - 27|."""
    unknowns = variables(4 * count)
    x, levels = unknowns[:count], unknowns[count:]
    rows = [
        Row(sign * x[k // 3] ** 3, upper=sign * (k % 3 + 1) ** 3, linear={level: -1})
        for k, level in enumerate(levels)
        for sign in (1, -1)
    ]
    start = [1.5] * count + [30] * len(levels)
    return nl_file(folder / "cubes.nl", 4 * count, total(*map(cost, levels)), rows, start=start)


def test_a_long_sum_of_absolute_values_is_solved_in_x_alone(tmp_path, capsys):
    result = minimaxipm.solve_nl(cubes(tmp_path, 400, lambda error: error), print_level=2)

    assert result.success
    assert_allclose(result.x[:400], 2, rtol=1e-6)
    assert "order 400 by" in capsys.readouterr().out


def test_levels_in_which_the_objective_is_curved_stay_in_the_system(tmp_path):
    path = cubes(tmp_path, 400, lambda error: exp(error / 1e3))
    result = minimaxipm.solve_nl(path, engine="primal")

    assert result.success
    assert_allclose(result.x[:400], 2, rtol=1e-4)
