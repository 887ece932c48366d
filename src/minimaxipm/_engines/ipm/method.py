"""The method as a whole: descend, and when that ends short of a minimum, mend the cause."""

from collections.abc import Callable, Iterator
from functools import partial

from minimaxipm._engines.ipm.barrier_rule import Pace
from minimaxipm._engines.ipm.descent import Advance, Descent
from minimaxipm._engines.ipm.options import IpmOptions
from minimaxipm._engines.ipm.restoration import Restoration
from minimaxipm._engines.ipm.start import cold_start, warm_start
from minimaxipm._engines.primal_dual import PrimalDual
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._optimality import violation
from minimaxipm._problem import Point, Problem, Start
from minimaxipm._start import inside

_MOST_FRESH_STARTS = 2
_MU_AFTER_ESCAPE = 1e-4
_MU_AFRESH = 0.1


def iterates(
    problem: Problem, start: Start, options: IpmOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    descent, first = Descent(problem, options, note), problem.at(start.x)
    restoration, newton = Restoration(problem, first, options), descent.newton
    ways_down: list[Point] = []

    def is_saddle(w: PrimalDual) -> bool:
        ways_down.extend(filter(None, [descent.lower_neighbour(w)]))
        return bool(ways_down)

    def report(advance: Advance) -> Iterate:
        w = advance.w
        return Iterate(w.point, w.multipliers, advance.details, partial(is_saddle, w))

    def afresh(point: Point, mu: float, margin: float) -> PrimalDual:
        moved = problem.at(inside(problem.bounds, point.x, margin))
        return cold_start(newton, moved if moved.is_usable else point, mu)

    if start.multipliers is None:
        w, pace = cold_start(newton, first, options.mu_init), Pace.USUAL
    else:
        w, pace = warm_start(newton, first, start.multipliers, options.mu_init), Pace.BOLD
    yield report(Advance(w, "start", w.mean_complementarity))

    fresh_starts = 0
    while True:
        for advance in () if ways_down else descent.steps(w, pace):
            w = advance.w
            yield report(advance)
            if ways_down:
                break
        pace = Pace.CAUTIOUS if fresh_starts else Pace.USUAL
        if ways_down:  # the driver found the point stationary, and it is no minimum
            w = afresh(ways_down.pop(), _MU_AFTER_ESCAPE, 1e-10)
            yield report(Advance(w, "escape", _MU_AFTER_ESCAPE))
        elif violation(w.point) > options.tol:
            w = afresh((yield from restoration.restore(w.point)), 0.0, 1e-10)
        elif (fresh_starts := fresh_starts + 1) <= _MOST_FRESH_STARTS:
            w, pace = afresh(w.point, _MU_AFRESH, 1e-4), Pace.CAUTIOUS
        else:
            raise Breakdown("no step improves on the last point")
