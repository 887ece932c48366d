"""A vector function of the user's: as it was given, and its calls, counted and checked."""

from collections.abc import Callable
from time import perf_counter
from typing import Literal, NamedTuple

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, largest
from minimaxipm._base.errors import InputError
from minimaxipm._base.sparse import Sparse
from minimaxipm._evaluators.callables.boundary import Entries, call_user, matrix_of, number_array

Scheme = Literal["2-point", "3-point", "cs"]

_EPSILON = float(np.finfo(np.float64).eps)
_SYMMETRY_CHECKS, _WORST_ASYMMETRY = 2, 1e-3
_COMPLEX_STEP = 2.0**-100


class Function(NamedTuple):
    """`jac` is True if `fun` returns the Jacobian too, and a matrix if `fun` is affine."""

    owner: str  # what messages put before "fun", "jac" and "hess"
    fun: Callable[..., object]
    jac: Callable[..., object] | Literal[True] | Scheme | object
    hess: Callable[..., object] | None
    args: tuple[object, ...] = ()
    may_be_complex: bool = False

    @property
    def has_differences(self) -> bool:
        return isinstance(self.jac, str) and self.jac != "cs"

    @property
    def is_declared_affine(self) -> bool:
        return not (callable(self.jac) or isinstance(self.jac, bool | str))


