"""Runs of expressions that differ only in their constants and variables.

An indexed constraint is written as such a run. Only its first trees need be checked and linked.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Matrix
from minimaxipm._nl.records import Records
from minimaxipm._nl.segments import Forest
from minimaxipm._nl.syntax import by_letter

# Rows may take turns, as f ≤ v and -f ≤ v do.
_LONGEST_PERIOD = 8
_LEAST_COPIES = 4
# The numbers after these letters have no bearing on an expression's shape.
_IS_FREE = by_letter({"Clnsv": 1}).view(bool)


class Run(NamedTuple):
    """Copies of `period` expressions. Each has these records, and a row of one number for each."""

    period: int
    letters: NDArray[np.uint8]
    numbers: Matrix


def run_within(records: Records, forest: Forest, trees: range, variable_count: int) -> Run | None:
    """The run that fills these trees, but for less than a period, and whose variables all exist."""
    sizes = forest.sizes[trees.start : trees.stop]
    for period in range(1, min(_LONGEST_PERIOD, len(trees) // _LEAST_COPIES) + 1):
        if (sizes[period:] == sizes[:-period]).all():
            copies = len(trees) // period
            start = int(forest.starts[trees.start]) - 1
            length = int(forest.ends[trees.start + period - 1]) - start
            if forest.ends[trees.start + copies * period - 1] == start + copies * length:
                numbers = _numbers(records, start, length, copies, variable_count)
                if numbers is not None:
                    return Run(period, records.letters[start : start + length], numbers)
    return None


def _numbers(
    records: Records, start: int, length: int, copies: int, variable_count: int
) -> Matrix | None:
    """One for each record of each copy, if the copies are alike."""
    stop = start + copies * length
    letters, begin = records.letters[start:stop], records.first[start]
    own = letters[:length]
    if not (letters[length:] == letters[:-length]).all():
        return None
    # Only r and b have no number, and they do not repeat.
    if records.first[stop] - begin != len(letters):
        return None
    numbers = records.numbers[begin : begin + len(letters)].reshape(copies, length)
    if not ((numbers == numbers[0]) | _IS_FREE[own]).all():
        return None
    indices = numbers[:, own == ord("v")]
    exist = (indices >= 0) & (indices < variable_count) & (indices == np.floor(indices))
    return numbers if exist.all() else None
