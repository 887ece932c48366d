"""Models in which some constraints hold a Euclidean norm."""

from copy import copy
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, sums
from minimaxipm._evaluators.norms import Components, Facets, NormRows
from minimaxipm._evaluators.selected import SelectedEvaluator, Selection
from minimaxipm._model.problem import Bounds, Nlp, Point


class Norms(NamedTuple):
    """The last constraints of a model are not constraints, but the components r of norms.

    Their bounds are ignored. Constraint rows[k] has one finite bound, and ‖rₖ‖ counts against it:
    the row is c + ‖rₖ‖ ≤ upper, or else c - ‖rₖ‖ ≥ lower. No row holds two norms.
    """

    rows: Indices
    of_component: Indices  # in any order; each norm has one component at least

    def mirrored(self, nlp: Nlp) -> Nlp:
        """Without the components, and with a second row for each norm, in which it counts the
        other way. That row never binds before the first. They stand last, in the norms' order.
        """
        m, count = nlp.m - len(self.of_component), len(self.rows)
        constraints = np.append(np.arange(m), self.rows)
        rows = np.append(constraints, np.arange(m, nlp.m + 1))
        ones, zeros = np.ones(len(rows)), np.zeros(len(rows))
        copies = Selection(rows, ones, zeros, np.arange(nlp.n), np.ones(nlp.n), np.zeros(nlp.n))
        lower, upper = (bound[constraints] for bound in nlp.row_bounds)
        evaluator = NormRows(
            SelectedEvaluator(nlp.evaluator, copies),
            Components(self.of_component),
            np.array([self.rows, m + np.arange(count)]),
            np.where(np.isfinite(upper[self.rows]), 1.0, -1.0),
        )
        return Nlp(evaluator, nlp.bounds, Bounds(lower, upper), nlp.sense)

    def folded(self, rows: Indices, values: Vector, m: int) -> Vector:
        """The values of these sorted rows, with each second row's added to that of its first.

        The mirrored model has m rows.
        """
        own = m - len(self.rows)
        origins = np.append(np.arange(own), self.rows)[rows]
        return sums(origins, values, own)[rows[rows < own]]


def facets_at(point: Point) -> Facets | None:
    norms = point.derivatives.nlp.norms
    return norms.facets if norms else None


def facing(point: Point, facets: Facets | None) -> Point:
    """The point with these slopes for its norms, as have all points that its `nlp` then gives.

    With None they are the true derivatives.
    """
    if facets is facets_at(point):
        return point
    nlp = copy(point.nlp)
    assert nlp.norms
    nlp.evaluator = nlp.norms.facing(facets)
    return point._replace(nlp=nlp, derivatives=type(point.derivatives)(nlp, point.derivatives.x))


def skew(point: Point, multipliers: Vector) -> float:
    """Each norm times the part of its dual that is across r, as a root of the sum of squares.

    This is the rest of a cone's complementarity. The gap sees only its square, and alone would
    leave x with half its digits.
    """
    norms = point.derivatives.nlp.norms
    if not (norms and norms.facets):
        return 0.0
    _, _, tilts, gaps = norms.facets
    duals = multipliers[norms.rows[0]] * norms.coefficients
    return (
        float(np.linalg.norm(duals * norms.components.lengths(tilts[0]) * (gaps[1] - gaps[0]))) / 2
    )
