"""Names that are made only when they are read: a model may have a million rows."""

from collections.abc import Callable, Sequence
from typing import overload


class LazyNames(Sequence[str]):
    def __init__(self, count: int, name_of: Callable[[int], str]) -> None:
        self._places = range(count)
        self._name_of = name_of

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self._name_of(place) for place in self._places[index]]
        return self._name_of(self._places[index])

    def __reduce__(self) -> tuple[type[tuple[str, ...]], tuple[list[str]]]:
        # The function may hold a whole model, or not pickle at all.
        return tuple, (list(self),)

    def __repr__(self) -> str:
        return repr(list(self))
