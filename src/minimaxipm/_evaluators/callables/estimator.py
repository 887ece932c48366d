"""The Jacobian of a function that came without one."""

from collections.abc import Callable

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, largest, offsets, sums
from minimaxipm._base.sparse import Pattern
from minimaxipm._evaluators.callables.boundary import Entries
from minimaxipm._evaluators.differences import Line, Stencil

_WORST_PLAIN_ERROR = 1e-5


class Estimator:
    """Plain differences have one fixed step. Refined ones search for the best, at five to ten
    times the cost. Only what is not zero is kept, so that a large sparse Jacobian is never dense.
    """

    def __init__(self, forward: bool) -> None:
        self._plain = Line.forward if forward else Line.central
        self._weights: Vector | float | None = None  # of refined differences
        self._groups: list[tuple[Indices, Pattern]] = []

    def prepare(self, stencil: Stencil) -> None:
        """Fixed steps do not suit a noisy function, or a variable whose scale is far below 1."""
        if self._weights is None:
            line = stencil.along(stencil.movable)
            slopes, errors = line.refined()
            allowed = _WORST_PLAIN_ERROR * np.maximum(1.0, np.abs(slopes))
            if (np.abs(self._plain(line) - slopes) + errors > allowed).any():
                self._weights = 1.0

    def group(self, pattern: Pattern, movable: Indices) -> None:
        """Variables that share no row will move together (Curtis, Powell and Reid, 1974)."""
        self._groups = []
        if 2 * pattern.row_counts.max(initial=0) < len(movable):
            colours = _colours(pattern)
            of_entry = np.where(np.isin(pattern.columns, movable), colours[pattern.columns], -1)
            for colour in range(colours.max() + 1):
                kept = of_entry == colour
                part = Pattern(pattern.shape, pattern.rows[kept], pattern.columns[kept])
                self._groups.append((movable[colours[movable] == colour], part))

    def jacobian(self, stencil: Stencil) -> Entries:
        if (weights := self._weights) is not None:
            return _by_columns(stencil, lambda line: line.refined(weights).slopes)
        return self._by_groups(stencil) or _by_columns(stencil, self._plain)

    def refine(self, stencil: Stencil, weights: Vector) -> tuple[Entries, Vector]:
        """From now on. Returns the Jacobian, and how far each entry of Jᵀ·weights may be off."""
        self._weights = importance = np.maximum(1.0, np.abs(weights))
        totals: list[float] = []

        def slopes_on(line: Line) -> Vector:
            slopes, errors = line.refined(importance)
            totals.append(float(np.abs(weights) @ np.where(weights != 0, errors, 0.0)))
            return slopes

        jacobian, doubt = _by_columns(stencil, slopes_on), np.zeros(len(stencil.x))
        doubt[stencil.movable] = totals / np.abs(stencil.units[stencil.movable])
        return jacobian, doubt

    def _by_groups(self, stencil: Stencil) -> Entries | None:
        """None if a step in all the variables at once shows that the pattern lacks an entry."""
        if not self._groups:
            return None
        parts = []
        for columns, part in self._groups:
            line = stencil.along(columns)
            slopes = self._plain(line)[part.rows] / line.direction[part.columns]
            parts.append(Entries(part.rows, part.columns, slopes))
        # Reversed, so that the variables move in other proportions than within any group.
        jacobian, line = Entries.joined(parts), stencil.along(stencil.movable[::-1])
        terms = jacobian.values * line.direction[jacobian.columns]
        expected, sizes = (sums(jacobian.rows, t, len(stencil.here)) for t in (terms, abs(terms)))
        allowed = _WORST_PLAIN_ERROR * np.maximum(sizes, min(1.0, largest(sizes)))
        return jacobian if (np.abs(self._plain(line) - expected) <= allowed).all() else None


def _by_columns(stencil: Stencil, slopes_on: Callable[[Line], Vector]) -> Entries:
    is_defined, parts = np.isfinite(stencil.here), []
    for column in stencil.movable[:, None]:
        slopes = slopes_on(stencil.along(column))
        rows = np.flatnonzero((slopes != 0) & is_defined)
        parts.append(Entries(rows, column.repeat(len(rows)), slopes[rows] / stencil.units[column]))
    return Entries.joined(parts)


def _colours(pattern: Pattern) -> Indices:
    """For each column in turn, the first colour that none of its rows has yet."""
    height, width = pattern.shape
    by_column = pattern.rows[np.argsort(pattern.columns, kind="stable")].tolist()
    starts = offsets(np.bincount(pattern.columns, minlength=width)).tolist()
    colours, in_row = np.zeros(width, dtype=np.intp), [0] * height  # as bits
    for column in range(width):
        rows, taken = by_column[starts[column] : starts[column + 1]], 0
        for row in rows:
            taken |= in_row[row]
        bit = ~taken & (taken + 1)
        for row in rows:
            in_row[row] |= bit
        colours[column] = bit.bit_length() - 1
    return colours
