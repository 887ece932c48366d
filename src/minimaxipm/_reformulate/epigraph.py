"""Write a model's liftable kinks as levels and smooth rows."""

from __future__ import annotations

from itertools import islice
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask
from minimaxipm._base.digraph import Digraph, mask_of
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Sparse
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.flatten import Flat, flatten
from minimaxipm._reformulate.kinks import Kinks
from minimaxipm._reformulate.links import Links, Operands, combinations, downward, entries
from minimaxipm._reformulate.monotonicity import Verdict

# Setting the levels takes an evaluation of the model for each depth at which some stand.
_DEEPEST_NEST = 10_000


class TermRows(NamedTuple):
    """The constraints that each stand for one term of a kink."""

    row: Indices
    origin: Indices  # the original row
    level: Indices  # the variable that the term bounds, or -1 if the row's own bound does instead
    depth: Indices  # a level is deeper than any in whose terms it appears
    op: Indices  # of the outermost kink; SQRT for a norm
    ordinal: Indices  # of that kink in its row, from 1, or 0 if it is the only one
    number: Indices  # of the term, from 1; e and -e from abs(e) share one
    is_negated: Mask


def epigraph(model: Model, verdict: Verdict) -> tuple[Model, TermRows]:
    graph, m = model.graph, model.constraint_count
    kinks, holds_kink = Kinks.at(graph, verdict.lifted), verdict.upward.reach(verdict.lifted)
    with np.errstate(all="ignore"):
        flat = flatten(model, kinks, holds_kink)
    smooth = Operands.of(graph, np.flatnonzero(holds_kink & ~mask_of(kinks.nodes, len(graph.op))))
    smooth = smooth.select(holds_kink[smooth.child])
    levels = kinks.nodes[flat.has_level]
    column = np.full(len(graph.op), -1)
    column[levels] = model.variable_count + np.arange(len(levels))

    # A constraint that absorbs a kink hands its place to the first term. All other terms are new.
    absorber = flat.absorbed_by[flat.outer]
    is_new = (absorber < 0) | (np.diff(flat.outer, prepend=-1) == 0)
    source = np.concatenate([np.arange(m), absorber[is_new], [m]])
    term_rows = np.where(is_new, m + np.cumsum(is_new) - 1, absorber)
    place = np.concatenate([term_rows, np.where(flat.rows < m, flat.rows, len(source) - 1)])
    terms = TermRows(
        term_rows,
        np.where(absorber < 0, verdict.origin[flat.outer], absorber),
        column[kinks.nodes[flat.outer]],
        _depths(kinks, flat, smooth, holds_kink)[flat.outer],
        *_labels(model, kinks, flat, verdict.origin),
    )

    editor = Editor(graph)
    to_level = column[flat.links.node] >= 0
    roots = model.roots[source]
    summands = flat.links.select(~to_level)
    roots[place] = combinations(editor, summands, flat.constant)
    # Sums that were multiplied out are left alone, so that their levels stay out of the graph.
    is_in_use = downward(graph).reach(summands.node, holds_kink.take)
    uses = smooth.select((column[smooth.child] >= 0) & is_in_use[smooth.parent])
    editor.redirect(uses.slot, editor.leaves(Op.VARIABLE, column[uses.child]))

    copies, defining = np.flatnonzero(source >= 0), terms.level >= 0
    outer_links = flat.links.select(to_level)
    linear = Links.joined(
        entries(model.linear).handed_to(copies, source[copies], m + 1),
        Links(place[outer_links.owner], column[outer_links.node], outer_links.weight),
        Links(term_rows[defining], terms.level[defining], np.full(defining.sum(), -1.0)),
    )
    sense, limit = kinks.sense[flat.has_level], verdict.limit[flat.has_level]
    row_lower = np.append(model.row_lower, -np.inf)[source[:-1]]
    row_upper = np.append(model.row_upper, np.inf)[source[:-1]]
    row_upper[term_rows[defining & (kinks.sense[flat.outer] > 0)]] = 0
    row_lower[term_rows[defining & (kinks.sense[flat.outer] < 0)]] = 0
    lifted = Model(
        editor.edited(),
        roots,
        Sparse.summed((len(source), model.variable_count + len(levels)), *linear),
        model.maximise,
        np.concatenate([model.lower, np.where(sense < 0, limit, -np.inf)]),
        np.concatenate([model.upper, np.where(sense > 0, limit, np.inf)]),
        row_lower,
        row_upper,
        np.concatenate([model.start, np.zeros(len(levels))]),
    )
    return _free_constant_rows(lifted, term_rows), terms


def _free_constant_rows(model: Model, rows: Indices) -> Model:
    """max(0, g) ≤ 0 leaves 0 ≤ 0, which would deny the model an interior."""
    graph, roots = model.graph, model.roots[rows]
    idle = rows[
        (graph.op[roots] == Op.CONSTANT)
        & (model.linear.pattern.row_counts[rows] == 0)
        & (model.row_lower[rows] <= graph.value[roots])
        & (graph.value[roots] <= model.row_upper[rows])
    ]
    model.row_lower[idle], model.row_upper[idle] = -np.inf, np.inf
    return model


def _depths(kinks: Kinks, flat: Flat, smooth: Operands, holds_kink: Mask) -> Indices:
    links = flat.links.select((flat.links.owner < len(flat.terms)) & holds_kink[flat.links.node])
    depth = np.zeros(len(holds_kink), dtype=np.intp)
    if len(links.owner):
        needs = Digraph.from_edges(
            len(holds_kink),
            np.concatenate([kinks.nodes[flat.outer[links.owner]], smooth.parent]),
            np.concatenate([links.node, smooth.child]),
        )
        layers = needs.layers(needs.reach(kinks.nodes[flat.has_level]))
        for number, layer in enumerate(islice(layers, _DEEPEST_NEST)):
            depth[layer] = number
        if next(layers, None) is not None:
            raise UnsupportedError(
                f"max, min or abs terms are nested over {_DEEPEST_NEST:,} operations deep"
                " in a way that cannot be merged into one max or min"
            )
    return depth[kinks.nodes]


def _labels(
    model: Model, kinks: Kinks, flat: Flat, origin: Indices
) -> tuple[Indices, Indices, Indices, Mask]:
    op = model.graph.op[kinks.nodes]
    is_norm = (op == Op.MAX) & (np.diff(kinks.first) == 1)
    is_norm[is_norm] = model.graph.op[model.graph.operand(kinks.nodes[is_norm], 0)] == Op.SQRT
    op[is_norm] = Op.SQRT
    outermost = np.flatnonzero(flat.has_level | (flat.absorbed_by >= 0))
    by_row = Digraph.from_edges(len(model.roots), origin[outermost], outermost)
    rows, ordinal = origin[by_row.heads], np.zeros(len(op), dtype=np.intp)
    ordinal[by_row.heads] = (np.arange(len(rows)) - by_row.first[rows] + 1) * (
        by_row.degree(rows) > 1
    )
    is_negated = ((op[kinks.kink] == Op.ABS) & (kinks.position == 1))[flat.terms]
    running = np.cumsum(~is_negated)
    number = running - running[np.searchsorted(flat.outer, flat.outer)] + 1
    return op[flat.outer], ordinal[flat.outer], number, is_negated
