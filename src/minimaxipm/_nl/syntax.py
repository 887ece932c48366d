"""The letters and opcodes of the .nl format, as tables that whole arrays can be looked up in."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from minimaxipm._nl.opcodes import Op

Table = NDArray[np.int8]


def by_letter(entries: Mapping[str, int], default: int = 0) -> Table:
    """A table over all bytes, in which each key's letters share its value."""
    return _table({letters.encode(): value for letters, value in entries.items()}, default)


def looked_up(table: Table, letters: NDArray[np.uint8]) -> Table:
    """table[letters], several times as fast."""
    return np.frombuffer(letters.tobytes().translate(table.tobytes()), np.int8)


def _table(entries: Mapping[Iterable[int], int], default: int) -> Table:
    table = np.full(256, default, dtype=np.int8)
    for codes, value in entries.items():
        table[list(codes)] = value
    return table


UNKNOWN = -1

# A segment is a head, some rows of bare numbers, and then perhaps an expression in prefix order.
HEADS = "CFGJKLOSVbdkrx"
HEADS_WITH_EXPRESSION = "CLOV"
NODES = "fhlnosv"
NAMED = "FSh"  # these end in a name or a string

# How many numbers follow each letter.
NUMBER_COUNT = by_letter({"br": 0, "CKLdkxhlnosv": 1, "GJOSf": 2, "FV": 3}, UNKNOWN)
# Which of a head's numbers says how many rows follow.
ROW_COUNT_FIELD = by_letter({"Kdkx": 0, "GJSV": 1}, UNKNOWN)

# Opcodes that the reader restates with members of `Op`.
SYNONYMS = {72: Op.IF, 73: Op.EQ, 76: Op.POWER, 78: Op.POWER}
FOR_ALL, EXISTS, SQUARE = 70, 71, 77

UNSUPPORTED_OPERATORS = {
    59: "count",
    60: "numberof",
    61: "symbolic numberof",
    62: "atleast",
    63: "atmost",
    65: "symbolic if",
    66: "exactly",
    67: "not atleast",
    68: "not atmost",
    69: "not exactly",
    74: "alldiff",
    75: "not alldiff",
}
SYMBOLIC_OPERATORS = (61, 65)  # these take strings

COUNTED = -2  # a row with a count follows the opcode
ARITY = _table(
    {
        (*range(13, 17), 34, *range(37, 48), *range(49, 54), 77, 79): 1,
        (*range(7), *range(20, 25), 28, 29, 30, 48, *range(55, 59), 73, 76, 78, 80): 2,
        (62, 63, 66, 67, 68, 69): 2,
        (35, 65, 72): 3,
        (11, 12, 54, 59, 60, 61, 64, 70, 71, 74, 75): COUNTED,
    },
    UNKNOWN,
)
