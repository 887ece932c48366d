"""The null-space method, for equalities that fix all but a few unknowns, as an ODE or a PDE does.

    [ H   Aᵀ ]     A = [ B  N ], where the square B belongs to the states
    [ A   0  ]     Z = [ -B⁻¹N ; I ] spans the moves that keep to the equalities

A factorisation of B is much cheaper than one of the whole matrix. What is left is the small
dense ZᵀHZ, which also tells the inertia (Nocedal and Wright 2006, section 16.2).
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from minimaxipm._base.arrays import Indices, Matrix, Vector, largest
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._linalg.factorizations import NULL_SPACE, Feral, Inertia
from minimaxipm._linalg.square import Square

# Beyond this, squaring Z loses the curvature of the other moves, as under unstable dynamics.
_MOST_GROWTH = 1e5
_MOST_ROWS_OF_A_STATE = 50


class Reduced:
    """The states first, and then a small dense matrix. Without states, feral does it all."""

    name, pivots = NULL_SPACE, False

    def __init__(self, pattern: Pattern, equalities: int) -> None:
        self._pattern, self._equalities = pattern, equalities
        self._space: NullSpace | None = None
        order = pattern.shape[0] - 2 * equalities
        self._triangle = np.triu_indices(order)
        self._rest = Feral(Pattern((order, order), *self._triangle))

    @np.errstate(all="ignore")
    def factorize(self, values: Vector) -> Inertia:
        if self.pivots:
            return self._rest.factorize(values)
        self._space = self._space or NullSpace.of(self._pattern, self._equalities, values)
        if self._space is None or (rest := self._space.eliminate(values)) is None:
            self._space, self._rest, self.pivots = None, Feral(self._pattern), True
            return self.factorize(values)
        positive, negative, zero = self._rest.factorize(rest[self._triangle])
        return Inertia(positive + self._equalities, negative + self._equalities, zero)

    def solve(self, right_side: Vector) -> Vector:
        if self._space is None:
            return self._rest.solve(right_side)
        x, left = self._space.reduced(right_side)
        return self._space.completed(x, self._rest.solve(left), right_side)


class NullSpace:
    """Of an upper triangle whose last rows are the equalities. Their diagonal is taken for 0."""

    def __init__(self, pattern: Pattern, states: Indices) -> None:
        """Each equality has one of the `states`."""
        m, rows, columns = len(states), pattern.rows, pattern.columns
        self._n = n = pattern.shape[0] - m
        # With the states numbered first, in the order of their rows, B has their pivots in place.
        self._order = np.append(states, np.setdiff1d(np.arange(n), states, assume_unique=True))
        self._places = np.argsort(self._order)
        places = np.append(self._places, np.arange(m))
        first, second, is_tie = places[rows], places[columns], (rows < n) & (columns >= n)

        upper, above = np.flatnonzero(columns < n), np.flatnonzero((rows < columns) & (columns < n))
        sides = np.append(first[upper], second[above]), np.append(second[upper], first[above])
        self._hessian = _Block((n, n), *sides, np.append(upper, above))
        b, free = np.flatnonzero(is_tie & (first < m)), np.flatnonzero(is_tie & (first >= m))
        self._b = _Block((m, m), second[b], first[b], b)
        self._square = Square(self._b.pattern)
        self._n_transposed = _Block((n - m, m), first[free] - m, second[free], free)
        self._ties, self._slopes = np.flatnonzero(is_tie), np.zeros(0)
        self._moves = np.eye(n, n - m, -m)

    @classmethod
    def of(cls, pattern: Pattern, equalities: int, values: Vector) -> NullSpace | None:
        """None if the equalities have no states."""
        n = pattern.shape[0] - equalities
        ties = np.flatnonzero((pattern.rows < n) & (pattern.columns >= n))
        states = _states(pattern.columns[ties] - n, pattern.rows[ties], values[ties], equalities)
        return None if states is None else cls(pattern, states)

    def eliminate(self, values: Vector) -> Matrix | None:
        """ZᵀHZ, or None if the states are not stably determined."""
        if not np.array_equal(slopes := values.take(self._ties), self._slopes):
            if (factors := self._square.factorized(self._b.of(values).values)) is None:
                return None
            self._factors = factors
            responses = factors.solve_each(self._n_transposed.of(-values).dense()).T
            if not largest(responses) <= _MOST_GROWTH:
                return None
            self._moves[: len(responses)], self._slopes = responses, slopes
        self._curvature = self._hessian.compressed(values)
        return np.asarray(self._moves.T @ (self._curvature @ self._moves))

    def reduced(self, right_side: Vector) -> tuple[Vector, Vector]:
        """The move of the states alone that meets the equalities, and the right side left."""
        x, states = np.zeros(self._n), self._factors.solve(right_side[self._n :])
        x[: len(states)] = states
        return x, self._unbalanced(x, right_side) @ self._moves

    def completed(self, x: Vector, free: Vector, right_side: Vector) -> Vector:
        """The whole solution, from the first part of `reduced` and the move along Z."""
        x = x + self._moves @ free
        forces = self._unbalanced(x, right_side)[: -len(free)]
        multipliers = self._factors.solve_transposed(forces)
        return np.concatenate([x.take(self._places), multipliers])

    def _unbalanced(self, x: Vector, right_side: Vector) -> Vector:
        return np.asarray(right_side.take(self._order) - self._curvature @ x)


def _states(rows: Indices, columns: Indices, slopes: Vector, count: int) -> Indices | None:
    """A column of its own for each row, if possible its steepest. Parameters are left free."""
    is_parameter = np.bincount(columns) > _MOST_ROWS_OF_A_STATE
    sizes = np.abs(slopes) * ~is_parameter.take(columns)
    steepest = np.zeros(count)
    np.maximum.at(steepest, rows, sizes)
    if not steepest.all():
        return None
    states, is_steepest = np.empty(count, dtype=np.intp), sizes == steepest.take(rows)
    states[rows[is_steepest]] = columns[is_steepest]
    if np.bincount(states).max() == 1:  # as on a grid, which is spared the import
        return states
    from scipy.sparse.csgraph import maximum_bipartite_matching

    usable = sizes.nonzero()[0]
    graph = csr_array((sizes[usable], (rows[usable], columns[usable])))
    matched: Indices = maximum_bipartite_matching(graph, perm_type="column")
    return matched if matched.min() >= 0 else None


class _Block:
    """A sparse matrix of some entries of the triangle."""

    def __init__(
        self, shape: tuple[int, int], rows: Indices, columns: Indices, entries: Indices
    ) -> None:
        self.pattern, places = Pattern.merged(shape, rows, columns)
        self._entries = np.empty_like(entries)
        self._entries[places] = entries

    def of(self, values: Vector) -> Sparse:
        return Sparse(self.pattern, values.take(self._entries))

    def compressed(self, values: Vector) -> csr_array[np.float64]:
        pattern = self.pattern
        return csr_array((values.take(self._entries), *pattern.compressed), shape=pattern.shape)
