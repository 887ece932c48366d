"""Dense least-squares matrices AᵀA: by their square where that is accurate, and else by QR."""

from collections.abc import Sequence

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector

# Squaring is trusted while no pivot or eigenvalue falls below this share of its size.
_LEAST_PIVOT = 1e-11
# Up to this order an explicit inverse is quickest, and SciPy need not be imported.
_SMALL_ORDER = 100


class NormalEquations:
    """(Σᵢ AᵢᵀAᵢ + KᵀK + shift·I)·d = b, for some blocks Aᵢ. KᵀK is given, as it is used again."""

    def __init__(
        self, blocks: Sequence[Matrix], root: Matrix, square: Matrix, shift: float
    ) -> None:
        matrix, n = square.copy(), len(square)
        for block in blocks:
            matrix += block.T @ block
        diagonal = matrix.reshape(-1)[:: n + 1]
        diagonal += shift
        self.is_usable = bool(shift > 0 and diagonal.sum() < np.inf)
        if not self.is_usable:
            return
        try:
            factor: Matrix = np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)
            is_accurate = (factor.diagonal() ** 2 > _LEAST_PIVOT * diagonal).all()
        except np.linalg.LinAlgError:
            is_accurate = np.False_
        if not is_accurate:
            factor = triangle_of(np.vstack([*blocks, root, shift**0.5 * np.eye(n)])).T
        self._inverse = _inverse_of_lower(factor)

    def solve(self, right_side: Vector) -> Vector:
        return (self._inverse @ right_side) @ self._inverse


def triangle_of(matrix: Matrix) -> Matrix:
    """The R of its QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def singular_axes(matrix: Matrix) -> tuple[Vector, Matrix]:
    """The n singular values of a real matrix with n columns, and its right singular vectors."""
    n = matrix.shape[1]
    squares, axes = np.linalg.eigh(matrix.T @ matrix)
    if squares[0] > _LEAST_PIVOT * squares[-1]:
        return np.sqrt(squares), axes
    _, values, axes = np.linalg.svd(triangle_of(matrix))
    return np.append(values, np.zeros(n - len(values))), axes.T


def _inverse_of_lower(factor: Matrix) -> Matrix:
    if len(factor) <= _SMALL_ORDER:
        # Upper triangular, so that LU exchanges no rows.
        return np.asarray(np.linalg.inv(factor.T).T, dtype=np.float64)
    from scipy.linalg.lapack import dtrtri

    return np.asarray(dtrtri(factor.T)[0].T)
