"""The Hessian of a model with norms, where that of its smooth functions must be estimated.

A norm's own curvature follows from the Jacobian of r, and near the tip no estimate could keep up
with it. So the estimator is shown the components r as rows, and never the norm.
"""

from collections.abc import Callable

import numpy as np

from minimaxipm._base.arrays import Vector, sums
from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.hessians import HessianModel
from minimaxipm._model.problem import Point, Problem


class NormHessian:
    def __init__(self, problem: Problem, estimator: Callable[[Problem], HessianModel]) -> None:
        norms = problem.norms
        assert norms
        self._smooth = Problem(
            norms.source, problem.bounds, problem.inequality_count, problem.levels
        )
        self._estimate = estimator(self._smooth)
        self.pattern, self._places = norms.bends.added_to(self._estimate.pattern)

    def at(self, point: Point, multipliers: Vector) -> Sparse:
        norms, x = point.derivatives.nlp.norms, point.derivatives.x
        assert norms
        weights = np.append(multipliers, 1.0)
        known = norms.curvature(x, weights)
        rest = self._estimate.at(self._smooth.at(x), norms.source_weights(x, weights)[:-1])
        entries = sums(self._places, np.append(rest.values, known), self.pattern.size)
        return Sparse(self.pattern, entries)
