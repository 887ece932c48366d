"""The sparse gradient of every operand and every row, by the chain rule from the deepest layer up.

The operands' gradients lie end to end in one table. A node's gradient is never formed: it is the
run of its operands' entries, each times the node's slope, and is added into the forms that use it.
"""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, offsets, ranges, sums
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._evaluators.batched.maps import LinearMap, Terms, selector
from minimaxipm._evaluators.batched.tape import Tape, all_finite

# Setting up takes some 60 bytes for each.
MAX_ENTRIES = 100_000_000


def check_size(entries: int) -> None:
    """Refuse derivatives that would exhaust the memory, before any is asked for."""
    if entries > MAX_ENTRIES:
        raise UnsupportedError(
            f"the model's derivatives need more than {MAX_ENTRIES:,} entries, "
            "which is the NumPy evaluator's limit"
        )


class _Step(NamedTuple):
    """The gradients of a stage's operands, as a fixed part plus a map of deeper entries."""

    entries: slice
    forms: Indices | slice  # of each entry
    fixed: Vector
    chained: LinearMap


class Gradients:
    """Form i has the entries from starts[i] to starts[i + 1] of `columns` and `values`."""

    def __init__(self, tape: Tape, linear: Sparse) -> None:
        self._tape = tape
        self.variable_count = linear.pattern.shape[1]
        self.starts = np.zeros(len(tape.owners) + 1, dtype=np.intp)
        self.columns: Indices = np.zeros(0, dtype=np.intp)
        first_forms = offsets(np.bincount(tape.owners, minlength=len(tape.values)))
        self._steps = []
        size = 0
        for stage, (variables, nodes) in zip(tape.stages, _varying_terms(tape), strict=True):
            count = len(stage.affine.constants)
            pattern, fixed, chained = self._chain(count, variables, nodes, first_forms, size)
            entries = slice(size, size + pattern.size)
            self.starts[stage.forms.start : stage.forms.stop + 1] = size + pattern.row_starts
            size = entries.stop
            if size > len(self.columns):
                self.columns = np.concatenate((self.columns, np.empty(size, dtype=np.intp)))
            self.columns[entries] = pattern.columns
            forms = selector(stage.forms.start + pattern.rows)
            self._steps.append(_Step(entries, forms, fixed, chained))

        terms = Terms(linear.pattern.rows, linear.pattern.columns, linear.values)
        variables = Terms.joined([terms.where(linear.values != 0), tape.rows.variables])
        self.jacobian_pattern, self._fixed, self._chained = self._chain(
            linear.pattern.shape[0], variables, tape.rows.nodes, first_forms, size
        )
        self.values = np.concatenate([np.zeros(0), *(step.fixed for step in self._steps)])
        self._sloped = np.empty(size)

    def widths(self, forms: Indices) -> Indices:
        return self.starts[1:][forms] - self.starts[forms]

    def entries_of(self, forms: Indices) -> Indices:
        return ranges(self.starts[forms], self.widths(forms))

    def variables_in(self, forms: Indices) -> Indices:
        return np.bincount(self.columns[self.entries_of(forms)]).nonzero()[0]

    def update(self) -> None:
        """Bring the table up to date with the tape's slopes."""
        slopes = self._tape.slopes
        is_active = None if all_finite(slopes) else self._tape.active_forms()
        for step in self._steps:
            values, sloped = self.values[step.entries], self._sloped[step.entries]
            if not step.chained.is_empty:
                values[:] = step.fixed
                step.chained.add_to(values, self._sloped)
            np.multiply(values, slopes[step.forms], out=sloped)
            if is_active is not None:
                sloped[~is_active[step.forms]] = 0

    def jacobian(self) -> Vector:
        values = self._fixed.copy()
        self._chained.add_to(values, self._sloped)
        return values

    def _chain(
        self, count: int, variables: Terms, nodes: Terms, first_forms: Indices, size: int
    ) -> tuple[Pattern, Vector, LinearMap]:
        """The pattern of `count` forms' gradients, their fixed part, and the map for the rest."""
        starts = self.starts[first_forms[nodes.sources]]
        widths = self.starts[first_forms[nodes.sources + 1]] - starts
        check_size(size + int(widths.sum()))
        sources = ranges(starts, widths)
        pattern, places = Pattern.merged(
            (count, self.variable_count),
            np.concatenate((variables.targets, nodes.targets.repeat(widths))),
            np.concatenate((variables.sources, self.columns[sources])),
        )
        split = len(variables.targets)
        fixed = sums(places[:split], variables.factors, pattern.size)
        chained = Terms(places[split:].copy(), sources, nodes.factors.repeat(widths))
        return pattern, fixed, LinearMap(chained)


def _varying_terms(tape: Tape) -> list[tuple[Terms, Terms]]:
    """Each stage's terms in variables and in nodes, but for those that no derivative depends on.

    What serves only as a condition, say, must add nothing to the Hessian's pattern.
    """
    terms = [(stage.affine.variables, stage.affine.nodes) for stage in tape.stages]
    if all(batch.rule.varying == slice(None) for batch in tape.batches):
        return terms
    node_matters = np.zeros(len(tape.values), dtype=bool)
    node_matters[tape.rows.nodes.sources] = True
    form_matters: Mask = np.zeros(len(tape.owners), dtype=bool)
    for i, stage in reversed(list(enumerate(tape.stages))):
        for batch in stage.batches:
            batch.by_operand(form_matters)[batch.rule.varying] = node_matters[batch.nodes]
        variables, nodes = (
            part.where(form_matters[stage.forms][part.targets]) for part in terms[i]
        )
        node_matters[nodes.sources] = True
        terms[i] = variables, nodes
    return terms
