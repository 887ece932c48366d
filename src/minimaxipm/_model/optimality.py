"""The one optimality test: how far a point and its multipliers are from the KKT conditions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, irregular, largest, sums
from minimaxipm._model.problem import Bounds, Point

# Clients take any code below 200 as solved, so no tolerance is ever looser than these.
LOOSEST_VIOLATION = 1e-6
LOOSEST_RESIDUAL = 1e-4

ROUNDING = 2 * float(np.finfo(np.float64).eps)  # of a sum, as a share of the size of its terms
_ZERO = 1e-20

# The duality gap is a sum over all rows and variables, and is allowed this much more than each.
_GAP_ALLOWANCE = 10.0
# With exact Newton steps, relative slopes vanish at a minimum long before this matters.
_RUNAWAY_SLOPE = 1e-4
_MOST_BORROWED = 100.0
_LAST_DIGITS = 4e-15
_HAIR = 1e-6
_LEAST_JUMP = 1e-3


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


def allowed_gap(objective: float, terms: float, first_size: float, tol: float) -> float:
    """How far from the optimum an optimal objective may be, in the user's units.

    That is `tol` of itself, or else the rounding in it. `terms` is the size of what is summed to
    make it: Σᵢ|yᵢ|·(Σⱼ|Jᵢⱼxⱼ| + |bound|) over the rows, and the same for the objective's own row.
    Where the optimum is 0 and the terms vanish with it, as for x⁴, the floor is a tiny share of
    the objective's size at the start. A start may be absurdly bad, so a size above 1 counts as 1.
    """
    floor = _ZERO * min(first_size or 1.0, 1.0)
    return max(min(tol, LOOSEST_RESIDUAL) * abs(objective), ROUNDING * terms, floor)


def residuals(point: Point, multipliers: Vector) -> Residuals:
    """The bounds get the multipliers that suit them best: what is left of ∇L, where its sign fits.

    A multiplier counts as an error in proportion to its side's distance, up to all of it.
    """
    nlp, size = point.nlp, max(1.0, abs(point.objective))
    distances, shares = _distances(multipliers, point.constraints, nlp.row_bounds)
    row_error = largest(multipliers * shares)
    if (has_no_side := np.isinf(distances) & (multipliers != 0)).any():
        multipliers = np.where(has_no_side, 0.0, multipliers)
    gap = float(np.abs(multipliers) @ np.where(np.isinf(distances), 0.0, distances))

    slope, scales = point.lagrangian_gradient(multipliers), _scales(point, multipliers)
    distances, shares = _distances(-slope, point.x, nlp.bounds)
    errors = np.abs(slope) / scales
    # Away from its bound, what is left of ∇L is an error and no multiplier.
    gap += float(np.abs(slope) @ np.where(shares < np.minimum(errors, 1.0), distances, 0.0))
    return Residuals(
        violation(point),
        largest(errors * shares),
        max(row_error / min(size, float(scales.max(initial=1.0))), gap / (_GAP_ALLOWANCE * size)),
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


def is_limited_by_rounding(point: Point, multipliers: Vector, tol: float) -> bool:
    """Whether each residual above `tol` is less than the last digits of x can cause."""
    here = np.array(residuals(point, multipliers))
    nearby = np.array(
        [residuals(there, multipliers) for there in _around(point, _LAST_DIGITS * point.x)]
    )
    return bool(((here <= tol) | (2 * here <= nearby.max(axis=0))).all())


def gradient_jumps(point: Point, multipliers: Vector) -> bool:
    """Whether ∇L differs a hair's breadth away, as it does across a kink that matters."""
    here = point.lagrangian_gradient(multipliers)
    nearby = _around(point, _HAIR * np.maximum(1.0, np.abs(point.x)))
    jump = np.max([largest(there.lagrangian_gradient(multipliers) - here) for there in nearby])
    return not jump <= _LEAST_JUMP * _scales(point, multipliers).max()


def bound_multipliers(point: Point, multipliers: Vector) -> tuple[Vector, Vector]:
    """Those of the lower and of the upper bounds, none negative, with ∇L = lower - upper."""
    slope = point.lagrangian_gradient(multipliers)
    lower, upper = point.nlp.bounds
    return (
        np.where((slope > 0) & np.isfinite(lower), slope, 0.0),
        np.where((slope < 0) & np.isfinite(upper), -slope, 0.0),
    )


def _around(point: Point, radii: Vector) -> Iterator[Point]:
    nlp = point.nlp
    steps = radii * irregular(2 * nlp.n).reshape(2, nlp.n)
    return (nlp.at(nlp.bounds.clip(point.x + step)) for step in (*steps, *-steps))


def _scales(point: Point, multipliers: Vector) -> Vector:
    """The size of the terms that are summed in each entry of ∇L, or 1 if that is more.

    None exceeds the largest single term. An entry may borrow only so much size from the others,
    or a variable in tiny units would excuse them all.
    """
    pattern, slopes = point.jacobian.pattern, np.abs(point.gradient)
    terms = np.repeat(multipliers, pattern.row_counts)
    terms *= point.jacobian.values
    ceiling = max(1.0, slopes.max(initial=0.0), np.abs(terms, out=terms).max(initial=0.0))
    if ceiling <= _MOST_BORROWED:
        return np.full(len(slopes), ceiling)
    return np.clip(slopes + sums(pattern.columns, terms, len(slopes)), _MOST_BORROWED, ceiling)


def _distances(multipliers: Vector, values: Vector, bounds: Bounds) -> tuple[Vector, Vector]:
    """To the side that each multiplier's sign points to; then relative, and 1 at most."""
    distances = np.where(multipliers > 0, bounds.upper - values, values - bounds.lower)
    distances = np.maximum(distances, 0.0)
    return distances, np.minimum(distances / np.maximum(1.0, np.abs(values)), 1.0)
