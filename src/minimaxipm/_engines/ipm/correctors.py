"""Directions that go further than Newton's, at the cost of one more solve each."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._engines.ipm.barrier import Barrier
from minimaxipm._engines.primal_dual import Direction, NewtonSystem, PrimalDual, step_to_boundary
from minimaxipm._model.optimality import LOOSEST_VIOLATION

_MOST_RECENTRINGS = 2
# Among few gaps, no stray one is likely to hold the step back.
_MANY_GAPS = 500
_LONG_ENOUGH = 0.9
_WELL_CENTRED = 10.0  # products within this factor of μ


class Aim(NamedTuple):
    """Newton's direction towards g·z = targets."""

    barrier: Barrier
    targets: Vector
    direction: Direction

    @classmethod
    def at(
        cls, newton: NewtonSystem, w: PrimalDual, barrier: Barrier, targets: Vector | None = None
    ) -> "Aim":
        targets = barrier.targets(w) if targets is None else targets
        return cls(barrier, targets, newton.direction(w, targets))

    def descends(self, w: PrimalDual) -> bool:
        """On φ, or else on the violation, as every Newton direction does."""
        is_infeasible = largest(w.primal_residual) > LOOSEST_VIOLATION
        return is_infeasible or self.barrier.slope(w, self.direction) < 0


def step_lengths(w: PrimalDual, direction: Direction) -> Vector:
    """Primal and dual, to the boundary or 1."""
    reaches = step_to_boundary(w.gaps, direction.gaps), step_to_boundary(w.duals, direction.duals)
    return np.minimum(reaches, 1.0)


def corrected(newton: NewtonSystem, w: PrimalDual, barrier: Barrier, affine: Direction) -> Aim:
    """Mehrotra's corrector (1992), trusted as far as the predictor went, and kept if it helps."""
    reach = step_lengths(w, affine).prod()
    aim = Aim.at(newton, w, barrier, barrier.targets(w) - reach**0.5 * affine.gaps * affine.duals)
    helps = step_lengths(w, aim.direction).prod() >= 0.9 * reach and aim.descends(w)
    return aim if helps else Aim.at(newton, w, barrier)


def recentred(newton: NewtonSystem, w: PrimalDual, aim: Aim) -> Aim:
    """Gondzio's correctors (1996): look further than the step can go, and mend the outliers."""
    if len(w.gaps) < _MANY_GAPS:
        return aim
    low, high = aim.barrier.mu / _WELL_CENTRED, aim.barrier.mu * _WELL_CENTRED
    lengths = step_lengths(w, aim.direction)
    for _ in range(_MOST_RECENTRINGS):
        if lengths.min() >= _LONG_ENOUGH:
            break
        primal, dual = np.minimum(1.5 * lengths + 0.3, 1.0)
        products = (w.gaps + primal * aim.direction.gaps) * (w.duals + dual * aim.direction.duals)
        changes = np.maximum(np.clip(products, low, high) - products, -high)
        other = Aim.at(newton, w, aim.barrier, aim.targets + changes)
        longer = step_lengths(w, other.direction)
        if not (longer.prod() > 1.02 * lengths.prod() and other.descends(w)):
            break
        aim, lengths = other, longer
    return aim
