"""Judges an engine's iterates. "Optimal" means the same for all engines."""

from collections import deque
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._engines.local_model import Surveyor
from minimaxipm._engines.protocol import Breakdown
from minimaxipm._model.optimality import (
    LOOSEST_RESIDUAL,
    LOOSEST_VIOLATION,
    ROUNDING,
    Residuals,
    allowed_gap_at,
    is_limited_by_rounding,
    objective_noise,
    objective_terms,
    residuals,
    slack_gap,
)
from minimaxipm._model.problem import Point
from minimaxipm._options import Options
from minimaxipm._reformulate.formulation import Formulation
from minimaxipm._status import Status

_PATIENCE = 30  # iterations that a nearly stationary point is given to halve its error
_LONG_WAIT = 8
_WINDOW = 50  # iterations in which any other point must get somewhere
_LEAST_GAIN = 1e-8  # of the objective: what the default tol would count is progress
_NEGATIVE_CURVATURE = 1e-6


class Candidate(NamedTuple):
    point: Point
    multipliers: Vector
    residuals: Residuals
    gap: float = np.nan

    @classmethod
    def measured(cls, point: Point, multipliers: Vector, gap: float = np.nan) -> "Candidate":
        return cls(point, multipliers, residuals(point, multipliers), gap)


def on_original(
    formulation: Formulation, point: Point, multipliers: Vector, gap: float = np.nan
) -> Candidate:
    """Evaluated afresh on the user's unscaled model."""
    return Candidate.measured(
        formulation.original_point(point),
        formulation.original_multipliers(multipliers),
        gap / formulation.problem.objective_scale,
    )


class Saddle(Exception):
    """The point is stationary and no minimum: `lower` is better, by `gain`."""

    def __init__(self, lower: Point, gain: float) -> None:
        self.lower, self.gain = lower, gain


class _Hope(IntEnum):
    """Of a better point. The less there is, the more of an error is put down to rounding."""

    NONE = 0
    LITTLE = 1
    SOME = 2
    MUCH = 3


class _Finding(NamedTuple):
    status: Status | None
    candidate: Candidate
    error: float  # the largest ratio of a residual, or of the gap, to what is allowed


