"""Feasibility restoration: the same descent, on the violation of the constraints."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.sparse import Pattern
from minimaxipm._engines.ipm.barrier import Pace
from minimaxipm._engines.ipm.descent import Descent
from minimaxipm._engines.ipm.simulation import simulated
from minimaxipm._engines.ipm.start import cold_start
from minimaxipm._engines.protocol import Breakdown, Infeasible, Iterate
from minimaxipm._evaluators.protocol import Evaluator
from minimaxipm._evaluators.selected import SelectedEvaluator, Selection
from minimaxipm._model.optimality import LOOSEST_VIOLATION, residuals, violation
from minimaxipm._model.problem import Bounds, Levels, Point, Problem
from minimaxipm._model.start import inside
from minimaxipm._options import Options

_REDUCTION = 0.1
_FIRST_MU = 0.3  # as a share of the mean violation
_PATIENCE = 30
_ROUGH_PROGRESS = 1e-3, 8  # the least gain, and the steps that may go without it
_MOST_ESCAPES = 5
_STATIONARY = 1e-5
_SIMULATED: dict[str, float | str] = {"mu": 0.0, "shift": 0.0, "step": 0.0, "phase": "simulate"}

Phase = Generator[Iterate, None, tuple[Point, bool]]


class Restoration:
    def __init__(
        self, problem: Problem, start: Point, options: Options, *, simulates: bool
    ) -> None:
        self._problem, self._options = problem, options
        self._unsimulated = start if simulates else None
        self._unused_start: Point | None = start
        self._least = np.inf

    def restore(self, point: Point) -> Generator[Iterate, None, Point]:
        """A point much less infeasible than this one, and than those of all earlier restorations.

        The steps so far may have led astray, so the start is tried once more before the model is
        called infeasible.
        """
        entry = min(self._total(point), self._least)
        goal = _REDUCTION * entry
        if simulation := self._simulation(goal):
            point = simulation
            yield Iterate(point, np.zeros(self._problem.m), _SIMULATED, is_detour=True)
        point, is_minimum = yield from self._lessen(point, goal)
        if self._total(point) > 0.9 * entry and self._unused_start:
            start, self._unused_start = self._unused_start, None
            point, is_minimum = yield from self._lessen(start, goal)
        if self._total(point) <= 0.9 * entry:
            self._least = max(self._total(point), LOOSEST_VIOLATION)
            return point
        if is_minimum and violation(self._problem.with_levels(point, 0.0)) > LOOSEST_VIOLATION:
            raise Infeasible("the violation of the constraints is at a local minimum")
        raise Breakdown("no step lessens the violation of the constraints")

    def _simulation(self, goal: float) -> Point | None:
        """Of the start, whose controls have not been led astray. It is tried once."""
        start, self._unsimulated = self._unsimulated, None
        if start is None or self._total(start) <= LOOSEST_VIOLATION:
            return None
        point = simulated(self._problem, start)
        is_better = self._total(point) <= min(goal, _REDUCTION * self._total(start))
        return point if is_better and point.is_usable else None

    def _lessen(self, point: Point, goal: float) -> Phase:
        """Until the total is down to `goal`, or can fall no further. Says if it is at a minimum.

        The first descent is a rough one. Sharp kinks would gather the violation in a few rows, and
        then hold all the others so tight that only tiny steps could move it.
        """
        if self._total(point) <= goal:
            return point, False
        problem, no_multipliers = self._problem, np.zeros(self._problem.m)
        relaxed = violation_problem(problem)
        descent = Descent(relaxed, self._options)
        x, error = np.append(point.x, np.zeros(relaxed.levels.count)), np.inf
        for pace in (Pace.ROUGH, *[Pace.USUAL] * _MOST_ESCAPES):
            first = relaxed.with_levels(relaxed.at(inside(relaxed.bounds, x, 1e-8, 1.0)), 0.0)
            w = cold_start(descent.newton, first, _FIRST_MU * first.objective / relaxed.m)
            gain, patience = _ROUGH_PROGRESS if pace is Pace.ROUGH else (_STATIONARY, _PATIENCE)
            least, idle_steps = np.inf, 0
            for advance in descent.steps(w, pace):
                w = advance.w
                point = problem.at(w.point.x[: problem.n])
                details = advance._replace(phase="restore").details
                yield Iterate(point, no_multipliers, details, is_detour=True)
                if self._total(point) <= goal:
                    return point, False
                tight = relaxed.with_levels(w.point, 0.0)
                error = residuals(tight, w.multipliers).worst
                idle_steps = 0 if tight.objective < (1 - gain) * least else idle_steps + 1
                least = min(least, tight.objective)
                if (
                    error <= (self._options.tol if idle_steps < 3 else _STATIONARY)
                    or idle_steps > patience
                ):
                    break
            if pace is Pace.ROUGH:
                x = w.point.x
                continue
            if error > _STATIONARY:
                return point, False
            model = descent.surveyor.at(tight, w.multipliers, 1e-8 * tight.objective)
            if (lower := model.lower_neighbour()) is None:
                return point, True
            x = lower[0].x
        return point, False

    def _total(self, point: Point) -> float:
        excess: Vector = point.constraints - self._problem.row_bounds.clip(point.constraints)
        return float(np.abs(excess[self._problem.levels.function_count :]).sum())


def violation_problem(problem: Problem) -> Problem:
    """Minimise the sum of all |hᵢ(x)| and max(gᵢ(x), 0).

    Its variables are those of `problem`, then its own levels.
    """
    rows = np.arange(problem.levels.function_count, problem.m)
    count, n, owners = len(rows), problem.n, np.arange(len(rows))
    if problem.norms:  # the two rows of a norm stay one cone, under one level
        owners = np.unique(problem.norms.first_rows()[rows], return_inverse=True)[1]
        rows, owners = rows[np.argsort(owners, kind="stable")], np.sort(owners)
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
    of_function = np.repeat(owners, 2)
    level_count = int(of_function.max(initial=0)) + 1
    levels = Levels(n + np.arange(level_count), of_function, np.ones(level_count))
    free = np.full(level_count, np.inf)
    bounds = Bounds(np.append(problem.bounds.lower, -free), np.append(problem.bounds.upper, free))
    if problem.norms:
        evaluator = problem.norms.selected(selection, lambda source: _UnderLevels(source, levels))
    else:
        evaluator = _UnderLevels(SelectedEvaluator(problem.evaluator, selection), levels)
    return Problem(evaluator, bounds, 2 * count, levels)


class _UnderLevels:
    """Subtracts its level from each of the first rows, and adds all levels to the last."""

    def __init__(self, source: Evaluator, levels: Levels) -> None:
        self._source, self._levels = source, levels
        pattern, m = source.jacobian_pattern, levels.function_count
        height, self._n = pattern.shape
        width = self._n + levels.count
        self.jacobian_pattern, self._places = Pattern.merged(
            (height, width),
            np.concatenate([pattern.rows, np.arange(m), np.full(levels.count, height - 1)]),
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
        heights, values = x[self._n :], self._source.values(x[: self._n]).copy()
        values[: self._levels.function_count] -= heights[self._levels.of_function]
        values[-1] += heights.sum()
        return values

    def jacobian(self, x: Vector) -> Vector:
        entries = np.empty(self.jacobian_pattern.size)
        entries[self._places] = np.append(self._source.jacobian(x[: self._n]), self._level_entries)
        return entries

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        return self._source.hessian(x[: self._n], weights)
