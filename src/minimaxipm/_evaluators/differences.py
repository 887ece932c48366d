"""Slopes of a vector function from its values, with no step outside the bounds."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, uneven

_EPSILON = float(np.finfo(np.float64).eps)
# Each step has few bits, so that x + step is exact, and is about an eighth of the last. Were it
# exactly that, values rounded to a few bits would often give the very same slope.
_LADDER = (1 - 29 / 1024 * np.arange(13)) / 32 / 8.0 ** np.arange(13)
_CENTRAL_STEP = _LADDER[4]  # near ε^⅓
_FORWARD_STEP: float = _EPSILON**0.5
_SETTLED = 1e-8


class Estimate(NamedTuple):
    slopes: Vector
    errors: Vector


class Stencil:
    """A function near x. A unit step in a variable is about as long as the variable is large,
    unless its bounds are closer than that allows, and heads for the bound that is further away.
    """

    def __init__(
        self,
        function: Callable[[Vector], Vector],
        x: Vector,
        here: Vector,
        bounds: tuple[Vector, Vector],
    ) -> None:
        self.function, self.x, self.here = function, x, here
        below, above = x - bounds[0], bounds[1] - x
        lengths = np.minimum(np.maximum(1.0, np.abs(x)), np.maximum(below, above) / _LADDER[0] / 2)
        self.units = np.where(above >= below, 1.0, -1.0) * np.exp2(np.floor(np.log2(lengths)))
        self.room_behind = np.minimum(below, above) / np.abs(self.units)
        self.movable = np.flatnonzero(self.units)
        self.bounds = bounds

    def along(self, columns: Indices) -> "Line":
        """The line on which these variables move together, and the others stay."""
        return Line(self, columns)


class Line:
    """Slopes are per unit step, which is `direction`. One that has no estimate is NaN."""

    def __init__(self, stencil: Stencil, columns: Indices) -> None:
        self._stencil, self._columns = stencil, columns
        self._moves = stencil.units[columns]
        if len(columns) > 1:
            self._moves *= uneven(len(columns))
        self._room_behind = float(stencil.room_behind[columns].min(initial=np.inf))
        self._changes: dict[float, Vector] = {}

    @property
    def direction(self) -> Vector:
        direction = np.zeros(len(self._stencil.x))
        direction[self._columns] = self._moves
        return direction

    def point(self, step: float) -> Vector:
        x, columns = self._stencil.x.copy(), self._columns
        lower, upper = (bound[columns] for bound in self._stencil.bounds)
        x[columns] = np.minimum(np.maximum(x[columns] + step * self._moves, lower), upper)
        return x

    def forward(self) -> Vector:
        slopes = self._change(_FORWARD_STEP) / _FORWARD_STEP
        if np.isfinite(slopes).all() or self._room_behind < _FORWARD_STEP:
            return slopes
        return np.where(np.isfinite(slopes), slopes, -self._change(-_FORWARD_STEP) / _FORWARD_STEP)

    def central(self) -> Vector:
        return self._parabola(_CENTRAL_STEP)[0]

    def ladder(self) -> list[Vector]:
        """The slopes over steps of all lengths, from the longest down."""
        return [self._parabola(step)[0] for step in _LADDER]

    def refined(self, weights: Vector | float = 1.0) -> Estimate:
        """For each entry, the slope on the ladder that the next shorter step confirms best.

        That suits the step to the variable's true scale and to the noise in the function. The
        ladder is left early once all slopes, times their weights, have settled.
        """
        rungs: list[Estimate] = []
        for long, short in pairwise(_LADDER):
            rungs.append(rung := self._rung(long, short))
            is_settled = rung.errors <= _SETTLED * np.maximum(1 / weights, np.abs(rung.slopes))
            if short <= _CENTRAL_STEP and (is_settled & ~self._is_lost(long)).all():
                break
        slopes, errors = np.array(rungs).swapaxes(0, 1)
        steps = _LADDER[: len(rungs), None]
        # Noise that shows over a short step is in the longer ones too, though they may agree.
        errors = np.fmax.accumulate((errors * steps)[::-1])[::-1] / steps
        errors[np.array([self._is_lost(step) for step in steps[:, 0]])] = np.inf
        errors[~np.isfinite(slopes) | np.isnan(errors)] = np.inf
        best = np.argmin(errors, axis=0), np.arange(slopes.shape[1])
        return Estimate(slopes[best], errors[best])

    def _rung(self, long: float, short: float) -> Estimate:
        (slope, bend), (next_slope, next_bend) = self._parabola(long), self._parabola(short)
        # At a kink the central slopes agree, and only the curvatures show that they mean nothing.
        drift = np.abs(slope - next_slope) + short * np.abs(bend - next_bend)
        errors = drift + _EPSILON * np.abs(self._stencil.here) / long
        return Estimate(slope, np.where(np.isfinite(errors), errors, np.nan))

    def _is_lost(self, step: float) -> Mask:
        """Whether a change that the longest step shows is rounded away over this one."""
        longest, this = (np.abs(self._parabola(each)).sum(axis=0) for each in (_LADDER[0], step))
        return np.asarray((this == 0) & (longest > 0))

    def _parabola(self, step: float) -> tuple[Vector, Vector]:
        """Slope and half the curvature, from both sides of x, or else from one that is defined."""
        slope = bend = np.full(len(self._stencil.here), np.nan)
        for a, b in ((step, -step), (step, 2 * step), (-step, -2 * step)):
            is_known = np.isfinite(slope)
            if is_known.all():
                break
            if -min(a, b) <= self._room_behind:
                over_a, over_b = self._change(a) / a, self._change(b) / b
                bend = np.where(is_known, bend, (over_b - over_a) / (b - a))
                slope = np.where(is_known, slope, (b * over_a - a * over_b) / (b - a))
        return slope, bend

    def _change(self, step: float) -> Vector:
        if step not in self._changes:
            self._changes[step] = self._stencil.function(self.point(step)) - self._stencil.here
        return self._changes[step]
