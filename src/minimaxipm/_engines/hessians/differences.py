"""The Hessian of the Lagrangian from differences of its gradient, many columns at a time."""

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, offsets, sums
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._engines.hessians.partitioned import all_entries, curved_entries
from minimaxipm._model.problem import Bounds, Point, Problem

_RELATIVE_STEP = float(np.finfo(np.float64).eps) ** 0.5
_MOST_ENTRIES = 10_000_000


class DifferenceHessian:
    """The variables of one colour move together, so a matrix costs one Jacobian for each colour.

    Only the pattern of the model's own Hessian is used, if it has one. No step leaves the bounds.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.pattern = pattern = problem.evaluator.hessian_pattern or _implied_pattern(problem)
        colours = colouring(pattern)
        is_row_first = colours[pattern.rows] < colours[pattern.columns]
        self._moved = np.where(is_row_first, pattern.rows, pattern.columns)
        self._read = np.where(is_row_first, pattern.columns, pattern.rows)
        # Some colours are never the lower of an entry's two, and some variables are in no entry.
        counts = np.bincount(colours[self._moved])
        by_colour = np.split(np.argsort(colours[self._moved], kind="stable"), np.cumsum(counts))
        self._groups = [entries for entries in by_colour if len(entries)]

    def at(self, point: Point, multipliers: Vector) -> Sparse:
        evaluator, x = self._problem.evaluator, point.x
        rows, columns = evaluator.jacobian_pattern.rows, evaluator.jacobian_pattern.columns
        here, weights = all_entries(point), np.append(multipliers, 1.0)[rows]
        targets = _targets(x, self._problem.bounds)
        values = np.zeros(self.pattern.size)
        for entries in self._groups:
            moved = self._moved[entries]
            for target in targets:  # the second only if the first is outside the model's domain
                there = x.copy()
                there[moved] = target[moved]
                change = sums(columns, weights * (evaluator.jacobian(there) - here), len(x))
                quotients = change[self._read[entries]] / (there - x)[moved]
                is_finite = np.isfinite(quotients)
                values[entries[is_finite]] = quotients[is_finite]
                if is_finite.all():
                    break
        return Sparse(self.pattern, values)


def colouring(pattern: Pattern) -> Indices:
    """Colours for the variables of a symmetric matrix, given one triangle.

    Neighbours differ, and so do any two neighbours of a variable whose colours are below its own.
    Each entry can then be read from the column with the lower colour (Coleman and Moré, 1984), and
    a dense row costs one colour more. Greedy, from the variable with most neighbours down.
    """
    n, is_edge = pattern.shape[0], pattern.rows != pattern.columns
    tails = np.concatenate([pattern.rows[is_edge], pattern.columns[is_edge]])
    heads = np.concatenate([pattern.columns[is_edge], pattern.rows[is_edge]])
    degrees = np.bincount(tails, minlength=n)
    starts, heads = offsets(degrees).tolist(), heads[np.argsort(tails, kind="stable")]

    colours = [n] * n
    denied = [0] * n  # as bits: the colours that a variable denies to its neighbours
    for variable in np.argsort(-degrees, kind="stable").tolist():
        neighbours = heads[starts[variable] : starts[variable + 1]].tolist()
        taken = 0
        for neighbour in neighbours:
            taken |= denied[neighbour]
        bit = ~taken & (taken + 1)
        colours[variable] = colour = bit.bit_length() - 1
        denied[variable] = denied[variable] & (bit - 1) | bit
        for neighbour in neighbours:
            if colours[neighbour] > colour:
                denied[neighbour] |= bit
    return np.array(colours, dtype=np.intp)


def _implied_pattern(problem: Problem) -> Pattern:
    """Any two variables that share a row may be coupled."""
    rows, _ = curved_entries(problem)
    if min(int(rows.row_counts @ rows.row_counts), problem.n**2) > _MOST_ENTRIES:
        raise UnsupportedError(
            f"with up to {rows.row_counts.max()} variables in a function, the Hessian is too "
            "dense for hessian=differences: use hessian=partitioned"
        )
    used = np.flatnonzero(np.bincount(rows.columns))
    if rows.row_counts.max() == len(used):  # one row couples them all
        return Pattern((problem.n, problem.n), *(used[side] for side in np.tril_indices(len(used))))
    from scipy.sparse import csr_array, tril

    incidence = csr_array((np.ones(rows.size), rows.columns, rows.row_starts), rows.shape)
    coupled = tril(incidence.T @ incidence, format="coo")
    return Pattern.merged((problem.n, problem.n), coupled.row, coupled.col)[0]


def _targets(x: Vector, bounds: Bounds) -> tuple[Vector, Vector]:
    """Where each variable moves to: first on the side with more room, then on the other."""
    size = _RELATIVE_STEP * np.maximum(1.0, np.abs(x))
    up, down = np.minimum(size, (bounds.upper - x) / 2), np.minimum(size, (x - bounds.lower) / 2)
    return x + np.where(up >= down, up, -down), x + np.where(up >= down, -down, up)
