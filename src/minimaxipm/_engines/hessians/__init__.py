"""The Hessian of the Lagrangian, or a stand-in for it, behind one protocol."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._linalg.solver import KktSolver
from minimaxipm._model.problem import Point, Problem

_MANY_PAIRS = 1000  # from which it pays to eliminate their levels in closed form


class HessianModel(Protocol):
    pattern: Pattern  # the lower triangle

    def at(self, point: Point, multipliers: Vector) -> Sparse:
        """Called at each iterate in turn, so that a quasi-Newton model can learn from the step."""


class ExactHessian:
    def __init__(self, problem: Problem) -> None:
        if (pattern := problem.evaluator.hessian_pattern) is None:
            raise UnsupportedError("the model has no second derivatives: use hessian=bfgs")
        self.pattern = pattern

    def at(self, point: Point, multipliers: Vector) -> Sparse:
        return point.lagrangian_hessian(multipliers)


def hessian_model(problem: Problem, name: str) -> HessianModel:
    if problem.norms:
        from minimaxipm._engines.hessians.norms import NormHessian

        return NormHessian(problem, lambda smooth: hessian_model(smooth, name))
    if name == "exact":
        return ExactHessian(problem)
    if name == "differences":
        from minimaxipm._engines.hessians.differences import DifferenceHessian

        return DifferenceHessian(problem)
    if name == "partitioned":
        from minimaxipm._engines.hessians.partitioned import PartitionedHessian

        return PartitionedHessian(problem)
    from minimaxipm._engines.hessians.bfgs import BfgsHessian

    return BfgsHessian(problem)


def solver_for(
    problem: Problem, hessian: Pattern, factorization: str, note: Callable[[str], None]
) -> KktSolver:
    """One that takes the matrices of the problem's Hessian models."""
    if problem.norms:
        from minimaxipm._engines.hessians.norms import NormSolver

        return NormSolver(problem, hessian, factorization, note)
    jacobian, levels = problem.jacobian_pattern, problem.levels
    is_paired = levels.are_pairs and levels.count >= _MANY_PAIRS
    is_curved = is_paired and np.isin(levels.variables, (hessian.rows, hessian.columns)).any()
    paired = levels.variables if is_paired and not is_curved else None
    return KktSolver(hessian, jacobian, problem.inequality_count, factorization, note, paired)
