"""The step that the convex model at a point proposes, found on the functions that can matter."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector, largest
from minimaxipm._engines.dense.conic import ConicModel, Layout, Region
from minimaxipm._engines.dense.interior import Enough
from minimaxipm._model.dense import DenseProblem, Maxima, Multipliers, Sample

# A group is screened once its Newton systems cost more than a few solves on a part of it.
_MANY_FUNCTIONS = 2500
_MANY_PER_VARIABLE = 100
_ROUGH = 0.01  # accuracy that is enough to tell which functions are missing
_BATCH_PER_VARIABLE = 8
_LEAST_BATCH = 100

_LEAST_STRICTNESS, _MOST_STRICTNESS = 10.0, 1e12


class Plan(NamedTuple):
    model: ConicModel
    step: Vector
    multipliers: Multipliers
    fall: float  # of the objective's model, curvature included
    error: float  # of the model's solution
    violations: Vector  # of the linearised constraints, after the step
    rates: Vector  # what each excess would be worth, if it changed with x as the objective does
    strictness: float  # the penalties are the rates times this
    newton_steps: int

    @property
    def pressure(self) -> float:
        """The largest multiplier, as a share of its penalty."""
        return largest(self.multipliers.prices / self.rates) / self.strictness

    @property
    def is_saturated(self) -> bool:
        """Whether the model leaves some constraint broken."""
        return self.pressure > 0.9

    @property
    def is_hopeless(self) -> bool:
        """Whether it does so by a clear margin, at a penalty that dwarfs the objective."""
        penalty = self.strictness * float(self.rates @ self.violations)
        return (
            self.is_saturated and self.strictness >= _MOST_STRICTNESS and penalty > 1e3 * self.error
        )


class Planner:
    """Keeps, from one point to the next, the working set and the strictness of the penalties."""

    def __init__(self, first: Sample) -> None:
        self._problem = problem = first.problem
        self._batch = max(_LEAST_BATCH, _BATCH_PER_VARIABLE * len(first.x))
        self._strictness, self._worth = _LEAST_STRICTNESS, 0.0
        self._use(_first_working_set(problem, len(first.x), self._batch))

    def plan(
        self, here: Sample, root: Matrix, region: Region, units: Vector, enough: Enough
    ) -> Plan:
        """Penalties rise for as long as that buys much feasibility (Byrd, Nocedal, Waltz, 2008)."""
        if self._working is not None:
            self._admit(self._highest(here.depths, here.depths == 0))
        rates = self._rates(here, units)
        plan = self._screened(here, root, region, rates, self._strictness, enough)
        while plan.is_saturated and plan.strictness < _MOST_STRICTNESS:
            stricter = self._screened(here, root, region, rates, 100 * plan.strictness, enough)
            now, left, least = (rates @ each.violations for each in (here, plan, stricter))
            if region.is_boxed and least > 0.01 * left and now - left >= 0.5 * (now - least):
                break
            plan = stricter._replace(newton_steps=plan.newton_steps + stricter.newton_steps)
        is_needless = plan.pressure < 0.01 and plan.strictness > _LEAST_STRICTNESS
        self._strictness = plan.strictness / (10 if is_needless else 1)
        return plan

    def _rates(self, here: Sample, units: Vector) -> Vector:
        if not len(here.excesses):
            return np.zeros(0)
        changes = np.abs(here.jacobian[self._layout.rows]) @ units
        # Slowly down, since at a smooth minimum the slopes vanish.
        worth = max(float(changes.mean()) * self._problem.maxima.count, 0.1 * self._worth)
        self._worth = worth or 1.0
        spans = np.maximum(np.abs(here.normals) @ units, 1e-3 * np.abs(here.excesses))
        return np.asarray(np.clip(self._worth / np.where(spans > 0, spans, 1.0), 1e-305, 1e290))

    def _screened(
        self,
        here: Sample,
        root: Matrix,
        region: Region,
        rates: Vector,
        strictness: float,
        enough: Enough,
    ) -> Plan:
        """Solve on the working set, scan all the linear models, and admit those that stand out."""
        maxima, steps = self._problem.maxima, 0

        def roughly(fall: float) -> float:
            return max(enough(fall), _ROUGH * min(abs(fall), abs(here.objective - fall)))

        while True:
            layout = self._layout
            model = ConicModel(layout, here, root, strictness * rates, region)
            for accuracy in (enough,) if self._working is None else (roughly, enough):
                step, error = model.solve(accuracy)
                pieces = maxima.pieces(here.values + here.jacobian @ step)
                if self._admit_those_above(pieces):
                    break
            steps += model.newton_steps
            if self._layout is layout:
                break
        bend = root @ step
        fall = here.objective - float(maxima.tops(pieces).sum() + bend @ bend / 2)
        violations = self._problem.sides.violations(here.excesses + here.normals @ step)
        y = model.multipliers()
        return Plan(model, step, y, fall, error, violations, rates, strictness, steps)

    def _admit_those_above(self, pieces: Vector) -> bool:
        if self._working is None:
            return False
        tops = self._layout.maxima.tops(pieces[self._layout.rows])
        depths = self._problem.maxima.spread(tops) - pieces
        if not self._admit(self._highest(depths, depths < 0)):
            return False
        # Those just below would otherwise cost a round each.
        self._admit(np.argpartition(depths, self._batch)[: self._batch])
        return True

    def _highest(self, depths: Vector, is_wanted: Mask) -> Indices:
        """Two batches at most: the highest, and an even spread that reaches the lower peaks."""
        wanted = np.flatnonzero(is_wanted)
        if len(wanted) <= 2 * self._batch:
            return wanted
        highest = np.argpartition(depths[wanted], self._batch)[: self._batch]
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
        self._layout = Layout(maxima, rows, self._problem.sides)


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
