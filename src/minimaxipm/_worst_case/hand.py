"""The working set of a problem over sets: which cases to take in hand, and when none is worse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import NamedTuple, Protocol

import numpy as np

from minimaxipm._base.arrays import Vector, irregular, largest, sums
from minimaxipm._model.optimality import LOOSEST_RESIDUAL, LOOSEST_VIOLATION, ROUNDING
from minimaxipm._model.problem import Bounds
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._status import Status
from minimaxipm._worst_case import findings
from minimaxipm._worst_case.cases import Cases, Family, InHand, Lookout, Motion, Peaks, Undefined
from minimaxipm._worst_case.exchange import Finding

# The last rounds converge fast. While they do, they go on to this share of the tolerance.
_POLISH = 1e-4
# Rounds that gain less than this are bisecting, and the peaks must be followed.
_FAST = 30.0
_STEADY = 3.0
_NEAR = 10.0
_ASTRAY = 100.0
_MOST_NOISE = 1e-3  # of a height: beside a pole, rounding is as large as the height itself
_MOST_UNDEFINED_ROUNDS = 8
_SLACK = 1e-5
_TINY = 1e-300
_LOST = (
    "A worst case lies on a kink that moves with x, in a set that constraints cut, so this point "
    "may not be a minimum. Smooth the kink, or state the set as a plain box."
)


class Demand(NamedTuple):
    """A family over the union of some sets."""

    family: Family
    lookouts: Sequence[Lookout]


class Finite(Protocol):
    """The problem with each set replaced by some of its cases."""

    bounds: Bounds
    maximise: bool

    def solve(
        self, hands: Sequence[InHand], x: Vector, options: Options, monitor: Monitor
    ) -> tuple[Result, list[Vector]]:
        """The result in the user's own rows, and for each family the weights of its cases."""

    def unsolved(self, x: Vector, options: Options, monitor: Monitor) -> Result:
        """With the objective and the violation of those parts that have no y."""


class _View(NamedTuple):
    """One family at one x."""

    peaks: list[Peaks]  # for each set
    held: Cases  # those in hand, where they are at x
    weights: Vector
    top: float
    excess: float
    fine_excess: float = np.inf  # beside the share `_POLISH` of the tolerance
    near: float = np.inf  # the height from which a peak may count in the next round
    is_astray: bool = False
    undefined: Cases | None = None


@dataclass(frozen=True, kw_only=True)
class _Finding(Finding):
    base: Result
    views: list[_View]


