"""A matrix that is dense only along a border is factorised in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm._base.sparse import Pattern
from minimaxipm._linalg.choice import factorization_for

ORDER = 512


def bordered(ties, seed, width=8):
    """An indefinite matrix with these pairs tied within B, and its unknowns shuffled."""
    rng = np.random.default_rng(seed)
    matrix = np.diag(rng.choice([-1, 1], ORDER) * rng.uniform(4, 8, ORDER))
    matrix[:, -width:] += rng.normal(size=(ORDER, width)) * (rng.random((ORDER, 1)) < 0.7)
    matrix[ties] = rng.normal(size=len(ties[0]))
    order = rng.permutation(ORDER)
    return (matrix + matrix.T)[np.ix_(order, order)]


def factorized(matrix):
    entries = np.triu(matrix != 0) | np.eye(ORDER, dtype=bool)
    factorization = factorization_for(Pattern(matrix.shape, *entries.nonzero()), "auto")
    return factorization, factorization.factorize(matrix[entries])


def chains(length):
    links = np.flatnonzero(np.arange(500) % length < length - 1)
    return links, links + 1


@pytest.mark.parametrize(
    "ties",
    [chains(1), chains(2), chains(5), (np.arange(100).repeat(4), np.arange(100, 500))],
    ids=["diagonal", "pairs", "short chains", "stars"],
)
@pytest.mark.parametrize("seed", range(2))
def test_the_inertia_and_the_solution_are_those_of_dense_algebra(ties, seed):
    matrix, solution = bordered(ties, seed), np.random.default_rng(seed).normal(size=ORDER)
    eigenvalues = np.linalg.eigvalsh(matrix)

    factorization, inertia = factorized(matrix)

    assert factorization.name == "elimination"
    assert inertia == ((eigenvalues > 0).sum(), (eigenvalues < 0).sum(), 0)
    assert_allclose(factorization.solve(matrix @ solution), solution, atol=1e-9)


@pytest.mark.parametrize("ties", [chains(50), ([0, 1, 2], [1, 2, 0])], ids=["long chains", "cycle"])
def test_other_ties_are_left_to_a_sparse_factorisation(ties):
    assert factorized(bordered(ties, 0))[0].name == "qdldl"


def test_a_zero_pivot_is_reported():
    matrix = bordered(chains(1), 0)
    coupled = np.flatnonzero(np.count_nonzero(matrix, axis=1) == 9)[0]
    matrix[coupled, coupled] = 0

    assert factorized(matrix)[1].zero
