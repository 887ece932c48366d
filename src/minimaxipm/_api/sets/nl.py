"""An .nl model with uncertain variables: each finite problem is a plain model of copied rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from minimaxipm._api.nl_task import NlTask
from minimaxipm._api.sets.copies import RowsAtPoints, on_cases
from minimaxipm._api.sets.split import Group, Split, row_name
from minimaxipm._base.arrays import Indices, Matrix, Vector, sums
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.names import LazyNames
from minimaxipm._evaluators.choice import evaluator_for
from minimaxipm._model.problem import Bounds, Start
from minimaxipm._nl.model import Model
from minimaxipm._nl.names import Names
from minimaxipm._options import Options
from minimaxipm._result import Result, WorstCase
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import bare_result
from minimaxipm._status import Status
from minimaxipm._worst_case.cases import Family, InHand
from minimaxipm._worst_case.exchange import exchange
from minimaxipm._worst_case.hand import Hand
from minimaxipm._worst_case.outcome import case_name
from minimaxipm._worst_case.region import Cuts, EmptySet, Region
from minimaxipm._worst_case.search import Search
from minimaxipm._worst_case.view import Demand


class UncertainTask:
    def __init__(
        self,
        model: Model,
        names: Names,
        derivatives: str,
        uncertain: Indices,
        earlier: Sequence[WorstCase],
    ) -> None:
        self._arguments = model, names, derivatives, uncertain, earlier
        self._names, self._derivatives, self._uncertain = names, derivatives, uncertain
        self._earlier = [case for case in earlier if np.shape(case.y) == uncertain.shape]
        self._split = split = Split(model, names, uncertain)
        self._member = np.zeros(model.variable_count)  # has a point of the set in the y
        with np.errstate(all="ignore"):
            self._regions = {ys: self._region(ys) for ys in split.independent_sets}
            for ys, region in self._regions.items():
                self._member[list(ys)] = self._member_of(ys, region)
        self._regions |= {
            g.ys: self._region(g.ys) for g in split.groups if g.ys not in self._regions
        }
        self._rows = [RowsAtPoints(split, each.rows, each.ys, derivatives) for each in split.groups]
        sides = split.model.lower, split.model.upper
        self.bounds = Bounds(*(np.where(split.is_y, self._member, side) for side in sides))

    def __reduce__(self) -> tuple[type["UncertainTask"], tuple[object, ...]]:
        # Evaluators can neither travel nor serve two threads.
        return UncertainTask, self._arguments

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        split, calls = self._split, sum(rows.calls for rows in self._rows)
        demands = [
            self._demand(*pair, options) for pair in zip(split.groups, self._rows, strict=True)
        ]
        finite = _Finite(split, self._names, self._derivatives, demands, self.bounds)
        x = self.bounds.clip(start.x)
        with np.errstate(all="ignore"):
            if demands:
                hand = Hand(demands, finite, options, monitor)
                result = exchange(hand, x, monitor, maximise=finite.maximise)
            else:
                result = finite.solve([], x, self.bounds, options, monitor)[0]
        calls = sum(rows.calls for rows in self._rows) - calls
        counts = finite.counts | {"values": finite.counts.get("values", 0) + calls}
        return self._with_y(replace(result, counts=counts))

    def _region(self, ys: tuple[int, ...]) -> Region:
        model, rows, cuts = self._split.model, self._split.rows_of_set(ys), None
        if len(rows):
            values = RowsAtPoints(self._split, rows, ys, self._derivatives)
            at_points = partial(values, np.zeros(model.variable_count))
            cuts = Cuts(at_points, model.row_lower[rows], model.row_upper[rows])
        return Region(model.lower[list(ys)], model.upper[list(ys)], cuts)

    def _member_of(self, ys: tuple[int, ...], region: Region) -> Vector:
        try:
            return np.asarray(region.embed(region.members())[0])
        except EmptySet:
            rows = [self._names.constraints[row] for row in self._split.rows_of_set(ys)[:5]]
            raise UnsupportedError(
                "the set is empty: no values of the uncertain variables were found that meet "
                f"their bounds and {', '.join(rows)}"
            ) from None

    def _demand(self, group: Group, rows: RowsAtPoints, options: Options) -> Demand:
        def evaluate(x: Vector, points: Matrix) -> Matrix:
            return (group.signs * (rows(x, points) - group.limits)).T

        family = Family(
            names=[row_name(self._names, row) for row in group.rows],
            is_objective=group.rows[0] == self._split.model.constraint_count,
            evaluate=evaluate,
            is_absolute=np.zeros(len(group.rows), dtype=bool),
            shape=(len(group.ys),),
            y_names=[self._names.variables[y] for y in group.ys],
            columns=self._split.columns(group.rows),
            signs=group.signs,
            offsets=group.limits,
        )
        places = np.searchsorted(self._uncertain, group.ys)
        earlier = [case._replace(y=case.y[places]) for case in self._earlier]
        return Demand(
            family, [Search(family, self._regions[group.ys], self.bounds, options, earlier)]
        )

    def _with_y(self, result: Result) -> Result:
        """x gets the y of the heaviest worst case, and each worst case all the uncertain variables.

        The objective's cases come first, so that the model's objective at x is the worst value.
        """
        names, sense = self._names, -1.0 if self._split.model.maximise else 1.0
        ys = {row_name(names, row): list(g.ys) for g in self._split.groups for row in g.rows}

        def precedence(case: WorstCase) -> tuple[bool, float]:
            is_objective = case.of == names.objective
            return (
                is_objective,
                sense * case.value if is_objective and not result.success else case.weight,
            )

        def whole(case: WorstCase, others: Vector) -> Vector:
            filled = others.copy()
            filled[ys[case.of]] = case.y
            return filled

        x = result.x
        for case in sorted(result.worst_cases, key=precedence):
            x = whole(case, x)
        cases = [case._replace(y=whole(case, x)[self._uncertain]) for case in result.worst_cases]
        y_names = [names.variables[y] for y in self._uncertain]
        return replace(result, x=x, worst_cases=tuple(cases), _y_names=y_names)


class _Finite:
    def __init__(
        self,
        split: Split,
        names: Names,
        derivatives: str,
        demands: Sequence[Demand],
        bounds: Bounds,
    ) -> None:
        self._split, self._names, self._derivatives = split, names, derivatives
        self._families = [demand.family for demand in demands]
        self.bounds, self.maximise = bounds, split.model.maximise
        self.counts: dict[str, int] = {}
        self._warnings: tuple[str, ...] = ()

    def solve(
        self, hands: Sequence[InHand], x: Vector, bounds: Bounds, options: Options, monitor: Monitor
    ) -> tuple[Result, list[Vector]]:
        names, n, m = self._names, len(x), self._split.model.constraint_count
        model, origin = on_cases(self._split, hands, x, bounds)
        ends = len(self._split.plain_rows) + np.cumsum([0, *(len(h.functions) for h in hands)])

        def name(row: int) -> str:
            if (place := int(np.searchsorted(ends, row, side="right")) - 1) < 0:
                return names.constraints[int(origin[row])]
            functions, points = hands[place].as_found
            return case_name(
                self._families[place], functions[row - ends[place]], points[row - ends[place]]
            )

        if self._families and self._families[-1].is_objective:
            level = self._families[-1].heights_in(x, hands[-1].at(x)).max()
            model.start[-1] = np.nan_to_num(
                -level if self.maximise else level, posinf=0.0, neginf=0.0
            )
        variables = LazyNames(n + 1, lambda j: names.variables[j] if j < n else names.objective)
        own_names = Names(variables, LazyNames(len(origin), name), names.objective)
        callback = monitor.callback
        monitor.callback = callback and (
            lambda progress: callback(progress._replace(x=progress.x[:n]))
        )
        try:
            task = NlTask(model, own_names, self._derivatives)
            result = task.solve(Start(model.start), options, monitor)
        finally:
            monitor.callback = callback

        for kind, count in result.counts.items():
            self.counts[kind] = self.counts.get(kind, 0) + count
        # A kink in y alone is one in x while its case moves, and is nothing to warn of.
        if not any(hand.motion for hand in hands):
            self._warnings = result.warnings
        own = replace(
            result,
            warnings=self._warnings,
            x=result.x[:n],
            _whole_x=None,
            lower_duals=result.lower_duals[:n],
            upper_duals=result.upper_duals[:n],
            duals=sums(origin, result.duals, m + 1)[:m],
            variable_names=names.variables,
            constraint_names=names.constraints,
        )
        return own, np.split(abs(result.duals), ends)[1:-1]

    def unsolved(self, x: Vector, options: Options, monitor: Monitor) -> Result:
        model, plain, names = self._split.model, self._split.plain_rows, self._names
        values = evaluator_for(model, self._derivatives)[0].values(x)
        broken = abs(values[:-1] - Bounds(model.row_lower, model.row_upper).clip(values[:-1]))
        result = bare_result(
            Status.FAILED, "", x, names.variables, names.constraints, options, monitor
        )
        return replace(result, fun=float(values[-1]), violation=broken[plain].max(initial=0.0))
