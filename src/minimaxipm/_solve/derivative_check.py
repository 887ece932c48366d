"""Holds a model's derivatives against differences, and names an entry that is wrong.

Variables are tried in groups, and a group that fails is halved until one variable is left, so a
large model takes few more evaluations than a small one.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, uneven
from minimaxipm._base.errors import InputError
from minimaxipm._base.sparse import Sparse
from minimaxipm._evaluators.differences import Stencil
from minimaxipm._model.problem import Point

_Found = TypeVar("_Found")

_MOST_GROUPS = 100
_MOST_HESSIAN_TESTS = 400
# An entry may be off by this share of itself, and by this share of the slopes in its row.
_OWN_SHARE = 1e-4
_ROW_SHARE = 1e-8
_ERROR_MARGIN = 10.0
# Single precision hides a slope of this share of the value, even over the longest step.
_HIDDEN_SHARE = 1e-6


class _Mismatch(NamedTuple):
    row: int
    column: int
    given: float
    measured: float

    def __str__(self) -> str:
        return f"is given as {self.given:.6g}, but differences give {self.measured:.6g}"


def check_derivatives(
    point: Point, variable_names: Sequence[str], row_names: Sequence[str]
) -> None:
    """Raises `InputError` for the first wrong entry of the Jacobian, or else of a Hessian."""
    evaluator, x, (lower, upper) = point.nlp.evaluator, point.x, point.nlp.bounds
    # The levels stay: their slopes of 1 would drown those of a function in tiny units.
    is_users = np.arange(len(x)) < len(variable_names)
    bounds = np.where(is_users, lower, x), np.where(is_users, upper, x)

    def variable(column: int) -> str:
        return variable_names[column] if is_users[column] else "a level"

    def function(row: int) -> str:
        return row_names[row] if row < len(row_names) else "the objective"

    def jacobian_at(at: Vector) -> Sparse:
        return Sparse(evaluator.jacobian_pattern, evaluator.jacobian(at))

    jacobian = jacobian_at(x)
    if wrong := _mismatch(Stencil(evaluator.values, x, evaluator.values(x), bounds), jacobian):
        raise InputError(
            f"the derivative of {function(wrong.row)} in {variable(wrong.column)} {wrong}"
        )
    if (pattern := evaluator.hessian_pattern) is None:
        return

    def hessian_mismatch(rows: Indices) -> _Mismatch | None:
        weights = np.zeros(point.nlp.m + 1)
        weights[rows] = factors[rows]
        hessian = _whole(Sparse(pattern, evaluator.hessian(x, weights)))
        here = jacobian.transposed_times(weights)
        stencil = Stencil(lambda at: jacobian_at(at).transposed_times(weights), x, here, bounds)
        return _mismatch(stencil, hessian)

    # No steep row may drown the others. A weight is never 1, which would hide its being ignored.
    factors = uneven(point.nlp.m + 1) / np.maximum(1.0, _sizes(jacobian, np.ones(len(x))))
    groups = _MOST_HESSIAN_TESTS // max(1, min(len(x), _MOST_GROUPS))
    if found := _culprit(np.arange(point.nlp.m + 1), groups, hessian_mismatch):
        row, (first, second, given, measured) = found
        wrong = _Mismatch(first, second, given / factors[row], measured / factors[row])
        raise InputError(
            f"the second derivative of {function(row)} in {variable(first)} and "
            f"{variable(second)} {wrong}"
        )


def _mismatch(stencil: Stencil, matrix: Sparse) -> _Mismatch | None:
    """An entry is wrong if no step bears it out, and the best step is sure of another value."""
    slack = _ROW_SHARE * _sizes(matrix, stencil.units)
    is_movable = stencil.units[matrix.pattern.columns] != 0
    matrix = Sparse(matrix.pattern, np.where(is_movable, matrix.values, 0.0))

    def test(columns: Indices) -> _Mismatch | None:
        line = stencil.along(columns)
        given = matrix.times(line.direction)
        allowed = slack + _OWN_SHARE * _sizes(matrix, line.direction)
        is_wrong = np.isfinite(given)
        for estimates in (line.central, line.forward, line.ladder):
            is_wrong &= ~(np.abs(np.atleast_2d(estimates()) - given) <= allowed).any(axis=0)
            if not is_wrong.any():
                return None
        slopes, errors = line.refined()
        # A row that does not move at all may be rounded more coarsely than this line shows.
        noise = stencil.along(stencil.movable).refined().errors
        hidden = np.maximum(noise, _HIDDEN_SHARE * np.maximum(1.0, np.abs(stencil.here)))
        errors = np.where(slopes == 0, np.maximum(errors, hidden), errors)
        is_wrong &= np.abs(slopes - given) > allowed + _ERROR_MARGIN * errors
        if not is_wrong.any():
            return None
        row, column = int(np.argmax(is_wrong)), int(columns[0])
        unit = stencil.units[column]
        return _Mismatch(row, column, given[row] / unit + 0.0, slopes[row] / unit + 0.0)

    found = _culprit(stencil.movable, _MOST_GROUPS, test)
    return found[1] if found else None


def _culprit(
    members: Indices, groups: int, test: Callable[[Indices], _Found | None]
) -> tuple[int, _Found] | None:
    """A member that fails the test by itself. Neighbours, which share rows, are tested apart."""
    for first in range(min(groups, len(members))):
        group = members[first::groups]
        if (failure := test(group)) is None:
            continue
        if len(group) == 1:
            return int(group[0]), failure
        if found := _culprit(group, 2, test):
            return found
    return None


def _sizes(matrix: Sparse, vector: Vector) -> Vector:
    """|matrix|·|vector|, over the entries that are finite."""
    sizes = np.where(np.isfinite(matrix.values), np.abs(matrix.values), 0.0)
    return Sparse(matrix.pattern, sizes).times(np.abs(vector))


def _whole(triangle: Sparse) -> Sparse:
    rows, columns, values = triangle.pattern.rows, triangle.pattern.columns, triangle.values
    return Sparse.summed(
        triangle.pattern.shape,
        np.concatenate([rows, columns]),
        np.concatenate([columns, rows]),
        np.concatenate([values, np.where(rows == columns, 0.0, values)]),
    )
