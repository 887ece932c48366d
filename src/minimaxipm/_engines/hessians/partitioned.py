"""Partitioned BFGS: a small matrix for each row, in the variables of that row alone.

The update is that of section 4 of Lukšan et al. (2010), after Griewank and Toint (1982).
"""

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector, sums
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._model.problem import Point, Problem

_MOST_ENTRIES = 10_000_000
_MOST_SOFTENING = 4.0


def curved_entries(problem: Problem) -> tuple[Pattern, Indices]:
    """The part of the evaluator's Jacobian that may vary with x, and its places in the whole."""
    whole, hessian = problem.evaluator.jacobian_pattern, problem.evaluator.hessian_pattern
    is_curved = np.full(problem.n, hessian is None)
    if hessian is not None:
        is_curved[hessian.rows] = is_curved[hessian.columns] = True
    is_level = np.zeros(problem.n, dtype=bool)
    is_level[problem.levels.variables] = True
    in_linear_row = (whole.rows < problem.m) | (problem.levels.weights is not None)
    places = np.flatnonzero(is_curved[whole.columns] & ~(is_level[whole.columns] & in_linear_row))
    return Pattern(whole.shape, whole.rows[places], whole.columns[places]), places


def all_entries(point: Point) -> Vector:
    """The evaluator's Jacobian at a point: the constraints' rows, then the objective's."""
    return np.concatenate([point.jacobian.values, point.gradient[point.nlp.gradient_columns]])


class PartitionedHessian:
    """Σᵢ |yᵢ|·Bᵢ, where Bᵢ stands for the Hessian of row i times the sign of its multiplier yᵢ.

    Every Bᵢ is positive semidefinite, and so is the sum. Where the Bᵢ would not fit in memory, the
    longest rows are cut into pieces, as if they were sums of functions of those pieces.
    """

    def __init__(self, problem: Problem) -> None:
        curved, places = curved_entries(problem)
        counts = curved.row_counts
        widest = curved.size if counts @ counts <= _MOST_ENTRIES else _MOST_ENTRIES // curved.size
        positions = np.arange(curved.size) - curved.row_starts[curved.rows]
        starts = np.flatnonzero(positions % max(widest, 1) == 0)
        widths = np.diff(starts, append=curved.size)
        self._batches = [
            _Elements(curved, places, starts[widths == width, None] + np.arange(width))
            for width in np.flatnonzero(np.bincount(widths))
        ]
        pairs = np.hstack([np.zeros((2, 0), np.intp), *(batch.pairs() for batch in self._batches)])
        self.pattern, self._places = Pattern.merged((problem.n, problem.n), *pairs)
        self._previous: tuple[Vector, Vector] | None = None

    def at(self, point: Point, multipliers: Vector) -> Sparse:
        entries, weights = all_entries(point), np.append(multipliers, 1.0)
        if self._previous:
            step, change = point.x - self._previous[0], entries - self._previous[1]
            for batch in self._batches:
                batch.update(step, change, weights)
        self._previous = point.x, entries
        terms = np.concatenate([np.zeros(0), *(batch.weighted(weights) for batch in self._batches)])
        return Sparse(self.pattern, sums(self._places, terms, self.pattern.size))


class _Elements:
    """All the Bᵢ of one order. `entries` has a line for each, of places in `curved`."""

    def __init__(self, curved: Pattern, places: Indices, entries: Indices) -> None:
        count, width = entries.shape
        self._rows = curved.rows[entries[:, 0]]
        self._variables = curved.columns[entries]
        self._places = places[entries]
        self._triangle = np.tril_indices(width)
        self._matrices = np.tile(np.eye(width), (count, 1, 1))
        self._is_new = np.ones(count, dtype=bool)

    def pairs(self) -> Indices:
        """The row and the column in the whole matrix of each value of `weighted`."""
        return np.stack([self._variables[:, side].ravel() for side in self._triangle])

    def weighted(self, weights: Vector) -> Vector:
        rows, columns = self._triangle
        return (np.abs(weights[self._rows, None]) * self._matrices[:, rows, columns]).ravel()

    def update(self, step: Vector, change: Vector, weights: Vector) -> None:
        """B ← (B - BssᵀB/sᵀBs)/γ + yyᵀ/sᵀy, where γ = sᵀBs/sᵀy fits B to the curvature seen.

        The first update takes that γ whole; later ones only soften B, and only so far. Where
        sᵀy ≤ 0 the paper keeps B, so that a linear row would have unit curvature for ever. Here B
        is softened then too.
        """
        s, y, B = step[self._variables], change[self._places], self._matrices
        y[weights[self._rows] < 0] *= -1
        image = np.einsum("kij,kj->ki", B, s)
        expected, seen = _dots(s, image), _dots(s, y)
        with np.errstate(all="ignore"):
            fit = expected / seen
            gamma = np.where(self._is_new & (fit > 0), fit, np.clip(fit, 1.0, _MOST_SOFTENING))
            updated = (B - _outer(image, expected)) / gamma[:, None, None] + _outer(y, seen)
        is_updated = (seen > 0) & np.isfinite(updated).all(axis=(1, 2))
        B[is_updated] = updated[is_updated]
        B[(seen <= 0) & (expected > 0)] /= _MOST_SOFTENING
        self._is_new &= ~is_updated


def _dots(left: Matrix, right: Matrix) -> Vector:
    return np.asarray(np.einsum("ki,ki->k", left, right))


def _outer(vectors: Matrix, divisors: Vector) -> Matrix:
    """Each vvᵀ/divisor, or zero where the divisor is not positive."""
    scaled = vectors / np.sqrt(np.where(divisors > 0, divisors, np.inf))[:, None]
    return np.asarray(scaled[:, :, None] * scaled[:, None, :])
