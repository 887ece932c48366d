"""The arguments of `minimax`, checked and put in one form.

SciPy's classes are known by their attributes: importing `scipy.optimize` takes longer than most
solves.
"""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minimaxipm._api.minimax.statement import Constraint
from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._base.errors import InputError
from minimaxipm._base.sparse import Sparse
from minimaxipm._evaluators.callables.boundary import Entries, matrix_of, number_array, real_vector
from minimaxipm._evaluators.callables.function import Calls, Function
from minimaxipm._model.problem import Bounds
from minimaxipm._model.start import COLD_MARGIN, inside


def start_point(x0: object) -> Vector:
    x = real_vector(x0, "x0 must be")
    if not len(x):
        raise InputError("x0 must have at least one entry")
    if not np.isfinite(x).all():
        first = np.argmin(np.isfinite(x))
        raise InputError(f"x0 must be finite, but x0[{first}] is {x[first]}")
    return x


def user_function(owner: str, fun: Any, jac: Any, hess: Any, args: object = ()) -> Function:
    if not callable(fun):
        raise InputError(f"{owner}fun must be callable, not {fun!r:.60}")
    if jac is None or jac is False:
        jac = "3-point"
    is_matrix = isinstance(jac, list | tuple) or (hasattr(jac, "shape") and not callable(jac))
    is_scheme = isinstance(jac, str) and jac in ("2-point", "3-point", "cs")
    if not (callable(jac) or jac is True or is_matrix or is_scheme):
        raise InputError(
            f"{owner}jac must be callable, a matrix, True, None, '2-point', '3-point' or 'cs', "
            f"not {jac!r:.60}"
        )
    if not (callable(hess) or hess is None):
        raise InputError(f"{owner}hess must be callable or None, not {hess!r:.60}")
    args = args if isinstance(args, tuple) else (args,)
    return Function(owner, fun, jac, hess, args, may_be_complex=not owner)


def variable_bounds(given: Any, n: int) -> Bounds:
    if given is None:
        return _bounds(None, None, n, "bounds")
    if hasattr(given, "lb") and hasattr(given, "ub"):
        return _bounds(given.lb, given.ub, n, "bounds")
    expected = (
        f"bounds must be a Bounds, one (lower, upper) pair, or a pair for each of the {n} variables"
    )
    try:
        listed = list(given)
        if len(listed) == 2 and all(np.ndim(side) == 0 for side in listed):
            return _bounds(listed[0], listed[1], n, "bounds")
        pairs = [(lower, upper) for lower, upper in listed]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{expected}, not {given!r:.60}") from None
    if len(pairs) != n:
        raise InputError(f"{expected}, not for {len(pairs)}")
    lower, upper = zip(*pairs, strict=True)
    return _bounds(lower, upper, n, "bounds")


def constraint_list(given: object) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, Mapping | str):
        return list(given)
    return [] if given is None else [given]


def checked_constraints(listed: list[Any], x0: Vector, bounds: Bounds) -> list[Constraint]:
    """Each is evaluated at the start, to learn its size."""
    with np.errstate(all="ignore"):
        x = inside(bounds, x0, COLD_MARGIN)
        return [_constraint(each, f"constraints[{k}]", x) for k, each in enumerate(listed)]


def absolute_marks(given: object, shape: tuple[int, ...]) -> Mask:
    """Whether |fⱼ| counts, for each j."""
    m = math.prod(shape)
    if isinstance(given, bool | np.bool_):
        return np.full(m, bool(given))
    if isinstance(given, Integral) and 0 <= int(given) <= m:
        return np.arange(m) < int(given)
    marks = _array(given)
    if marks.shape in ((m,), shape) and marks.dtype == bool:
        return marks.ravel()
    raise InputError(
        f"absolute must be True, False, a count from 0 to {m}, or {m} booleans, not {given!r:.60}"
    )


def group_numbers(given: object, shape: tuple[int, ...]) -> Indices:
    """The labels, renumbered from 0 in their order."""
    m = math.prod(shape)
    if given is None:
        return np.zeros(m, dtype=np.intp)
    labels = _array(given)
    if labels.dtype.kind not in "iu":
        raise InputError(f"groups must be integers, one for each value, not {given!r:.60}")
    if labels.shape not in ((m,), shape):
        raise InputError(
            f"groups must have a label for each value of fun, in the shape {shape or (1,)}, "
            f"not {labels.shape}"
        )
    return np.unique(labels.ravel(), return_inverse=True)[1]


def _array(given: object) -> NDArray[Any]:
    """Of objects, if it is ragged."""
    try:
        array = np.asarray(given)
        return np.array(array.tolist()) if array.dtype == object else array
    except ValueError:
        return np.array(None)


def _constraint(given: Any, name: str, x: Vector) -> Constraint:
    if isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise InputError(f"{name}: type must be 'eq' or 'ineq', not {given.get('type')!r}")
        args = given.get("args", ())
        args = tuple(args) if isinstance(args, list) else args
        function = user_function(f"{name}: ", given.get("fun"), given.get("jac"), None, args)
        lower, upper = 0.0, 0.0 if kind == "eq" else None
    elif hasattr(given, "A") and hasattr(given, "lb"):
        function, lower, upper = _linear(given.A, name, len(x)), given.lb, given.ub
    elif hasattr(given, "fun") and hasattr(given, "lb"):
        # SciPy's constraints take "cs" without being held to it, and may not suit complex x.
        jac = "3-point" if isinstance(given.jac, str) and given.jac == "cs" else given.jac
        hess = given.hess if callable(given.hess) else None
        function, lower, upper = (
            user_function(f"{name}: ", given.fun, jac, hess),
            given.lb,
            given.ub,
        )
    else:
        raise InputError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict, not {given!r:.60}"
        )
    return Constraint(function, _bounds(lower, upper, Calls(function, x).size, name))


def _bounds(lower: object, upper: object, size: int, name: str) -> Bounds:
    low, high = _side(lower, -np.inf, size, name), _side(upper, np.inf, size, name)
    is_open = (low <= high) & (low < np.inf) & (high > -np.inf)
    if not is_open.all():
        i = np.argmin(is_open)
        raise InputError(f"{name}: entry {i} has no value between {low[i]:g} and {high[i]:g}")
    return Bounds(low, high).without_huge()


def _side(given: object, absent: float, size: int, name: str) -> Vector:
    """One number stands for all, and None for no bound."""
    limits = np.array(given, dtype=object)
    limits[np.equal(limits, np.array(None))] = absent
    side = real_vector(limits, f"{name}: each side must be")
    if len(side) not in (1, size):
        raise InputError(f"{name}: each side must have 1 or {size} entries, not {len(side)}")
    return np.broadcast_to(side, size).copy()


def _linear(given: Any, name: str, n: int) -> Function:
    subject = f"{name}: A must be"
    matrix = given if hasattr(given, "tocoo") else number_array(given, subject)
    height = matrix.shape[0] if matrix.ndim > 1 else 1
    checked = matrix_of(matrix, (height,), n, subject)
    if not np.isfinite(checked.values if isinstance(checked, Entries) else checked).all():
        raise InputError(f"{subject} finite")
    product = (
        Sparse.summed((height, n), *checked).times if isinstance(checked, Entries) else checked.dot
    )
    return Function(f"{name}: ", product, checked, None)
