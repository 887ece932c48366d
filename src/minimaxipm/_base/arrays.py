"""Array types, and the index arithmetic that stands in for loops over rows and nodes."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]


def largest(vector: Vector) -> float:
    """The maximum norm, 0 for an empty vector."""
    return float(np.maximum.reduce(np.abs(vector), None, initial=0.0))


def irregular(count: int) -> Vector:
    """Always the same numbers in [-1, 1], with no pattern that a model's symmetry could share."""
    return np.sin(np.arange(1.0, count + 1) ** 2)


def uneven(count: int) -> Vector:
    """The irregular numbers, brought into [½, 1] to serve as weights or shares."""
    return 0.75 + 0.25 * irregular(count)


def offsets(counts: Indices) -> Indices:
    """Where each run starts when runs of these lengths are laid end to end, then their total."""
    starts = np.zeros(len(counts) + 1, dtype=np.intp)
    np.add.accumulate(counts, out=starts[1:], dtype=np.intp)
    return starts


def ranges(starts: Indices, counts: Indices) -> Indices:
    """The concatenation of range(start, start + count) over both arrays."""
    ends = offsets(counts)
    places = (starts - ends[:-1]).repeat(counts)
    places += np.arange(len(places))
    return places


def sums(groups: Indices, values: Vector, size: int) -> Vector:
    """The total of the values in each of `size` groups."""
    # bincount answers in integers when it is given no values at all.
    return np.bincount(groups, values, size).astype(np.float64, copy=False)
