"""One vector function of the user's, with its derivatives or their differences."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest, uneven
from minimaxipm._base.errors import InputError
from minimaxipm._base.sparse import Sparse
from minimaxipm._evaluators.callables.boundary import Entries, call_user, real_matrix, real_vector
from minimaxipm._evaluators.callables.estimator import Estimator, Scheme
from minimaxipm._evaluators.callables.layout import Layout
from minimaxipm._evaluators.differences import Stencil

_SURVEY_STEP = 2.0**-8
_WORST_ASYMMETRY = 1e-3


class Function(NamedTuple):
    """As the user gave it. `jac` is True if `fun` returns the Jacobian too."""

    owner: str  # what messages put before "fun", "jac" and "hess"
    fun: Callable[..., object]
    jac: Callable[..., object] | Literal[True] | Scheme
    hess: Callable[..., object] | None
    args: tuple[object, ...] = ()


class Block:
    """The state of a `Function` during one solve. It is never called outside the bounds."""

    def __init__(self, function: Function, x: Vector, bounds: tuple[Vector, Vector]) -> None:
        self._function, self._bounds = function, bounds
        self._estimator = Estimator(function.jac) if isinstance(function.jac, str) else None
        self.counts = {"values": 0, "jacobian": 0, "hessian": 0}
        self._size: int | None = None
        self._x = np.zeros(0)
        self.size = self._size = len(self.values(x))
        self.jacobian_layout = Layout((self.size, len(x)))
        self.hessian_layout = Layout((len(x), len(x)), is_symmetric=True)

    def values(self, x: Vector) -> Vector:
        """Kept for the last x, which the solver often asks about again."""
        if not np.array_equal(x, self._x):
            self._values, self._jacobian = self._call(x)
            self._x = x.copy()
        return self._values

    def jacobian(self, x: Vector) -> Entries:
        self.values(x)
        if self._jacobian is None:
            owner, _, jac, _, args = self._function
            self.counts["jacobian"] += 1
            if self._estimator:
                self._jacobian = self._estimator.jacobian(self._stencil(x))
            else:
                assert callable(jac)
                answer, shape = call_user(jac, x.copy(), *args), (self.size, len(x))
                self._jacobian = real_matrix(answer, shape, f"{owner}jac must return")
        return self._jacobian

    def hessian(self, x: Vector, weights: Vector) -> Entries:
        owner, _, _, hess, args = self._function
        assert hess is not None
        self.counts["hessian"] += 1
        answer = call_user(hess, x.copy(), weights.copy(), *args)
        return real_matrix(answer, (len(x), len(x)), f"{owner}hess must return")

    def survey(self, x: Vector, with_hessian: bool) -> None:
        """Learns the patterns at x and beside it, where entries that vanish by chance show."""
        stencil = self._stencil(x)
        if self._estimator:
            self._estimator.prepare(stencil)
        for point in (x, stencil.along(stencil.movable).point(_SURVEY_STEP)):
            if not self.jacobian_layout.is_complete:
                self.jacobian_layout.widen(self.jacobian(point))
            if with_hessian and not self.hessian_layout.is_complete:
                hessian = self.hessian(point, uneven(self.size))
                self._check_symmetry(hessian)
                self.hessian_layout.widen(hessian)
        if self._estimator:
            self._estimator.group(self.jacobian_layout.pattern, stencil.movable)

    def refine_at(self, x: Vector, weights: Vector) -> Vector:
        """Refines any differences from now on. Returns how far Jᵀ·weights may be off at x."""
        if not self._estimator:
            return np.zeros(len(x))
        self._jacobian, doubt = self._estimator.refine(self._stencil(x), weights)
        return doubt

    def _call(self, x: Vector) -> tuple[Vector, Entries | None]:
        owner, fun, jac, _, args = self._function
        self.counts["values"] += 1
        answer = call_user(fun, x.copy(), *args)
        if jac is not True:
            return self._checked(answer), None
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise InputError(f"with jac=True, {owner}fun must return a pair: values and Jacobian")
        values = self._checked(answer[0])
        subject = f"with jac=True, the second item from {owner}fun must be"
        return values, real_matrix(answer[1], (len(values), len(x)), subject)

    def _checked(self, answer: object) -> Vector:
        subject = f"{self._function.owner}fun must return"
        values = real_vector(answer, subject)
        if self._size not in (None, len(values)):
            raise InputError(f"{subject} {self._size} values as at the start, not {len(values)}")
        return values

    def _stencil(self, x: Vector) -> Stencil:
        return Stencil(lambda at: self._call(at)[0], x, self.values(x), self._bounds)

    def _check_symmetry(self, hessian: Entries) -> None:
        rows, columns, values = hessian
        skew = Sparse.summed(
            self.hessian_layout.pattern.shape,
            np.maximum(rows, columns),
            np.minimum(rows, columns),
            np.sign(rows - columns) * values,
        )
        if largest(skew.values) > _WORST_ASYMMETRY * max(1.0, largest(values)):
            worst = np.argmax(np.abs(skew.values))
            i, j = skew.pattern.rows[worst], skew.pattern.columns[worst]
            upper, lower = (values[(rows == a) & (columns == b)].sum() for a, b in ((j, i), (i, j)))
            raise InputError(
                f"{self._function.owner}hess must return a symmetric matrix, but its entry for "
                f"x[{j}] and x[{i}] is {upper:g} and that for x[{i}] and x[{j}] is {lower:g}"
            )
