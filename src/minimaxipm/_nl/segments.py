"""Divide an .nl file's records into segments, and check them against the header."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, offsets, ranges
from minimaxipm._nl.header import Header
from minimaxipm._nl.records import END, Records
from minimaxipm._nl.syntax import (
    HEADS,
    HEADS_WITH_EXPRESSION,
    NUMBER_COUNT,
    ROW_COUNT_FIELD,
    UNKNOWN,
    by_letter,
    looked_up,
)

_BLOCK_RECORDS = 1 << 17  # work arrays for all at once would take more memory than the records

_OPENS_SEGMENT = by_letter({HEADS + chr(END): 1})
_HAS_EXPRESSION = by_letter({HEADS_WITH_EXPRESSION: 1}).view(bool)


class Forest(NamedTuple):
    """The expressions in file order."""

    segments: Indices
    starts: Indices  # records
    ends: Indices
    sizes: Indices  # counts of nodes


class Segments:
    """Segments are numbered in file order. Segment i starts at the record heads[i]."""

    def __init__(self, records: Records, header: Header) -> None:
        for start in range(0, records.count, _BLOCK_RECORDS):
            _check_number_counts(records, start, min(start + _BLOCK_RECORDS, records.count))
        limits = looked_up(_OPENS_SEGMENT, records.letters).view(bool).nonzero()[0]
        if limits[0] != 0:
            raise records.damage(0, "expected the first letter of a segment")
        self.records = records
        self.heads = limits[:-1]
        self.letters = records.letters[self.heads]
        # Records with no letter come in runs. One that follows a head is that segment's rows.
        is_bare = records.letters == 0
        before, last = (is_bare[1:] != is_bare[:-1]).nonzero()[0].reshape(-1, 2).T
        bare_counts, runs = offsets(last - before), before.searchsorted(limits)
        self.row_counts = np.append(last - before, 0)[runs[:-1]] * is_bare[self.heads + 1]
        self._present = self.letters.tobytes()
        self._check_row_counts(header)

        node_counts = np.diff(limits - bare_counts[runs]) - 1
        has_expression = _HAS_EXPRESSION[self.letters]
        after_rows = self.heads + self.row_counts + 1
        found = node_counts > 0
        records.require(found >= has_expression, after_rows, "expected an expression")
        records.require(found <= has_expression, after_rows, "expected a new segment")
        trees = found.nonzero()[0]
        self.forest = Forest(trees, after_rows[trees], limits[trees + 1], node_counts[trees])

    def __contains__(self, letter: str) -> bool:
        return ord(letter) in self._present

    def of(self, letter: str) -> Indices:
        chosen: Mask = self.letters == ord(letter)
        return chosen.nonzero()[0]

    def indexed(self, letter: str, noun: str, within: range) -> tuple[Indices, Indices]:
        """The segments with this letter, and the index that each names, no two the same."""
        segments = self.of(letter)
        if not len(segments):
            return segments, segments
        heads = self.heads[segments]
        indices = self.records.integers(heads, 0, f"the {noun}'s index", within)
        latest = np.empty(within.stop, dtype=np.intp)
        latest[indices] = heads
        complaint = f"this {noun} has more than one {letter} segment"
        self.records.require(latest[indices] == heads, heads, complaint)
        return segments, indices

    def one_for_each(self, letter: str, noun: str, within: range) -> Indices:
        """The segment with this letter for each index in turn."""
        segments, indices = self.indexed(letter, noun, within)
        in_order = np.full(len(within), -1)
        in_order[indices - within.start] = segments
        if len(segments) < len(within):
            missing = f"{letter}{within[in_order.argmin()]}"
            raise self.records.damage(self.records.count, f"the segment {missing} is missing")
        return in_order

    def rows(self, segments: Indices) -> Indices:
        return ranges(self.heads[segments] + 1, self.row_counts[segments])

    def pairs(
        self, segments: Indices, noun: str, count: int, *, finite: bool = True
    ) -> tuple[Indices, Vector]:
        """These segments' rows, as indices of one of `count` things and a value for each."""
        records, rows = self.records, self.rows(segments)
        records.require(records.sizes(rows) == 2, rows, "expected an index and a number")
        indices = records.integers(rows, 0, f"the {noun}'s index", range(count))
        values = records.reals(rows, 1)
        if finite:
            records.require(np.isfinite(values), rows, "expected a finite number")
        return indices, values

    def _check_row_counts(self, header: Header) -> None:
        records, letters = self.records, self.letters
        fields = ROW_COUNT_FIELD[letters]
        counted = fields != UNKNOWN
        expected = np.zeros(len(letters))
        expected[counted] = records.numbers[records.first[self.heads[counted]] + fields[counted]]
        expected[letters == ord("r")] = header.constraint_count
        expected[letters == ord("b")] = header.variable_count
        wrong = (self.row_counts != expected).nonzero()[0]
        if len(wrong):
            segment = wrong[0]
            found, due = self.row_counts[segment], expected[segment]
            raise records.damage(
                self.heads[segment] + 1 + int(min(found, max(due, 0))),
                f"this {chr(letters[segment])} segment has {found} rows of numbers, not {due:.15g}",
            )


def _check_number_counts(records: Records, start: int, stop: int) -> None:
    letters, found = records.letters[start:stop], np.diff(records.first[start : stop + 1])
    expected = looked_up(NUMBER_COUNT, letters)
    valid = (found == expected) | ((letters == 0) & (found > 0))
    if valid.all():
        return
    wrong = valid.argmin()
    if expected[wrong] == UNKNOWN:
        cause = "expected a number, a segment or a part of an expression"
    else:
        numbers = ("no number", "one number", "two numbers", "three numbers")[expected[wrong]]
        cause = f"expected {numbers} after the letter {chr(letters[wrong])}"
    raise records.damage(start + wrong, cause)
