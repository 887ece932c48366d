"""The quadratic programme (2.1) of Jian et al. (2006): a descent direction for a maximum."""

from typing import NamedTuple

import daqp
import numpy as np

from minimaxipm._base.arrays import Matrix, Vector
from minimaxipm._engines.protocol import Breakdown

# Each proximal round cuts the error in z to ρ/(1 + ρ) of itself, or less.
_PROXIMAL_WEIGHT = 0.1
_MOST_ROUNDS = 12
_SETTLED = 1e-10
# Near a solution z is of the order of tol², and the rows must be held more tightly than that.
_ROW_TOLERANCE = 1e-14


class QpSolution(NamedTuple):
    d: Vector
    z: float
    weights: Vector  # λ/σ of (2.3), which sum to one


def solve_qp(
    gaps: Vector, gradients: Matrix, hessian: Matrix, level_weight: float, function_weight: float
) -> QpSolution:
    """Minimise γ₀z + ½dᵀHd subject to gⱼᵀd - gapⱼ ≤ γⱼz, for every row gⱼ of `gradients`.

    daqp's tolerances are absolute, so it gets the problem in units in which H = I, both γ are 1,
    and the solution lies in the unit ball.
    """
    try:
        factor = np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        raise Breakdown("rounding has made the BFGS matrix indefinite") from None
    ratio = level_weight / function_weight
    slopes, gaps = np.linalg.solve(factor, gradients.T).T, gaps / ratio
    # Each row by itself keeps the optimal value above minus half of this.
    bounds = 2 * gaps + (slopes**2).sum(axis=1)
    unit = np.sqrt(bounds.min())
    if unit == 0:
        return QpSolution(np.zeros(len(hessian)), 0.0, 1.0 * (bounds == 0) / (bounds == 0).sum())
    u, z, weights = _solve_in_unit_ball(gaps / unit**2, slopes / unit)
    return QpSolution(
        ratio * unit * np.linalg.solve(factor.T, u), ratio * unit**2 * z / function_weight, weights
    )


def _solve_in_unit_ball(gaps: Vector, slopes: Matrix) -> QpSolution:
    """There is no curvature in z, so each round adds ½ρ(z - zₗₐₛₜ)².

    daqp can do that too, but in all the variables, and then fails on more degenerate problems.
    """
    rows = np.column_stack([slopes, np.full(len(gaps), -1.0)])
    lengths = np.linalg.norm(rows, axis=1)
    if not np.isfinite(lengths).all():
        raise Breakdown("the gradients are too large for the QP")
    rows, sides = rows / lengths[:, None], gaps / lengths
    curvature, cost = np.eye(rows.shape[1]), np.zeros(rows.shape[1])
    curvature[-1, -1] = _PROXIMAL_WEIGHT
    z = 0.0
    for _ in range(_MOST_ROUNDS):
        cost[-1] = 1 - _PROXIMAL_WEIGHT * z
        solution, _, flag, info = daqp.solve(
            curvature, cost, rows, sides, primal_tol=_ROW_TOLERANCE
        )
        if flag < 1:
            raise Breakdown(f"daqp could not solve the QP (exit flag {flag})")
        last, z = z, float(solution[-1])
        if abs(z - last) <= _SETTLED:
            break
    multipliers = np.maximum(info["lam"], 0.0) / lengths
    return QpSolution(solution[:-1], z, multipliers / multipliers.sum())
