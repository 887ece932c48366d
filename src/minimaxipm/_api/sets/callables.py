"""`minimax` with `over` or `ForAll`: each finite problem is a plain call on the cases in hand."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from minimaxipm._api.minimax import arguments
from minimaxipm._api.minimax.functions import Functions
from minimaxipm._api.minimax.statement import Constraint, Statement
from minimaxipm._api.minimax.task import CallableTask
from minimaxipm._api.sets.vectorised import TRIAL_POINTS, Vectorised, cuts_of
from minimaxipm._base.arrays import Indices, Vector, offsets, sums
from minimaxipm._base.errors import InputError
from minimaxipm._evaluators.callables.boundary import with_user_errors
from minimaxipm._evaluators.callables.function import Calls, Function
from minimaxipm._model.problem import Bounds, Start
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import bare_result
from minimaxipm._status import Status
from minimaxipm._worst_case.cases import Cases, Family, InHand, Lookout, Motion, Points
from minimaxipm._worst_case.exchange import exchange
from minimaxipm._worst_case.hand import Hand
from minimaxipm._worst_case.region import EmptySet, Region
from minimaxipm._worst_case.scan import Scan, first_rows
from minimaxipm._worst_case.search import Search
from minimaxipm._worst_case.sets import Box, ForAll, Scenarios, shape_of, union_of
from minimaxipm._worst_case.view import Demand

_STAND_IN = {"type": "ineq", "fun": lambda x: 0.0}
_Y_STEP = 1e-6  # of the room that a gliding case has


class _Part(NamedTuple):
    """The objective over its sets, or one `ForAll`."""

    place: int | None  # among the constraints
    function: Vectorised
    family: Family  # which calls that function
    sets: Sequence[Region | Scenarios]


class SetsTask:
    def __init__(
        self, plain: Statement, over: object, listed: list[Any], x: Vector, earlier: Result | None
    ) -> None:
        """`plain` lacks the constraints, which are `listed` as they were given."""
        self.bounds, self._parts = plain.bounds, []
        self._earlier = earlier.worst_cases if earlier else ()
        if over is not None and plain.function.hess is not None:
            raise InputError("hess cannot be used with over: the curvature is estimated")
        stand_ins = [_STAND_IN if isinstance(each, ForAll) else each for each in listed]
        constraints = arguments.checked_constraints(stand_ins, x, self.bounds)
        x = self.bounds.clip(x)
        for k, given in enumerate(listed):
            if isinstance(given, ForAll):
                function = arguments.user_function(f"constraints[{k}]: ", given.g, given.jac, None)
                self._parts.append(part := _part(k, function, False, given.over, x))
                constraints[k] = Constraint(function, _below_zero(part.family.size))
        if over is not None:
            sets = union_of(over, "over")
            self._parts.append(_part(None, plain.function, plain.absolute, sets, x))
        self.statement = plain._replace(constraints=constraints)

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        # Solves in other threads count their own calls.
        functions = [copy(part.function) for part in self._parts]
        parts = [
            part._replace(function=function, family=part.family._replace(evaluate=function.values))
            for part, function in zip(self._parts, functions, strict=True)
        ]
        demands = [
            Demand(part.family, [self._lookout(part, each, options, monitor) for each in part.sets])
            for part in parts
        ]
        finite = _Finite(self.statement, parts)
        hand, x = Hand(demands, finite, options, monitor), self.bounds.clip(start.x)
        with np.errstate(all="ignore"):
            result = with_user_errors(lambda: exchange(hand, x, monitor))
        counts = finite.counts | {"values": sum(each.calls for each in functions)}
        if parts[-1].place is not None:
            counts["values"] += finite.counts.get("values", 0)
        return replace(result, counts=counts)

    def _lookout(
        self, part: _Part, of: Region | Scenarios, options: Options, monitor: Monitor
    ) -> Lookout:
        if isinstance(of, Scenarios):
            shows_bar = options.print_level >= 1 and options.multistart == 1
            return Scan(part.family, of.rows, lambda: monitor.is_out_of_time, shows_bar=shows_bar)
        return Search(part.family, of, self.bounds, options, self._earlier)


def _part(
    place: int | None,
    function: Function,
    absolute: object,
    sets: Sequence[Box | Scenarios],
    x: Vector,
) -> _Part:
    name = "fun" if place is None else f"constraints[{place}]: g"
    if function.is_declared_affine:
        raise InputError(f"the Jacobian of {name} depends on y, so it cannot be given as a matrix")
    shape, random = shape_of(sets[0]), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        ready = [_region(each, random) if isinstance(each, Box) else each for each in sets]
        trials = [_trial_points(each) for each in ready]
        many = Vectorised(function, name, shape, x, trials[0])
    is_absolute = arguments.absolute_marks(absolute, many.shape)
    if many.is_complex and not is_absolute.any():
        remedy = "Pass absolute=True for their modulus" if place is None else "Take their modulus"
        raise InputError(f"{name} returns complex values. {remedy}")

    owner = "fun" if place is None else f"constraints[{place}]"
    family = Family(
        names=[f"{owner}[{j}]" for j in range(many.size)] if many.shape else [owner],
        is_objective=place is None,
        evaluate=many.values,
        is_absolute=is_absolute,
        shape=shape,
        y_names=(),
        columns=np.arange(len(x)),
        signs=np.ones(many.size),
        offsets=np.zeros(many.size),
        precision=float(np.finfo(many.dtype).eps),
    )
    return _Part(place, many, family, ready)


def _region(box: Box, random: np.random.Generator) -> Region:
    lower, upper = box.lower.ravel(), box.upper.ravel()
    trial = np.clip(
        lower + random.random((TRIAL_POINTS, len(lower))) * (upper - lower), lower, upper
    )
    return Region(lower, upper, cuts_of(box, trial))


def _trial_points(of: Region | Scenarios) -> Points:
    if isinstance(of, Scenarios):
        points = first_rows(of.rows, TRIAL_POINTS)
    else:
        try:
            points = of.embed(of.members())
        except EmptySet:
            raise InputError("Box is empty: no y was found that meets its constraints") from None
    return points[np.arange(TRIAL_POINTS) % len(points)]


def _below_zero(size: int) -> Bounds:
    return Bounds(np.full(size, -np.inf), np.zeros(size))


class _Finite:
    maximise = False

    def __init__(self, statement: Statement, parts: Sequence[_Part]) -> None:
        self._statement, self._parts = statement, parts
        self.bounds = statement.bounds
        self.counts: dict[str, int] = {}

    def solve(
        self, hands: Sequence[InHand], x: Vector, bounds: Bounds, options: Options, monitor: Monitor
    ) -> tuple[Result, list[Vector]]:
        statement = self._statement
        constraints = list(statement.constraints)
        own_rows: list[Indices] = [np.arange(len(each.bounds.lower)) for each in constraints]
        own_starts = offsets(np.array([len(rows) for rows in own_rows], dtype=np.intp))
        for part, hand in zip(self._parts, hands, strict=True):
            function = _OnCases(part, hand).function
            if part.place is None:
                is_absolute = part.family.is_absolute[hand.functions]
                absolute = bool(is_absolute[0]) if np.ptp(1 * is_absolute) == 0 else is_absolute
                statement = statement._replace(function=function, absolute=absolute)
            else:
                constraints[part.place] = Constraint(function, _below_zero(len(hand.functions)))
                own_rows[part.place] = hand.functions
        task = CallableTask(statement._replace(bounds=bounds, constraints=constraints))
        result = task.solve(Start(x), options, monitor)
        for kind, count in result.counts.items():
            self.counts[kind] = self.counts.get(kind, 0) + count

        duals = np.split(result.duals, np.cumsum([len(rows) for rows in own_rows]))
        weights = [
            result.weights if part.place is None else -duals[part.place] for part in self._parts
        ]
        rows = [start + rows for start, rows in zip(own_starts, own_rows, strict=False)]
        own_duals = sums(np.concatenate([own_starts[:0], *rows]), result.duals, own_starts[-1])
        names = self._statement.constraint_names
        return replace(result, duals=own_duals, constraint_names=names), weights

    def unsolved(self, x: Vector, options: Options, monitor: Monitor) -> Result:
        statement, places = self._statement, [part.place for part in self._parts]
        names = statement.variable_names, statement.constraint_names
        result, violation = bare_result(Status.FAILED, "", x, *names, options, monitor), 0.0
        for k, (function, bounds) in enumerate(statement.constraints):
            if k not in places:
                values = Calls(function, x).values(x)
                violation = np.max(abs(values - bounds.clip(values)), initial=violation)
        if None not in places:
            functions = Functions(statement._replace(constraints=()), x)
            values = functions.objective.values(x)
            result = functions.answer(replace(result, weights=np.zeros(len(values))), values)
        return replace(result, violation=float(violation), constraint_names=names[1])


class _OnCases:
    """A function of x alone, with a value for each case in hand."""

    def __init__(self, part: _Part, hand: InHand) -> None:
        self._many, self._family, self._hand = part.function, part.family, hand
        # Cases of different functions often share their point.
        self._points, places = np.unique(hand.fixed.points, axis=0, return_inverse=True)
        moving = len(self._points) + np.arange(len(hand.functions) - len(places))
        self._picks = hand.functions, np.concatenate([places.ravel(), moving])
        self._phases: NDArray[Any] = np.ones(len(moving))
        if (motion := hand.motion) and motion.bends.any():
            # A bend must raise the modulus, whatever the sign.
            signs = np.sign(part.family.values_in(motion.anchor, motion.cases))
            self._phases = np.where(part.family.is_absolute[motion.cases.functions], signs, 1.0)

    @property
    def function(self) -> Function:
        given = self._many.function
        jac = given.jac if isinstance(given.jac, str) else self._jacobian
        if jac == "cs" and self._hand.motion:  # a complex x would make a moving y complex
            jac = "3-point"
        return given._replace(fun=self._values, jac=jac, args=())

    def _points_at(self, x: Vector) -> Points:
        motion = self._hand.motion
        return np.concatenate([self._points, motion.at(x).points]) if motion else self._points

    def _values(self, x: Vector) -> NDArray[Any]:
        values: NDArray[Any] = self._many.values(x, self._points_at(x))[self._picks]
        if motion := self._hand.motion:
            values[-len(self._phases) :] += self._phases * motion.bend(x)
        # Differences choose their steps by the type. A complex step must pass.
        return values if np.iscomplexobj(x) else values.astype(self._many.dtype, copy=False)

    def _jacobian(self, x: Vector) -> NDArray[Any]:
        jacobian: NDArray[Any] = self._many.jacobian(x, self._points_at(x))[self._picks]
        if motion := self._hand.motion:
            moving = jacobian[-len(self._phases) :]
            moving += self._phases[:, None] * motion.bend_gradients(x)
            if motion.rates.any():
                moving += np.einsum("ki,kij->kj", self._y_slopes(motion, x), motion.velocities(x))
        return jacobian

    def _y_slopes(self, motion: Motion, x: Vector) -> NDArray[Any]:
        """By differences. They vanish on a peak, so their error hardly counts."""
        (functions, points), d = motion.at(x), motion.reach.shape[1]
        steps = _Y_STEP * motion.room(x)
        pairs = points[:, None] + np.hstack(
            [sign * steps[..., None] * np.eye(d) for sign in (1, -1)]
        )
        values = self._family.values_in(x, Cases(functions.repeat(2 * d), pairs.reshape(-1, d)))
        values, spans = values.reshape(-1, 2, d), np.einsum("kii->ki", pairs[:, :d] - pairs[:, d:])
        return np.asarray((values[:, 0] - values[:, 1]) / np.where(spans > 0, spans, np.inf))