class Calls:
    """Values are flat here, whatever their `shape` to the user, which the first call sets."""

    def __init__(self, function: Function, x: Vector) -> None:
        self.function = function
        self._symmetry_checks = 0
        self.counts = {"values": 0, "jacobian": 0, "hessian": 0}
        self.seconds = 0.0
        self.shape: tuple[int, ...] = ()
        self.size, self.is_complex, self.precision = -1, False, _EPSILON
        self._x = np.zeros(0)
        self._matrix: Matrix | Entries | None = None
        self.values(x)
        if function.is_declared_affine:
            self._matrix = self._checked_matrix(function.jac, len(x), "jac must be")
        if self.is_complex and isinstance(function.jac, str) and function.jac == "cs":
            raise InputError(f"with jac='cs', {function.owner}fun must be real for a real x")

    def values(self, x: Vector) -> Vector:
        """Kept for the last x, which the solver often asks about again."""
        if len(x) != len(self._x) or (x != self._x).any():
            self._values, self._x = self.fresh_values(x), x.copy()
        return self._values

    def fresh_values(self, x: Vector) -> Vector:
        owner, fun, jac, _, args, _ = self.function
        self.counts["values"] += 1
        answer = self._timed(fun, x.copy(), *args)
        if jac is not True:
            return self._checked(answer)
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise InputError(f"with jac=True, {owner}fun must return a pair: values and Jacobian")
        values, self._x = self._checked(answer[0]), np.zeros(0)
        subject = f"with jac=True, the second item from {owner}fun must be"
        self._paired = matrix_of(answer[1], self.shape, len(x), subject, self.is_complex)
        return values

    def jacobian(self, x: Vector) -> Matrix | Entries:
        """Unless it has to come from differences."""
        jac, args = self.function.jac, self.function.args
        if self._matrix is not None:
            return self._matrix
        if jac is True:
            self.values(x)
            return self._paired
        self.counts["jacobian"] += 1
        if callable(jac):
            return self._checked_matrix(
                self._timed(jac, x.copy(), *args), len(x), "jac must return"
            )
        return np.array([self._complex_step(x, unit) for unit in np.eye(len(x))]).T

    def hessian(self, x: Vector, weights: Vector) -> Entries:
        owner, _, _, hess, args, _ = self.function
        if hess is None:
            assert self.function.is_declared_affine
            return Entries.joined([])
        self.counts["hessian"] += 1
        answer = self._timed(hess, x.copy(), weights.reshape(self.shape or -1).copy(), *args)
        hessian = Entries.of(matrix_of(answer, (len(x),), len(x), f"{owner}hess must return"))
        if self._symmetry_checks < _SYMMETRY_CHECKS:
            # A diagonal matrix tells nothing, and the weights may have hidden the rest.
            self._symmetry_checks += bool(hessian.values[hessian.rows != hessian.columns].any())
            _check_symmetry(hessian, len(x), owner)
        return hessian

    def check_complex_step(self, x: Vector, beside: Vector) -> None:
        """abs, .real and the like drop the step silently, which would pass for a slope of 0."""
        here, slopes = self.values(x), self._complex_step(x, beside - x)
        is_wrong = np.zeros(self.size, dtype=bool)
        for share in 2.0 ** -np.arange(4, 45, 8):
            there = x + share * (beside - x)
            change = self.fresh_values(there) - here
            # By Simpson's rule, which is near enough even for a power of x at 0.
            middle, end = (self._complex_step(at, beside - x) for at in ((x + there) / 2, there))
            expected = share * (slopes + 4 * middle + end) / 6
            is_clear = np.maximum(abs(change), abs(expected)) > self.precision**0.6 * largest(here)
            if is_clear.any():
                is_wrong = is_clear & (abs(change - expected) > 0.1 * abs(change))
            if not is_wrong.any():
                return
        raise InputError(
            f"jac='cs' needs a {self.function.owner}fun that is analytic in a complex x, but it "
            f"gives a wrong slope for fun[{np.argmax(is_wrong)}]: look for abs, .real or float"
        )

    def _timed(self, function: Callable[..., object], *arguments: object) -> object:
        began = perf_counter()
        answer = call_user(function, *arguments)
        self.seconds += perf_counter() - began
        return answer

    def _checked_matrix(self, given: object, n: int, subject: str) -> Matrix | Entries:
        return matrix_of(given, self.shape, n, self.function.owner + subject, self.is_complex)

    def _complex_step(self, x: Vector, direction: Vector) -> Vector:
        owner, fun, _, _, args, _ = self.function
        self.counts["values"] += 1
        answer = self._timed(fun, x + 1j * _COMPLEX_STEP * direction, *args)
        return number_array(answer, f"{owner}fun must return", True).imag.ravel() / _COMPLEX_STEP

    def _checked(self, answer: object) -> Vector:
        subject, is_first = f"{self.function.owner}fun must return", self.size < 0
        values = number_array(answer, subject, self.function.may_be_complex)
        if is_first:
            self.shape, self.size = values.shape, values.size
            self.is_complex = values.dtype.kind == "c"
            given = np.asarray(answer).dtype
            self.precision = float(np.finfo(given).eps) if given.kind in "fc" else _EPSILON
            self.precision = max(self.precision, _EPSILON)
        elif values.size != self.size:
            raise InputError(f"{subject} {self.size} values as at the start, not {values.size}")
        elif self.is_complex:
            values = values.astype(complex, copy=False)
        elif values.dtype.kind == "c":
            if values.imag.any():
                raise InputError(f"{subject} real values as at the start, or always complex ones")
            values = values.real
        return values.ravel()


def _check_symmetry(hessian: Entries, n: int, owner: str) -> None:
    rows, columns, values = hessian
    below, beside = np.maximum(rows, columns), np.minimum(rows, columns)
    skew = Sparse.summed((n, n), below, beside, np.sign(rows - columns) * values)
    if largest(skew.values) > _WORST_ASYMMETRY * max(1.0, largest(values)):
        worst = np.argmax(np.abs(skew.values))
        i, j = skew.pattern.rows[worst], skew.pattern.columns[worst]
        upper, lower = (values[(rows == a) & (columns == b)].sum() for a, b in ((j, i), (i, j)))
        raise InputError(
            f"{owner}hess must return a symmetric matrix, but its entry for x[{j}] and x[{i}] is "
            f"{upper:g} and that for x[{i}] and x[{j}] is {lower:g}"
        )
