"""An optimisation model as an .nl file states it."""

from typing import NamedTuple

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._base.sparse import Sparse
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


class NlFile(NamedTuple):
    """A model, and what else its file holds."""

    model: Model
    header: Header
    objective_count: int
    dual_start: Vector | None  # with AMPL's signs
    integer_count: int
    unsupported: tuple[str, ...]  # features that `model` leaves out, so it must not be solved
    uncertain: Indices  # the variables whose suffix of that name is not 0
