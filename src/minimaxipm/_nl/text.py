"""Split the text form of an .nl file into records."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from math import nan

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Indices, Vector, offsets, ranges
from minimaxipm._base.digraph import mask_of
from minimaxipm._base.errors import InputError
from minimaxipm._nl.records import Batch, Records
from minimaxipm._nl.syntax import NAMED

# Small enough for the work arrays to stay in the processor's cache.
_CHUNK_BYTES = 1 << 18
# From this many numbers on, array arithmetic is quicker than calling float on each.
_MANY_NUMBERS = 1000

_NEWLINE, _SPACE, _HASH, _FIRST_LETTER = b"\n #A"
_LINE_OPENING = rb"\n[\x00-\x09\x0b-\x20]*+"
_NAME_AFTER_NUMBERS = {
    b"F": rb"(?:[ \t]*+[-+]?\d++){3}[ \t]+([^\s#]+)",
    b"S": rb"(?:[ \t]*+\d++){2}[ \t]+([^\s#]+)",
    b"h": rb"(\d{1,18}):",
}


def text_records(data: bytes, start: int) -> Records:
    """The records after the newline at `start`. Blank lines and comments yield none."""
    data, words = _words_set_aside(data, start)
    text = np.frombuffer(data, np.uint8)
    pieces = (text[at : at + _CHUNK_BYTES] for at in range(start, len(text), _CHUNK_BYTES))
    gaps = sum(int(np.count_nonzero(piece <= _SPACE)) for piece in pieces)
    return Records(map(_batch, _chunks(data, start)), gaps, words, partial(_place, data, start))


def _words_set_aside(data: bytes, start: int) -> tuple[bytes, list[str]]:
    """The text with names and strings made into comments, and those names and strings."""
    if all(data.find(letter, start) < 0 for letter in NAMED.encode()):
        return data, []
    named_line = re.compile(_LINE_OPENING + b"([%b])" % NAMED.encode())
    pieces, words, done = [], [], 0
    while line := named_line.search(data, max(done, start)):
        fields = re.compile(_NAME_AFTER_NUMBERS[line[1]]).match(data, line.end())
        if not fields:
            raise InputError(f"{_line_at(data, line.end())}: expected a name or a string")
        if line[1] == b"h":  # h5:hello, where the string may hold anything, even newlines
            cut, end = fields.end(1), fields.end() + int(fields[1])
            if end >= len(data):
                raise InputError(f"{_line_at(data, cut)}: the file ends inside this string")
            word = data[fields.end() : end]
        else:
            word, (cut, end) = fields[1], fields.span(1)
        pieces += [data[done:cut], b"#", b"\n#" * word.count(b"\n")]
        words.append(word.decode(errors="surrogateescape"))
        done = end
    return b"".join([*pieces, data[done:]]), words


def _chunks(data: bytes, start: int) -> Iterator[NDArray[np.uint8]]:
    """Runs of whole lines, each with a newline at both ends and with no comments."""
    while start < len(data) - 1:
        end = data.index(b"\n", min(start + _CHUNK_BYTES, len(data) - 1))
        chunk = np.frombuffer(data, np.uint8, end + 1 - start, start)
        if data.find(b"#", start, end) >= 0:
            switches = ((chunk == _HASH) | (chunk == _NEWLINE)).nonzero()[0]
            spans = np.diff(switches, append=len(chunk))
            chunk = chunk[(chunk.take(switches) == _NEWLINE).repeat(spans)]
        yield chunk
        start = end


def _batch(chunk: NDArray[np.uint8]) -> Batch:
    starts, ends, first = _tokens(chunk)
    leaders, initials = first[:-1], chunk.take(starts)
    is_lettered = initials >= _FIRST_LETTER
    letters = (initials * is_lettered).take(leaders)
    if np.count_nonzero(is_lettered) > np.count_nonzero(letters):  # as in the word Infinity
        is_lettered &= mask_of(leaders, len(starts))
    starts += is_lettered
    numbers = _numbers(chunk, starts, ends)
    others = np.isnan(numbers).nonzero()[0]
    if not len(others):
        return Batch(letters, first[1:], numbers)
    # A letter may stand alone, and a line's numbers end at its first other word.
    leaders = leaders + (starts[leaders] == ends[leaders])
    next_other = np.append(others, len(numbers))[others.searchsorted(leaders)]
    counts = np.minimum(first[1:], next_other) - leaders
    return Batch(letters, counts.cumsum(), numbers[ranges(leaders, counts)])


def _tokens(chunk: NDArray[np.uint8]) -> tuple[Indices, Indices, Indices]:
    """Where the words start and end, and which word is the first of each line, then their count."""
    gaps = (chunk <= _SPACE).nonzero()[0]
    starts, ends = gaps[:-1] + 1, gaps[1:]
    first = (chunk.take(gaps) == _NEWLINE).nonzero()[0]
    filled = starts < ends
    if not filled.all():
        starts, ends, first = starts[filled], ends[filled], offsets(filled.view(np.int8))[first]
        first = first[np.append(first[:-1] < first[1:], True)]
    return starts, ends, first


def _numbers(chunk: NDArray[np.uint8], starts: Indices, ends: Indices) -> Vector:
    """The value of each word, or NaN if it is not a number."""
    if len(starts) < _MANY_NUMBERS:
        return _one_by_one(chunk, starts, ends)
    from minimaxipm._nl.decimals import decimal_values

    numbers = decimal_values(chunk, starts, ends)
    left = np.isnan(numbers).nonzero()[0]
    if len(left):
        numbers[left] = _one_by_one(chunk, starts[left], ends[left])
    return numbers


def _one_by_one(chunk: NDArray[np.uint8], starts: Indices, ends: Indices) -> Vector:
    text = chunk.tobytes().replace(b"_", b"?")  # float would read 1_0 as 10
    numbers = []
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        try:
            numbers.append(float(text[start:end]))
        except ValueError:
            numbers.append(nan)
    return np.array(numbers)


def _place(data: bytes, start: int, record: int) -> str:
    lines = re.compile(_LINE_OPENING + rb"[^\n#]").finditer(data, start)
    if line := next(islice(lines, record, None), None):
        return _line_at(data, line.end())
    last_line = data.count(b"\n")
    return f"after line {last_line}"


def _line_at(data: bytes, offset: int) -> str:
    start = data.rfind(b"\n", 0, offset) + 1
    number = data.count(b"\n", 0, start) + 1
    text = data[start : data.index(b"\n", start)].partition(b"#")[0].strip()
    return f"line {number} ({text[:40].decode(errors='replace')!r})"
