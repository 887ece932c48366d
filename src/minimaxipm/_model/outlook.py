"""What is true of a point of a dense problem, on scales that no change of units alters."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._model.dense import Multipliers, Sample
from minimaxipm._model.optimality import (
    LOOSEST_RESIDUAL,
    LOOSEST_VIOLATION,
    ROUNDING,
    Residuals,
    allowed_gap,
)
from minimaxipm._options import Options

_EPSILON = float(np.finfo(np.float64).eps)
_DWARFING = 1e3


class Outlook(NamedTuple):
    """What is known of a point, given multipliers for it and an estimate of the gap."""

    sample: Sample
    multipliers: Multipliers
    gradient: Vector  # of the Lagrangian
    pulls: Vector  # the size of the terms that are summed in each of its entries
    residuals: Residuals
    gap: float
    allowed: float  # the most that the gap may be at an optimum
    rounding: float  # of the objective
    variation: float  # of its terms, as x moves by its units
    slope: float  # what is left of ∇L, relative and in any units
    is_feasible: bool
    is_flat: bool  # whether that slope is low enough for an optimum

    @property
    def is_settled(self) -> bool:
        return self.gap <= self.allowed and self.is_feasible and self.is_flat


class Yardstick:
    """The sizes of a problem, which its start tells, and against which a point is judged."""

    def __init__(self, first: Sample, options: Options) -> None:
        self._first, self.tol = first, options.tol
        self.first_size = abs(first.objective)
        self._most_violation = options.constr_viol_tol
        self.noise = 0.0  # in the objective, if it has been measured near the present point
        x, (lower, upper) = first.x, first.problem.bounds
        slopes, change = first.steepest_slopes, _change(first) or 1.0
        # A start at or near 0 says nothing, so then the slope must: 1 is only the ceiling.
        least = np.where(x == 0, 1.0, 0.1) * change / slopes
        if not options.warm_start:  # at an earlier answer, a whole row may be near 0 by chance
            least = np.where(least < 1, least, _reaches_of_rows(first))
        units = np.maximum(np.abs(x), np.minimum(least, 1.0))
        # A variable whose term dwarfs the others is far from 0 for its scale, as a date is.
        usual = max(change, float(np.sort(slopes * units)[(len(x) - 1) // 2]))
        units = np.minimum(units, np.maximum(_DWARFING * usual / slopes, 1e-9 * np.abs(x)))
        if first.problem.constraints.is_affine:
            units = units * _stretches_to_feasibility(first, units)
        self.first_units: Vector = np.where(lower < upper, np.minimum(units, upper - lower), 1.0)
        self._known: tuple[Sample | None, Vector] = None, self.first_units
        self.first_variation = float(slopes @ self.first_units)

    def units(self, sample: Sample) -> Vector:
        """For each variable, a change that is large but not absurd.

        The start may have been absurd itself, so none may dwarf the terms that there are now.
        """
        if self._known[0] is not sample:
            sizes, slopes = np.abs(sample.x), sample.steepest_slopes
            terms = max(_change(sample), largest(sizes * slopes)) or np.inf
            units = np.maximum(self.first_units, np.abs(sample.x - self._first.x))
            self._known = sample, np.minimum(units, np.maximum(sizes, _DWARFING * terms / slopes))
        return self._known[1]

    def outlook(self, sample: Sample, y: Multipliers, gap: float, bend: float = 0.0) -> Outlook:
        """`bend` is the curvature of the Lagrangian over a unit of each variable."""
        problem, units, prices = sample.problem, self.units(sample), np.abs(y.prices)
        gradient = sample.lagrangian_gradient(y)
        pulls = y.weights @ np.abs(sample.jacobian[y.rows]) + prices @ np.abs(sample.normals)
        size, first_size = abs(sample.objective), self.first_size
        terms = self._terms(sample, y, bend)
        allowed, rounding = allowed_gap(size, terms, first_size, self.tol), ROUNDING * terms

        variation, left = float(pulls @ units), _unbalanced(sample, gradient, units)
        least_scale = max(1e-6 * bend, 1e-6 * first_size, 1e-300)  # for a minimum of 0
        slope = left / max(min(size, bend or size), variation, least_scale)
        # Or else the slope is one whose gain, against the curvature, rounding would hide.
        is_flat = slope <= max(LOOSEST_RESIDUAL, self.tol) or left <= 10 * rounding**0.5 * bend**0.5
        if problem.maxima.is_never_negative and size <= allowed:
            gap, is_flat = min(gap, size), True

        residuals = _residuals(sample, y, gradient, pulls)
        return Outlook(
            sample=sample,
            multipliers=y,
            gradient=gradient,
            pulls=pulls,
            residuals=residuals,
            gap=gap + float(prices @ sample.violations),
            allowed=allowed,
            rounding=rounding,
            variation=variation + bend,
            slope=max(slope, residuals.stationarity),
            is_feasible=self._is_feasible(sample, units),
            is_flat=is_flat,
        )

    def _terms(self, sample: Sample, y: Multipliers, bend: float) -> float:
        """The size of what is summed to make the objective, were it in double precision."""
        problem, sizes = sample.problem, np.abs(sample.x)
        own = float(
            y.weights @ (np.abs(sample.jacobian[y.rows]) @ sizes + np.abs(sample.values[y.rows]))
        )
        of_rows = float(
            np.abs(y.prices) @ (np.abs(sample.normals) @ sizes + np.abs(problem.sides.bounds))
        )
        # Huge multipliers that cancel, on rows that say the same, must excuse nothing.
        most = max(_DWARFING * own, LOOSEST_RESIDUAL * abs(sample.objective) / ROUNDING)
        terms = (own + min(of_rows, most)) * problem.precision / _EPSILON
        # Measured noise counts as far as rounding in terms of the problem's size can explain it.
        return max(terms, min(self.noise / ROUNDING, 1e2 * (terms + bend + self.first_variation)))

    def _is_feasible(self, sample: Sample, units: Vector) -> bool:
        """To `tol` of what a change of x by its units does to each row, or to its rounding."""
        if not sample.violations.any():
            return True
        sides, slopes = np.abs(sample.problem.sides.bounds), np.abs(sample.normals)
        loosest = 0.1 * LOOSEST_VIOLATION * np.maximum(1.0, sides)
        allowed = np.minimum(min(self.tol, 1e-8) * (slopes @ units), loosest)
        rounding = 4 * sample.problem.constraints.precision * (slopes @ np.abs(sample.x) + sides)
        allowed = np.minimum(np.maximum(allowed, rounding), self._most_violation)
        return bool((sample.violations <= allowed).all())


def _unbalanced(sample: Sample, gradient: Vector, units: Vector) -> float:
    """The most that ∇L gains over one variable's unit, or up to its bound if that is nearer."""
    lower, upper = sample.problem.bounds
    room = np.where(gradient > 0, sample.x - lower, upper - sample.x)
    return largest(gradient * np.minimum(room, units))


