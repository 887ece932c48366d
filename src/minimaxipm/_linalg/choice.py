"""Which factorisation a symmetric matrix gets, given the pattern of its upper triangle."""

import feral
import numpy as np

from minimaxipm._base.sparse import Pattern
from minimaxipm._linalg.bordered import Border, Bordered
from minimaxipm._linalg.factorizations import (
    Factorization,
    Feral,
    Lapack,
    Qdldl,
    feral_identity,
    is_dense,
)

# Below this order SciPy's import costs more than qdldl or LAPACK can save.
_SMALL_ORDER = 500
# Operations for each entry up to which qdldl's plain loops beat feral's supernodes.
_LOW_WORK = 350
_FEW_NEIGHBOURS = 7
# So many states repay a factorisation of their own, unless each needs too many solves.
_MANY_STATES, _FEW_FREE, _VERY_FEW_FREE = 2000, 64, 16


def factorization_for(pattern: Pattern, name: str, equalities: int = 0) -> Factorization:
    """The one named, or for "auto" the one that the predicted fill favours.

    The last rows of the matrix are so many equalities.
    """
    if name == "auto":
        if pattern.shape[0] >= _SMALL_ORDER and (border := Border.of(pattern)):
            return Bordered(border, factorization_for(border.rest, "auto"))
        freedom = pattern.shape[0] - 2 * equalities if equalities >= _MANY_STATES else 0
        # qdldl would be no quicker, and its static shift distorts the steps of a long recursion.
        name = Feral.name if 0 < freedom <= _VERY_FEW_FREE else _fastest(pattern)
        if name == Feral.name and 0 < freedom <= _FEW_FREE:
            from minimaxipm._linalg.null_space import Reduced

            return Reduced(pattern, equalities)
    kinds: dict[str, type[Feral | Qdldl | Lapack]] = {k.name: k for k in (Feral, Qdldl, Lapack)}
    return kinds[name](pattern)


def _fastest(pattern: Pattern) -> str:
    order = pattern.shape[0]
    if order < _SMALL_ORDER:
        return Feral.name
    if is_dense(pattern):
        return Lapack.name
    return Qdldl.name if _work(pattern) <= _LOW_WORK * pattern.size else Feral.name


def _work(pattern: Pattern) -> float:
    """About the operations that a factorisation would take in the order of least degree."""
    # Levels and multipliers have few neighbours, and none among themselves. Eliminating them here
    # leaves a graph that feral analyses several times as fast.
    order, rows, columns = pattern.shape[0], pattern.rows, pattern.columns
    degrees = np.bincount(columns, minlength=order)
    is_early = (pattern.row_counts == 1) & (degrees <= _FEW_NEIGHBOURS)
    goes, places = is_early.take(columns), np.cumsum(~is_early) - 1
    ties = (goes & (rows != columns)).nonzero()[0]
    ties = ties.take(columns.take(ties).argsort(kind="stable"))
    owners, neighbours = columns.take(ties), rows.take(ties)
    ends = [(rows.compress(~goes), columns.compress(~goes))]
    for step in range(1, _FEW_NEIGHBOURS):
        meet = owners[step:] == owners[:-step]
        ends.append((neighbours[:-step].compress(meet), neighbours[step:].compress(meet)))
    lower, upper = (places.take(np.concatenate(side)) for side in zip(*ends, strict=True))
    heights = degrees[is_early].astype(float)
    if count := order - len(heights):
        rest = feral_identity(Pattern.merged((count, count), lower, upper)[0])
        heights = np.append(heights, feral.analyze(rest, ordering="amd").col_counts)
    return float(heights @ heights)
