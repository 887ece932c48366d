"""A dense Jacobian by differences, with steps that find each variable's own scale.

A central difference shows its own error: the second difference bounds the truncation, and the
size of the terms bounds the rounding. Each step is kept where the two are in balance.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._linalg.normal import singular_axes

_MOST_TRIES = 7
_BATCH_ENTRIES = 100_000
_LONGEST = 2.0**-6  # as a share of the variable's size, or of 1 if that is more
_SHORTEST = 2.0**-44
_FORWARD_SHARE = 2.0**-8  # of the central step
# Differences as multiples of the rounding in them:
_STRAIGHT = 30.0
_WEAK = 1e4
_ROUGHEST = 1e-3  # relative noise; more than that is the function's own shape


class _Central(NamedTuple):
    """First and second differences, with a row for each variable that can move."""

    rises: Matrix
    bends: Matrix
    steps: Vector
    noise: Vector  # the rounding in each value
    is_kinked: Mask  # rows that needed shorter steps


class _Shrinking(NamedTuple):
    """The variables whose steps are about to be cut, and what is to be expected of them."""

    places: Indices
    next_rises: Vector  # in units of rounding; 0 where they are of a high power, and vanish with it
    bends: Vector  # likewise
    plain_bends: Vector

    def roughness(self, rises: Matrix, bends: Matrix, weights: Vector, precision: float) -> float:
        """Noise is a second difference that did not shrink with the step, or a lost rise."""
        rises, bends = rises[self.places], bends[self.places]
        is_lost = ~(rises.any(axis=1) | bends.any(axis=1)) & (self.next_rises > _STRAIGHT)
        is_noise = is_lost | (np.abs(bends) @ weights > 0.3 * self.plain_bends)
        return float(self.bends[is_noise & (self.bends * precision < _ROUGHEST)].max(initial=0.0))


class Slopes:
    """Nothing is evaluated outside the bounds."""

    def __init__(
        self,
        function: Callable[[Vector], Vector],
        x: Vector,
        bounds: tuple[Vector, Vector],
        precision: float,
        forward: bool,
        relevance: Callable[[Vector], Vector] | None,
    ) -> None:
        """Values in one unit have a `relevance`: how much each matters to the choice of steps."""
        self._relevance = relevance
        self._function, self._bounds, self._is_forward = function, bounds, forward
        self._movable = np.flatnonzero(bounds[0] < bounds[1])
        self._first_sizes = np.where(x != 0, np.abs(x), 1.0)
        self._steps: Vector | None = None
        self._is_careful = False
        self.precision = precision  # grows if the function proves noisier than its arithmetic
        self.looks_straight = False
        # Of each column of the last Jacobian, at most, as multiples of the rounding in the values.
        self.errors: Vector = precision ** (-1 / 3) / self._first_sizes

    def sizes(self, x: Vector) -> Vector:
        return np.maximum(self._first_sizes, np.abs(x))

    def jacobian(self, x: Vector, here: Vector) -> Matrix:
        if self._is_careful:
            return self._careful(x, here)
        if self._is_forward and self._steps is not None:
            steps = self._fitted(x, np.maximum(_FORWARD_SHARE * self._steps, _SHORTEST * np.abs(x)))
            moves = self._moves(steps * self._roomier_sides(x))
            slopes = self._forward(x, here, moves)
            if np.isfinite(slopes).all():
                return self._whole(slopes)
        rises, _, steps, _, _ = self._adapted(x, here)
        rises /= steps[self._movable, None]
        return self._whole(rises)

    def best_jacobian(self, x: Vector, here: Vector, jacobian: Matrix) -> Matrix:
        """From now on, at twice the cost."""
        if self._is_careful:
            return jacobian
        self._is_careful = True
        return self._careful(x, here)

    def secants(self, x: Vector, here: Vector, jacobian: Matrix) -> Matrix:
        """Of an affine function, over steps so long that they are exact to rounding."""
        sizes, steepest = self.sizes(x), np.abs(jacobian).max(axis=0)
        terms = np.abs(here) + np.abs(jacobian) @ np.abs(x)
        steps = np.clip(terms.max() / steepest, sizes, 1e6 * np.maximum(sizes, 1.0))
        steps = self._fitted(x, np.where(steepest > 0, steps, sizes))
        moves = self._moves(steps * self._roomier_sides(x))
        self.errors = np.where(steps > 0, 1 / steps, 0.0)
        return self._whole(self._forward(x, here, moves))

    def hidden_terms(self, here: Vector, terms: Vector) -> float:
        """A constant that cancels, as in p/f - 1, shows in no row. The other rows hint at it."""
        weights = self._weigh(here)
        return float(weights @ terms / weights.sum()) if self._relevance else 0.0

    def _weigh(self, here: Vector) -> Vector:
        return self._relevance(here) if self._relevance else np.ones(len(here))

    def _adapted(self, x: Vector, here: Vector) -> _Central:
        """Central differences. Those whose steps prove far from right are taken again."""
        sizes, movable = self.sizes(x), self._movable
        usual = self.precision ** (1 / 3) * sizes
        steps = usual if self._steps is None else np.maximum(self._steps, 1e-10 * np.abs(x))
        steps, weights = self._fitted(x, steps), self._weigh(here)
        shortest, longest = _SHORTEST * np.abs(x), _LONGEST * np.maximum(sizes, 1.0)
        rises, bends = self._parabolas(x, here, self._moves(steps))
        has_shrunk = np.zeros(len(movable), dtype=bool)
        before: _Shrinking | None = None
        for tries_left in reversed(range(_MOST_TRIES)):
            noise = self._noise(x, here, rises, steps)
            rise, bend = _seen(rises, bends, noise, weights, self.precision)
            factors, is_long, is_faint = _balance(rise, bend, self.precision)
            better = steps.copy()
            better[movable] *= factors
            better = self._fitted(x, np.clip(better, shortest, np.maximum(longest, steps)))
            pending = (is_long | (is_faint & ~has_shrunk)) & (better != steps)[movable]
            if (
                before
                and (roughness := before.roughness(rises, bends, weights, self.precision)) > 1
            ):
                self.precision *= roughness
                better = self._fitted(x, self.precision ** (1 / 3) * sizes)
                pending[:], has_shrunk[:], is_long[:] = True, False, False
            if not (tries_left and pending.any()):
                break
            shrinks = np.flatnonzero(pending & is_long)
            before = _Shrinking(
                shrinks,
                (rise * factors * (rise > 0.1 * bend))[shrinks],
                bend[shrinks],
                np.abs(bends[shrinks]) @ weights,
            )
            has_shrunk[shrinks], steps[movable[pending]] = True, better[movable[pending]]
            rises[pending], bends[pending] = self._parabolas(x, here, self._moves(steps)[pending])
        # At a kink, or at the 0 of a square, no step is short enough. That is soon left behind.
        better[movable[is_long]] = usual[movable[is_long]]
        self._steps, self.looks_straight = better, bool((bend < _STRAIGHT).all())
        found = _Central(rises, bends, steps, noise, np.zeros(len(here), dtype=bool))
        return self._off_kinks(x, here, found, weights < 1)

    def _off_kinks(self, x: Vector, here: Vector, found: _Central, is_low: Mask) -> _Central:
        """Mends the rows that bend sharply, as |r| does near 0, and marks them.

        The steps suit the high rows, but a wrong slope in a low one can still block a step. Once
        the errors of a fit are tiny, a step spans 0 in the high ones too.
        """
        rises, bends, steps, noise, _ = found
        bend = _largest(bends)
        spans_zero = bend > np.maximum(0.01 * np.abs(here), _STRAIGHT * noise)
        is_bent = (bend > 0.01 * _largest(rises)) & (is_low | spans_zero)
        if not is_bent.any():
            return found
        short = self._fitted(x, np.maximum(steps / 1024, _SHORTEST * np.abs(x)))
        ratios = (steps / short)[self._movable, None]
        mended = ratios * self._parabolas(x, here, self._moves(short))[0]
        # At a smooth minimum of 0 the short step only adds rounding.
        differs = (np.abs(mended - rises) > 4 * ratios * noise).any(axis=0)
        is_kinked = is_bent & (is_low | differs)
        rises[:, is_kinked] = mended[:, is_kinked]
        return found._replace(is_kinked=is_kinked)

    def _careful(self, x: Vector, here: Vector) -> Matrix:
        """Extrapolated from two steps, which also show how noisy the function is."""
        for _ in range(2):
            rises, bends, steps, noise, is_kinked = self._adapted(x, here)
            far_rises, far_bends = self._parabolas(x, here, self._moves(2 * steps))
            # Near a flat point they are the function's own, and some rows may have a kink.
            fourth = np.abs(bends - far_bends / 4)
            fourth = (fourth / noise)[(np.abs(rises) > 10 * fourth) & (self._weigh(here) == 1)]
            roughness = 2 * float(np.median(fourth)) if fourth.size else 0.0
            if roughness < _STRAIGHT or roughness * self.precision > _ROUGHEST:
                break
            self.precision *= roughness
            self._steps = np.minimum(steps * roughness ** (1 / 3), _LONGEST * self.sizes(x))
        corrections = (rises - far_rises / 2) / 3
        is_smooth = np.abs(corrections) < 1e-4 * _largest(rises)
        rises = np.where(is_smooth & ~is_kinked, rises + corrections, rises)
        jacobian = self._whole(rises / steps[self._movable, None])
        return self._sharpened(x, here, jacobian, steps, noise)

    def _sharpened(
        self, x: Vector, here: Vector, jacobian: Matrix, steps: Vector, noise: Vector
    ) -> Matrix:
        """Where columns nearly cancel, what is left of them is differenced directly."""
        lower, upper = self._bounds
        free = np.flatnonzero(np.minimum(x - lower, upper - x) > 1e2 * steps)
        if not 1 < len(free) < len(here) or not (np.isfinite(jacobian).all() and noise.all()):
            return jacobian
        scaled = jacobian[:, free] * steps[free] / noise[:, None] / np.sqrt(len(here))
        if np.iscomplexobj(scaled):
            scaled = np.vstack([scaled.real, scaled.imag])
        strengths, axes = singular_axes(scaled)
        room = np.minimum(np.minimum(x - lower, upper - x) / 2, 0.1 * self.sizes(x))[free]
        for axis in axes.T[strengths < _WEAK]:
            direction = np.zeros(len(x))
            direction[free] = axis * steps[free]
            rough = jacobian @ direction
            longest = float((room / np.abs(direction[free])).min())
            slope = self._faint_slope(x, here, direction, longest, rough, noise)
            jacobian[:, free] += np.outer(slope - rough, axis / steps[free])
        return jacobian

    def _faint_slope(
        self,
        x: Vector,
        here: Vector,
        direction: Vector,
        length: float,
        rough: Vector,
        noise: Vector,
    ) -> Vector:
        """Over the longest step that is straight enough. If that shows nothing, it is exactly 0."""
        slope, least = rough, 1.0  # errors are in units of the noise
        while length > 2:
            moves = np.outer([length, 2 * length], direction)
            (rise, wide), (bend, wide_bend) = self._parabolas(x, here, moves)
            # Across a kink the rises may well agree, but the bends are not those of a parabola.
            misfit = np.maximum(np.abs(rise - wide / 2), np.abs(bend - wide_bend / 4) / 4)
            error = (1 + np.mean(misfit / noise)) / length
            if error < least:
                slope, least = (rise + (rise - wide / 2) / 3) / length, error
            elif least < 1:
                break
            if error * length < _STRAIGHT:  # only rounding is left, which a shorter step worsens
                break
            length /= 8
        if np.mean(np.abs(slope) / noise) < 3 * least:
            return np.zeros_like(slope)
        # A row that disagrees with its short step by more than that step's error has a kink.
        return np.where(np.abs(slope - rough) < _STRAIGHT * noise, slope, rough)

    def _noise(self, x: Vector, here: Vector, rises: Matrix, steps: Vector) -> Vector:
        """The rounding in each value. At x = 0 the step stands in for the variable's size."""
        implied = np.minimum(steps / self.precision ** (1 / 3), self.sizes(x))
        lengths, terms = (np.maximum(np.abs(x), implied) / steps)[self._movable], np.abs(here)
        for batch in _batches(rises):
            sizes = np.abs(rises[batch])
            sizes[~np.isfinite(sizes)] = 0.0
            terms += lengths[batch] @ sizes
        return self.precision * (terms + self.hidden_terms(here, terms))

    def _parabolas(self, x: Vector, here: Vector, moves: Matrix) -> tuple[Matrix, Matrix]:
        """From both sides of x, or else twice from one that has room and is defined."""
        lower, upper = self._bounds
        ahead, behind = (
            ((lower < at) & (at < upper) | (moves == 0)).all(axis=1)
            for at in (x + moves, x - moves)
        )
        slopes, bends = (np.empty((len(moves), len(here)), here.dtype) for _ in range(2))
        undefined = np.full_like(here, np.nan)
        for k, move in enumerate(moves):
            first = self._function(x + move) - here if ahead[k] else undefined
            second = self._function(x - move) - here if behind[k] else undefined
            slopes[k], bends[k] = (first - second) / 2, first + second
            if not np.isfinite(slopes[k].sum()):
                sign, whole = (1, first) if np.isfinite(first.sum()) else (-1, second)
                if np.isfinite(whole.sum()):
                    half = self._function(x + sign * move / 2) - here
                    slopes[k], bends[k] = sign * (4 * half - whole), 4 * (whole - 2 * half)
        return slopes, bends

    def _forward(self, x: Vector, here: Vector, moves: Matrix) -> Matrix:
        changes = np.empty((len(moves), len(here)), dtype=here.dtype)
        for k, point in enumerate(x + moves):
            changes[k] = self._function(point)
        changes -= here
        changes /= moves.sum(axis=1)[:, None]
        return changes

    def _fitted(self, x: Vector, steps: Vector) -> Vector:
        """Powers of two, so that x + step is exact, with room for two of them on one side."""
        lower, upper = self._bounds
        return np.exp2(np.floor(np.log2(np.minimum(steps, np.maximum(x - lower, upper - x) / 2.5))))

    def _roomier_sides(self, x: Vector) -> Vector:
        return np.where(self._bounds[1] - x >= x - self._bounds[0], 1.0, -1.0)

    def _moves(self, steps: Vector) -> Matrix:
        return np.diag(steps)[self._movable]

    def _whole(self, slopes: Matrix) -> Matrix:
        if len(slopes) == len(self._first_sizes):
            return slopes.T
        jacobian = np.zeros((slopes.shape[1], len(self._first_sizes)), dtype=slopes.dtype)
        jacobian[:, self._movable] = slopes.T
        return jacobian