class Hand:
    def __init__(
        self, demands: Sequence[Demand], finite: Finite, options: Options, monitor: Monitor
    ) -> None:
        self._demands, self._finite = demands, finite
        self._options, self._monitor = options, monitor
        self._hands: list[InHand] = []
        self._weights: list[Vector] = []
        self._tops = np.full(len(demands), np.inf)  # where the last solve started
        self._follows, self._excess = False, np.inf  # the last round's, as a fine excess
        self._undefined, self._undefined_rounds = "", 0
        self._solves = 0

    @property
    def size(self) -> int:
        return sum(len(hand.functions) for hand in self._hands)

    def look(self, x: Vector, finite: Result | None, *, closely: bool) -> _Finding:
        base = finite or self._finite.unsolved(x, self._options, self._monitor)
        views = [self._view(place, x, finite, closely) for place in range(len(self._demands))]
        fun, violation = (
            base.fun,
            base.violation if not base.violation <= LOOSEST_VIOLATION else 0.0,
        )
        for (family, _), view in zip(self._demands, views, strict=True):
            if family.is_objective:
                fun = -view.top if self._finite.maximise else view.top
            elif not (view.top <= 0 or view.excess <= 1):
                violation = float(np.maximum(violation, view.top))
        is_exhaustive = all(each.is_exhaustive for _, of in self._demands for each in of)
        excess = max(view.excess for view in views)
        fine = max(view.fine_excess for view in views)
        is_polished = closely or is_exhaustive or not 1 < fine < self._excess / _STEADY
        return _Finding(
            x=x,
            finite=finite,
            fun=fun,
            violation=violation,
            excess=excess if is_polished else max(excess, 2.0),
            is_final=closely or is_exhaustive,
            is_astray=any(view.is_astray for view in views),
            base=base,
            views=views,
        )

    def add(self, finding: _Finding) -> None:
        is_sound = finding.finite is not None and finding.finite.status is not Status.UNBOUNDED
        is_sound = is_sound and not finding.is_astray
        if is_sound:
            excess = max(view.fine_excess for view in finding.views)
            self._follows |= _FAST * excess > self._excess
            self._excess = excess
        if is_sound or finding.finite is None:
            self._tops = np.array([view.top for view in finding.views])
        hands, self._undefined = [], ""
        for place, (demand, view) in enumerate(zip(self._demands, finding.views, strict=True)):
            kept = (
                self._hands[place].frozen().fixed
                if self._hands
                else _spread(demand, view, finding.x)
            )
            if view.undefined is not None:
                self._undefined = findings.describe_undefined(demand.family, view.undefined)
                hands.append(InHand(Cases.joined([kept, view.undefined]).distinct()))
            else:
                hands.append(_extended(kept, demand, view, finding.x, self._follows and is_sound))
        self._undefined_rounds = self._undefined_rounds + 1 if self._undefined else 0
        self._hands = hands

    def solve(self, x: Vector) -> Result:
        if self._undefined_rounds <= _MOST_UNDEFINED_ROUNDS:
            result = self._solve(x)
            # A relaxation with fixed cases is easier, and one with bends is no relaxation.
            is_stuck = result.status in (Status.FAILED, Status.INFEASIBLE)
            if is_stuck and any(hand.motion for hand in self._hands):
                self._hands = [hand.frozen() for hand in self._hands]
                result = self._solve(x)
            is_lost = any(each.has_lost_track for _, of in self._demands for each in of)
            if is_lost and result.status.code < Status.INFEASIBLE.code:
                return replace(result, status=Status.FAILED, reason=_LOST)
            if not (self._undefined and result.status is Status.EVALUATION_ERROR):
                return result
        reason = f"{self._undefined} Keep the set, and the bounds on x, within its domain."
        unsolved = self._finite.unsolved(x, self._options, self._monitor)
        return replace(unsolved, status=Status.EVALUATION_ERROR, reason=reason)

    def answer(self, finding: _Finding) -> Result:
        result, x, sense = finding.base, finding.x, -1.0 if self._finite.maximise else 1.0
        worst_cases, landscapes, gap = [], [], 0.0
        for demand, view, hand in zip(self._demands, finding.views, self._hands, strict=True):
            family, peaks = demand.family, _joined(view.peaks) if view.peaks else None
            # Later rounds may have met cases that are worse at this x too.
            held = hand.frozen().fixed
            peaks = findings.with_worse(peaks, held, family.heights_in(x, held))
            top = float(np.maximum(view.top, peaks.heights.max(initial=-np.inf)))
            pairs = zip(demand.lookouts, view.peaks, strict=False)
            climbed = [found.cases for lookout, found in pairs if not lookout.is_exhaustive]
            movable = Cases.joined(climbed) if climbed else None
            # After a limit, the worst case may not be in hand yet.
            needs_top = finding.excess > 1 and (family.is_objective or top > 0)
            cases, weights = findings.merged(view.held, view.weights, peaks, movable, needs_top)
            values = family.values_in(x, cases)
            if family.is_objective:
                gap += max(0.0, top - sense * result.fun)
                result = findings.as_objective(result, family, cases, sense * values, weights)
                result = replace(result, fun=sense * top + 0.0)
            else:
                gap += float(weights @ np.maximum(values, 0.0))
                result = replace(result, violation=float(np.maximum(result.violation, top)))
            worst_cases += findings.listed(family, cases, values, weights)
            if self._options.report:
                canvases = [each.canvas() for each in demand.lookouts]
                landscapes += findings.landscape(family, x, canvases, cases)
        return replace(
            result,
            gap=result.gap + gap,
            worst_cases=tuple(sorted(worst_cases, key=lambda case: -case.weight)),
            _landscapes=tuple(landscapes),
        )

    def _solve(self, x: Vector) -> Result:
        options = self._options
        if self._solves:
            options = replace(options, warm_start=True, check_derivatives=False)
        self._solves += 1
        with self._monitor.quietly():
            result, self._weights = self._finite.solve(self._hands, x, options, self._monitor)
        return result

    def _view(self, place: int, x: Vector, finite: Result | None, closely: bool) -> _View:
        family, lookouts = self._demands[place]
        held, weights = (
            Cases(np.zeros(0, dtype=np.intp), np.zeros((0, prod(family.shape)))),
            np.zeros(0),
        )
        levels = None
        if finite is not None:
            held, weights = self._hands[place].at(x), self._weights[place]
            heights = family.heights_in(x, held)
            levels = _levels(family, held, heights)
        heaviest = np.argsort(-weights, kind="stable")[: len(family.columns) + family.size]
        hints = held.only(heaviest[weights[heaviest] > 0])
        try:
            peaks = [each.peaks(x, levels, hints, closely=closely) for each in lookouts]
        except Undefined as undefined:
            return _View(
                [], held, weights, np.nan, np.inf, is_astray=True, undefined=undefined.cases
            )
        found = _joined(peaks)
        top = float(found.heights.max(initial=-np.inf))
        if finite is None or levels is None:
            return _View(peaks, held, weights, top, np.inf)

        allowed = self._allowed(family, held, heights, weights, finite)
        rounding = self._rounding(family, x, held, heights)
        functions, over = found.cases.functions, found.heights - levels[found.cases.functions]
        noise = np.minimum(2 * found.noise, _MOST_NOISE * abs(found.heights))
        if motion := self._hands[place].motion:  # a bend that counts must have died away
            bends = motion.bend(x) * (weights[-len(motion.cases.points) :] > 0)
            functions, over = np.append(functions, motion.cases.functions), np.append(over, bends)
            noise = np.append(noise, np.zeros(len(bends)))
        noise = np.maximum(noise, rounding[functions])
        excess, fine = (
            float(np.nan_to_num(np.max(over / np.maximum(limit, noise), initial=0.0), nan=np.inf))
            for limit in (allowed[functions], _POLISH * allowed[functions])
        )
        allowed = np.maximum(allowed, rounding)
        weights = _of_tight_cases(family, heights, weights, float(allowed.max()))
        level, top = levels.max(), max(top, float(heights.max()))
        room = self._tops[place] - level if family.is_objective else largest(heights)
        is_astray = bool(top - level > _ASTRAY * max(room, _ASTRAY * allowed.max()))
        near = level - _NEAR * max(top - level, allowed.max())
        return _View(peaks, held, weights, top, excess, fine, near, is_astray)

    def _allowed(
        self, family: Family, held: Cases, heights: Vector, weights: Vector, finite: Result
    ) -> Vector:
        """By how much each function may exceed its level, in its own units."""
        tol = min(self._options.tol, LOOSEST_RESIDUAL)
        objective = max(tol * abs(finite.fun), np.nan_to_num(finite.gap) * finite.success, _TINY)
        if family.is_objective:
            return np.full(family.size, objective)
        # Small beside the function's own values, and in its effect on the objective.
        counts = np.maximum(np.bincount(held.functions, minlength=family.size), 1)
        sizes = np.minimum(sums(held.functions, abs(heights), family.size) / counts, 1.0)
        own = sizes * max(min(tol, Options.tol), tol * LOOSEST_VIOLATION / LOOSEST_RESIDUAL)
        effect = objective / np.maximum(sums(held.functions, weights, family.size), _TINY)
        allowed = np.clip(effect, _POLISH * own, own)
        return np.asarray(np.clip(allowed, _TINY, self._options.constr_viol_tol))

    def _rounding(self, family: Family, x: Vector, held: Cases, heights: Vector) -> Vector:
        """For each function, what a change in the last digits of x does to its highest cases."""
        depths = _levels(family, held, heights)[held.functions] - heights
        highest = np.argsort(depths, kind="stable")[: len(x) + 8 * family.size]
        cases, rounding = held.only(highest), np.zeros(family.size)
        for signs in (1.0, np.sign(irregular(len(x)))):
            nudged = self._finite.bounds.clip(x * (1 + ROUNDING * signs))
            changes = abs(family.heights_in(nudged, cases) - heights[highest])
            np.fmax.at(rounding, cases.functions, changes)
        return np.full(family.size, rounding.max()) if family.is_objective else rounding


