"""The arguments of `minimax`, checked and put in one form.

SciPy's classes are known by their attributes: importing `scipy.optimize` takes longer than most
solves.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from minimaxipm._api.minimax.statement import Constraint
from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._base.errors import InputError
from minimaxipm._base.sparse import Sparse
from minimaxipm._evaluators.callables.block import Block, Function
from minimaxipm._evaluators.callables.boundary import Entries, real_array, real_matrix, real_vector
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
    if not (
        callable(jac) or jac is True or (isinstance(jac, str) and jac in ("2-point", "3-point"))
    ):
        raise InputError(
            f"{owner}jac must be callable, True, None, '2-point' or '3-point', not {jac!r:.60}"
        )
    if not (callable(hess) or hess is None):
        raise InputError(f"{owner}hess must be callable or None, not {hess!r:.60}")
    return Function(owner, fun, jac, hess, args if isinstance(args, tuple) else (args,))


def variable_bounds(given: Any, n: int) -> Bounds:
    if given is None:
        return _bounds(None, None, n, "bounds")
    if hasattr(given, "lb") and hasattr(given, "ub"):
        return _bounds(given.lb, given.ub, n, "bounds")
    expected = f"bounds must be a Bounds, or a (lower, upper) pair for each of the {n} variables"
    try:
        pairs = [(lower, upper) for lower, upper in given]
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
        return [_constraint(each, f"constraints[{k}]", x, bounds) for k, each in enumerate(listed)]


def absolute_functions(given: object, m: int) -> Indices:
    """The j for which |fⱼ| counts."""
    if isinstance(given, bool | np.bool_):
        return np.arange(m if given else 0)
    if isinstance(given, Integral) and 0 <= int(given) <= m:
        return np.arange(int(given))
    marks = np.array(given, dtype=object)
    if marks.shape == (m,) and all(isinstance(mark, bool | np.bool_) for mark in marks):
        return np.flatnonzero(marks)
    raise InputError(
        f"absolute must be True, False, a count from 0 to {m}, or {m} booleans, not {given!r:.60}"
    )


def _constraint(given: Any, name: str, x: Vector, bounds: Bounds) -> Constraint:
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
    return Constraint(function, _bounds(lower, upper, Block(function, x, bounds).size, name))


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
    matrix = given if hasattr(given, "tocoo") else real_array(given, subject)
    shape = matrix.shape[0] if matrix.ndim > 1 else 1, n
    entries = real_matrix(matrix, shape, subject)
    if not np.isfinite(entries.values).all():
        raise InputError(f"{subject} finite")
    no_curvature = Entries.joined([])
    product = Sparse.summed(shape, *entries).times
    return Function(name, product, partial(_constant, entries), partial(_constant, no_curvature))


def _constant(matrix: Entries, *_: Vector) -> Entries:
    return matrix