def _batches(differences: Matrix) -> Iterator[slice]:
    """A few directions at a time, or the work arrays of a tall fit are many times its Jacobian."""
    count = 1 + _BATCH_ENTRIES // differences.shape[1]
    return (slice(first, first + count) for first in range(0, len(differences), count))


def _largest(differences: Matrix) -> Vector:
    """Of each value, in any direction."""
    parts = (np.abs(differences[batch]).max(axis=0) for batch in _batches(differences))
    return np.asarray(reduce(np.maximum, parts))


def _seen(
    rises: Matrix, bends: Matrix, noise: Vector, weights: Vector, precision: float
) -> tuple[Vector, Vector]:
    """The mean first and second difference in each direction, in units of their rounding."""
    means = np.zeros((2, len(rises)))
    for batch in _batches(rises):
        sizes = np.abs([rises[batch], bends[batch]])
        both = sizes[0] + sizes[1]
        sizes /= noise + precision * both + 1e-300
        means[:, batch] = sizes @ weights / np.maximum((both != 0) @ weights, 1e-300)
    return means[0], means[1]


def _balance(rise: Vector, bend: Vector, precision: float) -> tuple[Vector, Mask, Mask]:
    """A factor for each step, and whether it is far too long or far too short.

    Truncation is about (bend/rise)² of the slope, and rounding 1/rise.
    """
    clear = precision ** (-2 / 3)  # the rise of a usual step, on a well scaled function
    factors = np.sqrt(np.sqrt(np.maximum(rise, precision**-0.5)) / np.maximum(bend, 1.0))
    is_long = ~(factors > 0.1)
    growth = np.clip(np.minimum(factors, clear / np.maximum(rise, 1.0)), 1.0, 1e3)
    is_faint = (rise < 1e-3 * clear) & (growth > 8)
    return np.where(is_long, np.fmax(factors, 1e-3), growth), is_long, is_faint
