"""Accurate solutions of Newton systems, shifted where need be to have the inertia of a minimum."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, largest
from minimaxipm._base.sparse import Pattern
from minimaxipm._linalg.basis import RebasedKkt, nearly_dependent_columns
from minimaxipm._linalg.condensing import Condensing
from minimaxipm._linalg.factorizations import NULL_SPACE, Feral, Inertia
from minimaxipm._linalg.kkt import CondensedKkt, KktMatrix
from minimaxipm._linalg.pairs import PairedKkt, are_flat

_ACCURATE = 5e-11  # below the error that a static shift can cause
_USABLE = 1e-5
_MOST_REFINEMENTS = 10
_MOST_CORRECTION = 0.3  # of the solution: refinement would take too long to mend more

_FIRST_SHIFT = 1e-4
_LEAST_SHIFT = 1e-20
_LARGEST_SHIFT = 1e40
_LEAST_DECAY, _MOST_DECAY = 3.0, 100.0
_BASIS_CHECKED_EVERY = 20  # factorisations
_DUAL_SHIFT, _LARGEST_DUAL_SHIFT = 1e-9, 1e-6
_CANCELLING = 1e8  # a multiplier this much larger than the right side


class SingularSystem(ArithmeticError):
    """No shift gives the system an accurate solution."""


def unlogged(_: str) -> None:
    """A `note` for an auxiliary system, whose choices would only clutter the log."""


class KktSolver:
    """Starts with the fastest formulation and factorisation, and turns to safer ones if it must.

    The first `inequality_count` rows must have a positive dual diagonal in every matrix.
    `paired` are the levels of a `PairedKkt`, if the matrices have that form.
    """

    def __init__(
        self,
        hessian: Pattern,
        jacobian: Pattern,
        inequality_count: int,
        factorization: str,
        note: Callable[[str], None],
        paired: Indices | None = None,
    ) -> None:
        self._patterns = hessian, jacobian
        self._is_automatic = factorization == "auto"
        self._note = note
        self._last_shift, self._decay = 0.0, _LEAST_DECAY
        self._corrects_inertia = False
        self.shift = 0.0  # δ_w of the present factors
        self.shifted: Vector | float = 1.0
        self._inequality_count, self._first_choice = inequality_count, factorization
        self._rebased: Indices | None = None  # the columns that get a better basis
        self._paired = paired
        self._factorizations = 0

    @cached_property
    def _kkt(self) -> CondensedKkt | RebasedKkt | PairedKkt:
        """Made when the first matrix is known."""
        condensing = Condensing.where_it_pays(self._patterns[1], self._inequality_count)
        self._use(condensing, self._first_choice)
        return self._kkt

    def _take(self, matrix: KktMatrix) -> None:
        self._given = self._matrix = matrix
        if self._rebased is None and self._factorizations % _BASIS_CHECKED_EVERY == 0:
            self._rebased = nearly_dependent_columns(matrix.jacobian)
            if self._rebased is not None:
                vars(self).pop("_kkt", None)
        self._factorizations += 1

    def _factorized(self, matrix: KktMatrix) -> Inertia:
        if self._paired is not None and not are_flat(matrix, self._paired):
            self._paired = None
            vars(self).pop("_kkt", None)
        return self._kkt.factorize(matrix)

    def factorize(self, matrix: KktMatrix) -> Inertia:
        """The matrix as it is."""
        self._take(matrix)
        self._corrects_inertia, self.shift = False, 0.0
        return self._factorized(matrix)

    def factorize_for_descent(
        self, matrix: KktMatrix, least_shift: float = 0.0, shifted: Vector | float = 1.0
    ) -> None:
        """With H + δ_w·I for H, and -δ_c·I under dependent equalities, so that the inertia is
        (n, m, 0): Algorithm IC of Wächter and Biegler (2006). `shifted` is the diagonal of I.
        """
        self._take(matrix)
        self._corrects_inertia, self.shifted = True, shifted
        shift, dual, tries = least_shift, matrix.dual, 0
        while shift < _LARGEST_SHIFT:
            self._matrix = matrix._replace(primal=matrix.primal + shift * shifted, dual=dual)
            inertia = self._factorized(self._matrix)
            if inertia == (len(matrix.primal), len(dual), 0):
                self.shift = shift
                self._last_shift = shift or self._last_shift
                # They lower the shift by a third at each step, which is slow to forget a large one.
                if tries:
                    self._decay = min(2 * self._decay, _MOST_DECAY) if tries == 1 else _LEAST_DECAY
                return
            if inertia.negative < len(dual) and not dual.all():
                dual = _shifted_dual(matrix)
            elif self._has_lost_a_row(inertia) and 0 < self._dual_shift < _LARGEST_DUAL_SHIFT:
                dual = _shifted_dual(matrix, 100 * self._dual_shift)
            else:
                shift, tries = self._next_shift(shift), tries + 1
        raise SingularSystem("the Newton matrix stays singular or indefinite under any shift")

    @property
    def _dual_shift(self) -> float:
        """δ_c of the present factors."""
        return largest((self._matrix.dual - self._given.dual)[self._inequality_count :])

    def _has_lost_a_row(self, inertia: Inertia) -> bool:
        """With δ_c > 0 each row has a negative pivot, whatever H is, unless rounding swamps δ_c.

        Without pivoting, one pivot that cancels to 0 ends the factorisation.
        """
        n, m = len(self._matrix.primal), len(self._matrix.dual)
        return inertia.negative < m and (
            inertia.positive >= n or not self._kkt.factorization.pivots
        )

    def solve(self, top: Vector, bottom: Vector, *, refine: bool = True) -> tuple[Vector, Vector]:
        right_side = np.concatenate([top, bottom])
        solution = self._kkt.solve(right_side)
        if refine:
            solution = self._accurate(solution, right_side)
            if self._corrects_inertia and not self._given.dual.all():
                solution = self._consistent(solution, right_side)
        return solution[: len(top)], solution[len(top) :]

    def _accurate(self, solution: Vector, right_side: Vector) -> Vector:
        solution, error = self._refined(solution, right_side)
        while not error <= _USABLE:
            self._recover()
            solution, error = self._refined(self._kkt.solve(right_side), right_side)
        return solution

    def _consistent(self, solution: Vector, right_side: Vector) -> Vector:
        """Dependent equalities may contradict each other as linearised. What no step can meet then
        goes into huge multipliers that cancel, so it is taken out of the right side.
        """
        n, size = len(self._given.primal), largest(right_side)
        is_equality = np.append(np.zeros(n, dtype=bool), self._given.dual == 0)
        if not self._matrix.dual.all():
            if largest(solution[is_equality]) <= _CANCELLING * max(size, 1.0):
                return solution
            given = self._given  # singular, though rounding has hidden it
            self.factorize_for_descent(given._replace(dual=_shifted_dual(given)), 0.0, self.shifted)
            self._given = given
            solution = self._accurate(self._kkt.solve(right_side), right_side)
        if largest(solution[is_equality]) <= _CANCELLING**0.5 * max(size, 1.0):
            return solution
        right_side = right_side + max(self._dual_shift, _DUAL_SHIFT) * is_equality * solution
        return self._accurate(self._kkt.solve(right_side), right_side)

    def curvature_along(self, x: Vector) -> float:
        """|xᵀHx|, and what the shift adds to it."""
        of_shift = self.shift * float(x @ (self.shifted * x))
        return abs(float(x @ self._matrix.hessian.symmetric_times(x))) + of_shift

    def _refined(self, solution: Vector, right_side: Vector) -> tuple[Vector, float]:
        size = largest(right_side)
        if size == 0:
            return solution, 0.0
        # A huge solution does not excuse a large residual: it is what a singular matrix gives.
        size += min(largest(solution), 1e6 * size)
        residual = right_side - self._matrix.times(solution)
        error = largest(residual) / size
        for _ in range(_MOST_REFINEMENTS):
            if not error > _ACCURATE:
                break
            correction = self._kkt.solve(residual)
            if self._needs_pivots(solution, correction):
                return solution, np.inf
            better = solution + correction
            residual = right_side - self._matrix.times(better)
            previous, now = error, largest(residual) / size
            if now < previous:
                solution, error = better, now
            if not now < 0.5 * previous:
                break
        return solution, error

    def _needs_pivots(self, solution: Vector, correction: Vector) -> bool:
        """Without them the matrix gets a static shift, which a small residual can hide.

        If it rivals the equalities' least singular value squared, as in a long recursion, it alters
        the step. The null-space method shifts only x, which matters under a tiny objective.
        """
        factorization, n = self._kkt.factorization, len(self._given.primal)
        if factorization.pivots or not self._is_automatic:
            return False
        if factorization.name == NULL_SPACE:
            return largest(correction[:n]) > _MOST_CORRECTION * largest(solution[:n])
        equalities = slice(n + self._inequality_count, None)
        return largest(correction[equalities]) > _MOST_CORRECTION * largest(solution)

    def _recover(self) -> None:
        """Refinement stalled: pivot, then stop condensing, then take the matrix for singular."""
        given, factorization = self._given, self._kkt.factorization
        if not factorization.pivots and self._is_automatic:
            self._use(self._condensing, Feral.name)
        elif self._condensing.rows.any() and factorization.pivots:
            self._use(Condensing.none(self._patterns[1]), Feral.name)
        elif not self._corrects_inertia:
            raise SingularSystem("the Newton matrix is singular")
        elif not given.dual.all():
            given = given._replace(dual=_shifted_dual(given))
        else:
            self.shift = self._next_shift(self.shift)
        if self._corrects_inertia:
            self.factorize_for_descent(given, self.shift, self.shifted)
        elif self.factorize(given).zero:
            raise SingularSystem("the Newton matrix is singular")

    def _next_shift(self, shift: float) -> float:
        if shift == 0:
            return (
                max(_LEAST_SHIFT, self._last_shift / self._decay)
                if self._last_shift
                else _FIRST_SHIFT
            )
        return shift * (8 if shift < 1e5 * self._last_shift else 100)

    def _use(self, condensing: Condensing, factorization: str) -> None:
        self._condensing = condensing
        count, condenses = self._inequality_count, condensing.rows.any()
        equalities = len(condensing.rows) - count
        if self._rebased is not None:
            eliminable = count if condenses else 0
            self._kkt = RebasedKkt(
                *self._patterns, self._rebased, eliminable, factorization, equalities
            )
        elif self._paired is not None and condenses:
            self._kkt = PairedKkt(*self._patterns, self._paired, count, factorization)
        else:
            self._kkt = CondensedKkt(*self._patterns, condensing, factorization, equalities)
        self._note(
            f"Newton system of order {self._kkt.order} by {self._kkt.factorization.name}: "
            f"{np.count_nonzero(condensing.rows)} rows eliminated, "
            f"over {np.count_nonzero(condensing.dense_columns)} dense columns"
            + ("" if self._rebased is None else ", in an orthogonal basis")
        )


def _shifted_dual(matrix: KktMatrix, shift: float = _DUAL_SHIFT) -> Vector:
    return np.where(matrix.dual == 0, shift, matrix.dual)
