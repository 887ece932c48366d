"""Runs an engine on a smooth model: the start, the limits, and the outcome in the model's terms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._engines import load_engine
from minimaxipm._engines.protocol import Breakdown, Infeasible, Iterate
from minimaxipm._linalg.solver import SingularSystem
from minimaxipm._model.problem import Bounds, Nlp, Point, Problem, Start
from minimaxipm._model.start import interior_point
from minimaxipm._options import Options
from minimaxipm._reformulate.formulation import Formulation, Functions
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._reformulate.scaling import gradient_scaling
from minimaxipm._result import Record
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.verdict import Candidate, Judge
from minimaxipm._status import Status


class Outcome(NamedTuple):
    status: Status
    reason: str
    answer: Candidate
    functions: Functions


class Driver:
    def __init__(self, options: Options, monitor: Monitor, shown: int) -> None:
        """A callback is shown the first `shown` variables."""
        self._options, self._monitor, self._shown = options, monitor, shown
        self._engine = load_engine(options.engine)

    def solve(self, point: Point, multipliers: Vector | None, epigraph: Epigraph) -> Outcome:
        """From a usable point.

        A bound that keeps a level from rising seldom matters, so the model is first solved without.
        Only if the answer breaks it is that level taken for an ordinary variable.
        """
        nlp = point.nlp
        if not self._engine.takes_curved_levels:
            epigraph = epigraph.only(~np.isnan(epigraph.weights))
        outcome = self._run(point._replace(nlp=_without_caps(nlp, epigraph)), multipliers, epigraph)
        x = outcome.answer.point.x
        is_within = (x == nlp.bounds.clip(x))[epigraph.variables]
        if is_within.all():
            return outcome
        if outcome.status.code >= Status.ITERATION_LIMIT.code:
            answer = Candidate.measured(nlp.at(nlp.bounds.clip(x)), outcome.answer.multipliers)
            return outcome._replace(answer=answer)
        self._monitor.note("A level ended beyond its bound: solving again with the bound in force")
        nearer = interior_point(nlp, x, warm=False)
        is_better = outcome.status.code < Status.INFEASIBLE.code and nearer.is_usable
        return self.solve(nearer if is_better else point, None, epigraph.only(is_within))

    def _run(self, point: Point, multipliers: Vector | None, epigraph: Epigraph) -> Outcome:
        engine, options, note = self._engine, self._options, self._monitor.note
        scaling = gradient_scaling(point, epigraph, in_full=engine.wants_scaling)
        give = 0.1 * min(options.tol, Options.tol) if engine.wants_interior else 0.0
        formulation = Formulation(point.nlp, epigraph, point.x, scaling, give)
        problem, start = formulation.problem, formulation.start(Start(point.x, multipliers))
        note(_description(problem))
        judge = Judge(point.nlp, formulation, options.tol)
        try:
            iterates = engine.iterates(problem, start, options, note)
            status, reason = self._follow(iterates, judge, formulation), ""
        except Infeasible as cause:
            status, reason = Status.INFEASIBLE, str(cause)
            if judge.was_feasible:
                status, reason = (
                    Status.FAILED,
                    "the steps left the feasible set and found no way back",
                )
        except (Breakdown, SingularSystem) as cause:
            status, reason = Status.FAILED, str(cause)

        if judge.nearest and status is not Status.UNBOUNDED:
            final = judge.nearest
            if status in (Status.FAILED, Status.INFEASIBLE):
                status, reason = Status.NEARLY_OPTIMAL, ""
        else:
            reached = (
                judge.latest if status in (Status.INFEASIBLE, Status.UNBOUNDED) else judge.best
            )
            final = reached or Candidate.measured(problem.at(start.x), np.zeros(problem.m))
        functions = formulation.functions(final.point, final.multipliers)
        return Outcome(status, reason, judge.on_original(final), functions)

    def _follow(
        self, iterates: Iterator[Iterate], judge: Judge, formulation: Formulation
    ) -> Status:
        """Until a verdict or a limit."""

        def user_x() -> Vector:
            return formulation.original_x(point.x)[: self._shown]

        for nit, iterate in enumerate(iterates, start=self._monitor.nit):
            verdict = judge.verdict(iterate)
            assert judge.latest
            point, _, residuals = judge.latest
            record = Record(nit, formulation.original_objective(point), *residuals, iterate.details)
            limit = self._monitor.observe(record, user_x)
            if ending := verdict or limit:
                return ending
        raise AssertionError("an engine yields for ever, or raises")


def _without_caps(nlp: Nlp, epigraph: Epigraph) -> Nlp:
    lower, upper = (bound.copy() for bound in nlp.bounds)
    upper[epigraph.variables[epigraph.directions > 0]] = np.inf
    lower[epigraph.variables[epigraph.directions < 0]] = -np.inf
    return nlp.within(Bounds(lower, upper))


def _description(problem: Problem) -> str:
    levels = problem.levels
    return (
        f"Variables {problem.n - levels.count}, levels {levels.count}, "
        f"functions {levels.function_count}, "
        f"inequalities {problem.inequality_count - levels.function_count}, "
        f"equalities {problem.m - problem.inequality_count}"
    )
