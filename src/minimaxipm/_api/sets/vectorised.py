"""A user's functions of y, called on many points at once and checked to be fit for that."""

from collections.abc import Callable, Mapping
from functools import partial
from math import ceil, log, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Matrix, Vector
from minimaxipm._base.errors import InputError
from minimaxipm._evaluators.callables.boundary import call_user, number_array, with_user_errors
from minimaxipm._evaluators.callables.function import Function
from minimaxipm._worst_case.cases import Points
from minimaxipm._worst_case.region import Cuts
from minimaxipm._worst_case.sets import Box

# A count of points that no other axis is likely to have, so that a mistaken one shows.
TRIAL_POINTS = 23
_MOST_CROSSTALK = 1e-3  # an integrator that takes all points at once has some


def as_y(points: Points, shape: tuple[int, ...]) -> NDArray[Any]:
    """The user's y: a copy, in which each coordinate's values lie together."""
    return np.array(points.T, order="C").reshape(*shape, len(points))


class Vectorised:
    """`name` is what messages call the function. `trial` has `TRIAL_POINTS` points of the set."""

    def __init__(
        self, function: Function, name: str, shape: tuple[int, ...], x: Vector, trial: Points
    ) -> None:
        self.function, self._name, self._y_shape = function, name, shape
        self.calls = 0
        first = self._first_answer(x, trial)
        self.shape = first.shape[:-1]
        self.size, self.is_complex = prod(self.shape), np.iscomplexobj(first)
        if not self.size:
            raise InputError(f"{name} must return at least one value for each point")
        # With the later points replaced, the values at the others must stay.
        half = len(trial) // 2
        other = self.values(x, trial[np.minimum(np.arange(len(trial)), half)])[:, :half]
        first = first.reshape(self.size, -1)[:, :half]
        size = np.max(abs(first), where=np.isfinite(first), initial=0.0)
        if (abs(other - first) > _MOST_CROSSTALK * size).any():
            raise self._fault(
                "its value at one point changes with the others: is an axis missing from a sum, "
                "a norm or a maximum, or is it random?"
            )

    def values(self, x: Vector, points: Points) -> NDArray[Any]:
        """A row for each function."""
        padded = self._padded(points)
        values = self._numbers(self._call(x, as_y(padded, self._y_shape)), self._name)
        if values.shape != (expected := (*self.shape, len(padded))):
            raise self._fault(f"it returned the shape {values.shape}, not {expected}", len(padded))
        if np.iscomplexobj(values) and not (self.is_complex or np.iscomplexobj(x)):
            if values.imag.any():
                raise InputError(
                    f"{self._name} must return real values as at the start, or always complex ones"
                )
            values = values.real
        return values.reshape(self.size, len(padded))[:, : len(points)]

    def _padded(self, points: Points) -> Points:
        """JAX compiles anew for each shape, so it is shown only a few."""
        if not self._is_compiled:
            return points
        size = 8 ** max(2, ceil(log(len(points), 8)))
        return np.resize(points, (size, points.shape[1]))

    def jacobian(self, x: Vector, points: Points) -> NDArray[Any]:
        """By function, point and entry of x."""
        _, fun, jac, _, args, *_ = self.function
        assert callable(jac) or jac is True
        answer: Any = call_user(
            fun if jac is True else jac, x.copy(), as_y(points, self._y_shape), *args
        )
        name = f"the Jacobian of {self._name}"
        slopes = self._numbers(answer[1] if jac is True else answer, name)
        expected = (*self.shape, len(points), len(x))
        if slopes.shape != expected and not (len(x) == 1 and slopes.shape == expected[:-1]):
            raise InputError(
                f"{name} must have the shape {expected} for {len(points)} points and "
                f"{len(x)} variables, not {slopes.shape}"
            )
        return slopes.reshape(self.size, len(points), len(x))

    def _call(self, x: Vector, y: NDArray[Any]) -> object:
        self.calls += 1
        answer = call_user(self.function.fun, x.copy(), y, *self.function.args)
        if self.function.jac is not True:
            return answer
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise InputError(f"with jac=True, {self._name} must return a pair: values and Jacobian")
        return answer[0]

    def _first_answer(self, x: Vector, trial: Points) -> NDArray[Any]:
        try:
            answer = with_user_errors(partial(self._call, x, as_y(trial, self._y_shape)))
        except (TypeError, ValueError, IndexError) as error:
            if isinstance(error, InputError) or not self._takes_one(x, trial[0]):
                raise
            raise self._fault(f"it takes one point only, and raised {error!r:.200}") from error
        values, given = self._numbers(answer, self._name), np.asarray(answer).dtype
        self._is_compiled = type(answer).__module__.startswith("jax")
        self.dtype = (
            given if given.kind in "fc" and given.itemsize < values.itemsize else values.dtype
        )
        if values.shape[-1:] != (len(trial),):
            raise self._fault(f"it returned the shape {values.shape}")
        return values

    def _takes_one(self, x: Vector, point: Points) -> bool:
        try:
            self._call(x, point.reshape(self._y_shape).copy()[()])
        except Exception:
            return False
        return True

    def _numbers(self, answer: object, name: str) -> NDArray[Any]:
        try:
            array = np.asarray(answer)
        except ValueError:
            raise self._fault("the parts of what it returned differ in shape") from None
        if array.dtype.kind in "fc":
            return array.astype(complex if array.dtype.kind == "c" else float, copy=False)
        return number_array(answer, f"{name} must return")

    def _fault(self, what: str, k: int = TRIAL_POINTS) -> InputError:
        shape = ", ".join([*map(str, self._y_shape), "k"]) + "," * (not self._y_shape)
        return InputError(
            f"{self._name} must be vectorised: given k points as y of shape ({shape}), it must "
            f"return the shape (k,), or (m, k) for m functions. With k = {k}, {what}"
        )


