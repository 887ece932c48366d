"""Runs an engine on a smooth model, in as many rounds as it takes. Most solves take one."""

from typing import NamedTuple

import numpy as np

from minimaxipm._engines.protocol import load_engine
from minimaxipm._model.optimality import ROUNDING
from minimaxipm._model.problem import Bounds, Nlp, Point, Start
from minimaxipm._model.start import interior_point
from minimaxipm._options import Options
from minimaxipm._reformulate.formulation import Functions
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._reformulate.scaling import rescaling_at, scaling_at
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.rounds import Begin, Ending, Rounds
from minimaxipm._solve.verdict import Candidate
from minimaxipm._status import Status

_MOST_RENEWALS = 3
_WORTH_RENEWING = 30.0  # the least change of units, once an engine has stopped
_LEEWAY = 0.01
_SOLVED = Status.OPTIMAL, Status.NEARLY_OPTIMAL
_STUCK = Status.NEARLY_OPTIMAL, Status.FAILED
_SHORT_OF_IT = *_STUCK, Status.INFEASIBLE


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

    def solve(self, point: Point, start: Start, epigraph: Epigraph) -> Outcome:
        """From a usable point, which is the user's `start` moved off its bounds.

        A bound that keeps a level from rising seldom matters, so the model is first solved without.
        Only if the answer breaks it is that level taken for an ordinary variable.
        """
        nlp = point.nlp
        if not self._engine.takes_curved_levels:
            epigraph = epigraph.only(~np.isnan(epigraph.weights))
        uncapped = point._replace(nlp=_without_caps(nlp, epigraph))
        status, reason, reached, _ = self._solve(uncapped, start, epigraph)
        answer = reached.on_original()
        x = nlp.bounds.clip(answer.point.x)
        is_within = (np.abs(x - answer.point.x) <= 1e3 * ROUNDING * np.abs(x))[epigraph.variables]
        if is_within.all():
            answer = answer._replace(point=answer.point._replace(x=x))
        elif status.code >= Status.ITERATION_LIMIT.code:
            answer = Candidate.measured(nlp.at(x), answer.multipliers)
        else:
            self._monitor.note("A level ended beyond its bound: solving again with that in force")
            nearer = interior_point(nlp, x, warm=False)
            point = nearer if status in _SOLVED and nearer.is_usable else point
            return self.solve(point, Start(start.x), epigraph.only(is_within))
        return Outcome(status, reason, answer, reached.functions())

    def _solve(self, point: Point, start: Start, epigraph: Epigraph) -> Ending:
        rounds = Rounds(self._engine, self._options, self._monitor, epigraph, self._shown, start.x)
        scaling = scaling_at(
            point, point.nlp.bounds.clip(start.x), epigraph, in_full=self._engine.wants_scaling
        )
        ending = self._in_any_units(rounds, Begin(point, scaling, start._replace(x=point.x)))
        if ending.status in _STUCK and self._engine.can_retry:
            self._monitor.note("Starting again, on a safer path")
            if not rounds.best.is_feasible and (least := rounds.best.on_original().point).is_usable:
                point, scaling = least, rescaling_at(least, epigraph, scaling, is_stuck=True)
            other = self._in_any_units(rounds, Begin(point, scaling, Start(point.x, is_retry=True)))
            is_near = ending.status is Status.NEARLY_OPTIMAL
            ending = ending if is_near and other.status is not Status.OPTIMAL else other
        ending = self._no_worse_than_before(rounds, ending)
        if ending.status is Status.INFEASIBLE and rounds.best.is_feasible:
            reason = "the steps left the feasible set and found no way back"
            return Ending(Status.FAILED, reason, rounds.best)
        if ending.status.code >= Status.ITERATION_LIMIT.code and not ending.is_at_a_saddle:
            return ending._replace(reached=rounds.best)
        return ending

    def _in_any_units(self, rounds: Rounds, begin: Begin) -> Ending:
        """An end that may be due to the units is tested in those that suit the point reached."""
        nearly = None
        for renewals in range(_MOST_RENEWALS + 1):
            ending = rounds.run(begin)
            is_in_doubt = ending.status in _SHORT_OF_IT and not ending.is_at_a_saddle
            if not (is_in_doubt or (not renewals and rounds.has_fallen_far(ending))):
                return ending
            nearly = ending if ending.status is Status.NEARLY_OPTIMAL else nearly
            point, multipliers, *_ = ending.reached.on_original()
            if renewals == _MOST_RENEWALS or not point.is_usable:
                break
            last = ending.reached.formulation.scaling
            scaling = rescaling_at(point, rounds.epigraph, last, is_stuck=True)
            if not scaling.distance(last) > _WORTH_RENEWING:
                break
            self._monitor.note("Going on in units that suit the point reached")
            known = multipliers if ending.status in _SOLVED else None
            begin = Begin(point, scaling, Start(point.x, known))
        return nearly or ending

    def _no_worse_than_before(self, rounds: Rounds, ending: Ending) -> Ending:
        """A minimum above a feasible point that was met on the way is in the wrong basin."""
        if not (better := rounds.better_than(ending, start_only=False)):
            return ending
        (x, excess), formulation = better, ending.reached.formulation
        if (near := interior_point(formulation.nlp, x, warm=True)).is_usable:
            self._monitor.note("An earlier point was better: going back, to descend with care")
            scaling = rescaling_at(near, rounds.epigraph, formulation.scaling, is_stuck=False)
            back = Begin(near, scaling, Start(near.x, leeway=_LEEWAY * excess))
            other = self._in_any_units(rounds, back)
            is_lower = other.reached.objective <= ending.reached.objective
            if is_lower if other.status in _SOLVED else other.status not in _SHORT_OF_IT:
                ending = other
        if rounds.better_than(ending, start_only=True):
            reason = "the steps lead only to minima that are worse than the start"
            return Ending(Status.FAILED, reason, rounds.best)
        return ending


def _without_caps(nlp: Nlp, epigraph: Epigraph) -> Nlp:
    lower, upper = (bound.copy() for bound in nlp.bounds)
    upper[epigraph.variables[epigraph.directions > 0]] = np.inf
    lower[epigraph.variables[epigraph.directions < 0]] = -np.inf
    return nlp.within(Bounds(lower, upper))
