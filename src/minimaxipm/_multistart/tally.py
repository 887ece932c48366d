"""What the starts of a search have found. Nothing here depends on the order in which they end."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._model.optimality import LOOSEST_RESIDUAL, LOOSEST_VIOLATION
from minimaxipm._model.problem import Bounds
from minimaxipm._multistart.starts import variable_sizes
from minimaxipm._result import FailedStart, Minimum, Result
from minimaxipm._status import Status

_VERIFIED = (Status.OPTIMAL, Status.NEARLY_OPTIMAL)
_CUT_SHORT = (Status.TIME_LIMIT, Status.INTERRUPTED)
# A gap is an estimate, and may be this many times too small.
_GAP_SAFETY = 10.0


class _Rank(NamedTuple):
    """The least is the best."""

    violation: float
    objective: float  # as minimised
    start: int


class Tally:
    def __init__(self, *, maximise: bool) -> None:
        self.nit = 0
        self.counts: Counter[str] = Counter()
        self._sense = -1.0 if maximise else 1.0
        self._solutions: list[tuple[_Rank, Minimum, float]] = []  # each with its margin
        self._failures: list[FailedStart] = []
        # Only these two results are kept whole: the best verified one, and the best other one.
        self._leaders: dict[bool, tuple[_Rank, Result]] = {}

    def add(self, number: int, result: Result) -> None:
        self.nit += result.nit
        self.counts.update(result.counts)
        rank, status = self._rank(number, result), result.status
        is_verified = status in _VERIFIED
        if is_verified:
            minimum = Minimum(result.fun, result.x, status, (number,))
            self._solutions.append((rank, minimum, _margin(result)))
        elif status not in _CUT_SHORT:
            reason = result.reason.removesuffix(status._advice).strip()
            self._failures.append(FailedStart(number, status, reason))
        if is_verified not in self._leaders or rank < self._leaders[is_verified][0]:
            self._leaders[is_verified] = rank, result

    @property
    def finished(self) -> int:
        return len(self._solutions) + len(self._failures)

    @property
    def best(self) -> Result:
        return self._leaders[max(self._leaders)][1]

    @property
    def failed_starts(self) -> tuple[FailedStart, ...]:
        return tuple(sorted(self._failures))

    def minima(self, given: Vector, bounds: Bounds, tol: float) -> tuple[Minimum, ...]:
        """Best first. A solution joins the first one that is near it in objective and in x."""
        # Along a flat direction, x is known far less well than the residuals are.
        nearness = max(tol, 1e-8) ** (1 / 3)
        sizes, widths = variable_sizes(given, bounds), bounds.upper - bounds.lower
        ranked = sorted(self._solutions)
        left, margins = [each[1] for each in ranked], np.array([each[2] for each in ranked])
        funs, points = np.array([each.fun for each in left]), np.array([each.x for each in left])
        is_left = np.ones(len(left), dtype=bool)
        minima = []
        for place, leader in enumerate(left):
            if not is_left[place]:
                continue
            is_level = np.abs(funs - leader.fun) <= margins + margins[place]
            level = np.flatnonzero(is_left & is_level)
            reach = nearness * np.minimum(widths, np.maximum(sizes, np.abs(leader.x)))
            reach[widths == 0] = np.inf  # an uncertain variable shows a worst case, which may tie
            same = level[(np.abs(points[level] - leader.x) <= reach).all(axis=1)]
            is_left[same] = False
            minima.append(leader._replace(starts=tuple(sorted(left[i].starts[0] for i in same))))
        return tuple(minima)

    def warnings(self) -> list[str]:
        return [*self._on_failures(), *self._on_a_better_point()]

    def _on_failures(self) -> list[str]:
        failures = self.failed_starts
        if not failures:
            return []
        start, status, reason = failures[0]
        cause = f"{status}: {reason.removesuffix('.')}" if reason else status
        return [
            f"{len(failures)} of {self.finished} starts reached no minimum, "
            f"such as start {start} ({cause})"
        ]

    def _on_a_better_point(self) -> list[str]:
        if len(self._leaders) < 2:
            return []
        (_, best), (rank, other) = self._leaders[True], self._leaders[False]
        if rank.violation or rank.objective >= self._sense * best.fun - _margin(best):
            return []
        return [
            f"the answer is not the global one: start {rank.start} ({other.status}) reached "
            f"a feasible point with objective {other.fun:.9g}"
        ]

    def _rank(self, number: int, result: Result) -> _Rank:
        objective, violation = self._sense * result.fun, result.violation
        if result.status is Status.UNBOUNDED:  # feasible, as far as its huge terms let one tell
            violation = 0.0
        if not (objective < math.inf and violation < math.inf):
            return _Rank(math.inf, math.inf, number)
        if result.status is Status.NEARLY_OPTIMAL:  # it must not win by its own inaccuracy
            objective += _margin(result)
        return _Rank(violation if violation > LOOSEST_VIOLATION else 0.0, objective, number)


def _margin(result: Result) -> float:
    """How far the objective of a verified answer can be from that of its minimum."""
    gap = result.gap if math.isfinite(result.gap) else 0.0
    return max(LOOSEST_RESIDUAL * abs(result.fun), _GAP_SAFETY * gap)
