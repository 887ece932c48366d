"""One run of an engine in fixed units is a round. This follows it to a verdict or a limit.

A round gives way to another where its iterates have outgrown their units, and below a saddle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._engines.protocol import Breakdown, Engine, Infeasible, Iterate
from minimaxipm._linalg.solver import SingularSystem
from minimaxipm._model.optimality import LOOSEST_RESIDUAL, LOOSEST_VIOLATION, ROUNDING
from minimaxipm._model.problem import Point, Problem, Start
from minimaxipm._model.start import interior_point
from minimaxipm._model.unbounded import RunOffWatch
from minimaxipm._options import Options
from minimaxipm._reformulate.formulation import Formulation, Functions
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._reformulate.scaling import Scaling, rescaling_at
from minimaxipm._result import Record
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.verdict import Candidate, Judge, Saddle, on_original
from minimaxipm._status import Status

_UNITS_CHECKED_EVERY = 10  # iterations, if the sizes in the model have changed since by
_NOTABLE_CHANGE = 20.0
_OUTGROWN = 1e4  # by so much must the units that suit a point differ, to stop an engine
_MOST_RETURNS = 2
_FAR_FALL = 1e16
_EXACTLY_FEASIBLE = 1e-12


class Begin(NamedTuple):
    """All is on the user's model. `start.x` is that of `point`."""

    point: Point
    scaling: Scaling
    start: Start


class Reached(NamedTuple):
    """A point of some round, with its levels on their largest functions."""

    formulation: Formulation
    point: Point
    multipliers: Vector
    violation: float
    gap: float = np.nan

    @classmethod
    def at(
        cls, formulation: Formulation, point: Point, multipliers: Vector, gap: float = np.nan
    ) -> "Reached":
        return cls(formulation, point, multipliers, formulation.violation(point), gap)

    @property
    def is_feasible(self) -> bool:
        return self.violation <= LOOSEST_VIOLATION

    @property
    def objective(self) -> float:
        """In the user's units, and to be minimised."""
        return self.point.objective / self.formulation.problem.objective_scale

    @property
    def rank(self) -> tuple[float, float]:
        """Feasible and lowest is best, or else least infeasible."""
        return max(self.violation, LOOSEST_VIOLATION), self.objective

    def on_original(self) -> Candidate:
        return on_original(self.formulation, self.point, self.multipliers, self.gap)

    def functions(self) -> Functions:
        return self.formulation.functions(self.point, self.multipliers, self.gap)


class Ending(NamedTuple):
    status: Status
    reason: str
    reached: Reached
    is_at_a_saddle: bool = False


