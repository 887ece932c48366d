"""Remove the kinks that are none, and the bounds on rows that cannot bind."""

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._base.digraph import mask_of
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.intervals import Intervals, intervals, same_value
from minimaxipm._reformulate.kinks import Kinks
from minimaxipm._reformulate.links import Operands, combinations, entries, fold_numbers, replaced


def smooth_powers(model: Model, is_kink: Mask) -> tuple[Model, Mask]:
    """Drop abs under an even power, and mark it as no kink in |e|ᵖ for p > 2 and in e·|e|."""
    graph = model.graph
    is_abs = graph.op == Op.ABS.value
    slot = np.flatnonzero(is_abs[graph.operands])
    parent = np.searchsorted(graph.first, slot, side="right") - 1
    uses = Operands(parent, slot - graph.first[parent], slot, graph.operands[slot])
    uses = uses.select((graph.op[parent] == Op.POWER) | (graph.op[parent] == Op.MULTIPLY))
    inner, other = graph.operand(uses.child, 0), uses.sibling(graph)
    is_product = graph.op[uses.parent] == Op.MULTIPLY
    is_base = ~is_product & (uses.position == 0) & (graph.op[other] == Op.CONSTANT)
    power = np.where(is_base & np.isfinite(graph.value[other]), graph.value[other], 1)
    is_even = (power % 2 == 0) | (is_product & (other == uses.child))
    is_smooth = ~is_even & ((power > 2) | (is_product & same_value(graph, inner, other)))
    if not (is_even | is_smooth).any():
        return model, is_kink
    editor = Editor(graph)
    editor.redirect(uses.slot[is_even], inner[is_even])
    # The node may have other parents, for which it remains a kink.
    editor.redirect(uses.slot[is_smooth], editor.apply(Op.ABS, inner[is_smooth]))
    graph = editor.edited()
    return model._replace(graph=graph), mask_of(np.flatnonzero(is_kink), len(graph.op))


def settle(model: Model, is_kink: Mask, rows: Indices) -> tuple[Model, Mask]:
    """Use the variables' bounds on the kinks, and on these constraints that hold kinks.

    A kink whose choice is the same everywhere becomes the chosen term, and a side of a constraint
    that always holds is dropped.
    """
    graph = model.graph
    kinks = Kinks.at(graph, np.flatnonzero(is_kink))
    ranges = intervals(model, np.concatenate([kinks.links.node, model.roots[rows]]))
    row_lower, row_upper = _binding_sides(model, rows, ranges.at(model.roots[rows]))
    terms = ranges.combined(kinks.links, kinks.constant)
    is_decided, winners = _decided(kinks, terms)
    varies = mask_of(kinks.kink[terms.low < terms.high], len(kinks.nodes))

    keeps_sides = (row_lower == model.row_lower).all() and (row_upper == model.row_upper).all()
    if keeps_sides and varies.all() and not len(winners):
        return model, is_kink

    editor = Editor(graph)
    chosen = kinks.links.handed_to(np.arange(len(winners)), winners, len(kinks.kink))
    replacements = combinations(editor, *fold_numbers(graph, chosen, kinks.constant[winners]))
    settled = replaced(model, editor.edited(), kinks.nodes[is_decided], replacements)
    settled = settled._replace(row_lower=row_lower, row_upper=row_upper)
    return settled, mask_of(kinks.nodes[varies & ~is_decided], len(settled.graph.op))


def _decided(kinks: Kinks, terms: Intervals) -> tuple[Mask, Indices]:
    """The kinks in which one term at its worst is a match for any other, and those terms."""
    is_max = kinks.sense[kinks.kink] > 0
    worst, best = np.where(is_max, terms.low, -terms.high), np.where(is_max, terms.high, -terms.low)
    winner = kinks.two_largest(worst)[0]
    best[winner] = -np.inf
    is_decided = (kinks.sense != 0) & (worst[winner] >= best[kinks.two_largest(best)[0]])
    return is_decided, winner[is_decided]


def _binding_sides(model: Model, rows: Indices, expression: Intervals) -> tuple[Vector, Vector]:
    variables = Intervals(model.lower, model.upper)
    linear = entries(model.linear).handed_to(np.arange(len(rows)), rows, len(model.roots))
    lower, upper = model.row_lower.copy(), model.row_upper.copy()
    lower[rows[variables.combined(linear, expression.low).low >= lower[rows]]] = -np.inf
    upper[rows[variables.combined(linear, expression.high).high <= upper[rows]]] = np.inf
    return lower, upper
