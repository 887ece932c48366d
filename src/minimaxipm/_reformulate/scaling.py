"""Units in which a model's variables, and its gradients, are neither huge nor tiny.

What is of a moderate size already keeps the user's unit: one point says too little of a model to
improve on that. All factors are powers of two, which scale without rounding.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, largest, sums, uneven
from minimaxipm._base.sparse import Sparse
from minimaxipm._model.norms import facing
from minimaxipm._model.problem import Point
from minimaxipm._reformulate.levels import Epigraph

_MODERATE = 30.0  # a unit within this factor of the present one is not worth a change
_FAR_OFF = 1e3
_STEEPEST, _FLATTEST = 100.0, 1e-2
_MOST_SWEEPS = 4
_MANY_ROWS = 50
_LARGEST_EXPONENT = 1020

_Factors = Callable[[Vector, Vector], Vector]


class Scaling(NamedTuple):
    """The objective and the rows are multiplied by their factors; a variable is divided by its
    unit. A row under a level takes its factor from the level, so that they all share one.
    """

    objective: float
    rows: Vector
    units: Vector
    first_rows: Vector  # the factors at the start of the solve, which tell the user's own sizes

    def distance(self, other: "Scaling") -> float:
        """The largest ratio between a factor or unit and its counterpart."""
        mine, theirs = (
            np.hstack([each.objective, each.rows, each.units]) for each in (self, other)
        )
        return float(np.exp(largest(np.log(mine) - np.log(theirs))))


def scaling_at(start: Point, given: Vector, epigraph: Epigraph, *, in_full: bool) -> Scaling:
    """`start` is the user's `given` x, moved off its bounds.

    If not in full, only what is far off is scaled: a paper's engine gets the paper's model.
    """
    is_blank = given == 0
    sizes = _Sizes(start, epigraph, is_blank)
    magnitudes, moderate = sizes.magnitudes.copy(), _MODERATE if in_full else _FAR_OFF

    def units_for(shortest: Vector, longest: Vector) -> Vector:
        # A user who starts a variable at 0 or 1 may mean nothing by it. Any other start tells.
        is_tiny = ~is_blank & (longest < 1 / _MODERATE)
        is_huge = is_blank | ((magnitudes <= 1) & (shortest > _FAR_OFF))
        least = np.where(is_huge & np.isfinite(shortest), shortest, 0.0)
        most = np.where(is_tiny, shortest, longest)
        # Nothing else tells of a factor whose partners start at 0, as C in C·Δv.
        wanted = np.clip(1.0, least, np.where(~is_blank & np.isinf(shortest), magnitudes, most))
        return sizes.settled(wanted, np.ones(len(wanted)), moderate)

    units, is_unknown = np.ones(len(given)), sizes.is_ordinary.copy()
    for _ in range(_MOST_SWEEPS):
        shortest, longest = sizes.reaches()
        found, is_flat = units_for(shortest, longest), np.isinf(shortest)
        # A slope may be small by chance, and then the curvature tells how far it holds.
        is_in_doubt = is_unknown & (is_flat | (found > np.maximum(1.0, 2 * magnitudes)))
        if is_in_doubt.any():
            shortest = np.minimum(shortest, sizes.bends())
            bent = units_for(shortest, np.where(is_flat, shortest, longest))
            found = np.where(is_in_doubt, bent, found)
        units[is_unknown] = found[is_unknown]
        # The new units give a size to rows that had none, and those to their other variables.
        is_news = is_unknown & is_blank & (units != 1)
        is_unknown &= is_blank & np.isinf(shortest)
        if not (is_news.any() and is_unknown.any()):
            break
        sizes.magnitudes[is_news] = units[is_news]
    return sizes.scaling(units, _factors if in_full else _factors_for_the_tiny)


def rescaling_at(point: Point, epigraph: Epigraph, last: Scaling, *, is_stuck: bool) -> Scaling:
    """Units grow with x. On the way to a minimum much else vanishes, which says nothing of units.

    So nothing is magnified beyond the user's own units, unless the engine is stuck.
    """
    sizes = _Sizes(point, epigraph)
    _, longest = sizes.reaches()
    wanted = np.minimum(last.units, longest if is_stuck else np.maximum(longest, 1.0))
    units = sizes.settled(wanted, last.units, _MODERATE)
    smallest = 0.0 if is_stuck else np.minimum(last.units[epigraph.variables], 1.0)
    objective, rows, units, _ = sizes.scaling(units, _factors, smallest, is_stuck=is_stuck)
    if not is_stuck:
        objective = min(objective, max(last.objective, 1.0))
    return Scaling(objective, np.minimum(rows, np.maximum(last.rows, 1.0)), units, last.first_rows)


class _Sizes:
    """Those of a model's rows and slopes at a point, with levels and fixed variables left out."""

    def __init__(self, point: Point, epigraph: Epigraph, is_blank: Mask | None = None) -> None:
        """A blank variable was started at 0. Its margin from a bound is no size."""
        point = facing(point, None)
        self._point, self._epigraph, self._pattern = point, epigraph, point.jacobian.pattern
        self.is_ordinary = ~point.nlp.fixed
        self.is_ordinary[epigraph.variables] = False
        self._entries = np.abs(point.jacobian.values) * self.is_ordinary[self._pattern.columns]
        lower, upper = point.nlp.row_bounds
        values = point.constraints - np.where(
            np.isinf(lower), np.where(np.isinf(upper), 0, upper), lower
        )
        heights = point.x[epigraph.variables]
        values[epigraph.rows] -= epigraph.coefficients * heights[epigraph.level_of_row]
        self._values = self._telling_values = np.abs(values)
        self.magnitudes = np.abs(point.x)
        if is_blank is not None and (margins := self.magnitudes * is_blank).any():
            self.magnitudes -= margins
            of_margins = Sparse(self._pattern, self._entries).times(margins)
            self._telling_values = np.where(self._values > 2 * of_margins, self._values, 0.0)

    def settled(self, wanted: Vector, present: Vector, moderate: float) -> Vector:
        """A unit is no more than the width of the bounds, and no less than the variable."""
        lower, upper = self._point.nlp.bounds
        units = np.maximum(np.minimum(wanted, upper - lower), np.abs(self._point.x))
        is_off = (units > moderate * present) | (units < present / moderate)
        return np.where(is_off & self.is_ordinary, _power_of_two(units), present)

    def reaches(self) -> tuple[Vector, Vector]:
        """The shortest and the longest move of each variable that changes a row by its own size.

        The objective and the rows under levels count as one row.
        """
        point, pattern, weights = self._point, self._pattern, self._reciprocal_sizes()
        rates = self._entries * weights[pattern.rows]
        is_constraint = np.ones(point.nlp.m, dtype=bool)
        is_constraint[self._epigraph.rows] = False
        counts = is_constraint[pattern.rows] & (rates > 0)
        fastest = np.abs(point.gradient) * weights[-1]
        np.maximum.at(fastest, pattern.columns, np.where(counts, 0.0, rates))
        slowest = np.where(fastest > 0, fastest, np.inf)
        # A row without a size sets no limit, as in a trajectory that starts at 0 throughout.
        is_unlimited = np.zeros(point.nlp.n, dtype=bool)
        is_unlimited[pattern.columns[(self._entries > 0) & (rates == 0)]] = True
        slowest[is_unlimited & (fastest == 0)] = 0.0
        columns, rates = pattern.columns[counts], rates[counts]
        np.maximum.at(fastest, columns, rates)
        # Among the many rows of a parameter, some slope is always small by chance.
        heights = np.bincount(columns, minlength=point.nlp.n)[columns]
        if (is_parameter := heights > _MANY_ROWS).any():
            typical = np.exp(sums(columns, np.log(rates) / heights, point.nlp.n))
            rates = np.where(is_parameter, typical[columns], rates)
        np.minimum.at(slowest, columns, rates)
        return 1.0 / fastest, np.where(np.isinf(slowest), np.inf, 1.0 / slowest)

    def bends(self) -> Vector:
        """The move of each variable over which curvature alone changes the rows by their size."""
        weights = self._reciprocal_sizes() * uneven(self._point.nlp.m + 1)
        weights[self._epigraph.rows] /= max(len(self._epigraph.rows), 1)
        bends: Vector = 1.0 / np.sqrt(self._curvatures(weights))
        return bends

    def scaling(
        self,
        units: Vector,
        factors: _Factors,
        smallest_level_units: Vector | float = 0.0,
        *,
        is_stuck: bool = False,
    ) -> Scaling:
        """That of the levels, the rows and the objective, given the other variables' units."""
        point, epigraph, nlp = self._point, self._epigraph, self._point.nlp
        slopes = self._row_maxima(units)
        level_slopes, level_sizes = np.zeros((2, len(epigraph.variables)))
        for maxima, of_rows in (level_slopes, slopes), (level_sizes, self._values):
            of_functions = of_rows[epigraph.rows] / np.abs(epigraph.coefficients)
            np.maximum.at(maxima, epigraph.level_of_row, of_functions)
        level_units = 1.0 / factors(level_slopes, level_sizes)
        units[epigraph.variables] = np.maximum(level_units, smallest_level_units)

        slope = largest((point.gradient * units)[~nlp.fixed])
        if len(epigraph.variables):
            slope *= _STEEPEST if slope > 1 else 1.0
        elif slope < _FLATTEST or is_stuck:  # near a minimum, only the curvature tells
            curvatures = self._curvatures(np.append(np.zeros(nlp.m), 1.0))
            room = np.minimum(point.x - nlp.bounds.lower, nlp.bounds.upper - point.x)
            curvature = largest(curvatures * np.minimum(units, _STEEPEST * room) ** 2)
            slope = max(slope, min(curvature, 1.0), curvature / _STEEPEST**2)
        (objective,) = factors(np.array([slope]), np.array([abs(point.objective)]))
        rows = factors(slopes, self._values)
        return Scaling(float(objective), rows, units, rows)

    def _reciprocal_sizes(self) -> Vector:
        """A row's size is that of its value or of its largest term. One of size 0 gets 0."""
        point, epigraph = self._point, self._epigraph
        sizes = np.maximum(self._telling_values, self._row_maxima(self.magnitudes))
        terms = point.gradient * point.x
        # A row under a level is a part of the objective, with this weight.
        weights = np.nan_to_num(epigraph.weights, nan=1.0)[epigraph.level_of_row]
        weights /= np.abs(epigraph.coefficients)
        of_objective = max(
            abs(point.objective - terms[epigraph.variables].sum()),
            largest(terms[self.is_ordinary]),
            largest(weights * sizes[epigraph.rows]),
        )
        sizes[epigraph.rows] = of_objective / weights
        reciprocals: Vector = np.nan_to_num(1.0 / np.append(sizes, of_objective), posinf=0.0)
        return reciprocals

    def _row_maxima(self, factors: Vector) -> Vector:
        """Of the Jacobian's entries, with a factor for each column."""
        starts: Indices = self._pattern.row_starts
        maxima, is_filled = np.zeros(len(starts) - 1), starts[1:] > starts[:-1]
        entries = self._entries * factors[self._pattern.columns]
        maxima[is_filled] = np.maximum.reduceat(entries, starts[:-1][is_filled])
        return maxima

    def _curvatures(self, weights: Vector) -> Vector:
        """The size of the diagonal of the rows' weighted Hessian; 0 where that is not known."""
        point, evaluator = self._point, self._point.nlp.evaluator
        if (pattern := evaluator.hessian_pattern) is None or not pattern.size:
            return np.zeros(point.nlp.n)
        return np.abs(Sparse(pattern, evaluator.hessian(point.x, weights)).finite().diagonal)


def _factors(slopes: Vector, sizes: Vector) -> Vector:
    """A flat start says nothing of a row's units unless its value is as small."""
    magnitudes = np.maximum(slopes, sizes)
    is_tiny = (magnitudes > 0) & (magnitudes < _FLATTEST)
    for_the_steep = np.minimum(1.0, _STEEPEST / np.where(slopes > 0, slopes, sizes))
    return _power_of_two(np.where(is_tiny, 1.0 / magnitudes, for_the_steep))


def _factors_for_the_tiny(slopes: Vector, sizes: Vector) -> Vector:
    factors = _factors(slopes, sizes)
    return np.where(factors > _FAR_OFF, factors, 1.0)


def _power_of_two(values: Vector) -> Vector:
    exponents = np.clip(np.round(np.log2(values)), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    return np.asarray(np.exp2(exponents), dtype=np.float64)
