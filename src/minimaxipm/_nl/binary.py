"""Split the binary forms of an .nl file into records.

Nothing separates the items, so where one starts depends on all before it. Rather than step through
them, we take every byte that looks like a letter for the start of an item, work out where each
would end, and follow the one true chain through those guesses by pointer doubling.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Indices, Vector, offsets, ranges
from minimaxipm._base.errors import InputError
from minimaxipm._nl.header import Header
from minimaxipm._nl.records import Batch, Records
from minimaxipm._nl.syntax import (
    ARITY,
    COUNTED,
    HEADS,
    NAMED,
    NODES,
    NUMBER_COUNT,
    ROW_COUNT_FIELD,
    by_letter,
)

# Small enough for the work arrays to stay in the processor's cache.
_WINDOW_BYTES = 1 << 17
_REAL_SUFFIX = 4

# The fields after each letter: i is an integer and o an opcode, of widths that depend on the form;
# d is a double, s and l are integers of 2 and 4 bytes. A bound starts with a digit for its kind.
_BOUNDS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d", "5": "ii"}
_FIELDS = {letter: "i" * int(NUMBER_COUNT[ord(letter)]) for letter in HEADS + NODES}
_FIELDS |= {"o": "o", "n": "d", "s": "s", "l": "l"} | _BOUNDS
_ROW_FORMS = ("i", "ii", "id")
_ROW_SIZE = np.array([len(kinds) for kinds in _ROW_FORMS])
_ROW_FORM = by_letter({"GJVdx": _ROW_FORMS.index("id"), "S": _ROW_FORMS.index("ii")})
_STARTS_ITEM = by_letter({"".join(_FIELDS): 1}).tobytes()
_IS_BOUND = by_letter({"".join(_BOUNDS): 1}).view(bool)
_IS_NAMED = by_letter({NAMED: 1}).view(bool)
_RECORD_SIZE = by_letter({key: len(kinds) + (key in _BOUNDS) for key, kinds in _FIELDS.items()})


class _Items(NamedTuple):
    """Letters with their fields and any name, each followed by its rows."""

    starts: Indices
    letters: NDArray[np.uint8]
    row_starts: Indices
    row_counts: Indices
    row_forms: Indices  # into _ROW_FORMS


def binary_records(data: bytes, start: int, header: Header) -> Records:
    """The records after the newline at `start`."""
    body = _Body(data, start + 1, header)
    records = Records(map(body.batch, body.windows()), len(data), body.words, body.place)
    undefined = np.isnan(records.numbers)
    if undefined.any():
        record = records.first.searchsorted(undefined.argmax(), side="right") - 1
        raise records.damage(record, "expected a number, not NaN")
    return records


class _Body:
    def __init__(self, data: bytes, start: int, header: Header) -> None:
        self.data = data
        self.start = start
        self.words: list[str] = []
        integer, opcode = {"b": ("i4", "i4"), "z": ("i4", "i2"), "h": ("i8", "i2")}[header.form]
        types = {"i": integer, "o": opcode, "d": "f8", "s": "i2", "l": "i4"}
        # views[kind][offset] is the field of that kind at that offset.
        self.views: dict[str, NDArray[np.int64]] = {
            kind: np.ndarray(len(data) - int(code[1]) + 1, header.byte_order + code, data, 0, 1)
            for kind, code in types.items()
        }
        self.width = {kind: view.itemsize for kind, view in self.views.items()}
        self.item_bytes = by_letter({key: 1 + self._bytes(kinds) for key, kinds in _FIELDS.items()})
        self.row_bytes = np.array([self._bytes(kinds) for kinds in _ROW_FORMS])

    def windows(self) -> Iterator[_Items]:
        """The true items, a window of the file at a time."""
        start = self.start
        while start < len(self.data):
            if not _STARTS_ITEM[self.data[start]]:
                if self.data[start:].isspace():
                    return
                raise InputError(f"byte {start}: nothing starts with {self.data[start]:#04x}")
            window = self.data[start : start + _WINDOW_BYTES]
            guesses = np.frombuffer(window.translate(_STARTS_ITEM), bool).nonzero()[0]
            items = self._items(guesses + start, np.frombuffer(window, np.uint8).take(guesses))
            ends = items.row_starts + items.row_counts * self.row_bytes.take(items.row_forms)
            guess_at = np.full(len(window) + 1, len(guesses), dtype=np.int32)
            guess_at[guesses] = np.arange(len(guesses))
            chain = _chain(guess_at.take(ends - start, mode="clip"))
            start = int(ends[chain[-1]])
            if start > len(self.data):
                raise InputError(
                    f"byte {items.starts[chain[-1]]}: what starts here runs past the end; "
                    "the file may be cut short"
                )
            yield _Items._make(column.take(chain) for column in items)

    def batch(self, items: _Items) -> Batch:
        sizes, row_sizes = _RECORD_SIZE.take(items.letters), _ROW_SIZE.take(items.row_forms)
        first = offsets(sizes + items.row_counts * row_sizes)
        numbers = np.empty(first[-1])
        for letter in np.bincount(items.letters).nonzero()[0].tolist():
            chosen = (items.letters == letter).nonzero()[0]
            kinds, slots = _FIELDS[chr(letter)], first.take(chosen)
            if _IS_BOUND[letter]:
                numbers[slots] = int(chr(letter))
                slots += 1
            self._fill(numbers, slots, items.starts.take(chosen) + 1, kinds)
        with_rows = items.row_counts.nonzero()[0]
        for form, kinds in enumerate(_ROW_FORMS):
            chosen = with_rows[items.row_forms.take(with_rows) == form]
            if len(chosen):
                counts = items.row_counts[chosen]
                slots = _strided(first[chosen] + sizes[chosen], counts, len(kinds))
                starts = _strided(items.row_starts[chosen], counts, self._bytes(kinds))
                self._fill(numbers, slots, starts, kinds)
        named = _IS_NAMED.take(items.letters)
        self.words += map(self._word, items.starts[named], items.row_starts[named])

        heads = offsets(1 + items.row_counts)
        letters = np.zeros(heads[-1], dtype=np.uint8)
        letters[heads[:-1]] = items.letters * ~_IS_BOUND.take(items.letters)
        counts = row_sizes.repeat(1 + items.row_counts)
        counts[heads[:-1]] = sizes
        return Batch(letters, counts.cumsum(), numbers)

    def place(self, record: int) -> str:
        for items in self.windows():
            heads = offsets(1 + items.row_counts)
            if record < heads[-1]:
                item = heads.searchsorted(record, side="right") - 1
                row = record - heads[item] - 1
                row_start = items.row_starts[item] + row * self.row_bytes[items.row_forms[item]]
                return f"byte {items.starts[item] if row < 0 else row_start}"
            record -= int(heads[-1])
        return f"byte {len(self.data)}"

    def _items(self, starts: Indices, letters: NDArray[np.uint8]) -> _Items:
        """The items that would start at these letters."""
        row_starts = starts + self.item_bytes.take(letters)
        row_counts = np.zeros_like(starts)
        row_forms = _ROW_FORM.take(letters)

        fields = ROW_COUNT_FIELD.take(letters)
        heads = (fields >= 0).nonzero()[0]
        row_counts[heads] = self._lengths("i", starts[heads] + 1 + self.width["i"] * fields[heads])
        operators = (letters == ord("o")).nonzero()[0]
        opcodes = self._read("o", starts.take(operators) + 1)
        row_counts[operators] = ARITY.take(opcodes, mode="clip") == COUNTED

        # A string's length is its one field. A name's follows the fields, in 4 bytes in any form.
        named = _IS_NAMED.take(letters).nonzero()[0]
        row_starts[named] += np.where(
            letters[named] == ord("h"),
            self._lengths("i", starts[named] + 1),
            self._lengths("l", row_starts[named]) + self.width["l"],
        )
        suffixes = named[letters[named] == ord("S")]
        row_forms[suffixes] += self._read("i", starts[suffixes] + 1) & _REAL_SUFFIX != 0
        return _Items(starts, letters, row_starts, row_counts, row_forms)

    def _word(self, start: int, end: int) -> str:
        letter = self.data[start]
        start += int(self.item_bytes[letter]) + (0 if letter == ord("h") else self.width["l"])
        return self.data[start:end].decode(errors="surrogateescape")

    def _fill(self, numbers: Vector, slots: Indices, starts: Indices, kinds: str) -> None:
        for field, kind in enumerate(kinds):
            numbers[field:][slots] = self.views[kind][self._bytes(kinds[:field]) :][starts]

    def _read(self, kind: str, starts: Indices) -> Indices:
        """Fields of guessed items, which may lie past the end."""
        view = self.views[kind]
        return view[np.minimum(starts, len(view) - 1)]

    def _lengths(self, kind: str, starts: Indices) -> Indices:
        """Counts of rows or bytes. An impossible count becomes one that overruns the file."""
        lengths = self._read(kind, starts).astype(np.int64)
        return np.where((lengths >= 0) & (lengths < len(self.data)), lengths, len(self.data))

    def _bytes(self, kinds: str) -> int:
        return sum(self.width[kind] for kind in kinds)


def _chain(successors: Indices) -> Indices:
    """0, successors[0], successors[successors[0]] and so on, up to one that is out of range."""
    end = len(successors)
    leaps = np.append(successors, np.intp(end))
    chain = np.zeros(1, dtype=np.intp)
    while chain[-1] < end:
        chain = np.concatenate([chain, leaps.take(chain)])
        leaps = leaps.take(leaps)
    return chain[: chain.searchsorted(end)]


def _strided(starts: Indices, counts: Indices, stride: int) -> Indices:
    """The concatenation of range(start, start + count * stride, stride) over both arrays."""
    return stride * ranges(np.zeros_like(starts), counts) + starts.repeat(counts)
