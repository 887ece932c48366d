"""The barrier function φ, and the levels and slacks that minimise it at a fixed x."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._engines.level_equation import clearances
from minimaxipm._engines.primal_dual import Direction, NewtonSystem, PrimalDual
from minimaxipm._model.problem import Point, Problem

# A logarithm alone would push a variable with one bound off to infinity wherever f is flat.
_DRAG = 1e-5
_MOST_RESET = 100.0


class Barrier(NamedTuple):
    """φ = f + μ·Σ(drag·g - log g) over the gaps g (Wächter and Biegler 2006, section 3.7)."""

    mu: float
    drags: Vector

    @classmethod
    def of(cls, newton: NewtonSystem, mu: float) -> "Barrier":
        lower, upper = newton.problem.bounds
        is_one_sided = np.isinf(upper - lower)[newton.bounded]
        return cls(mu, np.append(np.zeros(newton.problem.inequality_count), _DRAG * is_one_sided))

    def term(self, w: PrimalDual) -> float:
        """What μ multiplies."""
        return float(self.drags @ w.gaps - np.log(w.gaps).sum())

    def slope(self, w: PrimalDual, direction: Direction) -> float:
        of_term = direction.gaps @ (self.drags - 1.0 / w.gaps)
        return float(w.point.gradient @ direction.x + self.mu * of_term)

    def targets(self, w: PrimalDual) -> Vector:
        """The products g·z at which φ is stationary."""
        return self.mu * (1.0 - self.drags * w.gaps)


def with_centred_levels(problem: Problem, point: Point, mu: float) -> Point:
    levels = problem.levels
    if not levels.count:
        return point
    assert levels.weights is not None
    excess = point.constraints[: levels.function_count]
    depths = levels.spread(levels.maxima(excess)) - excess
    return problem.with_levels(point, clearances(levels, depths, mu / levels.weights))


def with_reset_gaps(problem: Problem, w: PrimalDual, mu: float) -> PrimalDual:
    """Satisfies the function rows exactly, so that a curved fⱼ never counts as a violation.

    Another slack is only ever raised to its row's, which lowers both φ and the violation, and
    only so far: a row that has left its linear model far behind should count against the step.
    """
    point, gaps = with_centred_levels(problem, w.point, mu), w.gaps.copy()
    functions, inequalities = problem.levels.function_count, problem.inequality_count
    gaps[:functions] = -point.constraints[:functions]
    own = slice(functions, inequalities)
    gaps[own] = np.clip(-point.constraints[own], gaps[own], _MOST_RESET * (1 + gaps[own]))
    return w._replace(point=point, gaps=gaps)
