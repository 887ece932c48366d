"""Smooth problems: as the user states them (`Nlp`), and as the engines see them (`Problem`)."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._evaluators.norms import NormRows
from minimaxipm._evaluators.protocol import Evaluator

_NO_BOUND, _FAR_BEYOND = 1e19, 1e6
_MOST_LEVEL_STEPS, _LEVEL_ACCURACY = 60, 1e-10


class Bounds(NamedTuple):
    lower: Vector
    upper: Vector

    def without_huge(self, model_size: float = 1.0) -> Bounds:
        """Modellers write 1e20 for no bound, as Ipopt and others have taught them.

        A huge bound is meant if the model has other numbers near that size, or if it excludes 0.
        """
        huge = max(_NO_BOUND, _FAR_BEYOND * model_size)
        return Bounds(
            np.where((self.lower <= -huge) & (self.upper > -huge), -np.inf, self.lower),
            np.where((self.upper >= huge) & (self.lower < huge), np.inf, self.upper),
        )

    def clip(self, values: Vector) -> Vector:
        return np.minimum(np.maximum(values, self.lower), self.upper)


class Nlp:
    """Minimise sense·f(x) within bounds on x and on c(x). The evaluator's rows are c, then f.

    Multipliers y belong to the Lagrangian sense·f + yᵀc: an active upper bound has yᵢ ≥ 0.
    """

    def __init__(
        self, evaluator: Evaluator, bounds: Bounds, row_bounds: Bounds, sense: float = 1.0
    ) -> None:
        self.evaluator = evaluator
        self.bounds = bounds
        self.row_bounds = row_bounds
        self.sense = sense
        self.fixed = bounds.lower == bounds.upper
        self.n = len(bounds.lower)
        self.m = len(row_bounds.lower)

    @cached_property
    def jacobian_pattern(self) -> Pattern:
        rows = self.evaluator.jacobian_pattern
        end = rows.row_starts[self.m]
        return Pattern((self.m, self.n), rows.rows[:end], rows.columns[:end])

    @cached_property
    def gradient_columns(self) -> Indices:
        return self.evaluator.jacobian_pattern.columns[self.jacobian_pattern.size :]

    @property
    def norms(self) -> NormRows | None:
        return self.evaluator if isinstance(self.evaluator, NormRows) else None

    def within(self, bounds: Bounds) -> Nlp:
        return Nlp(self.evaluator, bounds, self.row_bounds, self.sense)

    def at(self, x: Vector) -> Point:
        values = self.evaluator.values(x)
        return Point(self, x, self.sense * float(values[-1]), values[:-1], _Derivatives(self, x))


class _Derivatives:
    """Evaluated when first asked for: most trial points never need them."""

    def __init__(self, nlp: Nlp, x: Vector) -> None:
        self.nlp = nlp
        self.x = x

    @cached_property
    def first(self) -> tuple[Vector, Sparse]:
        nlp = self.nlp
        entries = nlp.evaluator.jacobian(self.x)
        if nlp.fixed.any():  # no derivative in a fixed variable is needed, as for √x at 0
            is_needed = ~nlp.fixed[nlp.evaluator.jacobian_pattern.columns]
            entries = np.where(is_needed | np.isfinite(entries), entries, 0.0)
        end = nlp.jacobian_pattern.size
        gradient = np.zeros(nlp.n)
        gradient[nlp.gradient_columns] = nlp.sense * entries[end:]
        return gradient, Sparse(nlp.jacobian_pattern, entries[:end])

    @cached_property
    def row_terms(self) -> Vector:
        return self.first[1].absolute().times(np.abs(self.x))

    def second(self, multipliers: Vector) -> Sparse:
        evaluator = self.nlp.evaluator
        assert evaluator.hessian_pattern is not None
        weights = np.concatenate([multipliers, [self.nlp.sense]])
        return Sparse(evaluator.hessian_pattern, evaluator.hessian(self.x, weights))


class Point(NamedTuple):
    """A problem's functions at x. What is undefined there is not finite."""

    nlp: Nlp
    x: Vector
    objective: float
    constraints: Vector
    derivatives: _Derivatives

    @property
    def gradient(self) -> Vector:
        return self.derivatives.first[0]

    @property
    def jacobian(self) -> Sparse:
        return self.derivatives.first[1]

    @property
    def row_terms(self) -> Vector:
        """Σⱼ|Jᵢⱼxⱼ| for each row: the size of what it sums, to which its rounding is relative."""
        return self.derivatives.row_terms

    def lagrangian_gradient(self, multipliers: Vector) -> Vector:
        return self.gradient + self.jacobian.transposed_times(multipliers)

    def lagrangian_hessian(self, multipliers: Vector) -> Sparse:
        """The lower triangle."""
        return self.derivatives.second(multipliers)

    @property
    def is_defined(self) -> bool:
        return bool(np.isfinite(self.objective) and np.isfinite(self.constraints).all())

    @property
    def is_differentiable(self) -> bool:
        return bool(np.isfinite(self.gradient).all() and np.isfinite(self.jacobian.values).all())

    @property
    def is_usable(self) -> bool:
        return self.is_defined and self.is_differentiable


