"""The body of an .nl file as a list of records, the same for the text and the binary forms."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._base.errors import InputError
from minimaxipm._nl.syntax import NAMED, by_letter

END = ord("$")
_MOST_NUMBERS = 2**31 - 1


class Batch(NamedTuple):
    """Consecutive records: the letter of each, where its numbers end, and all those numbers."""

    letters: NDArray[np.uint8]
    ends: Indices
    numbers: Vector


class Records:
    """A record is one line of the text form: a letter, or 0 for none, and numbers (never NaN).

    `letters` has one more entry, END, which stands for the end of the file.
    """

    def __init__(
        self, batches: Iterable[Batch], most: int, words: list[str], place: Callable[[int], str]
    ) -> None:
        """There are at `most` so many records, and numbers. Growing arrays would double memory."""
        most = min(most, _MOST_NUMBERS)
        letters, first = np.empty(most + 1, np.uint8), np.empty(most + 1, np.int32)
        numbers = np.empty(most)
        first[0] = self.count = used = 0
        for batch in batches:
            begin, self.count = self.count, self.count + len(batch.letters)
            if max(self.count, used + len(batch.numbers)) > _MOST_NUMBERS:
                raise InputError(f"the file holds more than {_MOST_NUMBERS} numbers")
            letters[begin : self.count] = batch.letters
            first[begin + 1 : self.count + 1] = batch.ends + used
            numbers[used : used + len(batch.numbers)] = batch.numbers
            used += len(batch.numbers)
        letters[self.count] = END
        self.letters, self.first = letters[: self.count + 1], first[: self.count + 1]
        self.numbers = numbers[:used]
        self._words = words
        self._place = place

    def sizes(self, records: Indices) -> Indices:
        return self.first[1:].take(records) - self.first.take(records)

    def reals(self, records: Indices, field: int) -> Vector:
        return self.numbers[field:].take(self.first.take(records))

    def integers(self, records: Indices, field: int, what: str, within: range) -> Indices:
        values = self.reals(records, field)
        valid = (values >= within.start) & (values < within.stop) & (values == np.floor(values))
        if not valid.all():
            wrong = valid.argmin()
            allowed = f"from {within.start} to {within.stop - 1}"
            raise self.damage(
                records[wrong],
                f"{what} is {values[wrong]:.15g}, but "
                + (f"must be a whole number {allowed}" if within else "the header declares none"),
            )
        return values.astype(np.intp)

    def word(self, record: int) -> str:
        """The name or string that ends this record."""
        return self._words[self._named.searchsorted(record)]

    def require(self, holds: Mask, records: Indices, complaint: str) -> None:
        if not holds.all():
            raise self.damage(records[holds.argmin()], complaint)

    def damage(self, record: int | np.integer, cause: str) -> InputError:
        ending = "; the file may be cut short" if record >= self.count - 1 else ""
        return InputError(f"{self._place(int(record))}: {cause}{ending}")

    @cached_property
    def _named(self) -> Indices:
        return by_letter({NAMED: 1})[self.letters].nonzero()[0]
