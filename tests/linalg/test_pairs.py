"""Levels with two rows each are eliminated in closed form, and change no solution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import minimaxipm
from minimaxipm._base.sparse import Sparse
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.pairs import PairedKkt
from minimaxipm._linalg.solver import KktSolver
from tests.support.nl import Row, nl_file, total, variables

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


@pytest.mark.parametrize("is_curved", [False, True])
def test_a_long_sum_of_absolute_values_is_solved_in_x_alone(tmp_path, capsys, is_curved):
    """Σ|x³ - 1| + |x³ - 8| + |x³ - 27| is least at x = 2, and the sum of squares at x³ = 12."""
    count = 400
    unknowns = variables(4 * count)
    x, levels = unknowns[:count], unknowns[count:]
    rows = [
        Row(sign * x[k // 3] ** 3, upper=sign * (k % 3 + 1) ** 3, linear={level: -1})
        for k, level in enumerate(levels)
        for sign in (1, -1)
    ]
    objective = total(*(level**2 for level in levels)) if is_curved else total(*levels)
    path = nl_file(tmp_path / "l1.nl", 4 * count, objective, rows, start=[1.5] * (4 * count))

    result = minimaxipm.solve_nl(path, print_level=2)

    assert result.success
    assert_allclose(result.x[:count], 12 ** (1 / 3) if is_curved else 2, rtol=1e-6)
    assert (f"order {count} by" in capsys.readouterr().out) != is_curved
