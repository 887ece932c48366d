"""Read the rows and the kinks' terms as sums, and merge nested kinks into one list of terms.

A host is a term of a lifted kink or a row. In max(a, g + w·max(b, c)) the second term absorbs its
kink, and gives way to g + w·b and g + w·c. A constraint absorbs a kink in the same way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, sums
from minimaxipm._base.digraph import climb, mask_of, roots_of
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.model import Model
from minimaxipm._reformulate.kinks import Kinks
from minimaxipm._reformulate.links import (
    Links,
    downward,
    fold_numbers,
    summands,
)

# What stands beside an absorbed kink is repeated for each of its terms. That is cheap if the terms
# are few, or if it has few nodes and linear entries.
_FEW_TERMS = 4
_SMALL_SUM = 32


class Flat(NamedTuple):
    """The sums that are to be rows. The terms come first, grouped by kink and in reading order."""

    terms: Indices
    outer: Indices  # of each of those terms: the outermost kink that it was merged into
    rows: Indices  # those that hold a lifted kink but absorb none
    links: Links  # whose owners count through `terms`, and on through `rows`
    constant: Vector
    has_level: Mask  # of each kink
    absorbed_by: Indices  # of each kink: a constraint, or -1


def flatten(model: Model, kinks: Kinks, holds_kink: Mask) -> Flat:
    graph, term_count = model.graph, len(kinks.kink)
    host_count = term_count + len(model.roots)
    rows = np.flatnonzero(holds_kink[model.roots])
    tops = Links(term_count + rows, model.roots[rows], np.ones(len(rows)))
    links = summands(graph, Links.joined(kinks.links, tops), holds_kink)
    links, constant = fold_numbers(graph, links, np.pad(kinks.constant, (0, len(model.roots))))

    is_absorbed = _absorbed(model, kinks, links, holds_kink)
    absorbed, links = links.select(is_absorbed), links.select(~is_absorbed)
    inner = np.searchsorted(kinks.nodes, absorbed.node)
    host, weight = np.full(len(kinks.nodes), -1), np.ones(len(kinks.nodes))
    host[inner], weight[inner] = absorbed.owner, absorbed.weight
    moved = np.flatnonzero(host[kinks.kink] >= 0)
    parent, factor = np.arange(host_count), np.ones(host_count)
    parent[moved], factor[moved] = host[kinks.kink[moved]], weight[kinks.kink[moved]]
    top, scale = climb(parent, factor, np.multiply)
    passed_up = np.where(top == np.arange(host_count), 0, scale * constant)
    constant = constant[top] + climb(parent, passed_up, np.add)[1]

    absorbs = mask_of(absorbed.owner, host_count)
    terms, outer = _reading_order(kinks, parent[:term_count], absorbs[:term_count])
    rows = rows[~absorbs[term_count + rows]]
    leaves = np.concatenate([terms, term_count + rows])
    # By the rules of `_absorbed`, only a leaf's parent and its top have summands to hand down.
    givers = np.column_stack([leaves, parent[leaves], top[leaves]])
    is_distinct = np.diff(givers, prepend=-1) != 0
    links = links._replace(weight=links.weight * scale[links.owner])
    return Flat(
        terms,
        outer,
        rows,
        links.handed_to(is_distinct.nonzero()[0], givers[is_distinct], host_count),
        constant[leaves],
        host < 0,
        np.maximum(host - term_count, -1),
    )


def _absorbed(model: Model, kinks: Kinks, links: Links, holds_kink: Mask) -> Mask:
    """Which links join a kink to the host that absorbs it."""
    graph, size, term_count = model.graph, len(holds_kink), len(kinks.kink)
    host_count = term_count + len(model.roots)
    is_kink = mask_of(kinks.nodes, size)
    to_kink = is_kink[links.node]
    direct, rest = links.select(to_kink), links.select(~to_kink)
    kink = np.searchsorted(kinks.nodes, direct.node)
    used_nonlinearly = downward(graph).reach(rest.node, (holds_kink & ~is_kink).take)
    kink_counts = np.bincount(direct.owner, minlength=host_count)
    is_bounded = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
    is_possible = (
        (np.bincount(kink)[kink] == 1)
        & ~used_nonlinearly[direct.node]
        & (kink_counts[direct.owner] == 1)
        & np.concatenate([np.ones(term_count, dtype=bool), is_bounded, [False]])[direct.owner]
    )

    entry_counts = np.concatenate([np.zeros(term_count, np.intp), model.linear.pattern.row_counts])
    is_alone = ((entry_counts == 0) & ~mask_of(rest.owner, host_count))[direct.owner]
    # Company is repeated only at the two ends of a nest: at every depth, it would cost depth².
    is_innermost = ~mask_of(kinks.kink[kink_counts[:term_count] > 0], len(kinks.nodes))[kink]
    is_at_an_end = is_innermost | (direct.owner >= term_count)
    is_few = is_innermost & (np.diff(kinks.first)[kink] <= _FEW_TERMS)
    in_doubt = mask_of(direct.owner[is_possible & is_at_an_end & ~is_few], host_count)
    is_small = _is_small(graph, rest.select(in_doubt[rest.owner]), entry_counts)[direct.owner]
    chosen = is_possible & (is_alone | is_few | (is_at_an_end & is_small))
    return mask_of(np.flatnonzero(to_kink)[chosen], len(to_kink))


def _is_small(graph: Graph, links: Links, sizes: Indices) -> Mask:
    """Which owners stay within `_SMALL_SUM` once the nodes under their links are counted too."""
    owner, nodes = links.owner, links.node
    totals = sizes + sums(owner, np.ones(len(owner)), len(sizes))
    while len(nodes):
        totals += sums(owner, graph.arity(nodes).astype(np.float64), len(sizes))
        go_on = totals[owner] <= _SMALL_SUM
        owner, nodes = owner[go_on], nodes[go_on]
        owner, nodes = np.repeat(owner, graph.arity(nodes)), graph.operands_of(nodes)
    return totals <= _SMALL_SUM


def _reading_order(kinks: Kinks, parent: Indices, absorbs: Mask) -> tuple[Indices, Indices]:
    """The terms that absorb nothing, as a reader meets them, and the outermost kink of each."""
    end = len(parent)
    terms = np.arange(end)
    parent = np.where(parent < end, parent, terms)
    is_last = mask_of(kinks.first[1:] - 1, end)
    finished = roots_of(np.where(is_last, parent, terms))
    following = np.append(np.where(is_last[finished], end, finished + 1), end)
    opening = np.flatnonzero((kinks.position == 0) & (parent != terms))
    following[parent[opening]] = opening
    remaining = climb(following, np.append(np.ones(end), 0), np.add)[1]
    leaves, outer = terms[~absorbs], kinks.kink[roots_of(parent)][~absorbs]
    order = np.lexsort((-remaining[leaves], outer))
    return leaves[order], outer[order]
