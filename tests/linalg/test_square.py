"""Square sparse systems, held against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from minimaxipm._base.sparse import Sparse
from minimaxipm._linalg import square
from minimaxipm._linalg.square import Square

SIDE = 6
RNG = np.random.default_rng(0)
LINE = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
DIFFUSION = sparse.kronsum(LINE, LINE).toarray()
UNITS = 10.0 ** RNG.uniform(-2, 2, (2, SIDE**2)) * RNG.choice([-1, 1], (2, SIDE**2))
# No pivot may be taken from its diagonal, although it is symmetric and far from singular.
WAVE = DIFFUSION - (4 - 1e-13) * np.eye(SIDE**2) + np.diag(np.arange(SIDE**2) > 0) * 0.37


def factors_of(matrices):
    first = Sparse.summed(matrices[0].shape, *matrices[0].nonzero(), matrices[0][matrices[0] != 0])
    system = Square(first.pattern)
    return (system.factorized(matrix[matrices[0] != 0]) for matrix in matrices)


@pytest.mark.parametrize(
    ("matrix", "needs_lu"),
    [
        pytest.param(DIFFUSION, False, id="diffusion"),
        pytest.param(-DIFFUSION, False, id="negated"),
        pytest.param(DIFFUSION * np.outer(*UNITS), False, id="in other units"),
        pytest.param(DIFFUSION * RNG.uniform(0.9, 1.1, DIFFUSION.shape), True, id="swirl"),
        pytest.param(np.tril(DIFFUSION), True, id="recursion"),
        pytest.param(WAVE, True, id="indefinite"),
    ],
)
def test_solutions_follow_the_values(matrix, needs_lu):
    matrices = [np.where(matrix != 0, DIFFUSION, 0.0), matrix]
    x = np.cos(np.arange(2 * len(matrix))).reshape(2, -1)
    for each, factors in zip(matrices, factors_of(matrices), strict=True):
        assert_allclose(factors.solve(each @ x[0]), x[0], atol=1e-9)
        assert_allclose(factors.solve_each(x @ each.T), x, atol=1e-9)
        assert_allclose(factors.solve_transposed(x[0] @ each), x[0], atol=1e-9)
    assert isinstance(factors, square._Lu) == needs_lu


def test_a_singular_matrix_has_no_factors():
    assert next(factors_of([np.array([[1.0, -1.0], [-1.0, 1.0]])])) is None
