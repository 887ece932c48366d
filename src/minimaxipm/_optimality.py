"""The one optimality test: how far a point and its multipliers are from the KKT conditions."""

from typing import NamedTuple

import numpy as np

from minimaxipm._arrays import Vector, largest
from minimaxipm._problem import Bounds, Point

# Clients take any code below 200 as solved, so no tolerance is ever looser than these.
LOOSEST_VIOLATION = 1e-6
LOOSEST_RESIDUAL = 1e-4

# The duality gap is a sum over all rows and variables, and is allowed this much more than each.
_GAP_ALLOWANCE = 10.0
# With exact Newton steps, relative slopes vanish at a minimum long before this matters.
_RUNAWAY_SLOPE = 1e-4


class Residuals(NamedTuple):
    """All three are relative, and NaN where the model is undefined."""

    violation: float
    stationarity: float
    complementarity: float

    @property
    def worst(self) -> float:
        return np.inf if np.isnan(sum(self)) else max(self)

    def within(self, tol: float) -> bool:
        return self.violation <= LOOSEST_VIOLATION and self.worst <= min(tol, LOOSEST_RESIDUAL)


def residuals(point: Point, multipliers: Vector) -> Residuals:
    """The bounds get the multipliers that suit them best: what is left of ∇L, where its sign fits.

    A multiplier counts as an error in proportion to its side's distance, up to all of it.
    """
    nlp, jacobian = point.nlp, point.jacobian
    slope = point.lagrangian_gradient(multipliers)
    terms = jacobian.values * multipliers[jacobian.pattern.rows]
    scale = max(1.0, largest(point.gradient), largest(terms))
    variable_error, variable_gap = _unsupported(-slope, point.x, nlp.bounds)
    row_error, row_gap = _unsupported(multipliers, point.constraints, nlp.row_bounds)
    duality_gap = (variable_gap + row_gap) / max(scale, abs(point.objective))
    return Residuals(
        violation(point),
        variable_error / scale,
        max(row_error / scale, duality_gap / _GAP_ALLOWANCE),
    )


def violation(point: Point) -> float:
    """The largest excess over a bound, relative to max(1, |bound|)."""
    nlp = point.nlp
    values = np.concatenate([point.constraints, point.x])
    nearest = np.concatenate([nlp.row_bounds.clip(point.constraints), nlp.bounds.clip(point.x)])
    return largest((values - nearest) / np.maximum(1.0, np.abs(nearest)))


def is_running_away(point: Point, multipliers: Vector) -> bool:
    """Whether ∇L is small only because x is large, as for -log x, which has no minimum."""
    slope = point.lagrangian_gradient(multipliers)
    lower, upper = point.nlp.bounds
    room = np.minimum(np.where(slope > 0, point.x - lower, upper - point.x), np.abs(point.x))
    size = max(1.0, abs(point.objective), largest(multipliers * point.constraints))
    return largest(slope * room) > _RUNAWAY_SLOPE * size


def bound_multipliers(point: Point, multipliers: Vector) -> tuple[Vector, Vector]:
    """Those of the lower and of the upper bounds, none negative, with ∇L = lower - upper."""
    slope = point.lagrangian_gradient(multipliers)
    lower, upper = point.nlp.bounds
    return (
        np.where((slope > 0) & np.isfinite(lower), slope, 0.0),
        np.where((slope < 0) & np.isfinite(upper), -slope, 0.0),
    )


def _unsupported(multipliers: Vector, values: Vector, bounds: Bounds) -> tuple[float, float]:
    """The largest error, and the part of the duality gap that is owed to sides within reach."""
    distance = np.where(multipliers > 0, bounds.upper - values, values - bounds.lower)
    size = np.maximum(1.0, np.abs(values))
    share = np.minimum(np.maximum(distance, 0.0) / size, 1.0)
    errors = np.abs(multipliers) * share
    return largest(errors), float(errors @ np.where(share < 1.0, size, 0.0))
