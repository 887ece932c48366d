"""Step 0: slacks and duals to go with the start. The papers leave them open."""

import numpy as np

from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual
from minimaxipm._model.problem import Start

_LEAST_COLD = 1.0
_LEAST_WARM = 1e-4


def interior_start(system: NewtonSystem, start: Start) -> PrimalDual:
    """Each level is on its largest function, and shares its weight equally among them all."""
    problem = system.problem
    levels, rows = problem.levels, problem.inequality_count
    assert levels.weights is not None
    point = problem.with_levels(problem.at(start.x), 0.0)
    multipliers = np.zeros(problem.m)
    multipliers[:rows] = 1.0
    multipliers[: levels.function_count] = (levels.weights / levels.sizes)[levels.of_function]
    least_slack, bound_duals = _LEAST_COLD, np.ones(len(system.bounded))

    if start.multipliers is not None:
        multipliers = np.where(np.isfinite(start.multipliers), start.multipliers, multipliers)
        multipliers[:rows] = np.maximum(multipliers[:rows], _LEAST_WARM**2)
        pull = system.signs * point.lagrangian_gradient(multipliers)[system.bounded]
        least_slack, bound_duals = _LEAST_WARM, np.maximum(pull, _LEAST_WARM**2)

    slacks = np.maximum(np.abs(point.constraints[:rows]), least_slack)
    return PrimalDual(
        point,
        np.concatenate([slacks, system.distances(point.x)]),
        np.concatenate([multipliers[:rows], bound_duals]),
        multipliers[rows:],
    )
