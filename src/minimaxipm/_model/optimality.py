"""The one optimality test: how far a point and its multipliers are from the KKT conditions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, irregular, largest
from minimaxipm._model.norms import facets_at, facing, skew
from minimaxipm._model.problem import Bounds, Point, Problem

# Clients take any code below 200 as solved, so no tolerance is ever looser than these.
LOOSEST_VIOLATION = 1e-6
LOOSEST_RESIDUAL = 1e-4

ROUNDING = 2 * float(np.finfo(np.float64).eps)  # of a sum, as a share of the size of its terms
_ZERO = 1e-20

# The duality gap is a sum over all rows and variables, and is allowed this much more than each.
_GAP_ALLOWANCE = 10.0
_MOST_CANCELLED, _MOST_LEVERAGE = 100.0, 1e6
_NEGLIGIBLE = 1e-10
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


def allowed_gap_at(problem: Problem, point: Point, multipliers: Vector, tol: float) -> float:
    """In the problem's own units."""
    scale, terms = problem.objective_scale, objective_terms(problem, point, multipliers)
    return scale * allowed_gap(point.objective / scale, terms / scale, problem.first_size, tol)


def objective_terms(problem: Problem, point: Point, multipliers: Vector) -> float:
    """The size of what is summed to make the objective, also through the rows that hold it.

    Multipliers that dwarf the objective's slope may cancel on dependent rows. They excuse no more
    than the loosest tolerance would.
    """
    size, slopes, weights = abs(point.objective), np.abs(point.gradient), np.abs(multipliers)
    terms = point.row_terms + problem.constants
    credible = np.minimum(weights, _MOST_LEVERAGE * largest(slopes)) @ terms
    of_rows = max(credible, min(weights @ terms, LOOSEST_RESIDUAL * size / ROUNDING))
    return size + float(slopes @ np.abs(point.x) + of_rows)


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

    slope, scale = point.lagrangian_gradient(multipliers), _scale(point, multipliers)
    if isinstance(nlp, Problem):
        # Huge multipliers that cancel on dependent rows must not excuse the objective's slope.
        scale = min(scale, max(1.0, _MOST_CANCELLED * largest(point.gradient)))
    distances, shares = _distances(-slope, point.x, nlp.bounds)
    errors = np.abs(slope) / scale
    # Away from its bound, what is left of ∇L is an error and no multiplier.
    gap += float(np.abs(slope) @ np.where(shares < np.minimum(errors, 1.0), distances, 0.0))
    return Residuals(
        violation(point),
        largest(errors * shares),
        max(
            row_error / min(size, scale),
            gap / (_GAP_ALLOWANCE * size),
            skew(point, multipliers) / size,
        ),
    )


def violation(point: Point) -> float:
    """The largest excess over a bound, relative to max(1, |bound|).

    On the user's model, the last digits of a row's terms do not count.
    """
    nlp = point.nlp
    values = np.concatenate([point.constraints, point.x])
    nearest = np.concatenate([nlp.row_bounds.clip(point.constraints), nlp.bounds.clip(point.x)])
    excess, sizes = np.abs(values - nearest), np.maximum(1.0, np.abs(nearest))
    if largest(excess / sizes) > _NEGLIGIBLE and not isinstance(nlp, Problem):
        excess[: nlp.m][
            excess[: nlp.m] <= 2 * ROUNDING * np.nan_to_num(point.row_terms, posinf=0)
        ] = 0.0
    return largest(excess / sizes)


def slack_gap(point: Point, multipliers: Vector, allowed: float) -> float:
    """By how much the objective would change if every side with a multiplier were just met.

    A bound counts only if it is so near that this is within `allowed`. The point is a `Problem`'s.
    """
    slope = point.lagrangian_gradient(multipliers)
    distances, _ = _distances(-slope, point.x, point.nlp.bounds)
    products = np.abs(slope) * distances
    of_rows = np.abs(multipliers) @ np.abs(point.constraints)
    return float(of_rows + products[(products <= allowed) & (distances < 1e-2)].sum())


def gradient_terms(point: Point, multipliers: Vector) -> Vector:
    """The size of what is summed in each entry of ∇L."""
    return np.abs(point.gradient) + point.jacobian.absolute().transposed_times(np.abs(multipliers))


def objective_noise(point: Point, multipliers: Vector) -> float:
    """The rounding in the Lagrangian as measured, which shows terms that cancel within a row.

    Fourth differences over very short steps leave nothing else (Moré and Wild 2011).
    """
    nlp = point.nlp
    step = (1e-8 * np.abs(point.x) + 1e-12) * irregular(nlp.n)
    step = (nlp.bounds.clip(point.x + 6 * step) - point.x) / 6
    evaluator, weights = nlp.evaluator, np.append(multipliers, 1)
    if nlp.norms:  # near its tip a norm bends within these steps, but its components do not
        evaluator, weights = nlp.norms.source, nlp.norms.source_weights(point.x, weights)
    values = [evaluator.values(nlp.bounds.clip(point.x + count * step)) for count in range(7)]
    # The median, since a kink or a jump shows in few of the differences.
    noise = np.sort(np.abs(np.diff(values, 4, axis=0)), axis=0)[1] @ np.abs(weights)
    return float(noise) / 2 if np.isfinite(noise) else 0.0


def is_limited_by_rounding(
    point: Point, multipliers: Vector, tol: float, units: Vector | float = 0.0
) -> bool:
    """Whether each residual above `tol` is less than the last digits of x can cause."""
    here = np.array(residuals(point, multipliers))
    radii = _LAST_DIGITS * np.maximum(np.abs(point.x), np.abs(units))
    probes = list(_around(point, radii))
    if facets := facets_at(point):  # the slopes of norms do not follow x, and have last digits too
        u = facets.u * (1 + _LAST_DIGITS * irregular(4 * len(facets.u)).reshape(4, -1))
        probes += [facing(point, facets._replace(u=each)) for each in u]
    nearby = np.array([residuals(there, multipliers) for there in probes])
    return bool(((here <= tol) | (2 * here <= nearby.max(axis=0))).all())


def gradient_jumps(point: Point, multipliers: Vector) -> bool:
    """Whether ∇L differs a hair's breadth away, as it does across a kink that matters."""
    here = point.lagrangian_gradient(multipliers)
    nearby = _around(point, _HAIR * np.maximum(1.0, np.abs(point.x)))
    jump = np.max([largest(there.lagrangian_gradient(multipliers) - here) for there in nearby])
    return not jump <= _LEAST_JUMP * _scale(point, multipliers)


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


def _scale(point: Point, multipliers: Vector) -> float:
    """The largest of the terms that are summed in ∇L, or 1 if that is more."""
    terms = np.repeat(multipliers, point.jacobian.pattern.row_counts)
    terms *= point.jacobian.values
    return max(1.0, largest(point.gradient), terms.max(initial=0.0), -terms.min(initial=0.0))


def _distances(multipliers: Vector, values: Vector, bounds: Bounds) -> tuple[Vector, Vector]:
    """To the side that each multiplier's sign points to; then relative, and 1 at most."""
    distances = np.where(multipliers > 0, bounds.upper - values, values - bounds.lower)
    distances = np.maximum(distances, 0.0)
    return distances, np.minimum(distances / np.maximum(1.0, np.abs(values)), 1.0)
