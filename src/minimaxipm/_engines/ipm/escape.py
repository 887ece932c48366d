"""Tells a minimum from a maximum, saddle or inflection, by looking where curvature is least."""

import numpy as np

from minimaxipm._base.arrays import Vector, irregular, largest
from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual
from minimaxipm._model.problem import Point, Problem

_INVERSE_ITERATIONS = 3
_MOST_INVERSE_ITERATIONS = 30
# With curvature above this, in the scaled model, a point is a minimum beyond doubt.
_CLEAR_CURVATURE = 0.1
_SHARES = (1e-1, 1e-2)
_CORRECTIONS = 2
_LEAST_GAIN = 1e-7
_ROUNDING = 1e-14
_TIGHT, _NO_PRESSURE = 1e-9, 1e-30


def without_barrier(newton: NewtonSystem, w: PrimalDual) -> PrimalDual:
    """With active rows tight and idle bounds slack, whatever μ was when the conditions held."""
    point = newton.problem.with_levels(w.point, 0.0)
    slacks = np.maximum(-point.constraints[: w.slack_count], _TIGHT)
    pressures = newton.signs * w.lagrangian_gradient[newton.bounded]
    duals = np.append(w.duals[: w.slack_count], np.maximum(pressures, _NO_PRESSURE))
    gaps = np.minimum(np.append(slacks, w.gaps[w.slack_count :]), w.gaps)
    return w._replace(gaps=gaps, duals=np.minimum(duals, w.duals))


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
    slopes = np.abs(w.point.gradient) + w.point.jacobian.absolute().transposed_times(penalties)
    # Lengths that suit x, and lengths that suit the curvature, whatever the units of x.
    units = [1.0 / largest(newton.solver.shifted * direction / np.maximum(1.0, np.abs(w.point.x)))]
    if curvature < 0:
        units.append(np.sqrt(size / -curvature))
    for length in (sign * share * unit for unit in units for share in _SHARES for sign in (1, -1)):
        # A gain too small to count may be the foot of a long slope, in a variable of huge units.
        least_gain = _ROUNDING * size
        while True:
            point = _along_rows(newton, w, length * direction)
            noise = _ROUNDING * float(slopes @ np.abs(point.x))
            gain = here - _merit(problem, point, penalties) - noise
            if gain > _LEAST_GAIN * size and point.is_usable:
                return point
            if not gain > least_gain:
                break
            length, least_gain = 10 * length, 2 * gain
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
