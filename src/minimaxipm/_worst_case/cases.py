"""Functions of x and y, and the cases at which they are taken.

A case is one function at one point y. Points are the rows of an array, whatever shape y has for
the user.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector

Points: TypeAlias = NDArray[Any]  # scenarios keep their type: they may be indices

# Limits on one call, which keep the arrays inside a user's function small.
_MOST_POINTS = 2**15
_MOST_VALUES = 2**20
_NEARBY = 1e-2


class Cases(NamedTuple):
    functions: Indices
    points: Points

    @classmethod
    def joined(cls, parts: Sequence[Cases]) -> Cases:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def of_all(cls, function_count: int, points: Points) -> Cases:
        functions = np.arange(function_count).repeat(len(points))
        return cls(functions, np.tile(points, (function_count, 1)))

    def only(self, kept: Indices | Mask | slice) -> Cases:
        return Cases(self.functions[kept], self.points[kept])

    def distinct(self) -> Cases:
        _, first = np.unique(np.column_stack(self), axis=0, return_index=True)
        return self.only(np.sort(first))


def separations(cases: Cases, peaks: Cases, spread: Points) -> Matrix:
    """Of each case from each peak: up to 1 if it is on that peak. `spread` shows the set's size."""
    nearby = np.maximum(_NEARBY * np.ptp(spread, axis=0), np.finfo(float).tiny)
    distances = (abs(cases.points[:, None] - peaks.points) / nearby).max(axis=2)
    return np.where(cases.functions[:, None] == peaks.functions, distances, np.inf)


class Undefined(Exception):
    """The functions are NaN or +∞ in these cases, which belong to the set."""

    def __init__(self, cases: Cases) -> None:
        super().__init__(cases)
        self.cases = cases


