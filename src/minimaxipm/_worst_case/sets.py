"""The sets over which a worst case is taken, as users state them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from minimaxipm._base.errors import InputError
from minimaxipm._evaluators.callables.boundary import number_array
from minimaxipm._worst_case.region import MOST_DIMENSIONS

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Box:
    """All y with lower ≤ y ≤ upper that meet the `constraints`.

    y has the shape of `lower`, so two numbers make an interval. `constraints` are on y, in the
    forms that `minimax` takes for x.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike, constraints: object = ()) -> None:
        low, high = (
            number_array(lower, "Box: lower must be"),
            number_array(upper, "Box: upper must be"),
        )
        try:
            self.lower, self.upper = (each.copy() for each in np.broadcast_arrays(low, high))
        except ValueError:
            raise InputError(
                f"Box: lower and upper must have one shape, not {low.shape} and {high.shape}"
            ) from None
        if not self.lower.size:
            raise InputError("Box: lower and upper must have at least one entry")
        for i, (a, b) in enumerate(zip(self.lower.flat, self.upper.flat, strict=True)):
            if not (np.isfinite(a) and np.isfinite(b)):
                raise InputError(f"Box: bounds must be finite, but entry {i} has {a:g} and {b:g}")
            if a > b:
                raise InputError(f"Box is empty: entry {i} has no value between {a:g} and {b:g}")
        if (dimension := np.count_nonzero(self.lower < self.upper)) > MOST_DIMENSIONS:
            raise InputError(
                f"Box has {dimension} dimensions, and the search is limited to {MOST_DIMENSIONS}. "
                "Scenarios may have any number"
            )
        is_list = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str)
        listed: Any = constraints if is_list else () if constraints is None else (constraints,)
        self.constraints = tuple(listed)

    def __repr__(self) -> str:
        cut = f", constraints={self.constraints!r}" if self.constraints else ""
        return f"Box({self.lower.tolist()}, {self.upper.tolist()}{cut})"


class Scenarios:
    """A finite set, with one y on each row of a NumPy, memory-mapped or Dask array.

    The rows are not copied, and are read a block at a time.
    """

    def __init__(self, rows: Any) -> None:
        is_array = hasattr(rows, "dtype") and hasattr(rows, "shape") and not hasattr(rows, "iloc")
        try:
            self.rows = rows if is_array and not isinstance(rows, np.matrix) else np.asarray(rows)
            kind = np.dtype(self.rows.dtype).kind
        except (TypeError, ValueError):
            kind = "O"
        if kind not in "biufc" or not self.rows.shape or hasattr(rows, "tocoo"):
            raise InputError(f"Scenarios must be a dense array of numbers, not {rows!r:.60}")
        if 0 in self.rows.shape:
            raise InputError(f"Scenarios is empty: its rows have the shape {self.rows.shape}")

    def __repr__(self) -> str:
        return f"Scenarios(<array of shape {self.rows.shape}>)"


Sets = Box | Scenarios | Sequence[Box | Scenarios]


class ForAll:
    """The constraint g(x, y) ≤ 0 for every y in a set, or in a list of sets.

    `g` and `jac` are vectorised in y, as `fun` and `jac` are when `minimax` is given `over`.
    """

    def __init__(
        self,
        g: Callable[..., object],
        over: Sets,
        jac: Callable[..., object] | bool | Literal["2-point", "3-point", "cs"] | None = None,
    ) -> None:
        if not callable(g):
            raise InputError(f"ForAll: g must be callable, not {g!r:.60}")
        self.g, self.over, self.jac = g, union_of(over, "ForAll: over"), jac


def union_of(given: object, subject: str) -> tuple[Box | Scenarios, ...]:
    sets = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not sets or not all(isinstance(each, Box | Scenarios) for each in sets):
        raise InputError(
            f"{subject} must be a Box, Scenarios or a list of these, not {given!r:.60}"
        )
    if len(shapes := {shape_of(each) for each in sets}) > 1:
        raise InputError(f"{subject}: y must have one shape in all sets, not {sorted(shapes)}")
    return sets


def shape_of(given: Box | Scenarios) -> tuple[int, ...]:
    """Of one y."""
    return given.lower.shape if isinstance(given, Box) else tuple(given.rows.shape[1:])
