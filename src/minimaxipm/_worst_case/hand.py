"""The working set of a problem over sets: which cases to take in hand, and when none is worse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._model.optimality import LOOSEST_VIOLATION
from minimaxipm._model.problem import Bounds
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._status import Status
from minimaxipm._worst_case.cases import Cases, InHand, Motion
from minimaxipm._worst_case.exchange import Finding
from minimaxipm._worst_case.follow import Leash
from minimaxipm._worst_case.outcome import case_name, with_worst_cases
from minimaxipm._worst_case.view import Answer, Demand, View, first_view

# What a round divides the excess by. Below the first it is bisecting, and the peaks must be
# followed. Above the second it is worth another, even within the tolerance.
_FAST, _STEADY = 30.0, 3.0
_POLISHING, _IN_DOUBT = 2.0, 1e3  # stand for the excess, to keep the rounds going
_NEAR = 10.0  # tolerances
_FINER, _FINEST = 1e-4, 1e-10  # the last solves' share of tol, and its floor
_FINER_STEPS = 8
_MOST_WAITING = 8  # slow rounds, before the peaks on a ridge are followed after all
_PATIENCE = 8  # rounds in a row with an undefined case, or with a kink that cannot be followed
_LOST = (
    "A worst case lies on a kink that moves with x, in a set that constraints cut, so this point "
    "may not be a minimum. Smooth the kink, or state the set as a plain box."
)


class Finite(Protocol):
    """The problem with each set replaced by some of its cases."""

    bounds: Bounds
    maximise: bool

    def solve(
        self, hands: Sequence[InHand], x: Vector, bounds: Bounds, options: Options, monitor: Monitor
    ) -> tuple[Result, list[Vector]]:
        """The result in the user's own rows, and for each family the weights of its cases."""

    def unsolved(self, x: Vector, options: Options, monitor: Monitor) -> Result:
        """With the objective and the violation of those parts that have no y."""


@dataclass(frozen=True, kw_only=True)
class _Finding(Finding):
    base: Result
    views: list[View]
    drops_shadows: bool


