"""An optimisation model as an .nl file states it."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.header import Header


class Model(NamedTuple):
    """Optimise the last row, subject to bounds on the other rows and on the variables.

    Row i is the expression at roots[i] plus row i of `linear`. A model with no objective has the
    constant 0 as its last row. `linear` need not list the variables of the expression.
    """

    graph: Graph
    roots: Indices
    linear: Sparse
    maximise: bool
    lower: Vector
    upper: Vector
    row_lower: Vector  # the constraints only
    row_upper: Vector
    start: Vector

    @property
    def variable_count(self) -> int:
        return len(self.lower)

    @property
    def constraint_count(self) -> int:
        return len(self.row_lower)

    def with_rows(self, rows: Indices) -> "Model":
        """The model of these constraints alone, with the same variables and objective."""
        kept, pattern = np.append(rows, self.constraint_count), self.linear.pattern
        graph, roots = self.graph.under(self.roots[kept])
        entries = pattern.entries_of(kept)
        owners = np.arange(len(kept)).repeat(pattern.row_counts[kept])
        linear = Pattern((len(kept), self.variable_count), owners, pattern.columns[entries])
        return self._replace(
            graph=graph,
            roots=roots,
            linear=Sparse(linear, self.linear.values[entries]),
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )


class NlFile(NamedTuple):
    """A model, and what else its file holds."""

    model: Model
    header: Header
    objective_count: int
    dual_start: Vector | None  # with AMPL's signs
    integer_count: int
    unsupported: tuple[str, ...]  # features that `model` leaves out, so it must not be solved
    uncertain: Indices  # the variables whose suffix of that name is not 0
