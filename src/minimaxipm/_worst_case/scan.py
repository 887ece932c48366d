"""The scan of a finite set, a block at a time. Only a few of each block's worst rows are kept.

Over a Dask array each block is one task of Dask's, which runs where the block lies and is run again
if its worker is lost.
"""

from __future__ import annotations

import mmap
import operator
from collections.abc import Callable
from contextlib import closing
from functools import partial
from importlib import import_module
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._base.errors import InputError
from minimaxipm._report.terminal import ProgressBar
from minimaxipm._worst_case.cases import Canvas, Cases, Family, Motion, Peaks, Points, Undefined
from minimaxipm._worst_case.exchange import OutOfTime

_MOST_NUMBERS = 2**20  # in the rows of one call
_MOST_UNDEFINED = 16
_QUIET_SECONDS = 0.5  # a scan shorter than this shows no bar
_MOST_DRAWN = 2000
_RELEASE_BYTES = 2**26


class _Catch(NamedTuple):
    """What is kept of some rows, in their order. An undefined height is +∞."""

    cases: Cases
    heights: Vector
    spread: Points

    def joined(self, later: _Catch, most: int) -> _Catch:
        cases = Cases.joined([self.cases, later.cases])
        heights = np.concatenate([self.heights, later.heights])
        spread = np.concatenate([self.spread, later.spread])
        return _Catch(cases, heights, spread).thinned(most, beyond=16 * most)

    def thinned(self, most: int, beyond: int = 0) -> _Catch:
        """Seldom, while rows still come: each time favours the later ones."""
        kept = _worst(self.heights, most) if len(self.heights) > beyond else slice(None)
        spread = _evenly(self.spread, 4 * most) if len(self.spread) > beyond else self.spread
        return _Catch(self.cases.only(kept), self.heights[kept], spread)


def _worst(heights: Vector, most: int) -> Indices:
    """The highest, and the highest of each stretch: in sorted rows the former are all alike."""
    if len(heights) <= 2 * most:
        return np.arange(len(heights))
    length = len(heights) // most
    stretches = heights[: most * length].reshape(most, length)
    tops = stretches.argmax(axis=1) + length * np.arange(most)
    among = np.flatnonzero(heights >= heights[tops].min())
    return np.union1d(tops, among[np.argpartition(-heights[among], most - 1)[:most]])


def _evenly(rows: Points, most: int) -> Points:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(np.intp)]


