"""Tells a minimum from a point at which a quasi-Newton model has merely run out of promises.

BFGS knows no negative curvature, and may believe in some that is not there. So the curvature is
measured wherever the active functions leave x free, and where there is none the values are tried.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, irregular, largest, uneven
from minimaxipm._engines.dense import curvature
from minimaxipm._engines.dense.forecast import Forecast, Forecaster
from minimaxipm._engines.dense.search import Move, Search
from minimaxipm._engines.protocol import Breakdown, Infeasible
from minimaxipm._model.dense import Multipliers, Sample
from minimaxipm._model.outlook import Outlook, Yardstick

_WIDE_REACH = 10.0  # in units of the variables
_MOST_WIDENINGS = 5
_MOST_IDLE_STEPS = 3
_MOST_POLISHING = 8
_MOST_FUTILE_AUDITS = 2
_SHARES, _ALL_SHARES = np.logspace(-1, -3, 3), np.logspace(-1, -16, 16)
_DISTANT = 1e12  # the objective at the start, over that here
_LEEWAY = 0.01
_MOST_AXES = 20
_HAIR = 1e-11


class Audit(NamedTuple):
    forecast: Forecast
    root: Matrix  # of the curvature to go on with
    way_down: Sample | None = None


class Auditor:
    def __init__(self, forecaster: Forecaster, search: Search, yardstick: Yardstick) -> None:
        self._forecaster, self._search, self._yardstick = forecaster, search, yardstick
        self._slopes: list[float] = []  # since the model has promised nothing
        self._steps = self._idle_steps = self._futile_audits = 0
        self._is_stuck = False
        self._last: Sample | None = None  # that was audited

    def observe(self, forecast: Forecast, move: Move | None) -> None:
        """Steps that gain no more than rounding count as none, unless they polish an answer."""
        is_faint = move is not None and (
            move.is_idle or move.fall <= 100 * forecast.outlook.rounding
        )
        is_idle = is_faint and not forecast.outlook.is_settled
        self._idle_steps = self._idle_steps + 1 if is_idle else 0
        self._steps += 1
        self._is_stuck = move is None or self._idle_steps >= _MOST_IDLE_STEPS
        if move and not is_faint:
            self._yardstick.noise = 0.0

    def is_due(self, outlook: Outlook) -> bool:
        """Once the gap is closed and the slope has stopped falling, or if progress is slow."""
        if self._is_stuck or self._steps > 20 + 2 * len(outlook.sample.x):
            return True
        slopes = self._slopes = [*self._slopes, outlook.slope] if outlook.is_settled else []
        has_stopped = len(slopes) > 2 and min(slopes[-2:]) > 0.5 * min(slopes[:-2])
        is_closed = outlook.is_settled and outlook.gap <= max(
            0.01 * outlook.allowed, outlook.rounding
        )
        is_level = is_closed and outlook.slope <= 0.1 * self._yardstick.tol
        return is_level or has_stopped or len(slopes) > _MOST_POLISHING

    def examine(self, forecast: Forecast, root: Matrix) -> Audit:
        """The model again, with the best derivatives, measured curvature and a wide box."""
        outlook, merit, last = forecast.outlook, self._search.merit, self._last
        here, units = outlook.sample, self._yardstick.units(outlook.sample)
        is_futile = last is not None and not merit(here) < merit(last) - outlook.allowed
        if self._is_stuck or is_futile:
            if forecast.plan.is_hopeless and not outlook.is_feasible and _is_surely_affine(here):
                raise Infeasible("the linear constraints contradict each other or the bounds")
            if forecast.plan.is_saturated:
                raise Breakdown("no step lessens the violation of the constraints")
            self._yardstick.noise = 2 * _hidden_rounding(here, outlook.multipliers)
        self._futile_audits = self._futile_audits + 1 if is_futile else 0
        self._slopes, self._steps, self._is_stuck, self._last = [], 0, False, here
        if forecast.plan.is_saturated:
            return Audit(forecast, root)

        if here.problem.is_own_model:
            best = here.with_best_derivatives()
            if here.problem.is_own_model:
                return Audit(
                    forecast if best is here else self._forecaster.at(best, root, None), root
                )
            here = best
        # Differences sized by a distant start may span a whole hill, and miss its curvature.
        is_far = 10 * outlook.allowed < abs(here.objective) < self._yardstick.first_size / _DISTANT
        # If one audit has not been enough, rows may hold x less firmly than they seem to.
        measured, doubtful = curvature.measured(
            forecast, here, root, units, everywhere=last is not None, doubts_all=is_far
        )
        forecast = self._unconfined(here.with_best_derivatives(), measured, units)
        shares = _ALL_SHARES if is_far else _SHARES
        if way_down := _lower_neighbour(forecast, doubtful, units, shares, self._search):
            gap = max(merit(here) - merit(way_down), forecast.outlook.gap)
            forecast = forecast._replace(outlook=forecast.outlook._replace(gap=gap))
        return Audit(forecast, curvature.merged(measured, root, forecast.size, units), way_down)

    def insist_on_progress(self) -> None:
        if self._futile_audits >= _MOST_FUTILE_AUDITS:
            raise Breakdown("the steps have stopped making progress")

    def _unconfined(self, here: Sample, root: Matrix, units: Vector) -> Forecast:
        """A unit may be far too small, so the box grows wherever it alone holds a variable."""
        reach = _WIDE_REACH * units
        for _ in range(_MOST_WIDENINGS):
            forecast = self._forecaster.at(here, root, reach, is_final=True)
            outlook, slopes = forecast.outlook, np.abs(forecast.outlook.gradient)
            is_held = (np.abs(forecast.plan.step) > 0.5 * reach) & (slopes > 1e-3 * outlook.pulls)
            is_held &= slopes * reach > outlook.rounding
            if not (outlook.is_settled and is_held.any()):
                break
            reach = np.where(is_held, 1e3 * reach, reach)
        return forecast


def _is_surely_affine(here: Sample) -> bool:
    return here.with_best_derivatives() is here and here.problem.is_own_model


def _hidden_rounding(here: Sample, y: Multipliers) -> float:
    """How much the Lagrangian jumps over steps too short to bend it.

    Terms that cancel inside a function, as in x² - 2x + 1, show in neither its value nor its slope.
    """
    jumps = [0.0]
    for wobble in irregular(4 * len(here.x)).reshape(4, -1):
        there = here.problem.at(here.both_ways(_HAIR * wobble * here.x)[0])
        step = there.x - here.x
        errors = (there.values - here.values)[y.rows] - here.jacobian[y.rows] @ step
        of_rows = there.excesses - here.excesses - here.normals @ step
        jumps.append(float(y.weights @ np.abs(errors) + np.abs(y.prices) @ np.abs(of_rows)))
    return float(np.nanmax(jumps))


def _lower_neighbour(
    forecast: Forecast, doubtful: Matrix, units: Vector, shares: Vector, search: Search
) -> Sample | None:
    """A point that is really better, in a direction where the curvature is in doubt."""
    for direction in _candidates(doubtful / units[:, None], forecast.plan.step / units):
        for share in shares:
            for step in (share * units * direction, -share * units * direction):
                if lower := _downhill(forecast, step, search):
                    return lower
    return None


def _downhill(forecast: Forecast, step: Vector, search: Search) -> Sample | None:
    """A gain too small to count may be the foot of a long slope."""
    outlook, here = forecast.outlook, forecast.outlook.sample
    merit, least = search.merit(here), 2 * outlook.rounding
    while True:
        trial = search.bent(forecast, step, merit - least)
        gain = merit - search.merit(trial)
        # Far from x the penalties are no longer exact, and a gain may be bought with violation.
        leeway = here.violations + _LEEWAY * np.abs(here.normals) @ np.abs(step)
        if not (gain > least and (trial.violations <= leeway).all()):
            return None
        if gain > 2 * outlook.allowed and trial.is_usable:
            return trial
        step, least = 5 * step, 2 * gain


def _candidates(doubtful: Matrix, planned: Vector) -> Iterator[Vector]:
    """In the span of these: the least curved, some that move all variables, and then each alone."""
    n, count = doubtful.shape
    if not count:
        return
    span, _ = np.linalg.qr(doubtful)
    wishes = [doubtful[:, 0]]
    if count > 1:
        freest = np.argsort(-np.einsum("ij,ij->i", span, span))[:_MOST_AXES]
        wishes += [planned, uneven(n), irregular(n), *np.eye(n)[freest]]
    for wish in wishes:
        direction = span @ (wish @ span)
        if largest(direction) > 0.1 * largest(wish):
            yield direction / largest(direction)
