"""A problem as the engines for small unconstrained minimax see it: minimise F(x) = maxⱼ fⱼ(x)."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._engines.armijo import ROUNDING
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._model.problem import Problem

_MOST_VARIABLES = 1000
_MOST_JACOBIAN_ENTRIES = 20_000_000


class DenseMinimax:
    """The level v goes: s(x) + w·v over the rows cⱼ(x) ≤ v is the largest fⱼ = s + w·cⱼ."""

    def __init__(self, problem: Problem, engine: str) -> None:
        if obstacle := _obstacle(problem):
            raise UnsupportedError(
                f"the {engine} engine minimises one unconstrained maximum, "
                f"but the model has {obstacle}; use engine=ipm"
            )
        assert problem.levels.weights is not None
        self.problem = problem
        self.level_weight = float(problem.levels.weights[0])
        self.is_variable = np.arange(problem.n) != problem.levels.variables[0]

    def start(self, x: Vector) -> "Sample":
        """`x` has the level too."""
        sample = Sample(self, x[self.is_variable])
        if sample.maximum == np.inf:
            raise Breakdown("the objective overflows at the start")
        return sample


class Sample:
    """The functions at x. Their maximum is infinite where one of them is undefined."""

    def __init__(self, minimax: DenseMinimax, x: Vector) -> None:
        self._minimax = minimax
        with_zero_level = np.zeros(minimax.problem.n)
        with_zero_level[minimax.is_variable] = x
        self._point = point = minimax.problem.at(with_zero_level)
        self.x = x
        self.values: Vector = point.objective + minimax.level_weight * point.constraints
        self.maximum = float(self.values.max()) if np.isfinite(self.values).all() else np.inf

    def moved(self, step: Vector) -> "Sample":
        x = self.x + step
        if not np.isfinite(x).all():
            raise Breakdown("the step has overflowed")
        if np.array_equal(x, self.x):
            raise Breakdown("the step has become too short to change x")
        return Sample(self._minimax, x)

    @cached_property
    def gaps(self) -> Vector:
        """Each F - fⱼ."""
        return self.maximum - self.values

    @cached_property
    def gradients(self) -> Matrix:
        """One row for each function."""
        minimax, point = self._minimax, self._point
        rows = point.jacobian.dense()[:, minimax.is_variable]
        gradients: Matrix = point.gradient[minimax.is_variable] + minimax.level_weight * rows
        return gradients

    def is_usable_below(self, ceiling: float) -> bool:
        """Whether F is no higher, but for rounding, and a method could go on from here."""
        is_low = self.maximum <= ceiling + ROUNDING * abs(ceiling)
        return is_low and bool(np.isfinite(self.gradients).all())

    def iterate(self, weights: Vector, details: Mapping[str, float | str]) -> Iterate:
        """The weights of the functions sum to one."""
        return Iterate(self._point, self._minimax.level_weight * weights, details)


def _obstacle(problem: Problem) -> str:
    levels, n = problem.levels, problem.n - 1
    if problem.m > levels.function_count:
        return "constraints"
    if np.isfinite(problem.bounds).any():
        return "bounds on its variables"
    if levels.count != 1:
        return f"a sum of {levels.count} maxima" if levels.count else "no maximum to minimise"
    if n > _MOST_VARIABLES or n * problem.m > _MOST_JACOBIAN_ENTRIES:
        return f"{n} variables and {problem.m} functions, too many for dense matrices"
    return ""
