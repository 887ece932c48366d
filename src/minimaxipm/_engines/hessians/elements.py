"""The variables in which each row of a problem may be curved."""

import numpy as np

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._base.sparse import Pattern
from minimaxipm._model.problem import Point, Problem


def curved_entries(problem: Problem) -> tuple[Pattern, Indices]:
    """The part of the evaluator's Jacobian that may vary with x, and its places in the whole."""
    whole, hessian = problem.evaluator.jacobian_pattern, problem.evaluator.hessian_pattern
    is_curved = np.full(problem.n, hessian is None)
    if hessian is not None:
        is_curved[hessian.rows] = is_curved[hessian.columns] = True
    is_level = np.zeros(problem.n, dtype=bool)
    is_level[problem.levels.variables] = True
    in_linear_row = (whole.rows < problem.m) | (problem.levels.weights is not None)
    places = np.flatnonzero(is_curved[whole.columns] & ~(is_level[whole.columns] & in_linear_row))
    return Pattern(whole.shape, whole.rows[places], whole.columns[places]), places


def all_entries(point: Point) -> Vector:
    """The evaluator's Jacobian at a point: the constraints' rows, then the objective's."""
    return np.concatenate([point.jacobian.values, point.gradient[point.nlp.gradient_columns]])