class Family(NamedTuple):
    """Functions that share their y: those of the objective, or some that must stay below 0."""

    names: Sequence[str]  # of the objective or constraint that each function is of
    is_objective: bool
    evaluate: Callable[[Vector, Points], NDArray[Any]]  # a row for each function
    is_absolute: Mask  # for each function
    shape: tuple[int, ...]  # of y, for the user
    y_names: Sequence[str]  # empty if they have none
    columns: Indices  # the entries of x that can matter
    signs: Vector  # the user's own function is this times ours, plus the offset
    offsets: Vector
    precision: float = float(np.finfo(float).eps)

    @property
    def size(self) -> int:
        return len(self.is_absolute)

    @property
    def points_per_call(self) -> int:
        return max(16, min(_MOST_POINTS, _MOST_VALUES // self.size))

    def heights(self, x: Vector, points: Points) -> Matrix:
        """Of every function at each point: its value, or its modulus where that counts."""
        parts = [self.evaluate(x, points[part]) for part in self._calls(len(points))]
        values = parts[0] if len(parts) == 1 else np.hstack(parts)
        return _heights(values, self.is_absolute[:, None])

    def values_in(self, x: Vector, cases: Cases) -> NDArray[Any]:
        parts = [np.zeros(0)]
        for part in self._calls(len(cases.points)):
            functions, points = cases.only(part)
            parts.append(self.evaluate(x, points)[functions, np.arange(len(points))])
        return np.concatenate(parts)

    def heights_in(self, x: Vector, cases: Cases) -> Vector:
        return _heights(self.values_in(x, cases), self.is_absolute[cases.functions])

    def shown(self, functions: Indices, values: NDArray[Any]) -> Vector:
        """Real numbers, as the user wrote the functions."""
        real = abs(values) if np.iscomplexobj(values) else values
        return self.signs[functions] * real + self.offsets[functions]

    def _calls(self, count: int) -> list[slice]:
        size = self.points_per_call
        return [slice(start, start + size) for start in range(0, count, size)]


def _heights(values: NDArray[Any], is_absolute: Mask) -> Matrix:
    if not is_absolute.any():
        return values
    return np.abs(values) if is_absolute.all() else np.where(is_absolute, abs(values), values.real)


class Peaks(NamedTuple):
    """The worst cases that a look over one set found."""

    cases: Cases
    heights: Vector
    noise: Vector  # the rounding in each height, where the look can tell

    @classmethod
    def joined(cls, parts: Sequence[Peaks]) -> Peaks:
        rest = map(np.concatenate, zip(*(part[1:] for part in parts), strict=True))
        return cls(Cases.joined([part.cases for part in parts]), *rest)


class Motion(NamedTuple):
    """How some cases follow their peaks as x leaves `anchor`. Arrays run over cases, y, then x.

    With d = (x - anchor)[columns], a case glides by reach·tanh(rates·d), which keeps it in the box.
    Or else the case stays, and its height is raised by the bend ‖bends·d‖². That serves where
    constraints cut the box, which leaves no such path, and for functions that are affine in x.
    """

    anchor: Vector
    columns: Indices
    cases: Cases
    reach: Matrix
    rates: NDArray[np.float64]
    bends: NDArray[np.float64]
    is_affine: bool = False  # in x, so that fixed cases make no false minimum

    @classmethod
    def joined(cls, parts: Sequence[Motion]) -> Motion:
        reach, rates, bends = map(np.concatenate, zip(*(part[3:6] for part in parts), strict=True))
        cases, is_affine = Cases.joined([p.cases for p in parts]), all(p.is_affine for p in parts)
        return cls(parts[0].anchor, parts[0].columns, cases, reach, rates, bends, is_affine)

    def at(self, x: Vector) -> Cases:
        t = np.tanh(self.rates @ self._move(x))
        return self.cases._replace(points=self.cases.points + self.reach * t)

    def velocities(self, x: Vector) -> NDArray[np.float64]:
        """The derivatives of the points by x[columns]."""
        return self.room(x)[..., None] * self.rates

    def room(self, x: Vector) -> Matrix:
        """Of the order of each coordinate's distance from the end of its reach."""
        return np.asarray(self.reach * (1 - np.tanh(self.rates @ self._move(x)) ** 2))

    def bend(self, x: Vector) -> Vector:
        return np.asarray(((self.bends @ self._move(x)) ** 2).sum(axis=1))

    def bend_gradients(self, x: Vector) -> Matrix:
        return np.asarray(2 * np.einsum("ki,kij->kj", self.bends @ self._move(x), self.bends))

    def _move(self, x: Vector) -> Vector:
        return (x - self.anchor)[self.columns]


class InHand(NamedTuple):
    """The cases of one family in a finite solve: the fixed ones, then any that move."""

    fixed: Cases
    motion: Motion | None = None

    @property
    def as_found(self) -> Cases:
        return Cases.joined([self.fixed, self.motion.cases]) if self.motion else self.fixed

    @property
    def functions(self) -> Indices:
        return self.as_found.functions

    def at(self, x: Vector) -> Cases:
        return Cases.joined([self.fixed, self.motion.at(x)]) if self.motion else self.fixed

    @property
    def speeds(self) -> Vector:
        """For each entry of x, the fastest that it makes a case glide, in sizes of the set."""
        assert self.motion
        extent = np.maximum(np.ptp(self.fixed.points, axis=0), np.finfo(float).tiny)
        speeds = np.zeros(len(self.motion.anchor))
        rates = (self.motion.reach / extent)[..., None] * self.motion.rates
        speeds[self.motion.columns] = abs(rates).max(axis=(0, 1))
        return speeds

    def shadows(self, x: Vector) -> Mask:
        """The fixed cases that are beside a moving one at x, and may make a false minimum."""
        if not self.motion or self.motion.is_affine:
            return np.zeros(len(self.fixed.points), dtype=bool)
        apart = separations(self.fixed, self.motion.at(x), self.fixed.points)
        return np.asarray(apart.min(axis=1) <= 1)

    def frozen(self) -> InHand:
        """With the moving cases fixed where they were found."""
        return InHand(self.as_found.distinct())


class Canvas(NamedTuple):
    """Points at which to draw the functions."""

    points: Points
    is_inside: Mask
    axes: Indices  # the coordinates that vary
    is_grid: bool  # in order along a line, or row by row over a square


class Lookout(Protocol):
    """Looks over one set for the worst cases of one family, during one solve."""

    is_exhaustive: bool

    @property
    def has_lost_track(self) -> bool:
        """Whether a peak is a kink that moves with x, and cannot be followed."""

    def peaks(self, x: Vector, floors: Vector | None, hints: Cases, *, closely: bool) -> Peaks:
        """It may pass over what is below its function's floor, and raises `Undefined`.

        `hints` are cases that hold x back, in this set or another.
        """

    def spread(self) -> Points:
        """Points from all over the set, for the first solve. Asked after the first look."""

    def follow(self, x: Vector, cases: Cases) -> Motion | None:
        """For those of its peaks at x that move with x."""

    def canvas(self) -> Canvas | None:
        """If the set has one or two dimensions."""
