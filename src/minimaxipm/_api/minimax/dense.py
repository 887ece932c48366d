"""A problem given by callables, on the dense path."""

from dataclasses import replace

import numpy as np

from minimaxipm._api.minimax.functions import Functions
from minimaxipm._base.arrays import Vector, largest
from minimaxipm._evaluators.callables.boundary import Entries
from minimaxipm._evaluators.callables.dense import DenseBlock, Stack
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
    """None if the problem is one for the general path."""
    statement, n = functions.statement, len(x)
    everything = [*functions.constraints, functions.objective]
    entries = n * sum(calls.size for calls in everything)
    if n > _MOST_VARIABLES or np.equal(*statement.bounds).all():
        return None
    if n > _FEW_VARIABLES or entries > _MOST_ENTRIES:
        given = (c.jacobian(x) for c in everything if not c.function.has_differences)
        sizes = [len(each.values) if isinstance(each, Entries) else each.size for each in given]
        estimated = n * sum(c.size for c in everything if c.function.has_differences)
        if sum(sizes) + estimated < _LEAST_DENSITY * entries or estimated > _MOST_ENTRIES:
            return None

    constraints = [DenseBlock(calls, x, statement.bounds) for calls in functions.constraints]
    objective = DenseBlock(functions.objective, x, statement.bounds, functions.maxima.relevance)
    sides = np.hstack([np.zeros((2, 0)), *(each.bounds for each in statement.constraints)])
    rows = Stack(constraints, [calls.size for calls in functions.constraints])
    problem = DenseProblem(objective, functions.maxima, rows, Bounds(*sides), statement.bounds)
    first = problem.at(x)
    # Exact second derivatives are put to better use by Newton's method.
    if not first.is_usable or (options.hessian == "exact" and not problem.is_own_model):
        return None
    filled = (
        np.count_nonzero(first.jacobian) + np.count_nonzero(first.normals)
        if n > _FEW_VARIABLES
        else entries
    )
    return first if filled >= _LEAST_DENSITY * entries else None


def doubt_in_differences(functions: Functions, first: Sample, outcome: DenseOutcome) -> float:
    """The relative error of the slopes. Rounding of δ in the values leaves δ^⅔ in them at best."""
    if not functions.statement.function.has_differences:
        return 0.0
    outlook, last = outcome.outlook, outcome.outlook.sample
    rows = outlook.multipliers.rows
    steepest = np.abs(last.jacobian[rows]) @ np.maximum(np.abs(first.x), np.abs(last.x))
    variation = max(outlook.variation, largest(steepest), abs(first.objective - last.objective))
    if not variation and functions.constraints:  # only a feasible point is asked for
        return 0.0
    return float((outlook.rounding / (variation or 1.0)) ** (2 / 3))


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
