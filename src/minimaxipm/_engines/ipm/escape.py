"""Tells a minimum from a maximum, saddle or inflection, by looking where curvature is least."""

import numpy as np

from minimaxipm._arrays import Vector, irregular, largest
from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual
from minimaxipm._problem import Point, Problem

_INVERSE_ITERATIONS = 3
_MOST_INVERSE_ITERATIONS = 30
# With curvature above this, in the scaled model, a point is a minimum beyond doubt.
_CLEAR_CURVATURE = 0.1
_SHARES = (1e-1, 1e-2)
_CORRECTIONS = 2
_LEAST_GAIN = 1e-7


def lower_neighbour(newton: NewtonSystem, w: PrimalDual) -> Point | None:
    """A point near the stationary point `w` that is really better. The factors are those at `w`."""
    problem = newton.problem
    if not problem.n:
        return None
    direction, curvature = _least_curvature(newton)
    if not curvature < _CLEAR_CURVATURE:
        return None
    penalties = np.maximum(1.0, 2 * np.abs(w.multipliers))
    here = _merit(problem, w.point, penalties)
    size = max(min(1.0, problem.objective_scale), abs(here))
    # Lengths that suit x, and lengths that suit the curvature, whatever the units of x.
    units = [1.0 / largest(newton.solver.shifted * direction / np.maximum(1.0, np.abs(w.point.x)))]
    if curvature < 0:
        units.append(np.sqrt(size / -curvature))
    for length in (sign * share * unit for unit in units for share in _SHARES for sign in (1, -1)):
        point = _along_rows(newton, w, length * direction)
        if _merit(problem, point, penalties) < here - _LEAST_GAIN * size and point.is_usable:
            return point
    return None


def _least_curvature(newton: NewtonSystem) -> tuple[Vector, float]:
    """Inverse iteration. The barrier's terms keep the direction tangent to the active rows."""
    problem, solver = newton.problem, newton.solver
    direction, curvature = solver.shifted * irregular(problem.n), np.inf
    for count in range(_MOST_INVERSE_ITERATIONS if solver.shift else _INVERSE_ITERATIONS):
        image, _ = solver.solve(direction, np.zeros(problem.m), refine=False)
        size = np.linalg.norm(solver.shifted * image)
        curvature = float(direction @ image / size**2) - solver.shift
        step = image / size
        direction = solver.shifted * step
        if not np.isfinite(curvature) or (count >= _INVERSE_ITERATIONS and curvature < 0):
            break
    return step, curvature


def _along_rows(newton: NewtonSystem, w: PrimalDual, step: Vector) -> Point:
    """The step, corrected for the curvature of the active rows."""
    problem = newton.problem
    linear = w.point.constraints + w.point.jacobian.times(step)
    point = problem.at(problem.bounds.clip(w.point.x + step))
    for _ in range(_CORRECTIONS if problem.m else 0):
        error = linear - point.constraints
        change, _ = newton.solver.solve(np.zeros(problem.n), error, refine=False)
        if not largest(change) < largest(step):
            break
        point = problem.at(problem.bounds.clip(point.x + change))
    return point


def _merit(problem: Problem, point: Point, penalties: Vector) -> float:
    """An exact penalty function, so that no gain is bought with infeasibility."""
    point = problem.with_levels(point, 0.0)
    excess = np.abs(point.constraints - problem.row_bounds.clip(point.constraints))
    return point.objective + float(penalties @ excess)
