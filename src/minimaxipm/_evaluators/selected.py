"""An evaluator whose rows and variables are chosen, scaled and shifted from another's."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, sums
from minimaxipm._base.sparse import Pattern
from minimaxipm._evaluators.protocol import Evaluator


class Selection(NamedTuple):
    """Row i is factors[i]·(source[rows[i]] - shifts[i]), where the source is the rows of the
    other evaluator followed by its variables. Its x[columns] is units·x; the rest stay `fixed`.
    """

    rows: Indices
    factors: Vector
    shifts: Vector
    columns: Indices
    units: Vector
    fixed: Vector

    def source_point(self, x: Vector) -> Vector:
        whole = self.fixed.copy()
        whole[self.columns] = self.units * x
        return whole


class SelectedEvaluator:
    def __init__(self, source: Evaluator, selection: Selection) -> None:
        self._source = source
        self._selection = selection
        pattern = source.jacobian_pattern
        self._height, width = pattern.shape
        self._new_column = np.full(width, -1)
        self._new_column[selection.columns] = np.arange(len(selection.columns))

        # A variable as a row has the single entry 1.
        self._has_variable_rows = bool((selection.rows >= self._height).any())
        if self._has_variable_rows:
            pattern = Pattern(
                (self._height + width, width),
                np.concatenate([pattern.rows, self._height + np.arange(width)]),
                np.concatenate([pattern.columns, np.arange(width)]),
            )
        entries = pattern.entries_of(selection.rows)
        rows = np.repeat(np.arange(len(selection.rows)), pattern.row_counts[selection.rows])
        columns = self._new_column[pattern.columns[entries]]
        if len(selection.columns) < width:
            free = columns >= 0
            entries, rows, columns = entries[free], rows[free], columns[free]
        self.jacobian_pattern = Pattern(
            (len(selection.rows), len(selection.columns)), rows, columns
        )
        self._jacobian_entries = entries
        self._jacobian_factors = selection.factors[rows] * selection.units[columns]

    @property
    def hessian_pattern(self) -> Pattern | None:
        return None if self._source.hessian_pattern is None else self._hessian_layout[0]

    def values(self, x: Vector) -> Vector:
        selection = self._selection
        whole = selection.source_point(x)
        source = np.concatenate([self._source.values(whole), whole])
        return selection.factors * (source[selection.rows] - selection.shifts)

    def jacobian(self, x: Vector) -> Vector:
        whole = self._selection.source_point(x)
        source = self._source.jacobian(whole)
        if self._has_variable_rows:
            source = np.concatenate([source, np.ones(len(whole))])
        entries = source[self._jacobian_entries]
        entries *= self._jacobian_factors
        return entries

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        selection = self._selection
        _, entries, factors = self._hessian_layout
        source_weights = sums(selection.rows, selection.factors * weights, self._height)
        source = self._source.hessian(selection.source_point(x), source_weights[: self._height])
        return factors * source[entries]

    @cached_property
    def _hessian_layout(self) -> tuple[Pattern, Indices, Vector]:
        pattern, units = self._source.hessian_pattern, self._selection.units
        assert pattern is not None
        rows, columns = self._new_column[pattern.rows], self._new_column[pattern.columns]
        entries = np.flatnonzero((rows >= 0) & (columns >= 0))
        rows, columns = rows[entries], columns[entries]
        return Pattern((len(units),) * 2, rows, columns), entries, units[rows] * units[columns]
