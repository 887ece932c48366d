"""A model with far more inequalities than variables, solved on a working set of its rows.

About n + 1 rows matter at the answer. The set starts as an even sample of the rows, which has
nearly the same answer, and each round adds the rows that are worst there. Rows outside the set are
only scanned for their values. If they all hold at an answer on the set, they get the multiplier 0,
and the whole model meets the optimality conditions just as the set does.

Only the whole model can fail or be infeasible: if a set does, all rows are taken in hand.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._base.names import LazyNames
from minimaxipm._evaluators.protocol import Evaluator
from minimaxipm._model.optimality import LOOSEST_VIOLATION, allowed_gap
from minimaxipm._model.problem import Bounds, Nlp, Start
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import SmoothTask, bare_result
from minimaxipm._status import Status
from minimaxipm._worst_case.exchange import Finding, exchange

# A round adds about this many rows for each variable, or this share of all rows if that is more.
_ROWS_PER_VARIABLE = 10
_SHARE = 0.01
# After this many rounds, one solve of the whole model is likely to be the quicker way.
_MOST_ROUNDS = 8
_LEEWAY = 10.0
_DOUBTFUL = Status.NEARLY_OPTIMAL, Status.INFEASIBLE, Status.FAILED, Status.EVALUATION_ERROR
_GOLDEN_RATIO = (1 + 5**0.5) / 2

Restriction = Callable[[Indices], Evaluator]


def solve_tall(
    task: SmoothTask,
    scanned: Nlp,
    restricted: Restriction,
    start: Start,
    options: Options,
    monitor: Monitor,
) -> Result:
    """As `task.solve`. `scanned` is the task's model, and is asked for values only.

    `restricted(rows)` evaluates those constraints, then the objective.
    """
    rows = _Rows(task, scanned, restricted, start, options, monitor)
    with np.errstate(all="ignore"):
        return exchange(rows, start.x, monitor, maximise=task.nlp.sense < 0)


@dataclass(frozen=True, kw_only=True)
class _Scan(Finding):
    """x has each level on the largest of all its functions. A maximin is mirrored."""

    in_hand: Mask
    functions: Vector  # one for each row of the epigraph
    levels: Vector
    heights: Vector  # of each row, positive where it does not hold with the set's levels
    rise: float  # of the objective, from the set's to the whole model's


class _Rows:
    """The working set of one solve."""

    def __init__(
        self,
        task: SmoothTask,
        scanned: Nlp,
        restricted: Restriction,
        start: Start,
        options: Options,
        monitor: Monitor,
    ) -> None:
        nlp = task.nlp
        self._task, self._restricted, self._start = task, restricted, start
        self._scanned, self._options, self._monitor = scanned, options, monitor
        self._epigraph = epigraph = task.epigraph.only(~np.isnan(task.epigraph.weights))
        ends = [bound[epigraph.variables] * epigraph.directions for bound in nlp.bounds]
        self._level_bounds = Bounds(np.minimum(*ends), np.maximum(*ends))
        lower, upper = nlp.row_bounds
        self._sides = np.where(np.isfinite(lower), lower, upper)[epigraph.rows]
        self._in_hand = ~(lower < upper)
        self._is_ordinary = np.isfinite(lower) | np.isfinite(upper)
        self._is_ordinary[epigraph.rows] = False
        self._batch = max(_ROWS_PER_VARIABLE * nlp.n, int(_SHARE * nlp.m))
        self._origin: _Scan | None = None  # where the next solve starts
        self._counts: Counter[str] = Counter()
        self._rounds = 0

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self._in_hand))

    def look(self, x: Vector, finite: Result | None, *, closely: bool) -> _Scan:
        nlp, epigraph, in_hand = self._scanned, self._epigraph, self._in_hand.copy()
        level_of_row, directions = epigraph.level_of_row, epigraph.directions
        x = nlp.bounds.clip(x)
        x[epigraph.variables] = 0.0
        began = perf_counter()
        point = nlp.at(x)
        self._monitor.book("evaluate", perf_counter() - began)
        self._counts["values"] += 1

        functions = (self._sides - point.constraints[epigraph.rows]) / epigraph.coefficients
        functions *= directions[level_of_row]
        levels = held = self._levels_over(functions)
        if finite is not None:
            held = self._levels_over(np.where(in_hand[epigraph.rows], functions, -np.inf))
        x[epigraph.variables] = directions * levels
        objective = point.objective + float(epigraph.weights @ levels)
        rise = float(epigraph.weights @ (levels - held))

        lower, upper = nlp.row_bounds
        heights = np.maximum(lower - point.constraints, point.constraints - upper)
        heights /= np.maximum(1.0, np.abs(nlp.row_bounds.clip(point.constraints)))
        heights[epigraph.rows] = epigraph.weights[level_of_row] * (functions - held[level_of_row])
        heights[~np.isfinite(point.constraints)] = np.inf
        unsolved = self._is_ordinary if finite is None else self._is_ordinary & ~in_hand
        over_caps = functions - levels[level_of_row]
        outside = max(heights[unsolved].max(initial=0.0), over_caps.max(initial=0.0))
        violation = float(max(outside, 0.0 if finite is None else finite.violation))
        violation *= violation > LOOSEST_VIOLATION

        if finite is not None and in_hand.all():
            excess = 0.0
        elif finite is None or outside > 0 or not point.is_defined:
            excess = np.inf
        else:  # the set's own gap is at least the rounding in the functions
            allowed = allowed_gap(objective, 0.0, 0.0, 0.1 * self._options.tol)
            excess = rise / float(np.fmax(allowed, finite.gap * finite.success))
        origin = self._origin
        is_better = not origin or violation < origin.violation or objective < nlp.sense * origin.fun
        return _Scan(
            x=x,
            finite=finite,
            fun=nlp.sense * objective + 0.0 if point.is_defined else np.nan,
            violation=violation,
            excess=excess,
            is_astray=not (point.is_defined and is_better),
            in_hand=in_hand,
            functions=functions,
            levels=levels,
            heights=heights,
            rise=rise,
        )

    def add(self, finding: _Scan) -> None:
        in_hand, epigraph, finite = self._in_hand, self._epigraph, finding.finite
        is_lost = finite is None or finding.is_astray or finite.status is Status.UNBOUNDED
        if finite is None or not is_lost:
            self._origin = finding
        for family in (epigraph.rows, np.flatnonzero(self._is_ordinary)):
            rows = family[~in_hand[family]]
            heights = finding.heights[rows]
            in_hand[rows[_worst_of_each_run(heights, self._batch // 4)]] = True
            if is_lost:
                in_hand[rows[_sample(len(rows), self._batch)]] = True
            if finite is not None or self._options.warm_start:
                in_hand[rows[_highest(heights, self._batch)]] = True
        # A level with no function in hand would fall for ever.
        one_each = np.empty(len(finding.levels), dtype=np.intp)
        one_each[epigraph.level_of_row] = epigraph.rows
        in_hand[one_each] = True

        self._rounds += 1
        starts_undefined = finite is None and np.isnan(finding.fun)
        if starts_undefined or self._rounds > _MOST_ROUNDS or 2 * self.size > len(in_hand):
            in_hand[:] = True

    def solve(self, x: Vector) -> Result:
        is_whole = self._in_hand.all()
        if is_whole:
            result = self._task.solve(self._start, self._options, self._monitor)
        else:
            result = self._solve_in_hand(x)
        self._counts.update(result.counts)
        if result.status in _DOUBTFUL and not is_whole:
            self._in_hand[:] = True
            return self.solve(x)
        assert result._whole_x is not None
        return replace(result, x=result._whole_x)

    def answer(self, finding: _Scan) -> Result:
        task, epigraph, finite = self._task, self._epigraph, finding.finite
        x, names = finding.x[: len(task.variable_names)], task.row_names
        counts = dict(self._counts)
        if finite is not None and finding.in_hand.all():
            return replace(finite, x=finite.x[: len(x)], counts=counts)
        bare = bare_result(
            Status.FAILED, "", x, task.variable_names, names, self._options, self._monitor
        )
        multipliers, depths = np.zeros(task.nlp.m), np.zeros(len(finding.levels))
        if finite is not None:
            multipliers[finding.in_hand] = finite._multipliers
            depths = self._active_depths(finding, finite)
        lowest_active = (finding.levels - depths)[epigraph.level_of_row]
        return replace(
            finite or bare,
            x=x,
            fun=finding.fun,
            gap=finite.gap + finding.rise if finite else np.nan,
            values=finding.functions * epigraph.directions[epigraph.level_of_row] + 0.0,
            weights=np.abs(multipliers[epigraph.rows] * epigraph.coefficients),
            active=np.flatnonzero(finding.functions >= lowest_active),
            duals=-task.nlp.sense * multipliers + 0.0,
            violation=max(finding.violation, finite.violation if finite else 0.0),
            constraint_names=names,
            function_names=LazyNames(len(epigraph.rows), lambda j: names[epigraph.rows[j]]),
            counts=counts,
            options=bare.options,
            _multipliers=multipliers,
            _whole_x=finding.x,
        )

    def _solve_in_hand(self, x: Vector) -> Result:
        task, nlp, rows = self._task, self._task.nlp, np.flatnonzero(self._in_hand)
        row_bounds = Bounds(nlp.row_bounds.lower[rows], nlp.row_bounds.upper[rows])
        epigraph = self._epigraph
        kept = self._in_hand[epigraph.rows]
        part = task._replace(
            nlp=Nlp(self._restricted(rows), nlp.bounds, row_bounds, nlp.sense),
            epigraph=epigraph._replace(
                rows=np.searchsorted(rows, epigraph.rows[kept]),
                level_of_row=epigraph.level_of_row[kept],
                coefficients=epigraph.coefficients[kept],
            ),
            row_names=LazyNames(len(rows), lambda i: task.row_names[rows[i]]),
        )
        origin, known, options = self._origin, self._start.multipliers, self._options
        assert origin
        if origin.finite is None:
            start = Start(x, known[rows] if known is not None and len(known) == nlp.m else None)
        else:
            # The last multipliers would claim that the new rows do not matter. What is known is
            # how near the answer is: no further than the set's objective is from the whole one.
            is_near = origin.rise > 0 and not origin.violation
            start = Start(x, leeway=_LEEWAY * origin.rise if is_near else np.inf)
            options = replace(options, warm_start=False)
        return part.solve(start, options, self._monitor)

    def _levels_over(self, functions: Vector) -> Vector:
        levels = np.full(len(self._epigraph.variables), -np.inf)
        np.maximum.at(levels, self._epigraph.level_of_row, functions)
        return self._level_bounds.clip(levels)

    def _active_depths(self, finding: _Scan, finite: Result) -> Vector:
        """How far below each level the set's own active functions reach."""
        epigraph, depths = self._epigraph, np.zeros(len(finding.levels))
        in_hand = np.flatnonzero(finding.in_hand[epigraph.rows])
        if len(finite.values) == len(in_hand):  # else a level was held by its cap
            active = in_hand[finite.active]
            levels, rows = epigraph.level_of_row[active], epigraph.rows[active]
            np.maximum.at(depths, levels, -finding.heights[rows] / epigraph.weights[levels])
        return depths


def _sample(size: int, count: int) -> Indices:
    """One place in each of `count` equal runs, out of step with any period that rows may have."""
    if size <= count:
        return np.arange(size)
    runs = np.arange(count)
    return ((runs + runs * _GOLDEN_RATIO % 1) * (size / count)).astype(np.intp)


def _highest(heights: Vector, count: int) -> Indices:
    if len(heights) <= count:
        return np.arange(len(heights))
    return np.argpartition(-heights, count)[:count]


def _worst_of_each_run(heights: Vector, count: int) -> Indices:
    """On a fine grid the highest rows crowd on one peak. This finds the other peaks too."""
    length = max(len(heights) // count, 1)
    starts = np.arange(0, len(heights) - length + 1, length)
    places: Indices = heights[: len(starts) * length].reshape(-1, length).argmax(axis=1)
    return starts + places