class Levels:
    """The variables vₖ that bound functions from above. The functions of a level are adjacent.

    `weights` are the objective's slopes in the levels, all positive. They are None where the
    objective is curved in a level, which only an engine that asks for such levels will see.
    """

    def __init__(self, variables: Indices, of_function: Indices, weights: Vector | None) -> None:
        self.variables = variables
        self.of_function = of_function
        self.weights = weights
        self.count = len(variables)
        self.function_count = len(of_function)
        self.sizes = np.bincount(of_function, minlength=self.count)
        self.are_pairs = bool((self.sizes == 2).all())
        self.starts = np.cumsum(self.sizes) - self.sizes

    def maxima(self, values: Vector) -> Vector:
        """The largest value under each level, given one value for each function."""
        return self._reduced(np.maximum, values)

    def totals(self, values: Vector) -> Vector:
        return self._reduced(np.add, values)

    def spread(self, values: Vector) -> Vector:
        """Each level's value for each of its functions, or one value that broadcasts to them."""
        return values if self.count == 1 else values[self.of_function]

    def clearances(self, depths: Vector, ratios: Vector) -> Vector:
        """How far above its largest function each level minimises the logarithmic barrier.

        That is equation (46) of Lukšan et al. (2010):
        Σⱼ 1/(t + depthⱼ) = 1/ratio for t, where depthⱼ = max f - fⱼ and ratio = μ/weight.
        """
        if self.are_pairs:  # their (47), in a form that does not cancel
            half = 0.5 * self.totals(depths)
            return ratios + ratios * (ratios / (half + np.hypot(ratios, half)))
        # 1/Σ is concave in t, so from the lower end of their bracket (25) Newton only rises.
        depths, t = depths / self.spread(ratios), np.ones(self.count)
        for _ in range(_MOST_LEVEL_STEPS):
            shares = 1.0 / (self.spread(t) + depths)
            total = self.totals(shares)
            t += total * (total - 1.0) / self.totals(shares * shares)
            if not total.max() > 1.0 + _LEVEL_ACCURACY**0.5:  # the error has just been squared
                break
        return ratios * t

    def _reduced(self, operation: np.ufunc, values: Vector) -> Vector:
        # reduceat is slow on many short runs, and an L1 fit has nothing else.
        reduced: Vector = (
            operation(values[::2], values[1::2])
            if self.are_pairs
            else operation.reduceat(values, self.starts)
        )
        return reduced


class Problem(Nlp):
    """Formulation (5) of Obasanjo et al. (2009), with any number of levels, none included:

        minimise    f(x)                     typically Σₖ wₖvₖ
        subject to  fⱼ(x) - vₖ₍ⱼ₎ ≤ 0         the first `levels.function_count` rows
                    gᵢ(x) ≤ 0                up to row `inequality_count`
                    hᵢ(x) = 0                the other rows
                    lower ≤ x ≤ upper        with lower < upper

    The levels v are among the entries of x. They have no bounds, and are in no other row.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        bounds: Bounds,
        inequality_count: int,
        levels: Levels,
        objective_scale: float = 1.0,
        constants: Vector | float = 0.0,
    ) -> None:
        m = evaluator.jacobian_pattern.shape[0] - 1
        row_lower = np.where(np.arange(m) < inequality_count, -np.inf, 0.0)
        super().__init__(evaluator, bounds, Bounds(row_lower, np.zeros(m)))
        self.inequality_count = inequality_count
        self.levels = levels
        self.objective_scale = objective_scale  # f over the user's objective
        self.constants = constants  # the size of the bound that was taken off each row
        self.first_size = 1.0  # of the user's objective, at the start of the solve

    def functions(self, point: Point) -> Vector:
        """Each fⱼ(x)."""
        levels = self.levels
        heights = levels.spread(point.x[levels.variables])
        return point.constraints[: levels.function_count] + heights

    def with_levels(self, point: Point, clearance: Vector | float) -> Point:
        """The point with each level set `clearance` above its largest function."""
        levels = self.levels
        if not levels.count:
            return point
        x, constraints = point.x.copy(), point.constraints.copy()
        excess = constraints[: levels.function_count]
        highest = levels.maxima(excess)
        x[levels.variables] += highest + clearance
        if levels.weights is None:
            return self.at(x)
        # In two steps, so that a clearance below the level's last digit still shows in the rows.
        excess -= levels.spread(highest)
        excess -= clearance if isinstance(clearance, float) else levels.spread(clearance)
        objective = point.objective + float(levels.weights @ (highest + clearance))
        return point._replace(x=x, objective=objective, constraints=constraints)


class Start(NamedTuple):
    """Where a solve begins. A warm start has multipliers, NaN where one is not known."""

    x: Vector
    multipliers: Vector | None = None
    leeway: float = np.inf  # by how much the objective may rise before it falls
    is_retry: bool = False  # an earlier run ended at x short of a minimum: take a safer path
