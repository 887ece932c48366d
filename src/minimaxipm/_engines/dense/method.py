"""Sequential convex programming in a box, after Madsen (1975) and Fletcher (1981).

Each step minimises a convex model in which only the functions are linearised: maxima, absolute
values and moduli are kept as they are. An affine problem is its own model, and needs no box. The
model's fall is also the estimate of the gap, which no change of basis or of units can alter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, largest
from minimaxipm._engines.dense import audit, curvature
from minimaxipm._engines.dense.conic import Region
from minimaxipm._engines.dense.plan import Plan, Planner
from minimaxipm._engines.dense.search import Move, Search
from minimaxipm._engines.protocol import Breakdown
from minimaxipm._linalg.normal import triangle_of
from minimaxipm._model.dense import Outlook, Sample, Yardstick
from minimaxipm._model.problem import Bounds

_FIRST_REACH, _WARM_REACH, _AUDIT_REACH = 0.5, 0.05, 10.0  # in units of the variables
_ROUGH = 1e-3  # the error allowed in a model's solution, as a share of its fall
_FINE = 1e-9  # and as a share of the objective
_COLLAPSE = 1e-4  # an objective that falls to this share is better seen afresh, on its new scale
_MOST_POLISHING = 8
_MOST_FUTILE_AUDITS = 2
_RUNAWAY = 1e18


class RunOff(Breakdown):
    """x has grown beyond all measure, as it does if the problem is unbounded."""


class DenseIterate(NamedTuple):
    outlook: Outlook
    is_audited: bool  # only then is its gap to be trusted
    details: dict[str, float | str]


def iterates(first: Sample, tol: float, *, warm: bool) -> Iterator[DenseIterate]:
    """Yields the start, and then once after each step. Raises `Breakdown` if it gets nowhere."""
    descent = _Descent(first, tol, warm)
    while True:
        outlook = descent.plan()
        is_audited = descent.wants_audit(outlook)
        if is_audited:
            outlook = descent.audit(outlook)
        yield DenseIterate(outlook, is_audited, descent.details)
        if arrival := descent.step(outlook):
            yield DenseIterate(arrival, True, descent.details)


class _Descent:
    def __init__(self, first: Sample, tol: float, warm: bool) -> None:
        self._here, self._problem, self._tol = first, first.problem, tol
        self._yardstick = Yardstick(first, tol)
        self._planner, self._search = Planner(first), Search(first)
        self._root: Matrix = np.zeros((0, len(first.x)))
        self._reach: Vector | None = None  # the box's half-widths
        self._first_reach = _WARM_REACH if warm else _FIRST_REACH
        self._outlook: Outlook | None = None
        self._expected = np.inf
        self._way_down: Sample | None = None
        self._is_stuck = False
        self._polishing: list[float] = []
        self._steps_unaudited = self._futile_audits = self._failed_audits = 0
        self._audited_merit = np.inf
        self.details: dict[str, float | str] = {"reach": 0.0, "step": 0.0, "newton": "0"}

    def plan(self) -> Outlook:
        if self._reach is None and not self._problem.is_affine:
            self._reach = self._first_reach * self._yardstick.units(self._here.x)
        rough = 0.0 if self._reach is None else _ROUGH
        return self._planned(self._root, self._reach, rough)

    def wants_audit(self, outlook: Outlook) -> bool:
        """Where the model promises nothing more. Then x still improves while the slope falls."""
        self._steps_unaudited += 1
        if self._is_stuck or self._steps_unaudited > 20 + 2 * len(self._here.x):
            return True
        if not outlook.is_settled:
            self._polishing = []
            return False
        slopes = self._polishing = [*self._polishing, outlook.slope]
        has_stopped = len(slopes) > 2 and min(slopes[-2:]) > 0.5 * min(slopes[:-2])
        return outlook.slope <= 0.1 * self._tol or has_stopped or len(slopes) > _MOST_POLISHING

    def audit(self, outlook: Outlook) -> Outlook:
        """The model again, with the best derivatives, measured curvature and a wide box."""
        here, units = self._here, self._yardstick.units(self._here.x)
        merit = self._search.merit(here)
        is_futile = not merit < self._audited_merit - outlook.allowed
        self._futile_audits = self._futile_audits + 1 if is_futile else 0
        if self._plan.is_saturated and (self._is_stuck or is_futile):
            raise Breakdown("no step lessens the violation of the constraints")
        if self._is_stuck or is_futile:
            self._yardstick.noise = 2 * audit.hidden_rounding(here, outlook.multipliers)
        self._audited_merit, self._steps_unaudited, self._is_stuck = merit, 0, False
        self._polishing = []

        self._here = here.with_best_derivatives()
        if self._plan.is_saturated:
            return outlook
        if self._problem.is_affine:
            return self._planned(self._root[:0], None, 0.0)
        plan, size = self._plan, self._region(None).size
        measured = audit.measure(
            here, plan, self._root, units, size, outlook.allowed, self._failed_audits > 0
        )
        self._expected = max(self._expected, 1e-3 * size)
        outlook = self._planned(measured.root, _AUDIT_REACH * units, _ROUGH)
        if outlook.is_settled or len(measured.doubtful.T):
            self._way_down = audit.lower_neighbour(
                self._here, self._plan, measured.doubtful, units, self._search, outlook
            )
        if self._way_down:
            fall = merit - self._search.merit(self._way_down)
            outlook = outlook._replace(gap=max(outlook.gap, fall))
        self._failed_audits += 1
        # Where nothing was measured a little of the old curvature stays, for BFGS to build on.
        if len(self._root) or len(measured.root):
            old = self._root if len(self._root) else curvature.spherical(size, units, units)
            self._root = triangle_of(np.vstack([measured.root, 0.01 * old]))
        return outlook

    def step(self, outlook: Outlook) -> Outlook | None:
        """Returns the outlook at the new point, if the step was all that an affine model needed."""
        here, plan = self._here, self._plan
        if self._futile_audits >= _MOST_FUTILE_AUDITS:
            raise Breakdown("the steps have stopped making progress")
        if lower := self._way_down:
            self._here, self._way_down, self._expected = lower, None, np.inf
            self._reach = self._root[:0].sum(axis=0) + _FIRST_REACH * self._yardstick.units(lower.x)
            return None
        move = self._search.along(here, plan, self._planner, outlook.rounding)
        if move is None:
            self._is_stuck = True
            return None
        self._here = there = move.sample
        units = self._yardstick.units(there.x)
        if largest(there.x / self._yardstick.first_units) > _RUNAWAY:
            raise RunOff("x is running off")
        self.details |= {"step": move.length}
        self._expected = max(move.fall, plan.error)
        if move.fall > 100 * outlook.rounding:
            self._yardstick.noise = 0.0
        if self._problem.is_affine and self._reach is None:
            return self._arrival(outlook, move)
        if not plan.is_saturated:  # or the multipliers are the penalties, and mean nothing
            y = plan.multipliers
            change = there.lagrangian_gradient(y) - here.lagrangian_gradient(y)
            self._root = curvature.updated(self._root, there.x - here.x, change, units)
        self._reach = _next_reach(self._reach, plan.step, move, units)
        return None

    def _arrival(self, before: Outlook, move: Move) -> Outlook | None:
        """The model's lower bound holds at the new point too, so no further model is needed."""
        here, plan = move.sample, self._plan
        gap = abs(here.objective - (before.sample.objective - plan.fall)) + plan.error
        outlook = self._yardstick.outlook(here, plan.multipliers, gap)
        if outlook.is_settled and here.with_best_derivatives() is here and self._problem.is_affine:
            return outlook
        self._outlook = outlook
        return None

    def _planned(self, root: Matrix, reach: Vector | None, rough: float) -> Outlook:
        here, last = self._here, self._outlook
        floor, ceiling = (0.05 * last.rounding, last.variation) if last else (0.0, np.inf)
        fine = min(_FINE, 0.01 * self._tol) if reach is None else 1e-12

        def enough(fall: float) -> float:
            if abs(here.objective - fall) < _COLLAPSE * abs(here.objective):
                return 0.5 * abs(here.objective - fall)
            return max(rough * fall, fine * min(abs(here.objective - fall), ceiling), floor)

        units, steps = self._yardstick.units(here.x), self._planner.steps
        self._plan: Plan = self._planner.plan(here, root, self._region(reach), units, enough)
        plan = self._plan
        self.details = {
            "reach": np.inf if reach is None else largest(reach / units),
            "step": self.details["step"],
            "newton": str(self._planner.steps - steps),
        }
        bend = root @ units
        self._outlook = self._yardstick.outlook(
            here, plan.multipliers, abs(plan.fall) + plan.error, float(bend @ bend)
        )
        return self._outlook

    def _region(self, reach: Vector | None) -> Region:
        here, (lower, upper) = self._here, self._problem.bounds
        box, lengths = Bounds(lower - here.x, upper - here.x), self._yardstick.units(here.x)
        if reach is not None:
            box, lengths = (
                Bounds(np.maximum(box.lower, -reach), np.minimum(box.upper, reach)),
                reach,
            )
        lengths = np.minimum(lengths, upper - lower)
        size = float(
            np.abs(self._problem.maxima.tops(self._problem.maxima.pieces(here.values))).sum()
        )
        scale = (
            max(
                size,
                self._yardstick.spread(here),
                0.01 * self._outlook.variation
                if self._outlook and self._outlook.gap > size
                else 0.0,
            )
            or self._yardstick.first_variation
            or 1.0
        )
        expected = min(max(self._expected, 1e-4 * size, 1e-150), scale)
        return Region(box, lengths, reach is not None, max(size, expected), expected)


def _next_reach(reach: Vector | None, step: Vector, move: Move, units: Vector) -> Vector:
    """All shrink to a step that was cut short. After a good one, those that held it back grow."""
    if reach is None:
        return _FIRST_REACH * units
    shares = np.abs(step) / reach
    if move.length < 1:
        return np.asarray(reach * min(1.0, max(1.5 * move.length * shares.max(), 0.01)))
    if move.ratio < 0.25:
        return reach / 2
    if move.ratio < 0.6:
        return reach
    growth = 10.0 if abs(move.ratio - 1) < 0.01 else 2.5
    return np.asarray(np.maximum(reach, growth * np.minimum(np.abs(step), reach)))
