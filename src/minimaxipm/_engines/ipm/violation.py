"""The violation of the constraints as one more minimax problem, which is feasible at every x."""

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.sparse import Pattern
from minimaxipm._evaluators.protocol import Evaluator
from minimaxipm._evaluators.selected import SelectedEvaluator, Selection
from minimaxipm._model.problem import Bounds, Levels, Problem


def violation_problem(problem: Problem, *, summed: bool) -> Problem:
    """Minimise the sum, or else the largest, of all |hᵢ(x)| and max(gᵢ(x), 0).

    Its variables are those of `problem`, then its own levels.
    """
    rows = np.arange(problem.levels.function_count, problem.m)
    count, n = len(rows), problem.n
    # Each row comes twice: as it is, then as 0 or, for an equality, negated.
    factors = np.ones((count, 2))
    factors[:, 1] = np.where(rows < problem.inequality_count, 0.0, -1.0)
    # The objective comes along with the factor 0, so that the steps stay within its domain.
    selection = Selection(
        np.append(np.repeat(rows, 2), problem.m),
        np.append(factors, 0.0),
        np.zeros(2 * count + 1),
        np.arange(n),
        np.ones(n),
        np.zeros(n),
    )
    level_count = count if summed else 1
    of_function = np.arange(2 * count) // 2 % level_count
    levels = Levels(n + np.arange(level_count), of_function, np.ones(level_count))
    free = np.full(level_count, np.inf)
    bounds = Bounds(np.append(problem.bounds.lower, -free), np.append(problem.bounds.upper, free))
    evaluator = _UnderLevels(SelectedEvaluator(problem.evaluator, selection), levels)
    return Problem(evaluator, bounds, 2 * count, levels)


class _UnderLevels:
    """Subtracts its level from each constraint, and adds all levels to the objective."""

    def __init__(self, source: Evaluator, levels: Levels) -> None:
        self._source, self._levels = source, levels
        pattern, m = source.jacobian_pattern, levels.function_count
        self._n = pattern.shape[1]
        width = self._n + levels.count
        self.jacobian_pattern, self._places = Pattern.merged(
            (m + 1, width),
            np.concatenate([pattern.rows, np.arange(m), np.full(levels.count, m)]),
            np.concatenate(
                [pattern.columns, levels.variables[levels.of_function], levels.variables]
            ),
        )
        self._level_entries = np.append(-np.ones(m), np.ones(levels.count))

    @property
    def hessian_pattern(self) -> Pattern | None:
        pattern, width = self._source.hessian_pattern, self.jacobian_pattern.shape[1]
        return None if pattern is None else Pattern((width, width), pattern.rows, pattern.columns)

    def values(self, x: Vector) -> Vector:
        heights = x[self._n :]
        terms = np.append(-heights[self._levels.of_function], heights.sum())
        return self._source.values(x[: self._n]) + terms

    def jacobian(self, x: Vector) -> Vector:
        entries = np.empty(self.jacobian_pattern.size)
        entries[self._places] = np.append(self._source.jacobian(x[: self._n]), self._level_entries)
        return entries

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        return self._source.hessian(x[: self._n], weights)