class Hand:
    def __init__(
        self, demands: Sequence[Demand], finite: Finite, options: Options, monitor: Monitor
    ) -> None:
        self._demands, self._finite = demands, finite
        self._options, self._monitor = options, monitor
        self._lookouts = [each for demand in demands for each in demand.lookouts]
        self._sense = -1.0 if finite.maximise else 1.0
        self._hands: list[InHand] = []
        self._weights: list[Vector] = []
        self._last: _Finding | None = None  # at the x from which the last solve started
        self._slow_rounds = self._lost_rounds = 0
        self._lowest = self._lowest_end = np.inf  # the objective: ever, and where a round could end
        self._set_aside: list[list[Cases]] = [[] for _ in demands]
        self._leash = Leash()
        self._undefined, self._undefined_rounds = "", 0

    @property
    def size(self) -> int:
        return sum(len(hand.functions) for hand in self._hands)

    def look(self, x: Vector, finite: Result | None, *, closely: bool) -> _Finding:
        if finite is None:
            base = self._finite.unsolved(x, self._options, self._monitor)
            views = [first_view(demand, x) for demand in self._demands]
        else:
            parts = zip(self._demands, self._hands, self._weights, strict=True)
            base, options, bounds = finite, self._options, self._finite.bounds
            views = [Answer(*part, finite).view(options, bounds, closely=closely) for part in parts]
        fun, violation = base.fun, 0.0 if base.violation <= LOOSEST_VIOLATION else base.violation
        for (family, _), view in zip(self._demands, views, strict=True):
            if family.is_objective:
                fun = self._sense * view.top
            elif not (view.top <= 0 or view.excess <= 1):
                violation = float(np.maximum(violation, view.top))

        excess, last = max(view.excess for view in views), self._last
        is_final = closely or all(each.is_exhaustive for each in self._lookouts)
        is_polishing = last and not is_final and 1 < _fine(views) < _fine(last.views) / _STEADY
        is_taut = self._leash.is_taut(x)
        drops_shadows = not is_taut and self._should_drop_shadows(views, fun)
        is_in_doubt = is_taut or drops_shadows
        excess = max(excess, _IN_DOUBT * is_in_doubt, _POLISHING * bool(is_polishing))
        return _Finding(
            x=x,
            finite=finite,
            fun=fun,
            violation=violation,
            excess=excess,
            is_final=is_final,
            is_astray=any(view.undefined is not None for view in views),
            base=base,
            views=views,
            drops_shadows=drops_shadows,
        )

    def add(self, finding: _Finding) -> None:
        finite, x = finding.finite, finding.x
        is_sound = bool(finite and finite.status is not Status.UNBOUNDED and not finding.is_astray)
        if is_sound and self._last:
            is_slow = _FAST * _fine(finding.views) > _fine(self._last.views)
            self._slow_rounds += is_slow and any(view.excess > 1 for view in finding.views)
            self._leash.adjust(x, has_slipped=self._has_slipped(finding, self._last))
        if is_sound or finite is None:
            self._last, self._lowest = finding, min(self._lowest, self._sense * finding.fun)
        if finding.drops_shadows and all(view.excess <= 1 for view in finding.views):
            self._lowest_end = self._sense * finding.fun
            self._leash.shorten()
        hands, self._undefined = [], ""
        for place, (demand, view) in enumerate(zip(self._demands, finding.views, strict=True)):
            kept = self._kept(place, finding) if finite else _spread(demand, view, x)
            if view.undefined is None:
                hands.append(_extended(kept, demand, view, x, self._slow_rounds * is_sound))
            else:
                self._undefined = case_name(demand.family, *(each[0] for each in view.undefined))
                hands.append(InHand(Cases.joined([kept, view.undefined]).distinct()))
        self._undefined_rounds = self._undefined_rounds + 1 if self._undefined else 0
        self._hands = hands

    def solve(self, x: Vector) -> Result:
        if self._undefined_rounds <= _PATIENCE:
            result = self._solve(x)
            # With bends or a leash it is no relaxation, and proves nothing by being infeasible.
            if result.status is Status.INFEASIBLE and any(hand.motion for hand in self._hands):
                self._hands = [hand.frozen() for hand in self._hands]
                result = self._solve(x)
            is_lost = any(each.has_lost_track for each in self._lookouts)
            self._lost_rounds = self._lost_rounds + 1 if is_lost else 0
            if is_lost and result.status.code < Status.INFEASIBLE.code:
                # "Failed" lets the rounds go on: the kink may yet cease to count.
                status = Status.FAILED if self._lost_rounds <= _PATIENCE else Status.UNSUPPORTED
                return replace(result, status=status, reason=_LOST)
            if not (self._undefined and result.status is Status.EVALUATION_ERROR):
                return result
        reason = (
            f"There is no finite value for {self._undefined}. "
            "Keep the set, and the bounds on x, within the function's domain."
        )
        unsolved = self._finite.unsolved(x, self._options, self._monitor)
        return replace(unsolved, status=Status.EVALUATION_ERROR, reason=reason)

    def answer(self, finding: _Finding) -> Result:
        result = finding.base
        for demand, view, hand in zip(self._demands, finding.views, self._hands, strict=True):
            result = with_worst_cases(result, demand, view, hand, self._sense, self._options)
        return replace(result, options=vars(self._options).copy())

    def _solve(self, x: Vector) -> Result:
        options = self._options
        if self._weights:
            options = replace(options, warm_start=True, check_derivatives=False)
        bounds, monitor = self._leash.bounds(self._hands, x, self._finite.bounds), self._monitor
        views = self._last.views if self._last and self._weights else []
        with monitor.quietly():
            # A solve that starts within the tolerance would take no step, and leave it as error.
            if views and all(view.top - view.level <= _NEAR * view.allowed for view in views):
                finer = replace(options, tol=max(_FINER * options.tol, min(options.tol, _FINEST)))
                with monitor.limited_to(_FINER_STEPS):
                    result, self._weights = self._finite.solve(
                        self._hands, x, bounds, finer, monitor
                    )
                if result.success or monitor.limit in (Status.TIME_LIMIT, Status.INTERRUPTED):
                    return result
                x = result.x if result.status is Status.ITERATION_LIMIT else x
            result, self._weights = self._finite.solve(self._hands, x, bounds, options, monitor)
        return result

    def _should_drop_shadows(self, views: Sequence[View], fun: float) -> bool:
        """A fixed case pokes above its moving peak where that is a little off, and can make a false
        minimum. So one round goes without these shadows: after progress, and before the end.
        """
        could_end = all(view.excess <= 1 for view in views)
        record = self._lowest_end if could_end else self._lowest
        is_record = self._sense * fun + self._options.tol * abs(fun) < record
        return is_record and any(view.is_shadowed for view in views)

    def _kept(self, place: int, finding: _Finding) -> Cases:
        hand = self._hands[place]
        cases = Cases.joined([hand.as_found, *self._set_aside[place]])
        self._set_aside[place] = [cases] if finding.drops_shadows else []
        return hand.fixed.only(~hand.shadows(finding.x)) if finding.drops_shadows else cases

    def _has_slipped(self, finding: _Finding, last: _Finding) -> bool:
        """Whether gliding cases lost their peaks by as much as the solve seemed to gain."""
        gain = abs(last.fun - finding.base.fun)
        for (family, _), view, before in zip(self._demands, finding.views, last.views, strict=True):
            own_gain = gain / view.weights.sum() + max(0.0, before.top) * (not family.is_objective)
            if view.slip > max(0.5 * np.fmin(own_gain, view.depth), _NEAR * view.allowed):
                return True
        return False


def _fine(views: Sequence[View]) -> float:
    return max(view.fine_excess for view in views)


def _spread(demand: Demand, view: View, x: Vector) -> Cases:
    """The first cases. With too few, a bounded problem looks unbounded."""
    if view.undefined is not None and any(each.is_exhaustive for each in demand.lookouts):
        return view.undefined  # the scan may not have come so far
    points = np.concatenate([each.spread() for each in demand.lookouts])
    cases = Cases.of_all(demand.family.size, points)
    is_finite = np.isfinite(demand.family.heights_in(x, cases))
    return cases.only(is_finite) if is_finite.any() else cases


def _extended(kept: Cases, demand: Demand, view: View, x: Vector, slow_rounds: int) -> InHand:
    """With the view's peaks. Those that move are fixed in their turn, a round later."""
    fixed, motions = [kept], []
    for lookout, peaks in zip(demand.lookouts, view.peaks, strict=True):
        cases = peaks.cases
        near = cases.only(peaks.heights >= view.near)
        motion = lookout.follow(x, near) if slow_rounds else None
        # More peaks than variables lie on a ridge, where a few more linear programs cost less.
        can_wait = len(near.points) > len(x) + demand.family.size and slow_rounds <= _MOST_WAITING
        if motion and not (motion.is_affine and can_wait):
            motions.append(motion)
            moving = motion.cases.distinct()
            cases = Cases.joined([moving, cases]).distinct().only(slice(len(moving.points), None))
        fixed.append(cases)
    return InHand(Cases.joined(fixed).distinct(), Motion.joined(motions) if motions else None)
