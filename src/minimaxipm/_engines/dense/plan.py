"""The step that the convex model at a point proposes, found on the functions that can matter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._engines.dense.conic import ConicModel, Layout, Region
from minimaxipm._model.dense import DenseProblem, Maxima, Multipliers, Sample

# A group is screened once its Newton systems cost more than a few solves on a part of it.
_MANY_FUNCTIONS = 1500
_MANY_PER_VARIABLE = 40
_BATCH_PER_VARIABLE = 8
_LEAST_BATCH = 100

_FIRST_STRICTNESS, _MOST_STRICTNESS = 10.0, 1e12


class Plan(NamedTuple):
    model: ConicModel
    step: Vector
    multipliers: Multipliers
    error: float  # of the model's solution
    values: Vector  # of the functions' linear models after the step
    excesses: Vector
    violations: Vector
    fall: float  # of the objective's model, curvature included
    is_saturated: bool  # whether the model leaves some constraint broken


class Planner:
    """Keeps, from one point to the next, the working set and the strictness of the penalties."""

    def __init__(self, first: Sample) -> None:
        self._problem = problem = first.problem
        self._is_complex = np.iscomplexobj(first.values)
        self._batch = max(_LEAST_BATCH, _BATCH_PER_VARIABLE * len(first.x))
        self._strictness = _FIRST_STRICTNESS
        self._worth = 0.0
        self._working: Mask | None = None
        self._use(_first_working_set(problem, len(first.x), self._batch))
        self.penalties: Vector = np.zeros(len(first.excesses))
        self.steps = 0

    def plan(
        self,
        here: Sample,
        root: Matrix,
        region: Region,
        units: Vector,
        enough: Callable[[float], float],
    ) -> Plan:
        """Penalties rise for as long as that buys much feasibility (Byrd, Nocedal, Waltz, 2008)."""
        self._admit(self._highest(here.values, self._problem.maxima.depths(here.values) == 0))
        rates = self._rates(here, units)
        plan = self._screened(here, root, self._strictness * rates, region, enough)
        while plan.is_saturated and self._strictness < _MOST_STRICTNESS:
            stricter = self._screened(here, root, 100 * self._strictness * rates, region, enough)
            now, left, least = (rates @ each.violations for each in (here, plan, stricter))
            if least > 0.01 * left and now - left >= 0.5 * (now - least):
                break
            self._strictness, plan = 100 * self._strictness, stricter
        self.penalties, self.rates = self._strictness * rates, rates
        if (np.abs(plan.multipliers.prices) < 0.01 * self.penalties).all():
            self._strictness = max(_FIRST_STRICTNESS, self._strictness / 10)
        return plan

    def _rates(self, here: Sample, units: Vector) -> Vector:
        """What each excess would be worth, if it and the objective changed alike with x."""
        if not len(here.excesses):
            return np.zeros(0)
        changes = np.abs(here.jacobian[self._layout.rows]) @ units
        worth = self._worth = (
            max(float(changes.mean()) * self._problem.maxima.count, 0.1 * self._worth) or 1.0
        )
        spans = np.maximum(np.abs(here.normals) @ units, 1e-3 * np.abs(here.excesses))
        return np.asarray(worth / np.where(spans > 0, spans, 1.0))

    def _screened(
        self,
        here: Sample,
        root: Matrix,
        penalties: Vector,
        region: Region,
        enough: Callable[[float], float],
    ) -> Plan:
        """Solve on the working set, scan all the linear models, and admit those that stand out."""
        problem = self._problem
        while True:
            layout = self._layout
            model = ConicModel(layout, here, root, penalties, region)
            step, error = model.solve(enough)
            self.steps += model.steps
            values = here.values + here.jacobian @ step
            if self._working is None:
                break
            pieces = problem.maxima.pieces(values)
            tops = layout.maxima.tops(pieces[layout.rows])
            if not self._admit(self._highest(values, pieces > tops[problem.maxima.groups])):
                break
        excesses, bend = here.excesses + here.normals @ step, root @ step
        fall = here.objective - problem.maxima.total(values) - float(bend @ bend) / 2
        violations = problem.sides.violations(excesses)
        y = model.multipliers()
        is_saturated = bool((np.abs(y.prices) > 0.9 * penalties).any())
        return Plan(model, step, y, error, values, excesses, violations, fall, is_saturated)

    def _highest(self, values: Vector, is_wanted: Mask) -> Indices:
        """Two batches at most: the highest, and an even spread that reaches the lower peaks."""
        wanted = np.flatnonzero(is_wanted)
        if len(wanted) <= 2 * self._batch or self._working is None:
            return wanted
        depths = self._problem.maxima.depths(values)[wanted]
        highest = np.argpartition(depths, self._batch)[: self._batch]
        return np.append(wanted[highest], wanted[:: len(wanted) // self._batch])

    def _admit(self, rows: Indices) -> bool:
        if self._working is None or self._working[rows].all():
            return False
        self._working[rows] = True
        self._use(self._working)
        return True

    def _use(self, working: Mask | None) -> None:
        self._working, maxima = working, self._problem.maxima
        rows = slice(None) if working is None else np.flatnonzero(working)
        if working is not None:
            maxima = Maxima(maxima.groups[rows], maxima.absolute[rows])
        self._layout = Layout(maxima, rows, self._is_complex)


def _first_working_set(problem: DenseProblem, n: int, batch: int) -> Mask | None:
    """An even spread over each large group, and all of the others. None if no group is large."""
    maxima = problem.maxima
    large = np.flatnonzero(maxima.sizes > max(_MANY_FUNCTIONS, _MANY_PER_VARIABLE * n))
    if not len(large):
        return None
    working = np.ones(len(maxima.groups), dtype=bool)
    for group in large:
        members = np.flatnonzero(maxima.groups == group)
        working[members] = False
        working[members[np.linspace(0, len(members) - 1, 2 * batch).astype(np.intp)]] = True
    return working
