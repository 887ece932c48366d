"""`minimax`, in the manner of SciPy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from minimaxipm._api.minimax import arguments
from minimaxipm._api.minimax.statement import Statement
from minimaxipm._api.minimax.task import CallableTask
from minimaxipm._api.run import deliver, prepare, run, start_from
from minimaxipm._base.arrays import Mask
from minimaxipm._base.errors import InputError
from minimaxipm._evaluators.callables.boundary import call_user, with_user_errors
from minimaxipm._model.problem import Start
from minimaxipm._options import Options
from minimaxipm._result import Progress, Result
from minimaxipm._solve.monitor import Callback

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
    from scipy.sparse import sparray, spmatrix

    from minimaxipm._multistart.job import Task
    from minimaxipm._worst_case.sets import ForAll, Sets

    Matrix = ArrayLike | sparray | spmatrix
    Pair = Sequence[float | None]
    Constraint = LinearConstraint | NonlinearConstraint | ForAll | Mapping[str, Any]

# What can be reached and confirmed without second derivatives, and without first ones.
_QUASI_NEWTON_TOL = 1e-7
_DIFFERENCES_TOL = 1e-6


def minimax(
    fun: Callable[..., object],
    x0: ArrayLike,
    *,
    args: tuple[object, ...] = (),
    jac: Callable[..., object] | bool | Literal["2-point", "3-point", "cs"] | Matrix | None = None,
    hess: Callable[..., object] | None = None,
    bounds: Bounds | Pair | Iterable[Pair] | NDArray[Any] | None = None,
    constraints: Constraint | Iterable[object] | None = (),
    absolute: int | Sequence[bool] | Mask = False,
    callback: Callback | None = None,
    over: Sets | None = None,
    groups: ArrayLike | None = None,
    **options: object,
) -> Result:
    """Minimise the largest entry of the array `fun(x, *args)`, from the start `x0`.

    `absolute` takes |fⱼ| for fⱼ, which may then be complex: for all j if True, for the first so
    many if a count, or where a mask of booleans says. `groups` has an integer for each value, and
    the objective is then the sum, over these labels, of each one's largest value.

    `jac(x, *args)` returns the Jacobian, with a row for each function. True means that `fun`
    returns (values, Jacobian), and a matrix that `fun` is affine. None and "3-point" take central
    differences, "2-point" forward ones and "cs" complex steps. `hess(x, weights, *args)` returns
    the weighted sum of the functions' Hessians. Matrices may be dense or sparse.

    `bounds` is SciPy's `Bounds`, or a (lower, upper) pair for all variables or for each, with None
    for no bound; nothing is evaluated outside them. `constraints` is a `LinearConstraint`, a
    `NonlinearConstraint`, a dict as for SLSQP, or a list of these.

    With `over`, a `Box`, `Scenarios` or a list of these, the largest `fun(x, y, *args)` for y in
    the set is minimised. y holds k points along its last axis, and so do the values; `jac` adds an
    axis for x after it. A `ForAll` among the constraints must hold for every y in its own set.

    `callback` is given a `Progress` at each iterate, and stops the run by returning True or raising
    StopIteration. `warm_start` may be an earlier `Result`, which then replaces `x0`. An argument or
    an option that cannot be used raises `InputError`; a problem that cannot be solved gives a
    `Result` that says why. What your functions raise passes through.
    """
    settings, monitor, earlier, executor = prepare(options, callback and partial(_notify, callback))
    if not (callback is None or callable(callback)):
        raise InputError(f"callback must be callable or None, not {callback!r:.60}")
    function = arguments.user_function("", fun, jac, hess, args)
    x = arguments.start_point(x0)
    box = arguments.variable_bounds(bounds, len(x))
    listed = arguments.constraint_list(constraints)
    task: Task
    if over is None and not any(hasattr(each, "over") for each in listed):
        rows = with_user_errors(lambda: arguments.checked_constraints(listed, x, box))
        task = CallableTask(statement := Statement(function, absolute, box, rows, groups))
    else:
        from minimaxipm._api.sets.callables import SetsTask

        if over is not None and groups is not None:
            raise InputError("groups cannot be used with over, which takes one largest value")
        bare = Statement(function, absolute, box, (), groups)
        task = with_sets = with_user_errors(lambda: SetsTask(bare, over, listed, x, earlier))
        statement = with_sets.statement

    named = {name.lower() for name, value in options.items() if value is not None}
    settings = _suited(settings, named, statement)
    if hess is not None and "hessian" not in named and (owner := _without_hessian(statement)):
        monitor.warn(f"{owner}hess is missing, so that of fun was not used")
    if any(np.any(getattr(each, "keep_feasible", False)) for each in listed):
        monitor.warn("keep_feasible was ignored: only bounds hold at every evaluation")
    row_count = len(statement.constraint_names)
    start = Start(x) if earlier is None else start_from(earlier, len(x), row_count)
    result = with_user_errors(lambda: run(task, start, settings, monitor, executor))
    return deliver(result, settings)


def _without_hessian(statement: Statement) -> str | None:
    curved = (each for each in statement.functions if not each.is_declared_affine)
    return next((each.owner for each in curved if each.hess is None), None)


def _suited(settings: Options, named: set[str], statement: Statement) -> Options:
    """The defaults of `hessian` and `tol` follow the derivatives that there are."""
    if (owner := _without_hessian(statement)) is not None and settings.hessian == "exact":
        if "hessian" in named:
            raise InputError(f"{owner}hess must be given for hessian=exact")
        settings = replace(settings, hessian="bfgs")
    if "tol" in named:
        return settings
    if statement.has_differences:
        return replace(settings, tol=max(settings.tol, _DIFFERENCES_TOL))
    if settings.hessian != "exact":
        return replace(settings, tol=max(settings.tol, _QUASI_NEWTON_TOL))
    return settings


def _notify(callback: Callback, progress: Progress) -> object:
    def answer() -> object:
        try:
            return callback(progress)
        except StopIteration:
            return True

    return call_user(answer)
