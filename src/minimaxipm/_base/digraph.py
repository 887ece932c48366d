"""Walks over acyclic graphs, a whole wave of nodes at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, offsets, ranges

# A graph deeper than this is narrow, and SciPy's node-by-node search repays its import.
_MOST_WAVES = 2000
# Of the counts' own type, or `ufunc.at` takes a far slower path.
_ONE = np.int32(1)

_Values = TypeVar("_Values", Vector, Indices)


class Digraph(NamedTuple):
    """The edges from node i lead to heads[first[i]:first[i + 1]]."""

    first: Indices
    heads: Indices

    @classmethod
    def from_edges(cls, size: int, tails: Indices, heads: Indices) -> Digraph:
        return cls(
            offsets(np.bincount(tails, minlength=size)), heads.take(tails.argsort(kind="stable"))
        )

    @property
    def size(self) -> int:
        return len(self.first) - 1

    def degree(self, nodes: Indices) -> Indices:
        return self.first[1:].take(nodes) - self.first.take(nodes)

    def successors(self, nodes: Indices) -> Indices:
        starts = self.first.take(nodes)
        return self.heads.take(ranges(starts, self.first[1:].take(nodes) - starts))

    def reach(self, sources: Indices, passes: Callable[[Indices], Mask] | None = None) -> Mask:
        """The sources and all they lead to, going on only from the nodes that `passes` allows."""
        seen = np.zeros(self.size, dtype=bool)
        scratch = np.empty(self.size, dtype=np.intp)
        wave = sources
        for _ in range(_MOST_WAVES):
            wave = wave.compress(~seen.take(wave))
            seen[wave] = True
            wave = wave.compress(self.degree(wave) if passes is None else passes(wave))
            if not len(wave):
                return seen
            wave = self.successors(_distinct(wave, scratch))
        return seen | self._search(wave, passes)

    def layers(self, within: Mask) -> Iterator[Indices]:
        """The nodes of a set that no edge leaves, each in a later layer than its predecessors."""
        nodes = np.flatnonzero(within)
        waiting = count_mentions(self.size, self.successors(nodes))
        layer: Indices = nodes[waiting[nodes] == 0]
        while len(layer):
            yield layer
            layer = release(waiting, self.successors(layer))

    def _search(self, sources: Indices, passes: Callable[[Indices], Mask] | None) -> Mask:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        nodes = np.arange(self.size)
        is_open = np.ones(self.size, dtype=bool) if passes is None else passes(nodes)
        # One more node, with an edge to each source, is where the search starts.
        heads = np.concatenate([self.successors(nodes[is_open]), sources])
        first = offsets(np.append(self.degree(nodes) * is_open, len(sources)))
        edges = csr_array((np.ones(len(heads)), heads, first), shape=(self.size + 1,) * 2)
        return mask_of(breadth_first_order(edges, self.size)[0][1:], self.size)


def mask_of(members: Indices, size: int) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[members] = True
    return mask


def count_mentions(size: int, *lists: Indices) -> Indices:
    """How often these lists name each node, in the form that `release` works on."""
    counts = np.zeros(size, dtype=np.int32)
    for nodes in lists:
        np.add.at(counts, nodes, _ONE)
    return counts


def release(counts: Indices, nodes: Indices) -> Indices:
    """Strike off each mention of a node, and list, once each, the nodes with none left.

    Their counts end at 0 or below.
    """
    np.subtract.at(counts, nodes, _ONE)
    free: Indices = nodes.compress(counts.take(nodes) == 0)
    # Of the mentions of one node, only one finds its own mark there afterwards.
    marks = np.arange(0, -len(free), -1, dtype=np.int32)
    counts[free] = marks
    return free.compress(np.equal(counts[free], marks))


def climb(parent: Indices, values: _Values, combine: np.ufunc) -> tuple[Indices, _Values]:
    """Each node's root in a forest, and the values combined from the node up to that root.

    A root is its own parent, and must hold the neutral value. The steps double in length, so a
    path costs the logarithm of its length in sweeps.
    """
    while ((grandparent := parent.take(parent)) != parent).any():
        values = combine(values, values.take(parent))
        parent = grandparent
    return parent, values


def roots_of(parent: Indices) -> Indices:
    """Each node's root in a forest, in which a root is its own parent."""
    while ((grandparent := parent.take(parent)) != parent).any():
        parent = grandparent
    return parent


def _distinct(nodes: Indices, scratch: Indices) -> Indices:
    places = np.arange(len(nodes))
    scratch[nodes] = places
    return nodes.compress(scratch.take(nodes) == places)
