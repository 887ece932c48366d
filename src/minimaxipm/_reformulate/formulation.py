"""From a model with any bounds, ranges and levels to formulation (5), and back."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, sums
from minimaxipm._evaluators.selected import SelectedEvaluator, Selection
from minimaxipm._model.problem import Bounds, Levels, Nlp, Point, Problem, Start
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._reformulate.scaling import Scaling

# A function this close to its level, relative to the level, is active whatever its weight.
_ACTIVE_GAP = 1e-7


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
    must have removed any bound on its other side. Other inequalities are eased by `give`, so that
    two with nothing between them still have an interior.
    """

    def __init__(
        self, nlp: Nlp, epigraph: Epigraph, fixed: Vector, scaling: Scaling, give: float
    ) -> None:
        self._nlp = nlp
        units = scaling.units.copy()
        units[epigraph.variables] *= epigraph.directions
        columns = np.flatnonzero(~nlp.fixed)

        functions, level_of_function = _function_rows(nlp, epigraph, units)
        *inequalities, equalities = _constraint_rows(nlp, epigraph, scaling.rows, give)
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
        self.problem = Problem(
            SelectedEvaluator(nlp.evaluator, self._selection),
            Bounds(lower, upper),
            len(rows) - 1 - len(equalities[0]),
            levels,
            scaling.objective,
        )

    def start(self, given: Start) -> Start:
        selection, problem = self._selection, self.problem
        x = given.x[selection.columns] / selection.units
        if given.multipliers is None:
            return Start(x)
        known = np.concatenate([given.multipliers, np.full(1 + self._nlp.n, np.nan)])
        multipliers = problem.objective_scale * (known[selection.rows] / selection.factors)[:-1]
        # Of the two sides of a range, the one with the wrong sign is the inactive one.
        one_sided = multipliers[: problem.inequality_count]
        one_sided[one_sided < 0] = 0.0
        return Start(x, multipliers)

    def original_x(self, x: Vector) -> Vector:
        return self._nlp.bounds.clip(self._selection.source_point(x))

    def original_objective(self, point: Point) -> float:
        return self._nlp.sense * point.objective / self.problem.objective_scale

    def original_multipliers(self, multipliers: Vector) -> Vector:
        selection, m = self._selection, self._nlp.m
        scaled = sums(selection.rows[:-1], selection.factors[:-1] * multipliers, m)
        return scaled[:m] / self.problem.objective_scale

    def functions(self, point: Point, multipliers: Vector) -> Functions:
        """`point` has its levels on their largest functions."""
        problem, selection = self.problem, self._selection
        levels = problem.levels
        variables = levels.variables[levels.of_function]
        units, weights = selection.units[variables], multipliers[: levels.function_count]
        size = np.maximum(np.abs(point.x[variables]), np.minimum(1.0, 1.0 / np.abs(units)))
        gaps = -point.constraints[: levels.function_count] / size
        shares = weights / levels.spread(levels.totals(weights))

        rows = selection.rows[: levels.function_count]
        order = np.argsort(rows, kind="stable")[: np.count_nonzero(rows < self._nlp.m)]
        return Functions(
            rows[order],
            (units * problem.functions(point))[order],
            (weights / np.abs(units) / problem.objective_scale)[order],
            ((gaps <= _ACTIVE_GAP) | (shares**2 > gaps))[order],
        )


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


def _constraint_rows(nlp: Nlp, epigraph: Epigraph, scales: Vector, give: float) -> list[_Rows]:
    """Upper sides, lower sides and equalities."""
    lower, upper = nlp.row_bounds
    ordinary = np.ones(nlp.m, dtype=bool)
    ordinary[epigraph.rows] = False

    def block(chosen: Mask, sign: float, bound: Vector) -> _Rows:
        rows = np.flatnonzero(ordinary & chosen & np.isfinite(bound))
        return rows, sign * scales[rows], bound[rows]

    room = give / np.maximum(scales, 1.0)
    return [
        block(lower < upper, 1.0, upper + room),
        block(lower < upper, -1.0, lower - room),
        block(lower == upper, 1.0, upper),
    ]
