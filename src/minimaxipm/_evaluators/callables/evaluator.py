"""The epigraph form of a minimax problem whose functions are Python callables."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, offsets, sums
from minimaxipm._base.sparse import Pattern
from minimaxipm._evaluators.callables.block import Block


class Outgrown(Exception):
    """A derivative had entries outside its pattern at `x`. The solve must go on with a new one."""

    def __init__(self, x: Vector) -> None:
        self.x = x


class Rows(NamedTuple):
    """Row i is signs[i]·values[sources[i]] - v[levels[i]], of the blocks' values in one vector."""

    sources: Indices
    signs: Vector
    levels: Indices  # -1 for none


class CallableEvaluator:
    """The variables are the user's x, then the levels v, whose sum is the objective.

    `Outgrown` is raised only on leaving the point with the new entries, so that the step which led
    there is counted. Whoever ends a solve must therefore ask `is_outgrown`.
    """

    def __init__(self, blocks: Sequence[Block], layout: Rows, with_hessian: bool) -> None:
        self._blocks, self._with_hessian = blocks, with_hessian
        self._starts = starts = offsets(np.array([block.size for block in blocks]))
        patterns = [block.jacobian_layout.pattern for block in blocks]
        n = patterns[0].shape[1]
        stacked = Pattern(
            (starts[-1], n),
            np.concatenate([each.rows + at for each, at in zip(patterns, starts, strict=False)]),
            np.concatenate([each.columns for each in patterns]),
        )
        self._sources, self._signs, levels = layout
        self._n, self._x, count = n, np.zeros(n), int(levels.max()) + 1
        self._level_rows = np.flatnonzero(levels >= 0)
        self._levels = n + levels[self._level_rows]

        # The levels' entries read a 1 that is put after those of the blocks.
        m, filled = len(self._sources), np.flatnonzero(self._signs)
        rows = np.repeat(filled, stacked.row_counts[self._sources[filled]])
        entries = stacked.entries_of(self._sources[filled])
        self.jacobian_pattern, places = Pattern.merged(
            (m + 1, n + count),
            np.concatenate([rows, self._level_rows, np.full(count, m)]),
            np.concatenate([stacked.columns[entries], self._levels, n + np.arange(count)]),
        )
        self._entries, self._factors = np.full(len(places), -1), np.full(len(places), -1.0)
        self._entries[places[: len(rows)]] = entries
        self._factors[places[: len(rows)]] = self._signs[rows]
        self._factors[-count:] = 1.0

    @property
    def hessian_pattern(self) -> Pattern | None:
        return self._hessian_layout[0] if self._with_hessian else None

    @property
    def is_outgrown(self) -> bool:
        return any(
            block.jacobian_layout.is_outgrown or block.hessian_layout.is_outgrown
            for block in self._blocks
        )

    def values(self, x: Vector) -> Vector:
        own = self._visit(x)
        values = np.concatenate([block.values(own) for block in self._blocks])
        rows = self._signs * values[self._sources]
        rows[self._level_rows] -= x[self._levels]
        return np.append(rows, x[self._n :].sum())

    def jacobian(self, x: Vector) -> Vector:
        own = self._visit(x)
        parts = [block.jacobian_layout.values(block.jacobian(own)) for block in self._blocks]
        entries: Vector = np.concatenate([*parts, np.ones(1)])[self._entries]
        entries *= self._factors
        return entries

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        own, (pattern, places) = self._visit(x), self._hessian_layout
        parts = [
            block.hessian_layout.values(block.hessian(own, share))
            for block, share in zip(self._blocks, self.shares(weights[:-1]), strict=True)
        ]
        return sums(places, np.concatenate(parts), pattern.size)

    def shares(self, multipliers: Vector) -> list[Vector]:
        """For each block, the weights that its functions have in a weighted sum of the rows."""
        weights = sums(self._sources, self._signs * multipliers, self._starts[-1])
        return np.split(weights, self._starts[1:-1])

    def _visit(self, x: Vector) -> Vector:
        if self.is_outgrown and not np.array_equal(x[: self._n], self._x):
            raise Outgrown(self._x)
        self._x = x[: self._n].copy()
        return self._x

    @cached_property
    def _hessian_layout(self) -> tuple[Pattern, Indices]:
        patterns = [block.hessian_layout.pattern for block in self._blocks]
        order = self.jacobian_pattern.shape[1]
        rows = np.concatenate([each.rows for each in patterns])
        columns = np.concatenate([each.columns for each in patterns])
        return Pattern.merged((order, order), rows, columns)
