"""The kinks that stay as written, and whether a point sits on one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._base.digraph import Digraph, mask_of
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.model import Model
from minimaxipm._reformulate.kinks import Kinks
from minimaxipm._reformulate.links import combinations


class KeptKinks(NamedTuple):
    model: Model  # before lifting
    nodes: Indices
    upward: Digraph

    def rows(self, which: Mask | slice = slice(None)) -> Indices:
        """The rows that hold these of the kinks."""
        return np.flatnonzero(self.upward.reach(self.nodes[which])[self.model.roots])

    def rows_on_a_kink(
        self, x: Vector, evaluate: Callable[[Model, Vector], Vector], tolerance: float
    ) -> Indices:
        kinks = Kinks.at(self.model.graph, self.nodes)
        values = evaluate(self._model_of_terms(kinks), x[: self.model.variable_count])[:-1]

        def tie(a: Indices, b: Indices) -> Mask:
            with np.errstate(invalid="ignore"):
                gap = np.abs(values[a] - values[b])
            return np.asarray((a != b) & (gap <= tolerance * np.maximum(1, np.abs(values[a]))))

        # Where the sense is 0, neighbouring pieces agree at their breakpoint and nowhere else.
        terms = np.arange(len(values))
        at_a_break = mask_of(kinks.kink[tie(terms, terms - (kinks.position > 0))], len(self.nodes))
        leaders_tie = tie(*kinks.two_largest(kinks.sense[kinks.kink] * np.nan_to_num(values)))
        return self.rows(np.where(kinks.sense == 0, at_a_break, leaders_tie))

    def _model_of_terms(self, kinks: Kinks) -> Model:
        """A free row for each term, and no objective."""
        editor, count, none = Editor(self.model.graph), len(kinks.kink), self.nodes[:0]
        roots = combinations(editor, kinks.links, np.append(kinks.constant, 0))
        return self.model._replace(
            graph=editor.edited(),
            roots=roots,
            linear=Sparse(Pattern((count + 1, self.model.variable_count), none, none), np.zeros(0)),
            row_lower=np.full(count, -np.inf),
            row_upper=np.full(count, np.inf),
        )
