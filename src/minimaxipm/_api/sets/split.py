"""An .nl model with uncertain variables, sorted by what each row holds: x, y or both."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, offsets
from minimaxipm._base.digraph import Digraph, mask_of
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._model.problem import Bounds
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.model import Model
from minimaxipm._nl.names import Names
from minimaxipm._nl.opcodes import Op
from minimaxipm._worst_case.region import MOST_DIMENSIONS


class Group(NamedTuple):
    """Functions signs·(row - limits) of the same y. A row with two bounds gives two."""

    rows: Indices
    signs: Vector
    limits: Vector
    ys: tuple[int, ...]  # with all that the set's rows tie to them


class Split:
    """Raises `UnsupportedError` if the model has no meaning as a worst case."""

    def __init__(self, model: Model, names: Names, uncertain: Indices) -> None:
        lower, upper = Bounds(model.lower, model.upper).without_huge()
        row_lower, row_upper = Bounds(model.row_lower, model.row_upper).without_huge()
        model = model._replace(lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
        _check_bounds(model, names, uncertain)
        self.is_y = is_y = mask_of(uncertain, model.variable_count)
        self.model = model = _with_y_in_graph(model, is_y)
        graph, m = model.graph, model.constraint_count

        owners = np.arange(len(graph.op)).repeat(np.diff(graph.first))
        upward = Digraph.from_edges(len(graph.op), graph.operands, owners)
        self._downward = Digraph(graph.first, graph.operands)
        self.variable_of = np.where(graph.op == Op.VARIABLE, graph.value, -1).astype(np.intp)
        is_y_leaf = np.append(is_y, False)[self.variable_of]
        self._holds_y = upward.reach(np.flatnonzero(is_y_leaf))
        has_x = upward.reach(np.flatnonzero((self.variable_of >= 0) & ~is_y_leaf))[model.roots]
        has_x |= model.linear.pattern.row_counts > 0
        has_y = self._holds_y[model.roots]
        self.plain_rows = np.flatnonzero(~has_y[:m])

        is_bounded = np.isfinite(row_lower) | np.isfinite(row_upper)
        set_rows = np.flatnonzero((has_y & ~has_x)[:m] & is_bounded)
        self._ties: dict[int, tuple[int, ...]] = {int(y): (int(y),) for y in uncertain}
        self._set_rows = {int(row): self._ys_in(row) for row in set_rows}
        for ys in self._set_rows.values():
            tied = self._tied(ys)
            self._ties |= dict.fromkeys(tied, tied)

        sides: dict[tuple[int, ...], list[tuple[int, float, float]]] = {}
        for row in np.flatnonzero((has_y & has_x)[:m] & is_bounded).tolist():
            if row_lower[row] == row_upper[row]:
                raise UnsupportedError(
                    f"the equality {names.constraints[row]} holds both uncertain and other "
                    "variables, and cannot hold for all values of the former: substitute for the "
                    "variable that it defines, or make it an inequality"
                )
            both = (row, 1.0, row_upper[row]), (row, -1.0, row_lower[row])
            listed = sides.setdefault(self._tied(self._ys_in(row)), [])
            listed += [side for side in both if np.isfinite(side[2])]
        self.groups = [_group(listed, ys) for ys, listed in sides.items()]
        if has_y[m]:
            sense = -1.0 if model.maximise else 1.0
            self.groups.append(_group([(m, sense, 0.0)], self._tied(self._ys_in(m))))
        for group in self.groups:
            _check_dimension(model, names, group)

    @property
    def independent_sets(self) -> set[tuple[int, ...]]:
        return set(self._ties.values())

    def rows_of_set(self, ys: tuple[int, ...]) -> Indices:
        return np.array([row for row, its in self._set_rows.items() if its[0] in ys], dtype=np.intp)

    def nodes_with_y(self, rows: Indices) -> Indices:
        """Those of these rows."""
        below = self._downward.reach(self.model.roots[rows], lambda nodes: self._holds_y[nodes])
        return np.flatnonzero(below & self._holds_y)

    def columns(self, rows: Indices) -> Indices:
        """The x in these rows."""
        pattern = self.model.linear.pattern
        leaves = self.variable_of[self._downward.reach(self.model.roots[rows])]
        found: Indices = np.union1d(leaves[leaves >= 0], pattern.columns[pattern.entries_of(rows)])
        return found.compress(~self.is_y[found])

    def _ys_in(self, row: int | np.integer) -> tuple[int, ...]:
        variables = self.variable_of[self.nodes_with_y(np.array([row]))]
        return tuple(np.unique(variables[variables >= 0]).tolist())

    def _tied(self, ys: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted({other for y in ys for other in self._ties[y]}))


def _group(sides: list[tuple[int, float, float]], ys: tuple[int, ...]) -> Group:
    rows, signs, limits = map(np.array, zip(*sides, strict=True))
    return Group(rows, signs, limits, ys)


def _check_bounds(model: Model, names: Names, uncertain: Indices) -> None:
    lower, upper = model.lower[uncertain], model.upper[uncertain]
    if (is_open := ~(np.isfinite(lower) & np.isfinite(upper))).any():
        name = names.variables[uncertain[is_open.argmax()]]
        raise UnsupportedError(
            f"the set is unbounded: the uncertain variable {name} needs two finite bounds"
        )
    if (is_crossed := lower > upper).any():
        name = names.variables[uncertain[is_crossed.argmax()]]
        raise UnsupportedError(f"the set is empty: the bounds of {name} cross")


def _check_dimension(model: Model, names: Names, group: Group) -> None:
    dimension = np.count_nonzero((model.lower < model.upper)[list(group.ys)])
    if dimension > MOST_DIMENSIONS:
        raise UnsupportedError(
            f"{row_name(names, group.rows[0])} depends on {dimension} uncertain variables, "
            f"and the search is limited to {MOST_DIMENSIONS} dimensions"
        )


def row_name(names: Names, row: int) -> str:
    return names.constraints[row] if row < len(names.constraints) else names.objective


def _with_y_in_graph(model: Model, is_y: Mask) -> Model:
    """Each row becomes the sum of its expression and its linear terms in y."""
    pattern, editor = model.linear.pattern, Editor(model.graph)
    moved, count = is_y[pattern.columns], len(model.roots)
    terms = editor.apply(
        Op.MULTIPLY,
        editor.leaves(Op.CONSTANT, model.linear.values[moved]),
        editor.leaves(Op.VARIABLE, pattern.columns[moved]),
    )
    rows, roots = np.unique(pattern.rows[moved]), model.roots.copy()
    sums = sums_of(editor, np.searchsorted(rows, pattern.rows[moved]), terms, len(rows))
    roots[rows] = editor.apply(Op.ADD, roots[rows], sums)
    kept = Pattern((count, len(is_y)), pattern.rows[~moved], pattern.columns[~moved])
    linear = Sparse(kept, model.linear.values[~moved])
    return model._replace(graph=editor.edited(), roots=roots, linear=linear)


def sums_of(editor: Editor, owners: Indices, terms: Indices, count: int) -> Indices:
    """A node for each of `count` sums. `owners` ascends, and says whose each term is."""
    # The format has no sum of fewer than three terms.
    arities = np.maximum(np.bincount(owners, minlength=count), 3)
    operands = editor.leaves(Op.CONSTANT, np.zeros(1)).repeat(arities.sum())
    ranks = np.arange(len(owners)) - np.searchsorted(owners, owners)
    operands[offsets(arities)[owners] + ranks] = terms
    return editor.add(Op.SUM, np.zeros(count), arities, operands)
