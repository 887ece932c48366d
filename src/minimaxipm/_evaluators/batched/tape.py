"""A model's nonlinear nodes in order of evaluation, with their values and slopes at one point."""

import math
from itertools import pairwise

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._evaluators.batched.layers import Forms, Layer, cut_into_layers
from minimaxipm._evaluators.batched.maps import LinearMap
from minimaxipm._evaluators.batched.repeats import without_repeats
from minimaxipm._evaluators.batched.rules import RULES, Rule
from minimaxipm._nl.graph import Graph


def all_finite(vector: Vector) -> bool:
    """Errs towards False, where the entries are finite and their sum is not."""
    return math.isfinite(np.add.reduce(vector))


class Batch:
    """Neighbours on the tape that apply one rule to the same number of operands."""

    def __init__(self, tape: "Tape", rule: Rule, nodes: slice, forms: slice) -> None:
        self.rule = rule
        self.nodes = nodes
        self.forms = forms
        self.values = tape.values[nodes]
        self.operands = self.by_operand(tape.operands)
        self.slopes = self.by_operand(tape.slopes)

    def by_operand(self, array: np.ndarray) -> np.ndarray:
        """A view of the batch's part of an array over all forms, with one column for each node."""
        return array[self.forms].reshape(len(self.values), -1).T


class Affine:
    """Forms, arranged to be evaluated many times."""

    def __init__(self, forms: Forms) -> None:
        self.constants, self.variables, self.nodes = forms
        self._of_variables = LinearMap(forms.variables)
        self._of_nodes = LinearMap(forms.nodes)

    def evaluate(self, out: Vector, x: Vector, node_values: Vector) -> None:
        out[:] = self.constants
        self._of_variables.add_to(out, x)
        self._of_nodes.add_to(out, node_values)


class Stage:
    """A layer in its place on the tape."""

    def __init__(self, tape: "Tape", layer: Layer, first_node: int, first_form: int) -> None:
        kinds, arities = layer.kinds, layer.arities
        self.affine = Affine(layer.operands)
        self.nodes = slice(first_node, first_node + len(kinds))
        self.forms = slice(first_form, first_form + len(self.affine.constants))
        self.batches = []
        changes = ((kinds[1:] != kinds[:-1]) | (arities[1:] != arities[:-1])).nonzero()[0] + 1
        for start, stop in pairwise([0, *changes.tolist(), len(kinds)]):
            nodes = slice(first_node + start, first_node + stop)
            forms = slice(first_form, first_form + (stop - start) * int(arities[start]))
            self.batches.append(Batch(tape, RULES[int(kinds[start])], nodes, forms))
            first_form = forms.stop


class Tape:
    """The stages run from the deepest to the outermost, and the rows come after them.

    `values` has an entry for each node, NaN where that is undefined. `operands`, `slopes` and
    `owners` have one for each form: its value, its node's derivative by it, and that node.
    """

    def __init__(self, graph: Graph, roots: Indices, *, is_brief: bool = False) -> None:
        """A tape for brief use keeps its repeats: finding them costs as much as ten sweeps."""
        rows, layers = _numbered(graph, roots, is_brief)
        arities = np.concatenate([np.zeros(0, np.intp), *(layer.arities for layer in layers)])
        self.owners = np.arange(len(arities)).repeat(arities)
        self.values = np.zeros(len(arities))
        self.operands = np.zeros(len(self.owners))
        self.slopes = np.zeros(len(self.owners))
        self.rows = Affine(rows)
        self.stages: list[Stage] = []
        first_node = first_form = 0
        for layer in layers:
            stage = Stage(self, layer, first_node, first_form)
            self.stages.append(stage)
            first_node, first_form = stage.nodes.stop, stage.forms.stop
        self.batches = [batch for stage in self.stages for batch in stage.batches]

    def evaluate(self, x: Vector) -> Vector:
        """Move to x, and return the values of the rows' expressions."""
        for stage in self.stages:
            operands, values = self.operands[stage.forms], self.values[stage.nodes]
            stage.affine.evaluate(operands, x, self.values)
            for batch in stage.batches:
                batch.values[:] = batch.rule.value(batch.operands)
            if not (all_finite(operands) and all_finite(values)):
                # Left alone, 1/∞ or a comparison with NaN would hide the failure.
                for batch in stage.batches:
                    lacks = np.isnan(batch.operands) & batch.rule.needs(batch.operands)
                    batch.values[lacks.any(axis=0) | np.isinf(batch.values)] = np.nan
        rows = np.empty(len(self.rows.constants))
        self.rows.evaluate(rows, x, self.values)
        return rows

    def differentiate(self) -> None:
        """Bring `slopes` up to date with the last evaluation."""
        is_defined = all_finite(self.values)
        for batch in self.batches:
            rule = batch.rule
            if rule.slopes is not None:
                slopes = batch.slopes[rule.varying]
                slopes[:] = rule.slopes(batch.operands, batch.values)
                if not is_defined:
                    slopes[:, np.isnan(batch.values)] = np.nan

    def active_forms(self) -> Mask:
        """The operands through which a small change in x reaches their nodes.

        The others lie in branches not taken, or are constant nearby like max(x, 0) at x < 0. They
        add nothing to a derivative, even where its formula gives 0·∞.
        """
        is_active = np.zeros(len(self.owners), dtype=bool)
        node_moves = np.zeros(len(self.values), dtype=bool)
        for stage in self.stages:
            moves, nodes = is_active[stage.forms], stage.affine.nodes
            moves[stage.affine.variables.targets] = True
            moves[nodes.targets[node_moves[nodes.sources]]] = True
            for batch in stage.batches:
                rule = batch.rule
                passes = np.zeros(batch.slopes.shape, dtype=bool)
                passes[rule.varying] = batch.slopes[rule.varying] != 0 if rule.selects else True
                batch.by_operand(is_active)[:] &= passes
            node_moves[self.owners[stage.forms][moves]] = True
        return is_active


def _numbered(graph: Graph, roots: Indices, keeps_repeats: bool) -> tuple[Forms, list[Layer]]:
    """The rows and the layers, deepest first, with terms that name nodes by place on the tape."""
    rows, pending = cut_into_layers(graph, roots)
    places = np.empty(len(graph.op), dtype=np.int32)

    def renumbered(forms: Forms) -> Forms:
        sources = places[forms.nodes.sources].astype(np.intp)
        return forms._replace(nodes=forms.nodes._replace(sources=sources))

    layers, count = [], 0
    while pending:
        layer = pending.pop()
        distinct = layer._replace(operands=renumbered(layer.operands))
        within: Indices = np.arange(len(layer.nodes))
        if not keeps_repeats:
            distinct, within = without_repeats(distinct)
        places[layer.nodes] = count + within
        count += len(distinct.nodes)
        layers.append(distinct)
    return renumbered(rows), layers
