"""A problem given by callables, on the dense path."""

from dataclasses import replace

import numpy as np

from minimaxipm._api.minimax.functions import Functions
from minimaxipm._base.arrays import Vector, largest
from minimaxipm._evaluators.callables.boundary import Entries
from minimaxipm._evaluators.callables.dense import DenseBlock, Stack
from minimaxipm._evaluators.callables.function import Calls
from minimaxipm._model.dense import DenseProblem, Sample
from minimaxipm._model.problem import Bounds
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.dense import DenseOutcome
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import bare_result

# Up to this many variables no sparsity repays its bookkeeping.
_FEW_VARIABLES = 100
_MOST_VARIABLES = 2000
_MOST_ENTRIES = 10**8
_LEAST_DENSITY = 0.1


def dense_start(functions: Functions, x: Vector, options: Options) -> Sample | None:
    """None if the problem is one for the general path: large and sparse, or undefined at x."""
    statement, n = functions.statement, len(x)
    everything = [*functions.constraints, functions.objective]
    entries = n * sum(calls.size for calls in everything)
    is_large = n > _FEW_VARIABLES or entries > _MOST_ENTRIES
    if n > _MOST_VARIABLES or np.equal(*statement.bounds).all():
        return None
    if (
        is_large
        and sum(_stored_entries(calls, x) for calls in everything) < _LEAST_DENSITY * entries
    ):
        return None

    constraints = [DenseBlock(calls, x, statement.bounds) for calls in functions.constraints]
    first = DenseProblem(
        DenseBlock(functions.objective, x, statement.bounds, functions.maxima.relevance),
        functions.maxima,
        Stack(constraints, [calls.size for calls in functions.constraints]),
        Bounds(*np.hstack([np.zeros((2, 0)), *(each.bounds for each in statement.constraints)])),
        statement.bounds,
        hessian=functions.lagrangian_hessian if options.hessian == "exact" else None,
    ).at(x)
    if not first.is_usable:
        return None
    if first.problem.is_own_model and statement.has_differences:  # they are exact now
        return first
    if (
        is_large
        and sum(map(np.count_nonzero, (first.jacobian, first.normals))) < _LEAST_DENSITY * entries
    ):
        return None
    return first


def _stored_entries(calls: Calls, x: Vector) -> int:
    """Of its Jacobian. Differences are taken as dense where that would fit in memory."""
    if calls.function.has_differences:
        return calls.size * len(x) if calls.size * len(x) <= _MOST_ENTRIES else 0
    jacobian = calls.jacobian(x)
    return len(jacobian.values) if isinstance(jacobian, Entries) else jacobian.size


def doubt_in_differences(functions: Functions, first: Sample, outcome: DenseOutcome) -> float:
    """The relative error of the slopes. Rounding of δ in the values leaves δ^⅔ in them at best."""
    if not functions.statement.function.has_differences:
        return 0.0
    outlook, last = outcome.outlook, outcome.outlook.sample
    rows = outlook.multipliers.rows
    steepest = np.abs(last.jacobian[rows]) @ np.maximum(np.abs(first.x), np.abs(last.x))
    variation = max(outlook.variation, largest(steepest), abs(first.objective - last.objective))
    if not steepest.any() and functions.constraints:  # only a feasible point is asked for
        return 0.0
    terms = np.abs(last.values[rows]) + np.abs(last.jacobian[rows]) @ np.abs(last.x)
    rounding = 2 * last.problem.functions.precision * float(outlook.multipliers.weights @ terms)
    return float((rounding / (variation or 1.0)) ** (2 / 3))


def dense_result(
    functions: Functions, outcome: DenseOutcome, options: Options, monitor: Monitor
) -> Result:
    statement, outlook = functions.statement, outcome.outlook
    sample, absolute = outlook.sample, functions.maxima.absolute
    multipliers = sample.problem.row_multipliers(outlook.multipliers.prices)
    at_lower, at_upper = outcome.bound_multipliers
    weights = outcome.weights
    # As the general path lays them out: the constraints, each +f, and each -f.
    below = np.where(absolute, (weights - outcome.forces.real) / 2, 0.0)
    names = statement.variable_names, statement.constraint_names
    result = replace(
        bare_result(outcome.status, outcome.reason, sample.x, *names, options, monitor),
        gap=outcome.gap,
        weights=weights,
        active=outcome.active,
        duals=-multipliers + 0.0,
        lower_duals=at_lower,
        upper_duals=-at_upper + 0.0,
        _multipliers=np.concatenate([multipliers, weights - below, below[absolute]]),
        **outlook.residuals._asdict(),
    )
    return functions.answer(result, sample.values)
