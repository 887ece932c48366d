"""Copies of an .nl model's rows at many y: to be evaluated together, or solved on.

Only the nodes that depend on y are copied. The copies are ordinary expressions, so their
derivatives are exact and their kinks are lifted like any others.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from minimaxipm._api.sets.split import Group, Split, sums_of
from minimaxipm._base.arrays import Indices, Matrix, Vector
from minimaxipm._base.sparse import Sparse
from minimaxipm._evaluators.choice import evaluator_for
from minimaxipm._evaluators.protocol import Evaluator
from minimaxipm._model.problem import Bounds
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._worst_case.cases import InHand, Motion

_MOST_NODES = 100_000  # in the copies of one sweep
_FEW_COPIES, _MOST_COPIES = 64, 1024


def _copied(
    editor: Editor, split: Split, rows: Indices, ys: Sequence[int], y_nodes: Indices
) -> Indices:
    """The roots of these rows for each row of `y_nodes`, which has what stands for each y."""
    graph, nodes, count = split.model.graph, split.nodes_with_y(rows), len(y_nodes)
    is_leaf = split.variable_of[nodes] >= 0
    inner, leaves = nodes[~is_leaf], nodes[is_leaf]
    first = editor.leaves(Op.CONSTANT, np.zeros(1))[0] + 1  # the number of the next new node
    images = np.empty((count, len(nodes)), dtype=np.intp)
    images[:, ~is_leaf] = first + np.arange(count * len(inner)).reshape(count, len(inner))
    images[:, is_leaf] = y_nodes[:, np.searchsorted(ys, split.variable_of[leaves])]

    def image_of(old: Indices) -> Indices:
        places = np.minimum(np.searchsorted(nodes, old), len(nodes) - 1)
        return np.where(nodes[places] == old, images[:, places], old)

    op, value, arities = graph.op[inner], graph.value[inner], graph.arity(inner)
    operands = image_of(graph.operands_of(inner)).ravel()
    editor.add(np.tile(op, count), np.tile(value, count), np.tile(arities, count), operands)
    return image_of(split.model.roots[rows])


class RowsAtPoints:
    """The values of some rows at one x and many y."""

    def __init__(self, split: Split, rows: Indices, ys: Sequence[int], derivatives: str) -> None:
        self._split, self._rows, self._ys = split, rows, ys
        # ASL gains nothing on so many like rows, and one that is undefined would stop it.
        self._derivatives = derivatives if split.model.graph.functions else "numpy"
        most = _MOST_NODES // len(split.nodes_with_y(rows))
        self._most_copies = max(1, min(_MOST_COPIES, most))
        self._evaluators: dict[int, Evaluator] = {}
        self.calls = 0

    def __call__(self, x: Vector, points: Matrix) -> Matrix:
        """A row for each point."""
        self.calls += 1
        size = self._most_copies
        size = min(size, _FEW_COPIES) if len(points) <= 2 * _FEW_COPIES else size
        if size not in self._evaluators:
            self._evaluators[size] = self._evaluator(size)
        evaluate = self._evaluators[size].values
        padded = np.resize(points, (-(-len(points) // size), size * len(self._ys)))
        values = np.array([evaluate(np.concatenate([x, ys]))[:-1] for ys in padded])
        linear = self._split.model.linear.times(x)[self._rows]
        return values.reshape(-1, len(self._rows))[: len(points)] + linear

    def _evaluator(self, size: int) -> Evaluator:
        model, editor = self._split.model, Editor(self._split.model.graph)
        n, count = model.variable_count, size * len(self._ys)
        y_nodes = editor.leaves(Op.VARIABLE, n + np.arange(count)).reshape(size, -1)
        copies = _copied(editor, self._split, self._rows, self._ys, y_nodes)
        roots = np.append(copies, editor.leaves(Op.CONSTANT, np.zeros(1)))
        none, free, open_rows = roots[:0], np.full(n + count, np.inf), np.full(copies.size, np.inf)
        linear = Sparse.summed((len(roots), n + count), none, none, np.zeros(0))
        start = np.zeros(n + count)
        many = Model(
            editor.edited(), roots, linear, False, -free, free, -open_rows, open_rows, start
        )
        return evaluator_for(many, self._derivatives)[0]


def on_cases(
    split: Split, hands: Sequence[InHand], x: Vector, bounds: Bounds
) -> tuple[Model, Indices]:
    """The finite model, and for each of its constraints the row that it comes from.

    The rows without y come first, then the cases of each group. `bounds` must fix the y.
    One more variable, the last, is the level of the objective's cases, or else is fixed.
    """
    model, editor, plain = split.model, Editor(split.model.graph), split.plain_rows
    m, n = model.constraint_count, model.variable_count
    origins: list[Indices] = [plain]
    roots = [model.roots[plain]]
    row_lower, row_upper = [model.row_lower[plain]], [model.row_upper[plain]]
    for group, hand in zip(split.groups, hands, strict=True):
        signs, limits = group.signs[hand.functions], group.limits[hand.functions]
        origins.append(group.rows[hand.functions])
        roots.append(_case_roots(editor, split, group, hand))
        row_lower.append(np.where(signs < 0, limits, -np.inf))
        row_upper.append(np.where(signs > 0, limits, np.inf))
    origin = np.concatenate(origins)
    under_level = np.flatnonzero(origin == m)
    has_level = bool(len(under_level))
    roots.append(editor.leaves(Op.CONSTANT, np.zeros(1)) if has_level else model.roots[m:])

    pattern, sources = model.linear.pattern, origin if has_level else np.append(origin, m)
    entries = pattern.entries_of(sources)
    with_level = np.append(under_level, len(origin)) if has_level else under_level
    linear = Sparse.summed(
        (len(origin) + 1, n + 1),
        np.append(np.arange(len(sources)).repeat(pattern.row_counts[sources]), with_level),
        np.append(pattern.columns[entries], np.full(len(with_level), n)),
        np.append(model.linear.values[entries], np.where(with_level < len(origin), -1.0, 1.0)),
    )
    finite = model._replace(
        graph=editor.edited(),
        roots=np.concatenate(roots),
        linear=linear,
        lower=np.append(bounds.lower, -np.inf if has_level else 0.0),
        upper=np.append(bounds.upper, np.inf if has_level else 0.0),
        row_lower=np.concatenate(row_lower),
        row_upper=np.concatenate(row_upper),
        start=np.append(x, 0.0),
    )
    return finite, origin


def _case_roots(editor: Editor, split: Split, group: Group, hand: InHand) -> Indices:
    motion, (functions, points) = hand.motion, hand.as_found
    y_nodes = editor.leaves(Op.CONSTANT, points.ravel()).reshape(points.shape)
    moving = slice(len(hand.fixed.points), None)
    if motion:
        _glide(editor, motion, y_nodes[moving])
    roots, rows = np.empty(len(points), dtype=np.intp), group.rows[functions]
    for row in np.unique(rows)[:, None]:
        roots[rows == row] = _copied(editor, split, row, group.ys, y_nodes[rows == row])[:, 0]
    if motion and motion.bends.any():
        is_bent = motion.bends.any(axis=2)
        owners, forms = np.nonzero(is_bent)[0], _forms(editor, motion, motion.bends[is_bent])
        squares = editor.apply(Op.POWER, forms, editor.leaves(Op.CONSTANT, np.full(len(forms), 2)))
        bends = sums_of(editor, owners, squares, len(motion.bends))
        signs = editor.leaves(Op.CONSTANT, group.signs[functions[moving]])
        roots[moving] = editor.apply(Op.ADD, roots[moving], editor.apply(Op.MULTIPLY, signs, bends))
    return roots


def _glide(editor: Editor, motion: Motion, y_nodes: Indices) -> None:
    """Puts `Motion.at` in the place of the constants."""
    glides = motion.rates.any(axis=2)
    t = editor.apply(Op.TANH, _forms(editor, motion, motion.rates[glides]))
    shift = editor.apply(Op.MULTIPLY, editor.leaves(Op.CONSTANT, motion.reach[glides]), t)
    y_nodes[glides] = editor.apply(Op.ADD, y_nodes[glides], shift)


def _forms(editor: Editor, motion: Motion, factors: NDArray[np.float64]) -> Indices:
    """The product of each row of `factors` with x's move from the anchor."""
    moves = editor.apply(
        Op.SUBTRACT,
        editor.leaves(Op.VARIABLE, motion.columns),
        editor.leaves(Op.CONSTANT, motion.anchor[motion.columns]),
    )
    owners, columns = np.nonzero(factors)
    constants = editor.leaves(Op.CONSTANT, factors[owners, columns])
    return sums_of(
        editor, owners, editor.apply(Op.MULTIPLY, constants, moves[columns]), len(factors)
    )
