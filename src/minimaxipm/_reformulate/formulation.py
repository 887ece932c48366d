"""From a model with any bounds, ranges and levels to formulation (5), and back."""

from functools import partial
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, largest, sums
from minimaxipm._evaluators.selected import SelectedEvaluator, Selection
from minimaxipm._model.norms import facets_at, facing
from minimaxipm._model.optimality import ROUNDING
from minimaxipm._model.problem import Bounds, Levels, Nlp, Point, Problem, Start
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._reformulate.scaling import Scaling

_ROUNDED = 1e-6  # of a row's size, so that a violation of 1e-6 is a row's last few digits
# A function this close to its level, relative to the level, is active whatever its weight.
_ACTIVE_DEPTH = 1e-8
_DEEPEST = 1e-4  # and one that is further is not


class Functions(NamedTuple):
    """The fⱼ in the model's order and units. A level's own bound is not among them."""

    rows: Indices
    values: Vector
    weights: Vector
    is_active: Mask

    @classmethod
    def none(cls) -> "Functions":
        return cls(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0), np.zeros(0, dtype=bool))


class Formulation:
    """Fixed variables and free rows go, a range becomes two rows, and a maximin is mirrored.

    A level's bound on the side of its functions becomes one more function, a constant. The caller
    must have removed any bound on its other side.
    """

    def __init__(self, nlp: Nlp, epigraph: Epigraph, fixed: Vector, scaling: Scaling) -> None:
        self.nlp, self.scaling = nlp, scaling
        units = scaling.units.copy()
        units[epigraph.variables] *= epigraph.directions
        columns = np.flatnonzero(~nlp.fixed)

        functions, level_of_function = _function_rows(nlp, epigraph, units)
        scales = scaling.rows[nlp.norms.first_rows()] if nlp.norms else scaling.rows
        *inequalities, equalities = _constraint_rows(nlp, epigraph, scales)
        objective = np.array([nlp.m]), np.array([nlp.sense * scaling.objective]), np.zeros(1)
        blocks = zip(functions, *inequalities, equalities, objective, strict=True)
        rows, factors, shifts = (np.concatenate(block) for block in blocks)
        self._selection = Selection(rows, factors, shifts, columns, units[columns], fixed)

        weights = scaling.objective * epigraph.weights * scaling.units[epigraph.variables]
        levels = Levels(
            np.searchsorted(columns, epigraph.variables),
            level_of_function,
            None if np.isnan(weights).any() else weights,
        )
        lower, upper = (bound[columns] / units[columns] for bound in nlp.bounds)
        lower[levels.variables], upper[levels.variables] = -np.inf, np.inf
        select = nlp.norms.selected if nlp.norms else partial(SelectedEvaluator, nlp.evaluator)
        self.problem = Problem(
            select(self._selection),
            Bounds(lower, upper),
            len(rows) - 1 - len(equalities[0]),
            levels,
            scaling.objective,
            np.abs(factors * shifts)[:-1],
        )
        self.units = units[columns]
        self._last_original: tuple[Point, Point] | None = None
        # An excess is relative to its bound. Only a bound of 0 leaves room for the rounding of huge
        # terms, and only of those that the start shows: far out, any rows hold up to rounding.
        huge = _ROUNDED / np.append(scaling.first_rows, np.ones(1 + nlp.n))[rows]
        sizes = np.maximum(1.0, np.where(shifts == 0, huge, np.abs(shifts)))
        self._violation_weights = np.maximum(1.0 / np.abs(factors) / sizes, 1.0)[:-1]

    def violation(self, point: Point) -> float:
        """The larger of that in these units and that in the user's."""
        excess = point.constraints - self.problem.row_bounds.clip(point.constraints)
        return largest(self._violation_weights * excess)

    def start(self, given: Start) -> Start:
        selection, problem = self._selection, self.problem
        x = given.x[selection.columns] / selection.units
        leeway = problem.objective_scale * given.leeway
        if given.multipliers is None:
            return Start(x, None, leeway, given.is_retry)
        known = np.concatenate([given.multipliers, np.full(1 + self.nlp.n, np.nan)])
        multipliers = problem.objective_scale * (known[selection.rows] / selection.factors)[:-1]
        # Of the two sides of a range, the one with the wrong sign is the inactive one.
        one_sided = multipliers[: problem.inequality_count]
        one_sided[one_sided < 0] = 0.0
        return Start(x, multipliers, leeway)

    def original_x(self, x: Vector) -> Vector:
        return self.nlp.bounds.clip(self._selection.source_point(x))

    def original_point(self, point: Point) -> Point:
        """The last one is kept, since the verdict and then the result both ask for it."""
        if self._last_original is None or self._last_original[0] is not point:
            original = self.nlp.at(self.original_x(point.x))
            self._last_original = point, facing(original, facets_at(point))
        return self._last_original[1]

    def original_objective(self, point: Point) -> float:
        return self.nlp.sense * point.objective / self.problem.objective_scale

    def original_multipliers(self, multipliers: Vector) -> Vector:
        selection, m = self._selection, self.nlp.m
        scaled = sums(selection.rows[:-1], selection.factors[:-1] * multipliers, m)
        return scaled[:m] / self.problem.objective_scale

    def functions(self, point: Point, multipliers: Vector, gap: float) -> Functions:
        """`point` has its levels on their largest functions."""
        problem, selection = self.problem, self._selection
        levels = problem.levels
        variables = levels.variables[levels.of_function]
        units, weights = selection.units[variables], multipliers[: levels.function_count]
        rows = selection.rows[: levels.function_count]
        order = np.argsort(rows, kind="stable")[: np.count_nonzero(rows < self.nlp.m)]
        return Functions(
            rows[order],
            (units * problem.functions(point))[order],
            (weights / np.abs(units) / problem.objective_scale)[order],
            _active(problem, point, multipliers, gap)[order],
        )


