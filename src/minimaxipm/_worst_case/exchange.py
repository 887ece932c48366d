"""The exchange method (Blankenship and Falk, 1976), for any way of solving and of looking.

    1. Look over the whole set at x, and take the worst cases in hand.
    2. Solve on the cases in hand, from x. This is a relaxation of the whole problem.
    3. If no case of the set is worse at its answer than those in hand, that answer is the whole
       problem's. Otherwise go on from it.

The look is a scan where the set is finite, and a search where it is continuous.
"""

import math
from dataclasses import dataclass, replace
from itertools import count
from typing import Protocol, TypeVar

from minimaxipm._base.arrays import Vector
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._status import Status

_LIMITS = Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED
_SOLVED = Status.OPTIMAL, Status.NEARLY_OPTIMAL
# Rounds that may pass before the excess halves or the objective clearly falls.
# Each variable adds one: a round may fix only one.
_PATIENCE = 20
_NEAR_EXCESS = 100.0
_CLEARLY = 1e-4


class OutOfTime(Exception):
    """A long look may raise this, unless it is the first."""


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What a look over the whole set saw at x. A subclass holds the cases themselves."""

    x: Vector
    finite: Result | None  # the solve that led to x; None at the start
    fun: float  # the worst value of the objective, in the model's own sense; NaN if undefined
    violation: float  # 0 if within the tolerance
    excess: float  # of the worst case over those in hand, in tolerances: at most 1 at an answer
    is_final: bool = True  # False if a closer look could find more
    is_astray: bool = False  # undefined here, so the next solve starts where the last one did


_Found = TypeVar("_Found", bound=Finding)


class WorkingSet(Protocol[_Found]):
    """The cases in hand, during one solve of the whole problem."""

    @property
    def size(self) -> int: ...

    def look(self, x: Vector, finite: Result | None, *, closely: bool) -> _Found:
        """`closely` is asked only after a finding that was not final."""

    def add(self, finding: _Found) -> None: ...

    def solve(self, x: Vector) -> Result:
        """On the cases in hand, from x, with any multipliers that the last solve left."""

    def answer(self, finding: _Found) -> Result:
        """The whole problem's result at the finding's x, with the status of its finite solve."""


def exchange(
    cases: WorkingSet[_Found], x: Vector, monitor: Monitor, *, maximise: bool = False
) -> Result:
    """The finite solves must share `monitor`'s history and clock: they enforce the limits."""

    def rank(finding: Finding) -> tuple[float, float]:
        if math.isnan(finding.fun + finding.violation):
            return math.inf, math.inf
        return finding.violation, -finding.fun if maximise else finding.fun

    def is_beaten(finding: Finding, finite: Result, by: Finding) -> bool:
        if by.violation != 0 or finite.status is Status.UNBOUNDED:
            return False
        margin = _CLEARLY * abs(finding.fun) + (10 * finite.gap if finite.gap > 0 else 0.0)
        return finite.status is Status.INFEASIBLE or rank(by)[1] < rank(finding)[1] - margin

    def ended(finding: _Found, status: Status, reason: str) -> Result:
        result = cases.answer(finding)
        monitor.end_phase("look")
        return replace(
            result,
            status=status,
            reason=reason,
            warnings=tuple(dict.fromkeys((*monitor.warnings, *result.warnings))),
            nit=monitor.nit,
            history=tuple(monitor.history),
            seconds=dict(monitor.seconds),
        )

    best = finding = cases.look(x, None, closely=False)
    revisited = None
    milestone, deadline = math.inf, _PATIENCE + len(x)
    for number in count(1):
        cases.add(finding)
        monitor.end_phase("look")
        finite = cases.solve(x)
        if finite.status in (Status.UNSUPPORTED, Status.EVALUATION_ERROR):
            return ended(best, finite.status, finite.reason)
        try:
            finding = cases.look(finite.x, finite, closely=False)
            if finding.excess <= 1 and not finding.is_final and finite.status not in _LIMITS:
                finding = cases.look(finite.x, finite, closely=True)
                if not finding.excess <= 1:  # earlier looks may have missed the same peak
                    best, milestone = finding, math.inf
            leader, best = best, min(finding, best, key=rank)
            is_over = finding.excess <= 1 or finite.status is Status.INFEASIBLE
            matters = monitor.limit or (is_over and is_beaten(finding, finite, best))
            if matters and best is not finding and not best.is_final:
                # A peak that was found since may spoil the best point too.
                again = cases.look(best.x, None, closely=False)
                if again.violation > best.violation or is_beaten(again, finite, best):
                    best = min(finding, again, key=rank)
        except OutOfTime:
            return ended(best, Status.TIME_LIMIT, Status.TIME_LIMIT._advice)
        monitor.note(_line(number, cases.size, finite, finding))

        if finite.status in _LIMITS:
            return ended(best, finite.status, finite.reason)
        # A relaxation can lead out of a good basin. With more cases in hand it may not again.
        goes_back = is_over and best is not revisited and is_beaten(finding, finite, best)
        if is_over and not goes_back:
            is_verdict = finite.status is not Status.FAILED
            return ended(finding if is_verdict else best, finite.status, finite.reason)
        if monitor.limit:
            return ended(best, monitor.limit, monitor.limit._advice)
        if goes_back:
            x, revisited, milestone = best.x, best, math.inf
            continue
        if finding.excess < 0.5 * milestone or is_beaten(leader, finite, finding):
            milestone, deadline = min(milestone, finding.excess), number + _PATIENCE + len(x)
        if number >= deadline:
            break
        if finite.status is not Status.UNBOUNDED and not finding.is_astray:
            x = finite.x

    stalled = f"After {number} rounds, each still finds cases worse than those before."
    if finite.status in _SOLVED and finding.excess <= _NEAR_EXCESS:
        return ended(finding, Status.NEARLY_OPTIMAL, f"{stalled} Loosen tol.")
    advice = "This is the best point so far. Look for noise, a pole or a missing bound."
    return ended(best, Status.FAILED, f"{stalled} {advice}")


def _line(number: int, size: int, finite: Result, finding: Finding) -> str:
    line = (
        f"Round {number}: {size} cases, objective {finite.fun:.9e} on them "
        f"and {finding.fun:.9e} on all, violation {finding.violation:.1e}"
    )
    return line if finite.success else f"{line} ({finite.status})"
