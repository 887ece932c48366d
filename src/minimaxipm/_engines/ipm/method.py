"""The method as a whole: descend, and when that ends short of a minimum, mend the cause."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from minimaxipm._engines.ipm.barrier import Pace
from minimaxipm._engines.ipm.descent import Advance, Descent
from minimaxipm._engines.ipm.restoration import Restoration
from minimaxipm._engines.ipm.start import cold_start, warm_start
from minimaxipm._engines.primal_dual import PrimalDual
from minimaxipm._engines.protocol import Breakdown, Infeasible, Iterate
from minimaxipm._model.optimality import violation
from minimaxipm._model.problem import Point, Problem, Start
from minimaxipm._model.start import COLD_MARGIN, inside
from minimaxipm._options import NON_NEGATIVE, Options, option

_MOST_FRESH_STARTS = 2
_MU_AFTER_ESCAPE = 1e-4
_MU_AFRESH = 0.1


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IpmOptions(Options):
    mu_init: float = option(
        0.0, "First barrier parameter; 0 derives it from the start.", within=NON_NEGATIVE
    )


def iterates(
    problem: Problem, start: Start, options: IpmOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    """A second attempt lets μ fall slowly from the start, which takes another and safer path."""
    first = problem.at(start.x)
    attempt = _Attempt(problem, first, options, note)
    newton = attempt.descent.newton
    if start.multipliers is None:
        w, pace = cold_start(newton, first, options.mu_init), Pace.USUAL
    else:
        w, pace = warm_start(newton, first, start.multipliers, options.mu_init), Pace.BOLD
    yield attempt.report(Advance(w, "start", w.mean_complementarity))
    try:
        yield from attempt.iterates(w, pace)
    except Breakdown as cause:
        if isinstance(cause, Infeasible) or not len(w.gaps):
            raise
    note("Starting again, with a barrier parameter that falls slowly")
    attempt = _Attempt(problem, first, options, note)
    yield from attempt.iterates(attempt.afresh(first, _MU_AFRESH, COLD_MARGIN), Pace.CAUTIOUS)


class _Attempt:
    def __init__(
        self, problem: Problem, first: Point, options: IpmOptions, note: Callable[[str], None]
    ) -> None:
        self.descent = Descent(problem, options, note)
        self._problem, self._tol = problem, options.tol
        self._restoration = Restoration(problem, first, options)
        self._way_down: Point | None = None

    def iterates(self, w: PrimalDual, pace: Pace) -> Iterator[Iterate]:
        fresh_starts = 0
        while True:
            for advance in () if self._way_down else self.descent.steps(w, pace):
                w = advance.w
                yield self.report(advance)
                if self._way_down:
                    break
            pace = Pace.USUAL if pace is Pace.BOLD else pace
            if lower := self._way_down:  # the driver asked, and the point is no minimum
                w, self._way_down = self.afresh(lower, _MU_AFTER_ESCAPE, 1e-10), None
                yield self.report(Advance(w, "escape", _MU_AFTER_ESCAPE))
            elif violation(w.point) > self._tol:
                w = self.afresh((yield from self._restoration.restore(w.point)), 0.0, 1e-10)
            elif (fresh_starts := fresh_starts + 1) <= _MOST_FRESH_STARTS:
                w, pace = self.afresh(w.point, _MU_AFRESH, 1e-4), Pace.CAUTIOUS
            else:
                raise Breakdown("no step improves on the last point")

    def report(self, advance: Advance) -> Iterate:
        w = advance.w
        return Iterate(w.point, w.multipliers, advance.details, partial(self._is_saddle, w))

    def afresh(self, point: Point, mu: float, margin: float) -> PrimalDual:
        """New slacks and multipliers, at least `margin` from the bounds."""
        moved = self._problem.at(inside(self._problem.bounds, point.x, margin))
        return cold_start(self.descent.newton, moved if moved.is_usable else point, mu)

    def _is_saddle(self, w: PrimalDual) -> bool:
        self._way_down = self.descent.lower_neighbour(w)
        return self._way_down is not None