class Rounds:
    """What the rounds of one solve share. `best` is over all of them, and the user's start."""

    best: Reached

    def __init__(
        self,
        engine: Engine,
        options: Options,
        monitor: Monitor,
        epigraph: Epigraph,
        shown: int,
        given: Vector,
    ) -> None:
        self._engine, self._options, self._monitor = engine, options, monitor
        self.epigraph, self._shown, self._given = epigraph, shown, given
        self._watch = RunOffWatch()
        self._nit = monitor.nit
        self._start: Reached | None = None
        self._lowest: Reached | None = None  # of those that are exactly feasible
        self._first_size = 1.0

    def run(self, begin: Begin) -> Ending:
        """A failure is reported at the best point of its round."""
        least, returns = np.inf, 0
        while True:
            try:
                outcome = self._round(begin)
            except Saddle as saddle:
                here = self._latest.objective
                leeway = saddle.gain / self._latest.formulation.problem.objective_scale
                returns += here > least - leeway / 10
                if returns > _MOST_RETURNS:
                    reason = "the steps keep returning to a stationary point that is no minimum"
                    return Ending(Status.FAILED, reason, self._best_of_round)
                least = min(least, here)
                self._monitor.note("This point is stationary but no minimum: going on below it")
                formulation = self._latest.formulation
                point = formulation.nlp.at(formulation.original_x(saddle.lower.x))
                outcome = Begin(point, begin.scaling, Start(point.x, leeway=leeway))
            if isinstance(outcome, Ending):
                return outcome
            # New units are no reason to leave the safer path.
            begin = outcome._replace(start=outcome.start._replace(is_retry=begin.start.is_retry))

    def has_fallen_far(self, ending: Ending) -> bool:
        """Whether an optimum is so far below the start that the start's units cannot judge it."""
        size = abs(ending.reached.objective)
        # In the units of an absurd start, an objective may round to 0 that is not.
        is_zero = size <= ROUNDING * min(self._first_size, 1.0) and self._first_size < _FAR_FALL
        return (
            ending.status is Status.OPTIMAL and not is_zero and self._first_size > _FAR_FALL * size
        )

    def better_than(self, ending: Ending, *, start_only: bool) -> tuple[Vector, float] | None:
        """A feasible x that beats a minimum beyond doubt, and by how much."""
        rival, reached = self._start if start_only else self._lowest, ending.reached
        if not (rival and rival.violation <= _EXACTLY_FEASIBLE and np.isfinite(reached.gap)):
            return None
        unsure = reached.gap + rival.violation * np.abs(reached.multipliers).sum()
        doubt = 10 * (
            unsure / reached.formulation.problem.objective_scale + ROUNDING * self._first_size
        )
        doubt += max(self._options.tol, LOOSEST_VIOLATION) * abs(reached.objective)
        excess = reached.objective - rival.objective
        return (rival.formulation.original_x(rival.point.x), excess) if excess > doubt else None

    def _round(self, begin: Begin) -> Ending | Begin:
        formulation = Formulation(begin.point.nlp, self.epigraph, begin.point.x, begin.scaling)
        problem, start = formulation.problem, formulation.start(begin.start)
        first = self._first_point(problem, start)
        self._first_of_round = _without_multipliers(formulation, first)
        self._latest = self._best_of_round = self._first_of_round
        if self._start is None:
            self._take_note_of_start(formulation, first)
        problem.first_size = self._first_size
        self._nit = min(self._nit, self._options.max_iter)
        judge = Judge(formulation, self._options)
        try:
            start = start._replace(x=first.x)
            iterates = self._engine.iterates(problem, start, self._options, self._monitor.note)
            return self._follow(iterates, judge, formulation)
        except (Breakdown, SingularSystem) as cause:
            if conclusion := judge.conclusion():
                status, (point, multipliers, _, gap) = conclusion
                return Ending(status, "", Reached.at(formulation, point, multipliers, gap))
            if isinstance(cause, Infeasible):
                return Ending(Status.INFEASIBLE, str(cause), self._latest)
            return Ending(Status.FAILED, str(cause), self._best_of_round)

    def _first_point(self, problem: Problem, start: Start) -> Point:
        """Now that the units are known, the margin from the bounds can be taken in them."""
        if self._engine.wants_scaling or self._start:
            is_close = start.multipliers is not None or start.leeway < np.inf
            moved = interior_point(problem, start.x, warm=is_close, units=1.0)
            if np.array_equal(moved.x, start.x) or moved.is_usable:
                return moved
        return problem.at(start.x)

    def _take_note_of_start(self, formulation: Formulation, first: Point) -> None:
        problem = formulation.problem
        self._monitor.note(_description(problem))
        size = max(abs(self._latest.point.objective), largest(problem.functions(first)))
        self._first_size = (size or 1.0) / problem.objective_scale
        x = formulation.start(Start(formulation.nlp.bounds.clip(self._given))).x
        given = first if np.array_equal(x, first.x) else problem.at(x)
        self._start = self.best = _without_multipliers(
            formulation, given if given.is_defined else first
        )
        self._remember(self._start)

    def _follow(
        self, iterates: Iterator[Iterate], judge: Judge, formulation: Formulation
    ) -> Ending | Begin:
        problem, sizes = formulation.problem, None
        for count, iterate in enumerate(iterates):
            point = problem.with_levels(iterate.point, 0.0)
            candidate = Candidate.measured(point, iterate.multipliers)
            limit = self._record(formulation, candidate, iterate)
            try:
                gap = (
                    None if iterate.is_detour else judge.gap_if_optimal(candidate, iterate.surveyor)
                )
            except (Saddle, Breakdown) as cause:
                if isinstance(cause, Saddle) and not iterate.seeks_a_minimum:
                    return Ending(
                        Status.FAILED,
                        "this point is stationary, but no minimum",
                        self._latest,
                        True,
                    )
                if not limit and not (isinstance(cause, Breakdown) and iterate.is_advancing):
                    raise
                gap = None
            if gap is not None:
                return Ending(Status.OPTIMAL, "", self._latest._replace(gap=gap))
            if self._watch.has_run_off(problem, formulation.units, point) and self.best.is_feasible:
                return Ending(Status.UNBOUNDED, "", self._latest)
            if limit:
                return Ending(limit, "", self._latest)
            if count % _UNITS_CHECKED_EVERY == 0 and self._engine.wants_scaling:
                now = _log_sizes(point)
                if sizes is None:
                    sizes = now
                elif largest(np.nan_to_num(now - sizes)) > np.log(_NOTABLE_CHANGE):
                    sizes = now
                    if self._has_gained(candidate) and (begin := self._in_better_units()):
                        return begin
        raise AssertionError("an engine yields for ever, or raises")

    def _record(
        self, formulation: Formulation, candidate: Candidate, iterate: Iterate
    ) -> Status | None:
        """The limit that has been reached, if any."""
        point, multipliers, residuals, _ = candidate
        self._latest = latest = Reached.at(formulation, point, multipliers)
        if latest.rank <= self._best_of_round.rank:
            self._best_of_round = latest
        self._remember(latest)
        objective = formulation.original_objective(point)
        record, self._nit = Record(self._nit, objective, *residuals, iterate.details), self._nit + 1
        return self._monitor.observe(record, lambda: formulation.original_x(point.x)[: self._shown])

    def _remember(self, reached: Reached) -> None:
        if reached.rank <= self.best.rank:
            self.best = reached
        is_lower = self._lowest is None or reached.objective < self._lowest.objective
        if is_lower and reached.violation <= _EXACTLY_FEASIBLE:
            self._lowest = reached

    def _has_gained(self, candidate: Candidate) -> bool:
        """Units follow progress, and are left alone when the end is near."""
        latest, best = self._latest, self._best_of_round
        if not latest.is_feasible:
            return best.is_feasible or latest.violation < 0.5 * self._first_of_round.violation
        is_near = candidate.residuals.within(LOOSEST_RESIDUAL)
        is_near = is_near and latest.on_original().residuals.within(LOOSEST_RESIDUAL)
        return latest.objective <= best.objective and not is_near

    def _in_better_units(self) -> Begin | None:
        formulation = self._latest.formulation
        point = formulation.original_point(self._latest.point)
        scaling = rescaling_at(point, self.epigraph, formulation.scaling, is_stuck=False)
        # Rows that hold are no reason to start afresh, however steep they have become.
        compared = (
            scaling._replace(rows=formulation.scaling.rows) if self._latest.is_feasible else scaling
        )
        if not compared.distance(formulation.scaling) > _OUTGROWN:
            return None
        self._monitor.note("Going on in units that suit the point reached")
        return Begin(point, scaling, Start(point.x))


def _without_multipliers(formulation: Formulation, point: Point) -> Reached:
    problem = formulation.problem
    return Reached.at(formulation, problem.with_levels(point, 0.0), np.zeros(problem.m))


def _log_sizes(point: Point) -> Vector:
    parts = point.x, point.gradient, point.jacobian.values
    sizes: Vector = np.log([*map(largest, parts), abs(point.objective)])
    return sizes


def _description(problem: Problem) -> str:
    levels = problem.levels
    return (
        f"Variables {problem.n - levels.count}, levels {levels.count}, "
        f"functions {levels.function_count}, "
        f"inequalities {problem.inequality_count - levels.function_count}, "
        f"equalities {problem.m - problem.inequality_count}"
    )
