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
        self._most_violation = options.constr_viol_tol
        self.noise = 0.0  # in the objective, if it has been measured near the present point
        x, (lower, upper) = first.x, first.problem.bounds
        slopes, change = first.steepest_slopes, _change(first) or 1.0
        # A start at or near 0 says nothing, so then the slope must: 1 is only the ceiling.
        units = np.maximum(np.abs(x), np.minimum(np.where(x == 0, 1.0, 0.1) * change / slopes, 1.0))
        # A variable whose term dwarfs the others is far from 0 for its scale, as a date is.
        usual = max(change, float(np.sort(slopes * units)[(len(x) - 1) // 2]))
        units = np.minimum(units, np.maximum(_DWARFING * usual / slopes, 1e-9 * np.abs(x)))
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
        problem, x, units = sample.problem, sample.x, self.units(sample)
        prices, sides = np.abs(y.prices), np.abs(problem.sides.bounds)
        gradient = sample.lagrangian_gradient(y)
        pulls = y.weights @ np.abs(sample.jacobian[y.rows]) + prices @ np.abs(sample.normals)
        terms = float(
            pulls @ np.abs(x) + y.weights @ np.abs(sample.values[y.rows]) + prices @ sides
        )
        terms *= problem.precision / _EPSILON
        # Measured noise counts as far as rounding in terms of the problem's size can explain it.
        terms = max(terms, min(self.noise / ROUNDING, 1e2 * (terms + bend + self.first_variation)))
        size, first_size = abs(sample.objective), abs(self._first.objective)

        # A bound takes up a share of the slope that falls with its distance.
        room = np.where(gradient > 0, x - problem.bounds.lower, problem.bounds.upper - x)
        left = np.abs(gradient) * np.minimum(room, units)
        stationarity = largest(gradient * np.minimum(room / np.maximum(1.0, np.abs(x)), 1.0))
        stationarity /= max(1.0, largest(pulls))
        variation = float(pulls @ units)
        slope = largest(left) / max(
            min(size, bend or size), variation, 1e-6 * max(bend, first_size), 1e-300
        )
        slack = y.weights @ sample.depths[y.rows]
        residuals = Residuals(
            largest(sample.violations / np.maximum(1.0, sides)),
            stationarity,
            float(slack + prices @ np.abs(sample.excesses)) / max(1.0, size),
        )
        return Outlook(
            sample,
            y,
            gradient,
            residuals,
            gap + float(prices @ sample.violations),
            allowed_gap(size, terms, first_size, self.tol),
            ROUNDING * terms,
            variation + bend,
            max(slope, stationarity),
            self._is_feasible(sample, units),
            slope <= max(LOOSEST_RESIDUAL, self.tol)
            or largest(left) <= 10 * (ROUNDING * terms) ** 0.5 * bend**0.5,
        )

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


def _change(sample: Sample) -> float:
    """One that matters to a piece."""
    return max(abs(sample.objective) / sample.problem.maxima.count, float(sample.depths.mean()))
