"""The problem as `minimax` was given it. A solve leaves no trace in it."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from minimaxipm._base.names import LazyNames
from minimaxipm._evaluators.callables.function import Function
from minimaxipm._model.problem import Bounds


class Constraint(NamedTuple):
    function: Function
    bounds: Bounds


class Statement(NamedTuple):
    function: Function
    absolute: object  # checked once the number of functions is known
    bounds: Bounds
    constraints: Sequence[Constraint]
    groups: object = None  # checked like `absolute`

    @property
    def functions(self) -> list[Function]:
        return [*(each.function for each in self.constraints), self.function]

    @property
    def has_differences(self) -> bool:
        return any(each.has_differences for each in self.functions)

    @property
    def variable_names(self) -> Sequence[str]:
        return LazyNames(len(self.bounds.lower), "x[{}]".format)

    @property
    def constraint_names(self) -> Sequence[str]:
        """One for each row."""
        starts = [0, *accumulate(len(each.bounds.lower) for each in self.constraints)]

        def name(row: int) -> str:
            index = bisect_right(starts, row) - 1
            return f"constraints[{index}][{row - starts[index]}]"

        return LazyNames(starts[-1], name)