def _active(problem: Problem, point: Point, multipliers: Vector, gap: float) -> Mask:
    """The functions that are as near their level as the gap, or as any that carries weight."""
    levels, functions = problem.levels, slice(problem.levels.function_count)
    if not levels.count:
        return np.zeros(0, dtype=bool)
    depths, weights = -point.constraints[functions], multipliers[functions]
    heights, totals = np.abs(point.x[levels.variables]), levels.totals(weights)
    rounding = ROUNDING / 2 * (point.row_terms + problem.constants)[functions]
    reach = np.maximum(_ACTIVE_DEPTH * heights, levels.maxima(np.where(depths > 0, 0.0, rounding)))
    if np.isfinite(gap):
        # A function of small weight may lie a few gaps deep, but not a good part of a fit's error.
        least = gap / totals
        of_gap = np.where(
            heights > 10 * least, np.clip(_DEEPEST * heights, least, 10 * least), 10 * least
        )
        relative = depths / levels.spread(
            np.maximum(levels.maxima(depths), np.maximum(heights, heights.mean()))
        )
        has_weight = relative < np.minimum(weights / levels.spread(totals), _DEEPEST)
        reach = np.fmax.reduce([reach, of_gap, levels.maxima(has_weight * depths)])
    return depths <= levels.spread(reach)


_Rows = tuple[Indices, Vector, Vector]  # the rows, factors and shifts of a `Selection`


def _function_rows(nlp: Nlp, epigraph: Epigraph, units: Vector) -> tuple[_Rows, Indices]:
    """Scaled so that each level's coefficient is -1, and sorted by level."""
    lower, upper = (bound[epigraph.rows] for bound in nlp.row_bounds)
    floors = np.where(epigraph.directions > 0, *(bound[epigraph.variables] for bound in nlp.bounds))
    floored = np.flatnonzero(np.isfinite(floors))

    rows = np.concatenate([epigraph.rows, nlp.m + 1 + epigraph.variables[floored]])
    shifts = np.concatenate([np.where(np.isfinite(lower), lower, upper), floors[floored]])
    coefficients = np.concatenate([epigraph.coefficients, np.ones(len(floored))])
    levels = np.concatenate([epigraph.level_of_row, floored])
    factors = -1.0 / (coefficients * units[epigraph.variables[levels]])
    order = np.argsort(levels, kind="stable")
    return (rows[order], factors[order], shifts[order]), levels[order]


def _constraint_rows(nlp: Nlp, epigraph: Epigraph, scales: Vector) -> list[_Rows]:
    """Upper sides, lower sides and equalities."""
    lower, upper = nlp.row_bounds
    ordinary = np.ones(nlp.m, dtype=bool)
    ordinary[epigraph.rows] = False

    def block(chosen: Mask, sign: float, bound: Vector) -> _Rows:
        rows = np.flatnonzero(ordinary & chosen & np.isfinite(bound))
        return rows, sign * scales[rows], bound[rows]

    return [
        block(lower < upper, 1.0, upper),
        block(lower < upper, -1.0, lower),
        block(lower == upper, 1.0, upper),
    ]