class _Net(NamedTuple):
    """What one scan looks for. It is all that travels to a worker."""

    family: Family
    x: Vector
    floors: Vector | None
    most: int

    def catch(
        self, rows: Any, on_block: Callable[[int, int], None] = lambda done, total: None
    ) -> _Catch | None:
        width = max(1, int(np.prod(rows.shape[1:])))
        size = max(1, min(self.family.points_per_call, _MOST_NUMBERS // width))
        # Until glibc has seen a larger block freed, it returns each call's work arrays to the
        # system and faults them in again, which triples the time.
        np.empty(2 * _MOST_NUMBERS)
        caught = None
        for start in range(0, len(rows), size):
            block = np.asarray(rows[start : start + size]).reshape(-1, width)
            share = 1 + 4 * self.most * len(block) // len(rows)
            found = self._in_block(block, share)
            if caught is None or len(found.heights) or len(found.spread):
                caught = caught.joined(found, self.most) if caught else found
            on_block(start + len(block), len(rows))
        return caught and caught.thinned(self.most)

    def _in_block(self, block: Points, share: int) -> _Catch:
        with np.errstate(all="ignore"):
            heights = self.family.heights(self.x, block)
        if self.floors is None:
            places, values = None, heights.ravel()
        else:  # written so that NaN is caught too
            places = np.flatnonzero(~(heights <= self.floors[:, None]))
            values = heights.ravel()[places]
        if np.isnan(values.max(initial=0.0)):
            values = np.where(np.isnan(values), np.inf, values)
        kept = _worst(values, self.most)
        functions, rows = np.divmod(kept if places is None else places[kept], len(block))
        spread = _evenly(block, share) if self.floors is None else block[:0].copy()
        return _Catch(Cases(functions, block[rows]), values[kept], spread)


class Scan:
    is_exhaustive, has_lost_track = True, False

    def __init__(
        self, family: Family, rows: Any, is_late: Callable[[], bool], *, shows_bar: bool
    ) -> None:
        """The first scan is finished however late it is: without it no x has a value."""
        self._family, self._rows, self._is_late = family, rows, is_late
        self._shows_bar = shows_bar
        self._most = min(2000, 64 + 16 * len(family.columns))
        self._spread: Points | None = None

    def peaks(self, x: Vector, floors: Vector | None, hints: Cases, *, closely: bool) -> Peaks:
        net, watch = _Net(self._family, x, floors, self._most), self._watch()
        with closing(watch):
            if is_dask(self._rows):
                caught = _with_dask(net, self._rows, watch)
            else:
                caught = net.catch(self._rows, partial(_releasing, self._rows, watch))
        assert caught is not None  # `first_rows` has seen a row
        if self._spread is None:
            self._spread = caught.spread
        if (is_undefined := caught.heights == np.inf).any():
            raise Undefined(caught.cases.only(np.flatnonzero(is_undefined)[:_MOST_UNDEFINED]))
        kept = caught.heights > -np.inf
        return Peaks(caught.cases.only(kept), caught.heights[kept], np.zeros(kept.sum()))

    def spread(self) -> Points:
        assert self._spread is not None
        return _evenly(self._spread, max(4, len(self._spread) // self._family.size))

    def follow(self, x: Vector, cases: Cases) -> Motion | None:
        return None

    def canvas(self) -> Canvas | None:
        points = self._spread
        if points is None or points.shape[1] > 2 or np.iscomplexobj(points):
            return None
        if not is_dask(self._rows):
            points = _evenly(self._rows, _MOST_DRAWN).reshape(-1, points.shape[1])
        return Canvas(points, np.ones(len(points), dtype=bool), np.arange(points.shape[1]), False)

    def _watch(self) -> _Watch:
        return _Watch(lambda: self._spread is not None and self._is_late(), self._shows_bar)


class _Watch:
    """The clock and the progress bar of one scan."""

    def __init__(self, is_late: Callable[[], bool], shows_bar: bool) -> None:
        self._is_late, self._shows_bar = is_late, shows_bar
        self._began = self._drawn = perf_counter()
        self._bar: ProgressBar | None = None

    def __call__(self, done: int, total: int, noun: str = "scenarios") -> None:
        now = perf_counter()
        if now < self._began + _QUIET_SECONDS:  # a short scan is finished in any case
            return
        if done < total and self._is_late():
            raise OutOfTime
        if now >= self._drawn + 0.1:
            self._bar = self._bar or ProgressBar(total, enabled=self._shows_bar)
            self._bar.draw(done, noun)
            self._drawn = now

    def close(self) -> None:
        if self._bar:
            self._bar.erase()


def _releasing(rows: Any, watch: _Watch, done: int, total: int) -> None:
    """The pages of a mapped file count as this process's memory until they are given back."""
    watch(done, total)
    mapping = getattr(rows, "_mmap", None)
    # With mode "c", changes live only in those pages.
    is_large = mapping is not None and rows.mode != "c" and rows.nbytes > _RELEASE_BYTES
    if mapping is not None and is_large and hasattr(mmap, "MADV_DONTNEED"):
        mapping.madvise(mmap.MADV_DONTNEED)


def is_dask(rows: object) -> bool:
    return hasattr(rows, "__dask_graph__")


def first_rows(rows: Any, most: int) -> Points:
    """At least one. The blocks of a Dask array may be empty, and of unknown length."""
    blocks = (rows.blocks[k] for k in range(rows.numblocks[0])) if is_dask(rows) else (rows,)
    for block in blocks:
        if is_dask(block):
            block = block.map_blocks(operator.itemgetter(slice(most)), dtype=block.dtype).compute()
        if len(block := np.asarray(block[:most])):
            return block.reshape(len(block), -1)
    raise InputError("Scenarios is empty: none of its blocks has a row")


def _with_dask(net: _Net, rows: Any, watch: _Watch) -> _Catch | None:
    dask: Any = import_module("dask")
    whole_rows = rows.rechunk(dict.fromkeys(range(1, rows.ndim), -1)) if rows.ndim > 1 else rows
    # As one opaque object, which Dask neither searches nor copies into each task.
    catch = dask.delayed(partial(_Net.catch, net), traverse=False, pure=False)
    scan, join = dask.delayed(_call, pure=False), dask.delayed(_joined, pure=False)
    parts = blocks = [scan(catch, block) for block in whole_rows.to_delayed().ravel()]
    while len(parts) > 1:
        parts = [join(net.most, *parts[start : start + 16]) for start in range(0, len(parts), 16)]

    def after_task(key: object, value: object, graph: object, state: Any, worker: object) -> None:
        sizes = [len(state[kind]) for kind in ("finished", "running", "ready", "waiting")]
        watch(sizes[0], sum(sizes), "tasks")

    client = getattr(dask.base.get_scheduler(collections=[rows]), "__self__", None)
    caught: _Catch | None = (
        _on_cluster(client, parts[0], blocks, watch)
        if hasattr(client, "cancel")
        else parts[0].compute(callbacks=[(None, None, None, after_task, None)])
    )
    return caught


def _on_cluster(client: Any, whole: Any, blocks: list[Any], watch: _Watch) -> Any:
    answer, *futures = client.compute([whole, *blocks])
    completed = import_module("distributed").as_completed(futures, loop=client.loop)
    del futures  # so that the workers may forget each block's catch once it is joined
    try:
        for done, future in enumerate(completed, start=1):
            if future.status == "error":
                break
            watch(done, len(blocks), "blocks")
        return answer.result()
    finally:
        client.cancel([answer, *completed.futures])


def _call(catch: Callable[[Any], _Catch | None], block: Any) -> _Catch | None:
    return catch(block)


def _joined(most: int, *parts: _Catch | None) -> _Catch | None:
    caught = None
    for part in filter(None, parts):
        caught = caught.joined(part, most) if caught else part
    return caught and caught.thinned(most)
