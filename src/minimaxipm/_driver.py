"""Runs an engine on a smooth model: the start, the limits, and the outcome in the model's terms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._arrays import Vector
from minimaxipm._engines import load_engine
from minimaxipm._engines.protocol import Breakdown, Infeasible, Iterate
from minimaxipm._linalg.solver import SingularSystem
from minimaxipm._monitor import Monitor
from minimaxipm._options import Options
from minimaxipm._problem import Bounds, Nlp, Point, Problem, Start
from minimaxipm._reformulate.formulation import Formulation, Functions
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._reformulate.scaling import Scaling, gradient_scaling
from minimaxipm._result import Record
from minimaxipm._start import interior_point
from minimaxipm._status import Status
from minimaxipm._verdict import Candidate, Judge


class Outcome(NamedTuple):
    status: Status
    reason: str
    answer: Candidate
    functions: Functions


def drive(
    point: Point,
    multipliers: Vector | None,
    epigraph: Epigraph,
    options: Options,
    monitor: Monitor,
    shown: int,
) -> Outcome:
    """From a usable point. A callback is shown the first `shown` variables.

    A bound that keeps a level from rising seldom matters, so the model is first solved without.
    Only if the answer breaks it is that level taken for an ordinary variable.
    """
    nlp = point.nlp
    if not load_engine(options.engine).takes_curved_levels:
        epigraph = epigraph.only(~np.isnan(epigraph.weights))
    uncapped = _without_caps(nlp, epigraph)
    outcome = _run(point._replace(nlp=uncapped), multipliers, epigraph, options, monitor, shown)
    x = outcome.answer.point.x
    is_within = (x == nlp.bounds.clip(x))[epigraph.variables]
    if is_within.all():
        return outcome
    if outcome.status.code >= Status.ITERATION_LIMIT.code:
        answer = Candidate.measured(nlp.at(nlp.bounds.clip(x)), outcome.answer.multipliers)
        return outcome._replace(answer=answer)
    monitor.note("A level ended beyond its bound: solving again with the bound in force")
    if (
        nearer := interior_point(nlp, x, warm=False)
    ).is_usable and outcome.status.code < Status.INFEASIBLE.code:
        point = nearer
    return drive(point, None, epigraph.only(is_within), options, monitor, shown)


def _without_caps(nlp: Nlp, epigraph: Epigraph) -> Nlp:
    lower, upper = (bound.copy() for bound in nlp.bounds)
    upper[epigraph.variables[epigraph.directions > 0]] = np.inf
    lower[epigraph.variables[epigraph.directions < 0]] = -np.inf
    return nlp.within(Bounds(lower, upper))


def _run(
    point: Point,
    multipliers: Vector | None,
    epigraph: Epigraph,
    options: Options,
    monitor: Monitor,
    shown: int,
) -> Outcome:
    nlp, engine = point.nlp, load_engine(options.engine)
    scaling = gradient_scaling(point, epigraph) if engine.wants_scaling else Scaling.none(nlp)
    formulation = Formulation(nlp, epigraph, point.x, scaling)
    problem, start = formulation.problem, formulation.start(Start(point.x, multipliers))
    monitor.note(_description(problem))
    judge = Judge(nlp, formulation, options.tol)

    def follow(iterates: Iterator[Iterate]) -> Status:
        for nit, iterate in enumerate(iterates, start=monitor.nit):
            verdict = judge.verdict(iterate)
            assert judge.latest
            here, _, residuals = judge.latest
            objective = nlp.sense * here.objective / problem.objective_scale
            limit = monitor.observe(
                Record(nit, objective, *residuals, iterate.details),
                lambda x=here.x: formulation.original_x(x)[:shown],  # type: ignore[misc]
            )
            if ending := verdict or limit:
                return ending
        raise AssertionError("an engine yields for ever, or raises")

    try:
        status, reason = follow(engine.iterates(problem, start, options, monitor.note)), ""
    except Infeasible as cause:
        status, reason = Status.INFEASIBLE, str(cause)
    except (Breakdown, SingularSystem) as cause:
        status, reason = Status.FAILED, str(cause)

    if judge.nearest and status is not Status.UNBOUNDED:
        final = judge.nearest
        if status in (Status.FAILED, Status.INFEASIBLE):
            status, reason = Status.NEARLY_OPTIMAL, ""
    else:
        reached = judge.latest if status in (Status.INFEASIBLE, Status.UNBOUNDED) else judge.best
        final = reached or Candidate.measured(problem.at(start.x), np.zeros(problem.m))
    functions = formulation.functions(final.point, final.multipliers)
    return Outcome(status, reason, judge.on_original(final), functions)


def _description(problem: Problem) -> str:
    levels = problem.levels
    return (
        f"Variables {problem.n - levels.count}, levels {levels.count}, "
        f"functions {levels.function_count}, "
        f"inequalities {problem.inequality_count - levels.function_count}, "
        f"equalities {problem.m - problem.inequality_count}"
    )