def _residuals(sample: Sample, y: Multipliers, gradient: Vector, pulls: Vector) -> Residuals:
    """Those that are reported, in which a size below 1 counts as 1."""
    sizes = np.maximum(1.0, np.abs(sample.x))
    slack = y.weights @ sample.depths[y.rows] + np.abs(y.prices * sample.excesses).sum()
    return Residuals(
        largest(sample.violations / np.maximum(1.0, np.abs(sample.problem.sides.bounds))),
        _unbalanced(sample, gradient / sizes, sizes) / max(1.0, largest(pulls)),
        float(slack) / max(1.0, abs(sample.objective)),
    )


def _change(sample: Sample) -> float:
    """One that matters to a piece."""
    return max(abs(sample.objective) / sample.problem.maxima.count, float(sample.depths.mean()))


def _reaches_of_rows(sample: Sample) -> Vector:
    """How far each variable goes before it outweighs the other terms of some constraint."""
    terms = np.abs(sample.normals * sample.x)
    constants = np.abs(sample.excesses - sample.normals @ sample.x)
    others = (terms.sum(axis=1) + constants)[:, None] - terms
    reaches = np.where(others > 1e-6 * terms, others / np.abs(sample.normals), np.inf)
    return np.asarray(reaches.min(axis=0, initial=np.inf))


def _stretches_to_feasibility(sample: Sample, units: Vector) -> Vector:
    """By what each unit must grow to mend the rows that it is in, as when 0 must sum to 1e6."""
    spans = np.abs(sample.normals) @ units
    needs = np.where(spans > 0, sample.violations / spans, 0.0)
    return np.asarray(((sample.normals != 0) * needs[:, None]).max(axis=0, initial=1.0))
