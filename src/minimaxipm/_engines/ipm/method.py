"""The method as a whole: descend, and when that ends short of a minimum, mend the cause."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from minimaxipm._engines.ipm.barrier import Pace
from minimaxipm._engines.ipm.descent import Advance, Descent
from minimaxipm._engines.ipm.restoration import Restoration
from minimaxipm._engines.ipm.start import cold_start, warm_start
from minimaxipm._engines.primal_dual import PrimalDual
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._model.optimality import LOOSEST_VIOLATION, violation
from minimaxipm._model.problem import Point, Problem, Start
from minimaxipm._model.start import inside
from minimaxipm._options import NON_NEGATIVE, Options, option

_MOST_MU_IN_A_BASIN = 1e-4
_MU_OF_A_RETRY = 0.1


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IpmOptions(Options):
    mu_init: float = option(
        0.0, "First barrier parameter; 0 derives it from the start.", within=NON_NEGATIVE
    )


def iterates(
    problem: Problem, start: Start, options: IpmOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    first, descent = problem.at(start.x), Descent(problem, options, note)
    newton = descent.newton
    restoration = Restoration(problem, first, options, simulates=not start.is_retry)

    def report(advance: Advance) -> Iterate:
        return Iterate(advance.w.point, advance.w.multipliers, advance.details, descent.surveyor)

    def afresh(point: Point, mu: float, margin: float) -> PrimalDual:
        """New slacks and multipliers, at least `margin` from the bounds."""
        moved = problem.at(inside(problem.bounds, point.x, margin, 1.0))
        return cold_start(newton, moved if moved.is_usable else point, mu)

    if start.multipliers is not None:
        w, pace = warm_start(newton, first, start.multipliers, options.mu_init), Pace.BOLD
    else:
        pace = Pace.CAUTIOUS if start.is_retry else Pace.USUAL
        count = max(1, problem.inequality_count + len(newton.bounded))
        mu = _MU_OF_A_RETRY if start.is_retry else options.mu_init
        if start.leeway < math.inf:
            mu = min(0.1 * start.leeway / count, _MOST_MU_IN_A_BASIN)
        w = cold_start(newton, first, mu)
    yield report(Advance(w, "start", w.mean_complementarity))
    if start.is_retry and violation(w.point) > LOOSEST_VIOLATION:
        w = afresh((yield from restoration.restore(w.point)), _MU_OF_A_RETRY, 1e-10)

    while True:
        for advance in descent.steps(w, pace):
            w = advance.w
            yield report(advance)
        if violation(w.point) <= options.tol:
            raise Breakdown("no step improves on the last point")
        pace = Pace.USUAL if pace is Pace.BOLD else pace
        w = afresh((yield from restoration.restore(w.point)), 0.0, 1e-10)