def _levels(family: Family, held: Cases, heights: Vector) -> Vector:
    """For each function, the height that the finite solve has already accepted."""
    if family.is_objective:
        return np.full(family.size, heights.max())
    levels = np.zeros(family.size)
    np.maximum.at(levels, held.functions, heights)
    return levels


def _of_tight_cases(family: Family, heights: Vector, weights: Vector, allowed: float) -> Vector:
    """An interior-point method leaves some weight on slack cases too."""
    if family.is_objective:
        slack, room = heights.max() - heights, np.maximum(weights, _SLACK) * largest(heights)
    else:
        slack, room = -heights, np.maximum(_SLACK * largest(heights), 10 * heights.max())
    return np.where(slack <= np.maximum(room, allowed), weights, 0.0)


def _joined(parts: Sequence[Peaks]) -> Peaks:
    rest = map(np.concatenate, zip(*(part[1:] for part in parts), strict=True))
    return Peaks(Cases.joined([part.cases for part in parts]), *rest)


def _spread(demand: Demand, view: _View, x: Vector) -> Cases:
    """The first cases. With too few, a bounded problem looks unbounded."""
    if view.undefined is not None and any(each.is_exhaustive for each in demand.lookouts):
        return view.undefined  # the scan may not have come so far
    points = np.concatenate([each.spread() for each in demand.lookouts])
    cases = Cases.of_all(demand.family.size, points)
    is_finite = np.isfinite(demand.family.heights_in(x, cases))
    return cases.only(is_finite) if is_finite.any() else cases


def _extended(kept: Cases, demand: Demand, view: _View, x: Vector, follows: bool) -> InHand:
    """With the view's peaks. Those that move are fixed in their turn, a round later."""
    fixed, motions = [kept], []
    for lookout, peaks in zip(demand.lookouts, view.peaks, strict=True):
        cases = peaks.cases
        # Moving cases make an affine problem curved, so those far below the top stay fixed.
        if follows and (motion := lookout.follow(x, cases.only(peaks.heights >= view.near))):
            motions.append(motion)
            both = Cases.joined([motion.cases, cases]).distinct()
            cases = both.only(slice(len(motion.cases.points), None))
        fixed.append(cases)
    return InHand(Cases.joined(fixed).distinct(), Motion.joined(motions) if motions else None)
