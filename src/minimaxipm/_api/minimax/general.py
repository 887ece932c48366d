"""A problem given by callables, on the general path: through changes of pattern and of steps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from minimaxipm._api.minimax.functions import Functions
from minimaxipm._api.minimax.model import CallableModel
from minimaxipm._base.arrays import largest
from minimaxipm._evaluators.callables.evaluator import Outgrown
from minimaxipm._model.optimality import LOOSEST_RESIDUAL, Residuals, residuals
from minimaxipm._model.problem import Start
from minimaxipm._model.start import COLD_MARGIN, WARM_MARGIN, inside
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import bare_result
from minimaxipm._status import Status

_SOLVED = Status.OPTIMAL, Status.NEARLY_OPTIMAL
# Poor differences can be the cause of these.
_STUCK = Status.FAILED, Status.INFEASIBLE


def solve_general(functions: Functions, start: Start, options: Options, monitor: Monitor) -> Result:
    x = inside(
        functions.statement.bounds, start.x, WARM_MARGIN if options.warm_start else COLD_MARGIN
    )
    if functions.objective.is_complex and options.engine != "ipm":
        reason = f"engine={options.engine} takes no complex values: use engine=ipm"
        names = functions.statement.variable_names, functions.statement.constraint_names
        result = bare_result(Status.UNSUPPORTED, reason, x, *names, options, monitor)
        values = functions.objective.values(x)
        return functions.answer(replace(result, weights=np.zeros(len(values))), values)
    model = CallableModel(functions, x, with_hessian=options.hessian == "exact")
    has_differences = functions.statement.has_differences
    if has_differences and functions.objective.is_complex:
        # On the tip of a modulus there is no gradient with which to confirm the answer.
        model.refine_throughout(x)
    result = _with_room(model, start, options, monitor)
    if not model.confirm_planes(result.x):
        monitor.note("A function is not affine after all: starting again")
        model.survey(x)
        result = _with_room(model, start, options, monitor)
    if has_differences and not functions.objective.is_complex:
        result = _confirmed(model, result, options, monitor)
    return model.answer(result)


def _with_room(model: CallableModel, start: Start, options: Options, monitor: Monitor) -> Result:
    """Goes on from each point at which a derivative shows entries that it did not have before."""
    settings, steps = options, monitor.nit
    while True:
        try:
            result = model.solve(start, settings, monitor)
            if not model.is_outgrown or result.status is Status.INTERRUPTED:
                return replace(result, options={**result.options, **_as_given(options)})
            x = result.x
        except Outgrown as outgrown:
            x = outgrown.x
        monitor.note("A derivative has new entries: going on with a larger pattern")
        model.survey(x)
        if monitor.nit > steps:
            start, settings = Start(x), replace(options, check_derivatives=False)


def _as_given(options: Options) -> dict[str, bool | str]:
    return {name: getattr(options, name) for name in ("warm_start", "check_derivatives", "hessian")}


class _Audit(NamedTuple):
    """An answer as refined differences see it. All is relative, like stationarity."""

    residuals: Residuals
    change: float  # in ∇L, from the differences that found the answer
    doubt: float  # by how much ∇L may still be off


def _confirmed(model: CallableModel, result: Result, options: Options, monitor: Monitor) -> Result:
    """An answer found with plain differences must hold with refined ones, or the solve goes on."""
    if result.status not in _SOLVED + _STUCK:
        return result
    audit = _audit(model, result)
    is_refuted = result.success and not audit.residuals.within(options.tol)
    was_misled = not result.success and audit.change > options.tol / 10
    if is_refuted or was_misled:
        monitor.note("Going on with refined differences")
        is_warm = audit.residuals.within(LOOSEST_RESIDUAL)
        start = Start(result.x, result._multipliers if is_warm else None)
        settings = replace(options, warm_start=is_warm, check_derivatives=False)
        result = replace(_with_room(model, start, settings, monitor), options=result.options)
        if result.status not in _SOLVED + _STUCK:
            return result
        audit = _audit(model, result)

    result = replace(result, **audit.residuals._asdict())
    doubt = max(audit.doubt, audit.residuals.worst if result.success else 0.0)
    return result if doubt <= options.tol else doubted(result, doubt)


def doubted(result: Result, doubt: float) -> Result:
    """With the status that is left when differences give the gradient no better than this."""
    reason = (
        f"Differences give the gradient here only to a relative {doubt:.0e}. Give jac, loosen tol, "
        "or look for noise, a kink or a large constant in the functions."
    )
    if result.status in _STUCK:
        return replace(result, reason=f"{result.reason} {reason}")
    status = Status.NEARLY_OPTIMAL if doubt <= LOOSEST_RESIDUAL else Status.FAILED
    return replace(result, status=status, reason=reason)


def _audit(model: CallableModel, result: Result) -> _Audit:
    x, multipliers = result.x, result._multipliers
    plain_slope = model.at(x).lagrangian_gradient(multipliers)
    doubt = model.refine_at(x, multipliers)
    point = model.at(x)
    slope, jacobian = point.lagrangian_gradient(multipliers), point.jacobian
    scale = max(1.0, largest(jacobian.values * multipliers[jacobian.pattern.rows]))
    # A slope of sure sign holds its variable on a bound, or else shows in the residuals.
    doubt[np.abs(slope) > doubt] = 0.0
    change = largest(slope - plain_slope)
    return _Audit(residuals(point, multipliers), change / scale, largest(doubt) / scale)
