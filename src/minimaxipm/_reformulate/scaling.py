"""Units in which a model's gradients at the start are neither huge nor tiny."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._model.problem import Point
from minimaxipm._reformulate.levels import Epigraph

_STEEPEST = 100.0
_FLATTEST = 1e-2
_MOST_SCALING = 1e8
_TINY_FACTOR = 1e3


class Scaling(NamedTuple):
    """The objective and the rows are multiplied by their factors; a variable is divided by its
    unit. A row under a level takes its factor from the level, so that they all share one.
    """

    objective: float
    rows: Vector
    units: Vector


def gradient_scaling(point: Point, epigraph: Epigraph, *, in_full: bool) -> Scaling:
    """If not in full, only what is so tiny that any point would pass for optimal is scaled."""
    factors = _factors if in_full else _factors_for_the_tiny
    nlp, pattern = point.nlp, point.jacobian.pattern
    counts = ~nlp.fixed
    counts[epigraph.variables] = False
    slopes = np.zeros(nlp.m)
    filled = pattern.row_counts > 0
    entries = np.where(counts[pattern.columns], np.abs(point.jacobian.values), 0.0)
    slopes[filled] = np.maximum.reduceat(entries, pattern.row_starts[:-1][filled])
    # A flat start says nothing of a row's units unless its value is as small.
    sides = np.where(np.isfinite(nlp.row_bounds.lower), *nlp.row_bounds)
    sizes = np.abs(point.constraints - sides)

    units = np.ones(nlp.n)
    level_slopes, level_sizes = np.zeros((2, len(epigraph.variables)))
    coefficients = np.abs(epigraph.coefficients)
    np.maximum.at(level_slopes, epigraph.level_of_row, slopes[epigraph.rows] / coefficients)
    np.maximum.at(level_sizes, epigraph.level_of_row, sizes[epigraph.rows] / coefficients)
    units[epigraph.variables] = 1.0 / factors(level_slopes, level_sizes)

    counts[epigraph.variables] = True
    slope = largest((point.gradient * units)[counts])
    if len(epigraph.variables):
        slope *= _STEEPEST if slope > 1 else 1.0
    objective = factors(np.array([slope]), np.array([abs(point.objective)]))
    return Scaling(float(objective[0]), factors(slopes, sizes), units)


def _factors(slopes: Vector, sizes: Vector) -> Vector:
    """Powers of two, which scale without rounding."""
    magnitudes = np.maximum(slopes, sizes)
    is_tiny = (slopes > 0) & (magnitudes < _FLATTEST)
    factors = np.where(is_tiny, 1.0 / magnitudes, np.minimum(1.0, _STEEPEST / slopes))
    exponents: Vector = np.round(np.log2(np.clip(factors, 1 / _MOST_SCALING, _MOST_SCALING)))
    return np.exp2(exponents)


def _factors_for_the_tiny(slopes: Vector, sizes: Vector) -> Vector:
    factors = _factors(slopes, sizes)
    return np.where(factors > _TINY_FACTOR, factors, 1.0)
