"""Lifting: a smooth model in place of one with max, min and abs, and the way back from it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, sums
from minimaxipm._base.digraph import mask_of
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.kinks import KINK_NAMES, is_kink, is_root

if TYPE_CHECKING:
    from minimaxipm._model.norms import Norms
    from minimaxipm._reformulate.definitions import Definitions
    from minimaxipm._reformulate.epigraph import TermRows
    from minimaxipm._reformulate.kept import KeptKinks
    from minimaxipm._reformulate.monotonicity import Verdict

# In a larger graph, interval analysis costs more than the few idle rows that it might save. It
# is then run only if there is a kink that cannot be lifted without it.
_SMALL_GRAPH = 50_000
_NONE = np.zeros(0, dtype=np.intp)


class Lifting:
    """`model` has the original variables and constraints at their indices, then the new ones.

    A constraint such as max(a, b) ≤ u is replaced by a ≤ u, and b ≤ u is among the new ones.
    `origin` is the original row of each constraint; the original constraint count is the objective.
    `kept` lists the original rows in which a kink stays as written, because lifting is not exact.
    `norms` are the nodes of the lifted norms, each of which is now alone in a constraint.
    """

    def __init__(
        self,
        model: Model,
        original_count: int,
        terms: TermRows | None = None,
        kept_kinks: KeptKinks | None = None,
        norms: Indices = _NONE,
        definitions: Definitions | None = None,
    ) -> None:
        self.model, self.norms, self.definitions = model, norms, definitions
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
            KINK_NAMES.get(op, "norm")
            + (f" {terms.ordinal[term]}" if terms.ordinal[term] else "")
            + (f" term {terms.number[term]}" if op not in (Op.ABS, Op.SQRT) else "")
            + (", negated" if terms.is_negated[term] else "")
        )

    def with_components(self, model: Model) -> tuple[Model, Norms]:
        """`model`, which is this one or a rewriting of it, in the form that `Norms` describes."""
        from minimaxipm._reformulate.norms import cut_out

        assert self._terms is not None
        return cut_out(model, self._terms.row, self.norms)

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


def lift(model: Model, *, norms: bool = False, definitions: bool = False) -> Lifting:
    """Replace each kink by a level and smooth rows, wherever that is exact.

    With `norms`, Euclidean norms count as kinks. With `definitions`, an equality that defines a
    variable by a kink may become an inequality, and the answer must then go through `Definitions`.
    """
    kinks = is_kink(model.graph)
    if norms and is_root(model.graph).any() and (lifting := _with_norms(model, kinks, definitions)):
        return lifting
    if not kinks.any():
        return Lifting(model, model.constraint_count)
    # A model without kinks does not wait for the imports here and below.
    from minimaxipm._reformulate.simplify import smooth_powers

    return _lifting(*_judged(*smooth_powers(model, kinks), _NONE, definitions), _NONE)


def _with_norms(model: Model, kinks: Mask, definitions: bool) -> Lifting | None:
    """A norm that cannot be lifted is no kink that stays, but the smooth root that it was."""
    from minimaxipm._reformulate.norms import as_kinks, find_norms, without_squared_norms
    from minimaxipm._reformulate.simplify import smooth_powers

    model, kinks = smooth_powers(model, kinks)
    if not len((found := find_norms(model.graph)).nodes):
        return None
    simpler = without_squared_norms(model, found)
    found = found if simpler is model else find_norms(simpler.graph)
    while len(found.nodes) or simpler is not model:
        dressed, norms = as_kinks(simpler, found)
        dressed, verdict, defined = _judged(dressed, kinks, norms, definitions)
        is_lifted = np.isin(norms, verdict.lifted)
        if is_lifted[: len(found.nodes)].all():
            return _lifting(dressed, verdict, defined, dressed.graph.operand(norms[is_lifted], 0))
        found = found.only(is_lifted[: len(found.nodes)])
    return None


def _judged(
    model: Model, kinks: Mask, norms: Indices, definitions: bool
) -> tuple[Model, Verdict, Definitions | None]:
    """The model as simple as its bounds and definitions make it, and what may be lifted in it."""
    from minimaxipm._reformulate.monotonicity import judge
    from minimaxipm._reformulate.simplify import settle

    def judged() -> Verdict:
        return judge(model, mask_of(np.append(np.flatnonzero(kinks), norms), len(model.graph.op)))

    verdict, defined = judged(), None
    if len(verdict.kept) or len(kinks) <= _SMALL_GRAPH:
        holds_kink = verdict.upward.reach(np.append(np.flatnonzero(kinks), norms))
        unsettled = model
        model, kinks = settle(model, kinks, np.flatnonzero(holds_kink[model.roots[:-1]]))
        verdict = verdict if model is unsettled else judged()
    if definitions and len(verdict.kept):
        from minimaxipm._reformulate.definitions import relax_definitions

        model, defined = relax_definitions(model, verdict.kept)
        verdict = judged() if defined else verdict
    return model, verdict, defined


def _lifting(
    model: Model, verdict: Verdict, definitions: Definitions | None, norms: Indices
) -> Lifting:
    from minimaxipm._reformulate.epigraph import epigraph
    from minimaxipm._reformulate.kept import KeptKinks

    kept = KeptKinks(model, verdict.kept, verdict.upward) if len(verdict.kept) else None
    lifted, terms = epigraph(model, verdict) if len(verdict.lifted) else (model, None)
    return Lifting(lifted, model.constraint_count, terms, kept, norms, definitions)
