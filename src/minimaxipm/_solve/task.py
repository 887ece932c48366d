"""A smooth model with its levels and names, from a start to a `Result`.

An .nl file and Python callables both come down to one of these.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.names import LazyNames
from minimaxipm._evaluators.protocol import MeteredEvaluator
from minimaxipm._model.norms import Norms
from minimaxipm._model.optimality import bound_multipliers
from minimaxipm._model.problem import Bounds, Nlp, Point, Start
from minimaxipm._model.start import interior_point, usable_neighbour
from minimaxipm._options import Options
from minimaxipm._reformulate.formulation import Functions
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._result import Result
from minimaxipm._solve.driver import Driver, Outcome
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.verdict import Candidate
from minimaxipm._status import Status


class SmoothTask(NamedTuple):
    """The user's variables and rows come first; those that only the solver needs follow them."""

    nlp: Nlp
    epigraph: Epigraph
    variable_names: Sequence[str]  # the user's only
    row_names: Sequence[str]  # all constraints
    describe_failure: Callable[[Vector], str]  # what is undefined at this x
    norms: Norms | None = None  # for `ipm` only; their components have no names and no duals

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        """Its duals and constraint names are those of all rows."""
        meter = MeteredEvaluator(self.nlp.evaluator)
        nlp = Nlp(meter, self.nlp.bounds, self.nlp.row_bounds, self.nlp.sense)
        if self.norms:
            nlp = self.norms.mirrored(nlp)
        with np.errstate(all="ignore"):
            outcome = self._outcome(nlp, start, options, monitor)
            point, multipliers, residuals, gap = outcome.answer
            at_lower, at_upper = bound_multipliers(point, multipliers)
        monitor.book("evaluate", meter.seconds)
        monitor.end_phase("engine")
        shown, functions, row_names = len(self.variable_names), outcome.functions, self.row_names
        x, duals = point.x[:shown], -nlp.sense * multipliers + 0.0
        if self.norms:
            functions = _folded(self.norms, functions, nlp.m)
            duals = self.norms.folded(np.arange(nlp.m), duals, nlp.m)
        return replace(
            bare_result(
                outcome.status, outcome.reason, x, self.variable_names, row_names, options, monitor
            ),
            fun=nlp.sense * point.objective + 0.0,
            gap=gap,
            values=functions.values,
            weights=functions.weights,
            active=np.flatnonzero(functions.is_active),
            function_names=LazyNames(len(functions.rows), lambda j: row_names[functions.rows[j]]),
            duals=duals,
            lower_duals=nlp.sense * at_lower[:shown] + 0.0,
            upper_duals=-nlp.sense * at_upper[:shown] + 0.0,
            violation=residuals.violation,
            stationarity=residuals.stationarity,
            complementarity=residuals.complementarity,
            counts=meter.counts,
            _multipliers=multipliers,
            _whole_x=point.x,
        )

    def _outcome(self, nlp: Nlp, start: Start, options: Options, monitor: Monitor) -> Outcome:
        for kind, bounds, names in (
            ("variable", nlp.bounds, self.variable_names),
            ("constraint", nlp.row_bounds, self.row_names),
        ):
            if crossed := _crossed(bounds, names):
                x = np.where(np.isfinite(start.x), start.x, 0.0)
                return _unsolved(Status.INFEASIBLE, f"{kind} {crossed}", nlp.at(x))

        x = start.x.copy()
        # A level's start is of no use, and a huge one would swamp its functions' digits.
        x[self.epigraph.variables[~np.isnan(self.epigraph.weights)]] = 0.0
        point = interior_point(nlp, x, warm=options.warm_start or start.leeway < np.inf)
        if not point.is_usable:
            failure = f"at the start, {self.describe_failure(point.x)}"
            if (neighbour := usable_neighbour(nlp, point.x)) is None:
                return _unsolved(Status.EVALUATION_ERROR, failure, point)
            point = neighbour
            monitor.warn(f"{failure}: started nearby instead")
        if options.check_derivatives:
            from minimaxipm._solve.derivative_check import check_derivatives

            check_derivatives(*self._smooth_rows(point))

        multipliers = start.multipliers
        if options.warm_start and (multipliers is None or len(multipliers) != nlp.m):
            multipliers = np.full(nlp.m, np.nan)
        epigraph = self.epigraph.mirrored(self.norms.rows, nlp.m) if self.norms else self.epigraph
        try:
            driver = Driver(options, monitor, len(self.variable_names))
            return driver.solve(point, Start(x, multipliers, start.leeway), epigraph)
        except UnsupportedError as cause:
            return _unsolved(Status.UNSUPPORTED, str(cause), point)

    def _smooth_rows(self, point: Point) -> tuple[Point, Sequence[str], Sequence[str]]:
        """A point, variables and rows for a check. A norm has no derivative on its tip."""
        norms, names = self.norms, self.row_names
        if not norms:
            return point, self.variable_names, names
        rows = np.append(np.arange(len(names)), norms.rows[norms.of_component])
        return (
            self.nlp.at(point.x),
            self.variable_names,
            LazyNames(len(rows), lambda i: names[rows[i]]),
        )


def _folded(norms: Norms, functions: Functions, m: int) -> Functions:
    """With one function for each norm."""
    weights = norms.folded(functions.rows, functions.weights, m)
    own = slice(len(weights))
    return Functions(functions.rows[own], functions.values[own], weights, functions.is_active[own])


def bare_result(
    status: Status,
    reason: str,
    x: Vector,
    variable_names: Sequence[str],
    constraint_names: Sequence[str],
    options: Options,
    monitor: Monitor,
) -> Result:
    """The result of a solve in which nothing was evaluated."""
    return Result(
        status=status,
        reason=_sentences(reason, status._advice),
        warnings=tuple(monitor.warnings),
        x=x,
        fun=np.nan,
        nit=monitor.nit,
        values=np.zeros(0),
        weights=np.zeros(0),
        active=np.zeros(0, dtype=np.intp),
        duals=np.zeros(len(constraint_names)),
        lower_duals=np.zeros(len(x)),
        upper_duals=np.zeros(len(x)),
        violation=np.nan,
        stationarity=np.nan,
        complementarity=np.nan,
        variable_names=variable_names,
        constraint_names=constraint_names,
        function_names=(),
        history=tuple(monitor.history),
        counts={},
        seconds=dict(monitor.seconds),
        options={field.name: getattr(options, field.name) for field in fields(options)},
        _multipliers=np.zeros(len(constraint_names)),
    )


def _crossed(bounds: Bounds, names: Sequence[str]) -> str:
    lower, upper = bounds
    crossed = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if not len(crossed):
        return ""
    first = int(crossed[0])
    return f"{names[first]} has no value between its bounds, {lower[first]:g} and {upper[first]:g}"


def _unsolved(status: Status, reason: str, point: Point) -> Outcome:
    return Outcome(
        status, reason, Candidate.measured(point, np.zeros(point.nlp.m)), Functions.none()
    )


def _sentences(reason: str, advice: str) -> str:
    sentence = f"{reason[:1].upper()}{reason[1:]}." if reason else ""
    return f"{sentence} {advice}".strip()
