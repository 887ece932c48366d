"""Lifting: a smooth model in place of one with max, min and abs, and the way back from it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, sums
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.kinks import KINK_NAMES, is_kink

if TYPE_CHECKING:
    from minimaxipm._reformulate.epigraph import TermRows
    from minimaxipm._reformulate.kept import KeptKinks

# In a larger graph, interval analysis costs more than the few idle rows that it might save. It
# is then run only if there is a kink that cannot be lifted without it.
_SMALL_GRAPH = 50_000


class Lifting:
    """`model` has the original variables and constraints at their indices, then the new ones.

    A constraint such as max(a, b) ≤ u is replaced by a ≤ u, and b ≤ u is among the new ones.
    `origin` is the original row of each constraint; the original constraint count is the objective.
    `kept` lists the original rows in which a kink stays as written, because lifting is not exact.
    """

    def __init__(
        self,
        model: Model,
        original_count: int,
        terms: TermRows | None = None,
        kept_kinks: KeptKinks | None = None,
    ) -> None:
        self.model = model
        self.origin: Indices = np.arange(model.constraint_count)
        self.kept = self.origin[:0] if kept_kinks is None else kept_kinks.rows()
        self._original_count, self._terms, self._kept_kinks = original_count, terms, kept_kinks
        self._term_in_row = np.full(len(model.roots), -1)
        if terms is not None:
            self.origin[terms.row] = terms.origin
            self._term_in_row[terms.row] = np.arange(len(terms.row))

    def rows_on_a_kink(
        self, x: Vector, evaluate: Callable[[Model, Vector], Vector], tolerance: float = 1e-6
    ) -> Indices:
        """Those of `kept` in which x sits on a kink, where a one-sided gradient proves nothing.

        `evaluate(model, x)` gives the values of the rows of any model.
        """
        kinks = self._kept_kinks
        return self.kept if kinks is None else kinks.rows_on_a_kink(x, evaluate, tolerance)

    def term_label(self, row: int) -> str:
        """What to put after the name of a constraint's origin, such as "max term 3, negated"."""
        terms, term = self._terms, self._term_in_row[row]
        if terms is None or term < 0:
            return ""
        op = Op(terms.op[term])
        return (
            KINK_NAMES[op]
            + (f" {terms.ordinal[term]}" if terms.ordinal[term] else "")
            + (f" term {terms.number[term]}" if op != Op.ABS else "")
            + (", negated" if terms.is_negated[term] else "")
        )

    def restore_duals(self, duals: Vector) -> Vector:
        """The original constraints' duals: a bound moves in all the rows that copy it."""
        has_bound = np.ones(len(duals), dtype=bool)
        if self._terms is not None:
            has_bound[self._terms.row] = self._terms.level < 0
        return sums(self.origin[has_bound], duals[has_bound], self._original_count)

    def tight_levels(self, x: Vector, values_of: Callable[[Vector], Vector]) -> Vector:
        """x with each level at the value of its kink. `values_of` evaluates the lifted rows.

        Test an answer again after this. A slack level can hide that the original is undefined
        at x, as in sqrt(max(…)), or can rest where its slope vanishes, as in max(…)³.
        """
        terms, x = self._terms, x.copy()
        if terms is None:
            return x
        for depth in np.flatnonzero(np.bincount(terms.depth[terms.level >= 0]))[::-1]:
            chosen = (terms.depth == depth) & (terms.level >= 0)
            rows, levels = terms.row[chosen], terms.level[chosen]
            sense = np.where(self.model.row_upper[rows] == 0, 1.0, -1.0)
            # Undefined terms are passed over, so that they spoil no row but their own.
            excess = np.full(len(x), np.nan)
            np.fmax.at(excess, levels, sense * values_of(x.copy())[rows])
            x[levels] += np.where(np.isfinite(excess[levels]), sense * excess[levels], 0)
        return x


def lift(model: Model) -> Lifting:
    """Replace each kink by a level and smooth rows, wherever that is exact."""
    kinks = is_kink(model.graph)
    return _lift(model, kinks) if kinks.any() else Lifting(model, model.constraint_count)


def _lift(model: Model, kinks: Mask) -> Lifting:
    # A model without kinks does not wait for these imports.
    from minimaxipm._reformulate.epigraph import epigraph
    from minimaxipm._reformulate.kept import KeptKinks
    from minimaxipm._reformulate.monotonicity import judge
    from minimaxipm._reformulate.simplify import settle, smooth_powers

    model, kinks = smooth_powers(model, kinks)
    verdict = judge(model, kinks)
    if len(verdict.kept) or len(kinks) <= _SMALL_GRAPH:
        holds_kink = verdict.upward.reach(np.flatnonzero(kinks))
        model, kinks = settle(model, kinks, np.flatnonzero(holds_kink[model.roots[:-1]]))
        verdict = judge(model, kinks)
    kept = KeptKinks(model, verdict.kept, verdict.upward) if len(verdict.kept) else None
    lifted, terms = epigraph(model, verdict) if len(verdict.lifted) else (model, None)
    return Lifting(lifted, model.constraint_count, terms, kept)