class Judge:
    """Of the iterates in one formulation. A point is optimal if

    1. its residuals are within `tol`, here and on the user's model;
    2. its gap is within `allowed_gap`: that of the slacks, and what Newton's step still promises;
    3. no better point lies where the curvature is least.
    """

    def __init__(self, formulation: Formulation, options: Options) -> None:
        self._formulation, self._problem = formulation, formulation.problem
        self._tol, self._most_excess = min(options.tol, LOOSEST_RESIDUAL), options.constr_viol_tol
        self._surveyor = Surveyor(self._problem, options.hessian)
        self._nearest: _Finding | None = None
        self._milestone, self._waited = np.inf, 0
        self._last_survey = 0.0, 1.0  # the promise over what is allowed, and the stationarity
        self._progress = _ProgressWatch(formulation)

    def gap_if_optimal(self, candidate: Candidate, surveyor: Surveyor | None) -> float | None:
        """Raises `Saddle`, or `Breakdown` if the iterates have stopped getting better."""
        self._surveyor = surveyor or self._surveyor
        has_stalled = self._progress.has_stalled(candidate)
        if self._is_near(candidate):
            # A close look is dear, so it is taken after 1, 2, 4, ... iterations of waiting.
            hope = _Hope.SOME if self._waited < _LONG_WAIT else _Hope.LITTLE
            finding = self._examine(
                candidate, hope if self._waited.bit_count() == 1 else _Hope.MUCH
            )
            if finding.status is Status.OPTIMAL:
                return finding.candidate.gap
            if self._nearest is None or finding.error < self._nearest.error:
                self._nearest = finding
            self._waited += 1
            if finding.error < 0.5 * self._milestone:
                self._milestone, self._waited = finding.error, 0
            has_stalled |= self._waited >= _PATIENCE and self._progress.is_idle
        if has_stalled:
            raise Breakdown("the steps have stopped making progress")
        return None

    def conclusion(self) -> tuple[Status, Candidate] | None:
        """When the engine can go no further: an optimal or nearly optimal point, if it met one."""
        if self._nearest is None:
            return None
        status, candidate, _ = self._examine(self._nearest.candidate, _Hope.NONE)
        return (status, candidate) if status else None

    def _is_near(self, candidate: Candidate) -> bool:
        return (
            candidate.residuals.within(LOOSEST_RESIDUAL)
            and self._formulation.violation(candidate.point) <= LOOSEST_RESIDUAL
        )

    def _examine(self, candidate: Candidate, hope: _Hope) -> _Finding:
        """The cheap tests come first. While there is hope, one that fails spares the others."""
        point, multipliers, scaled, _ = candidate
        allowed = allowed_gap_at(self._problem, point, multipliers, self._tol)
        gap = slack_gap(point, multipliers, allowed)
        error = max(scaled.worst / self._tol, gap / allowed)
        if hope is _Hope.MUCH:
            promised, slope = self._last_survey  # a promise falls no faster than the slope's square
            if max(error, promised * min(1.0, scaled.stationarity / slope) ** 2) > 1:
                return _Finding(None, candidate, max(error, promised))
        else:
            allowed = max(allowed, self._rounding(candidate, hope))
        holds = self._holds(candidate, 1.0, LOOSEST_VIOLATION if hope < _Hope.MUCH else 0.0)
        if hope and not (holds and gap <= allowed):
            return _Finding(None, candidate, error)

        original = on_original(self._formulation, point, multipliers)
        excusable = (np.inf, np.inf, LOOSEST_VIOLATION, 0.0)[hope]
        if hope < _Hope.SOME:  # the gap says the same, and in any units
            original = original._replace(residuals=original.residuals._replace(complementarity=0.0))
        holds &= self._holds(original, self._formulation.scaling.units, excusable)
        holds &= _excess(original.point) <= self._most_excess
        error = max(error, original.residuals.worst / self._tol)
        if hope and not holds:
            return _Finding(None, candidate, error)

        model = self._surveyor.at(point, multipliers, allowed)
        self._last_survey = model.promise / allowed, scaled.stationarity or 1.0
        gap += model.promise
        size = abs(point.objective)
        may_be_saddle = gap <= allowed or not hope or model.shift > _NEGATIVE_CURVATURE
        if may_be_saddle and (lower := model.lower_neighbour()):
            raise Saddle(*lower)
        status = None
        if holds and gap <= allowed:
            status = Status.OPTIMAL
        elif gap <= max(allowed, LOOSEST_RESIDUAL * size):
            is_near = holds or original.residuals.within(LOOSEST_RESIDUAL)
            status = Status.NEARLY_OPTIMAL if is_near else None
        # The objective itself is known no better than to half of its rounding.
        blur = ROUNDING / 2 * objective_terms(self._problem, point, multipliers)
        return _Finding(status, candidate._replace(gap=max(gap, blur)), max(error, gap / allowed))

    def _rounding(self, candidate: Candidate, hope: _Hope) -> float:
        """What may be left of the gap once it has stopped falling."""
        problem, (point, multipliers, *_) = self._problem, candidate
        terms = (4 if hope is _Hope.SOME else 16) * objective_terms(problem, point, multipliers)
        # At a minimum that has no multipliers they grow until they magnify a row's last digit.
        pressure = 4 * float(np.abs(multipliers[problem.levels.function_count :]).sum())
        return max(
            ROUNDING * max(terms, problem.objective_scale * min(problem.first_size, 1.0)),
            min(ROUNDING * pressure, LOOSEST_RESIDUAL * abs(point.objective)),
            objective_noise(point, multipliers),
        )

    def _holds(self, candidate: Candidate, units: Vector | float, excusable: float) -> bool:
        """Whether the residuals are within `tol`, or within `excusable` and due to rounding."""
        point, multipliers, found, _ = candidate
        return found.within(self._tol) or (
            found.worst <= excusable
            and is_limited_by_rounding(point, multipliers, self._tol, units)
        )


class _ProgressWatch:
    """Compares the least violation, residual and objective of each window with the last one's."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation, self._least_violation = formulation, np.inf
        self._count = 0
        self._earlier = self._lows = np.full(3, np.inf)
        self._objectives: deque[float] = deque(maxlen=_PATIENCE)

    def has_stalled(self, candidate: Candidate) -> bool:
        point, _, found, _ = candidate
        total = np.abs(point.constraints - point.nlp.row_bounds.clip(point.constraints)).sum()
        now = max(total, LOOSEST_VIOLATION), found.worst, point.objective
        self._lows, self._count = np.fmin(self._lows, now), self._count + 1
        self._objectives.append(point.objective)
        self._least_violation = min(self._least_violation, self._formulation.violation(point))
        if self._count % _WINDOW:
            return False
        earlier, lows = self._earlier, self._lows
        self._earlier, self._lows = lows, np.full(3, np.inf)
        gains = earlier - lows > np.abs(lows) * (0.01, 1.0, _LEAST_GAIN)
        # In a model that may be infeasible, a lower objective is no progress.
        return not (gains if self._least_violation <= LOOSEST_RESIDUAL else gains[:2]).any()

    @property
    def is_idle(self) -> bool:
        return self._objectives[0] - self._objectives[-1] <= _LEAST_GAIN * abs(self._objectives[-1])


def _excess(point: Point) -> float:
    return largest(point.constraints - point.nlp.row_bounds.clip(point.constraints))
