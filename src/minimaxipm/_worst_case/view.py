"""One family at one x: its worst cases, and how far they are above those in hand."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, irregular, largest, sums
from minimaxipm._model.optimality import LOOSEST_RESIDUAL, LOOSEST_VIOLATION, ROUNDING
from minimaxipm._model.problem import Bounds
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._worst_case.cases import (
    Cases,
    Family,
    InHand,
    Lookout,
    Peaks,
    Undefined,
    separations,
)

_POLISH = 1e-4  # of the tolerance
_NEAR = 10.0  # times the excess
_MOST_NOISE = 1e-3  # of a height: beside a pole, rounding is as large as the height itself
_SLACK = 1e-5
_TINY = 1e-300


class Demand(NamedTuple):
    """A family over the union of some sets."""

    family: Family
    lookouts: Sequence[Lookout]


class View(NamedTuple):
    peaks: list[Peaks]  # for each set
    top: float  # the greatest height
    held: Cases  # those in hand, where they are at x
    weights: Vector
    undefined: Cases | None = None
    level: float = np.inf  # the height that the finite solve has accepted
    allowed: float = 0.0
    depth: float = 0.0  # the size of the heights in hand
    excess: float = np.inf  # in tolerances
    fine_excess: float = np.inf  # in a small share of them, or else in roundings
    is_shadowed: bool = False  # a fixed case beside a moving one has weight
    slip: float = 0.0  # by how much a gliding case is below its peak, if that peak counts

    @property
    def near(self) -> float:
        """The height from which a peak may count in the next round."""
        return self.level - _NEAR * max(self.top - self.level, self.allowed)


def first_view(demand: Demand, x: Vector) -> View:
    none = Cases(np.zeros(0, dtype=np.intp), np.zeros((0, prod(demand.family.shape))))
    return _looked(demand, x, None, none, np.zeros(0), closely=False)


def _looked(
    demand: Demand, x: Vector, levels: Vector | None, held: Cases, weights: Vector, *, closely: bool
) -> View:
    family = demand.family
    heaviest = np.argsort(-weights, kind="stable")[: len(family.columns) + family.size]
    hints = held.only(heaviest[weights[heaviest] > 0])
    try:
        peaks = [each.peaks(x, levels, hints, closely=closely) for each in demand.lookouts]
    except Undefined as undefined:
        return View([], np.nan, held, weights, undefined.cases)
    return View(peaks, float(Peaks.joined(peaks).heights.max(initial=-np.inf)), held, weights)


class Answer(NamedTuple):
    """Of a finite solve, as it concerns one family."""

    demand: Demand
    hand: InHand
    weights: Vector
    result: Result

    def view(self, options: Options, bounds: Bounds, *, closely: bool) -> View:
        (family, _), hand, weights, x = self.demand, self.hand, self.weights, self.result.x
        held = hand.at(x)
        heights = family.heights_in(x, held)
        levels = np.full(family.size, heights.max() if family.is_objective else 0.0)
        np.maximum.at(levels, held.functions, heights)
        view = _looked(self.demand, x, levels, held, weights, closely=closely)
        if view.undefined is not None:
            return view

        found = Peaks.joined(view.peaks)
        functions, over = found.cases.functions, found.heights - levels[found.cases.functions]
        noise = np.minimum(2 * found.noise, _MOST_NOISE * abs(found.heights))
        if motion := hand.motion:  # a bend that counts must have died away
            bends = motion.bend(x) * (weights[len(hand.fixed.points) :] > 0)
            functions, over = np.append(functions, motion.cases.functions), np.append(over, bends)
            noise = np.append(noise, np.zeros(len(bends)))
        rounding = self._rounding(held, heights, levels, bounds)
        allowed = self._allowed(held, heights, rounding / ROUNDING, options)
        noise = np.maximum(noise, rounding[functions])
        excess, fine_excess = (
            float(np.nan_to_num(np.max(over / np.maximum(limit, noise), initial=0.0), nan=np.inf))
            for limit in (allowed[functions], _POLISH * allowed[functions])
        )
        most_allowed = float(np.maximum(allowed, rounding).max())
        weights = _of_tight_cases(family, heights, weights, most_allowed)
        return view._replace(
            top=max(view.top, float(heights.max())),
            weights=weights,
            level=float(levels.max()),
            allowed=most_allowed,
            depth=largest(heights),
            excess=excess,
            fine_excess=fine_excess,
            slip=_slip(hand, held, heights, found, levels),
            is_shadowed=weights[: len(hand.fixed.points)] @ hand.shadows(x)
            > _SLACK * weights.sum(),
        )

    def _allowed(self, held: Cases, heights: Vector, terms: Vector, options: Options) -> Vector:
        """By how much each function may exceed its level, in its own units."""
        family, result, tol = self.demand.family, self.result, min(options.tol, LOOSEST_RESIDUAL)
        objective = max(tol * abs(result.fun), np.nan_to_num(result.gap) * result.success, _TINY)
        if family.is_objective:
            return np.full(family.size, objective)
        # Small beside the function's terms and its values, and in its effect on the objective.
        counts = np.maximum(np.bincount(held.functions, minlength=family.size), 1)
        sizes = sums(held.functions, abs(heights), family.size) / counts
        share = max(min(tol, Options.tol), tol * LOOSEST_VIOLATION / LOOSEST_RESIDUAL)
        own = np.minimum(share * np.minimum(np.maximum(terms, sizes), 1), LOOSEST_RESIDUAL * sizes)
        effect = objective / np.maximum(sums(held.functions, self.weights, family.size), _TINY)
        allowed = np.clip(effect, _POLISH * own, own)
        return np.asarray(np.clip(allowed, _TINY, options.constr_viol_tol))

    def _rounding(self, held: Cases, heights: Vector, levels: Vector, bounds: Bounds) -> Vector:
        """For each function, what a change in the last digits of x does to its highest cases."""
        family, x = self.demand.family, self.result.x
        order = np.argsort(levels[held.functions] - heights, kind="stable")
        highest, rounding = order[: len(x) + 8 * family.size], np.zeros(family.size)
        for signs in (1.0, np.sign(irregular(len(x)))):
            nudged = family.heights_in(bounds.clip(x * (1 + ROUNDING * signs)), held.only(highest))
            np.fmax.at(rounding, held.functions[highest], abs(nudged - heights[highest]))
        return np.full(family.size, rounding.max()) if family.is_objective else rounding


def _slip(hand: InHand, held: Cases, heights: Vector, found: Peaks, levels: Vector) -> float:
    if not (hand.motion and len(found.heights)):
        return 0.0
    gliding = len(hand.fixed.points) + np.flatnonzero(hand.motion.rates.any(axis=(1, 2)))
    nearest = separations(held.only(gliding), found.cases, hand.fixed.points).argmin(axis=1)
    below = np.maximum(heights[gliding], levels[held.functions[gliding]])
    return float(np.max(found.heights[nearest] - below, initial=0.0))


def _of_tight_cases(family: Family, heights: Vector, weights: Vector, allowed: float) -> Vector:
    """An interior-point method leaves some weight on slack cases too."""
    if family.is_objective:
        slack, room = heights.max() - heights, np.maximum(weights, _SLACK) * largest(heights)
    else:
        slack, room = -heights, np.maximum(_SLACK * largest(heights), 10 * heights.max())
    return np.where(slack <= np.maximum(room, allowed), weights, 0.0)