def cuts_of(box: Box, trial: Matrix) -> Cuts | None:
    """`trial` has points of the box. A constraint need not be vectorised."""
    parts = [
        _cut(given, f"Box: constraints[{k}]", box.lower.shape, trial)
        for k, given in enumerate(box.constraints)
    ]
    if not parts:
        return None
    rows, lower, upper = zip(*parts, strict=True)
    return Cuts(partial(_side_by_side, rows), np.hstack(lower), np.hstack(upper))


def _cut(
    given: Any, name: str, shape: tuple[int, ...], trial: Matrix
) -> tuple[Callable[[Matrix], Matrix], Vector, Vector]:
    rows: Callable[[Matrix], Matrix]
    if isinstance(given, Mapping) and str(given.get("type")).lower() in ("eq", "ineq"):
        rows = _rows(given.get("fun"), tuple(given.get("args", ())), name, shape, trial)
        lower, upper = 0.0, 0.0 if given["type"].lower() == "eq" else np.inf
    elif hasattr(given, "A") and hasattr(given, "lb"):
        dense = given.A.toarray() if hasattr(given.A, "toarray") else given.A
        matrix = np.atleast_2d(number_array(dense, f"{name}: A must be"))
        if matrix.shape[1:] != trial.shape[1:]:
            raise InputError(f"{name}: A must have {trial.shape[1]} columns, not {matrix.shape[1]}")
        rows, lower, upper = partial(_times, matrix), given.lb, given.ub
    elif hasattr(given, "fun") and hasattr(given, "lb"):
        rows, lower, upper = _rows(given.fun, (), name, shape, trial), given.lb, given.ub
    else:
        raise InputError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint, or a dict with the type "
            f"'eq' or 'ineq', not {given!r:.60}"
        )
    size = rows(trial[:1]).shape[1]
    sides = [number_array(side, f"{name}: each side must be").ravel() for side in (lower, upper)]
    if any(len(side) not in (1, size) or np.isnan(side).any() for side in sides):
        raise InputError(f"{name}: each side must have 1 or {size} numbers")
    return rows, np.broadcast_to(sides[0], size), np.broadcast_to(sides[1], size)


def _rows(
    fun: Any, args: tuple[object, ...], name: str, shape: tuple[int, ...], trial: Matrix
) -> Callable[[Matrix], Matrix]:
    if not callable(fun):
        raise InputError(f"{name}: fun must be callable, not {fun!r:.60}")
    function, no_x = Function("", lambda _, y: fun(y, *args), "3-point", None), np.zeros(0)
    # As in SciPy, even one number comes as a vector.
    shape = shape or (1,)
    try:
        many = Vectorised(function, name, shape, no_x, trial)
    except Exception:  # a fault of any other kind shows again with a single point
        return partial(_one_by_one, fun, args, name, shape)
    return lambda points: many.values(no_x, points).T


def _one_by_one(
    fun: Any, args: tuple[object, ...], name: str, shape: tuple[int, ...], points: Matrix
) -> Matrix:
    answers = call_user(lambda: [fun(y, *args) for y in points.reshape(-1, *shape).copy()])
    return number_array(answers, f"{name}: fun must return").reshape(len(points), -1)


def _times(matrix: Matrix, points: Matrix) -> Matrix:
    return points @ matrix.T


def _side_by_side(parts: tuple[Callable[[Matrix], Matrix], ...], points: Matrix) -> Matrix:
    return np.hstack([rows(points) for rows in parts])
