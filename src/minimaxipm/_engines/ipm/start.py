"""The first levels, slacks and multipliers."""

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.ipm.barrier import with_centred_levels
from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._model.optimality import residuals
from minimaxipm._model.problem import Point, Problem

_LEAST_SLACK = 0.1
_LEAST_LIFT = 0.3
_MOST_PRODUCT = 1e2  # or one far bound would set μ
# Where the rows force a variable onto its bound, the barrier problem has no solution. So a gap is
# this much more than the distance. The functions are still evaluated within the bounds only.
_GIVE = 1e-9
_WARM_MU = 1e-8
_CONE_SHARE = 0.1
_WARM_SHARE = 0.01


def cold_start(newton: NewtonSystem, point: Point, mu: float = 0.0) -> PrimalDual:
    """On the central path for `mu`, as far as complementarity goes. 0 lets the point decide."""
    problem = newton.problem
    functions, inequalities = problem.levels.function_count, problem.inequality_count
    if functions:
        mu = mu or _mu_for_spread(problem, point)
    point = with_centred_levels(problem, point, mu)
    gaps = np.concatenate([-point.constraints[:inequalities], newton.distances(point.x)])
    gaps[functions:inequalities] = np.maximum(gaps[functions:inequalities], _LEAST_SLACK)
    gaps[inequalities:] += _GIVE
    duals = mu / gaps if mu else np.minimum(1.0, _MOST_PRODUCT / gaps)
    w = PrimalDual(point, gaps, duals, np.zeros(problem.m - inequalities))
    return w._replace(equality_duals=_least_squares_duals(newton, w))


def warm_start(newton: NewtonSystem, point: Point, multipliers: Vector, mu: float) -> PrimalDual:
    """The given multipliers, with each gap and dual raised just enough to make room for a step."""
    problem = newton.problem
    functions, inequalities = problem.levels.function_count, problem.inequality_count
    known = np.nan_to_num(multipliers)
    has_weights = not np.isnan(multipliers[:functions]).all() or not functions
    if problem.norms and has_weights and not mu:
        # At a tiny μ the steps creep along a cone's curved boundary, so μ grows with the way to go.
        error = residuals(problem.with_levels(point, 0.0), known).worst
        mu = max(_WARM_MU, _CONE_SHARE * min(error, 1.0) ** 2)
    mu = mu or (_WARM_MU if has_weights else _WARM_SHARE * _mu_for_spread(problem, point))
    point = with_centred_levels(problem, point, mu)
    slope = point.lagrangian_gradient(known)
    duals = np.concatenate([known[:inequalities], newton.signs * slope[newton.bounded]])
    gaps = np.concatenate([-point.constraints[:inequalities], newton.distances(point.x)])
    gaps[inequalities:] += _GIVE
    own = slice(functions, inequalities)
    gaps[own] = np.maximum(np.abs(gaps[own]), mu / np.maximum(duals[own], np.sqrt(mu)))
    least = np.minimum(mu / gaps, np.sqrt(mu)) if has_weights else mu / gaps
    return PrimalDual(point, gaps, np.maximum(duals, least), known[inequalities:])


def _mu_for_spread(problem: Problem, point: Point) -> float:
    """One that lifts the levels by about the spread of their functions, so that all have a say."""
    levels, functions = problem.levels, problem.functions(point)
    assert levels.weights is not None
    spread = levels.maxima(functions) - levels.totals(functions) / levels.sizes
    return float(levels.weights @ np.maximum(spread, _LEAST_LIFT)) / levels.function_count


def _least_squares_duals(newton: NewtonSystem, w: PrimalDual) -> Vector:
    """The equalities' that make ∇L least (Wächter and Biegler, (36))."""
    problem, zeros = newton.problem, w.equality_duals
    if not len(zeros):
        return zeros
    flat = Sparse(newton.hessian_pattern, np.zeros(newton.hessian_pattern.size))
    dual = np.concatenate([np.ones(problem.inequality_count), np.full(len(zeros), 1e-9)])
    primal = np.ones(problem.n)
    primal[problem.levels.variables] = 0.0  # each level's weights keep their sum
    if newton.solver.factorize(KktMatrix(flat, w.point.jacobian, primal, dual)).zero:
        return zeros
    _, changes = newton.solver.solve(-newton.dual_residual(w), np.zeros(problem.m), refine=False)
    return changes[problem.inequality_count :]
