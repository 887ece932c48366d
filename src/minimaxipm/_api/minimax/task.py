"""Solves a problem given by callables: on the dense path if it suits, and else the general one."""

from dataclasses import replace

import numpy as np

from minimaxipm._api.minimax.dense import dense_result, dense_start, doubt_in_differences
from minimaxipm._api.minimax.functions import Functions
from minimaxipm._api.minimax.general import doubted, solve_general
from minimaxipm._api.minimax.model import CallableModel
from minimaxipm._api.minimax.statement import Statement
from minimaxipm._base.arrays import Vector
from minimaxipm._evaluators.callables.boundary import with_user_errors
from minimaxipm._model.optimality import LOOSEST_RESIDUAL
from minimaxipm._model.problem import Bounds, Start
from minimaxipm._model.start import COLD_MARGIN, WARM_MARGIN
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.dense import solve_dense, suits
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import bare_result
from minimaxipm._status import Status

_LEAST_DOUBT = 1e-6  # of differences in double precision, with room to spare
_STALLED = Status.NEARLY_OPTIMAL, Status.FAILED


class CallableTask:
    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self.bounds = statement.bounds

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        with np.errstate(all="ignore"):
            return with_user_errors(lambda: self._solve(start, options, monitor))

    def _solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        x = _off_the_bounds(
            self.bounds, start.x, WARM_MARGIN if options.warm_start else COLD_MARGIN
        )
        try:
            functions = Functions(self._statement, x)
            result = _by_either_path(functions, start, x, options, monitor)
        except MemoryError:
            names = self._statement.variable_names, self._statement.constraint_names
            return bare_result(Status.FAILED, "out of memory", x, *names, options, monitor)
        if functions.objective.precision > _LEAST_DOUBT**2:
            result = _in_single_precision(result)
        hint = _hint(functions, result.status)
        return replace(result, reason=f"{result.reason} {hint}") if hint else result


def _by_either_path(
    functions: Functions, start: Start, x: Vector, options: Options, monitor: Monitor
) -> Result:
    """Where the dense path gets nowhere, the general one finds a way on, or tells the cause."""
    if not (suits(options) and (first := dense_start(functions, x, options))):
        return solve_general(functions, start, options, monitor)
    if options.check_derivatives:
        CallableModel(functions, x, with_hessian=options.hessian == "exact").check_derivatives(x)
    outcome = solve_dense(first, options, monitor)
    monitor.book("evaluate", functions.seconds)
    monitor.end_phase("engine")
    result = dense_result(functions, outcome, options, monitor)
    if outcome.status.code < Status.INFEASIBLE.code or outcome.status is Status.FAILED:
        doubt = doubt_in_differences(functions, first, outcome)
        if doubt > max(options.tol, _LEAST_DOUBT):
            return doubted(result, doubt)
    if outcome.status not in _STALLED:
        return result

    monitor.note("No answer on the dense path: going on by the general one")
    settings = replace(options, warm_start=False, check_derivatives=False)
    other = solve_general(
        functions, Start(x if outcome.has_run_off else result.x), settings, monitor
    )
    result = replace(result, nit=other.nit, history=other.history, counts=other.counts)
    if outcome.status is Status.NEARLY_OPTIMAL and not other.success:
        return result
    is_lower = outcome.outlook.is_feasible and not other.fun <= result.fun
    if is_lower and other.status.code >= Status.ITERATION_LIMIT.code:
        return replace(result, status=other.status, reason=other.reason)
    return replace(other, options=result.options)


def _off_the_bounds(bounds: Bounds, x: Vector, margin: float) -> Vector:
    """A start that is within them stays, however near: 1e-12 may be a capacitance."""
    is_within = (bounds.lower < x) & (x < bounds.upper)
    if is_within.all():
        return x
    nearest = bounds.clip(x)
    sizes = np.minimum(np.where(nearest == 0, 1.0, np.abs(nearest)), bounds.upper - bounds.lower)
    return np.where(is_within, x, nearest + margin * np.where(x <= bounds.lower, sizes, -sizes))


def _in_single_precision(result: Result) -> Result:
    """Rounding this coarse excuses only so much: the user may well have expected more."""
    remark = "fun returns single precision, as JAX does unless jax_enable_x64 is set"
    if result.success and result.gap > LOOSEST_RESIDUAL * abs(result.fun):
        reason = f"The objective is known only to {result.gap:.0e}, since {remark}."
        return replace(result, status=Status.NEARLY_OPTIMAL, reason=reason)
    return replace(result, warnings=(*result.warnings, remark))


def _hint(functions: Functions, status: Status) -> str:
    """On the two mistakes that people make first."""
    if functions.objective.size == 1 and status in _STALLED:
        return (
            "fun returns one number. If it takes the maximum itself, return the vector instead: "
            "the solver needs each smooth function."
        )
    if (
        functions.objective.size > 1
        and status is Status.UNBOUNDED
        and not functions.maxima.absolute.any()
    ):
        return "If the values are the errors of a fit, pass absolute=True."
    return ""
