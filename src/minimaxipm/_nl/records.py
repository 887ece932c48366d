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
    """Consecutive records: the letter of each, how many numbers it has, and all those numbers."""

    letters: NDArray[np.uint8]
    counts: Indices
    numbers: Vector


class Records:
    """A record is one line of the text form: a letter, or 0 for none, and numbers (never NaN).

    `letters` has one more entry, END, which stands for the end of the file.
    """

    def __init__(
        self, batches: Iterable[Batch], words: list[str], place: Callable[[int], str]
    ) -> None:
        # A bytearray grows in place, where concatenation would hold everything twice.
        letters, first, numbers = bytearray(), bytearray(4), bytearray()
        for batch in batches:
            earlier = len(numbers) // 8
            if earlier + len(batch.numbers) > _MOST_NUMBERS:
                raise InputError(f"the file holds more than {_MOST_NUMBERS} numbers")
            letters += batch.letters.data
            first += (batch.counts.cumsum() + earlier).astype(np.int32).data
            numbers += batch.numbers.data
        self.count = len(letters)
        letters.append(END)
        self.letters = np.frombuffer(letters, np.uint8)
        self.first = np.frombuffer(first, np.int32)
        self.numbers = np.frombuffer(numbers, np.float64)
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
