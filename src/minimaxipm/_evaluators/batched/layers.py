"""Cut a graph into layers of nonlinear nodes, with all that is affine collapsed between them.

Each operand of a nonlinear node, and each row, becomes an affine form in the variables and in the
nodes of deeper layers.
"""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, offsets, ranges
from minimaxipm._base.digraph import count_mentions, release
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._evaluators.batched.chains import flatten_chains
from minimaxipm._evaluators.batched.maps import Terms
from minimaxipm._evaluators.batched.rules import CONSTANT_POWER, SHARED_SUM, SQUARE
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op

# Each step down costs a fixed time however few nodes it holds, so this bounds the wait.
MAX_DEPTH = 25_000

# NumPy compares with a plain integer several times faster than with a member of an enum.
_AFFINE, _CONSTANT, _VARIABLE = int(Op.SUM), int(Op.CONSTANT), int(Op.VARIABLE)


class Forms(NamedTuple):
    """Form i is constants[i], plus its terms in the variables, plus its terms in the nodes."""

    constants: Vector
    variables: Terms
    nodes: Terms


class Layer(NamedTuple):
    """Nodes that do not depend on one another, with their operands listed node after node.

    Nodes of the same kind and arity stand together.
    """

    nodes: Indices
    kinds: Indices
    arities: Indices
    operands: Forms


def cut_into_layers(graph: Graph, roots: Indices) -> tuple[Forms, list[Layer]]:
    """The rows, and the layers from the outermost to the deepest."""
    descent = _Descent(graph, roots)
    rows = forms = descent.collapse(roots)
    layers: list[Layer] = []
    # A shared node waits until the last of its parents has been seen.
    while len(forms.nodes.sources):
        nodes = release(descent.uses, forms.nodes.sources)
        layers.append(descent.layer(nodes))
        forms = layers[-1].operands
    return rows, layers


class _Descent:
    def __init__(self, graph: Graph, roots: Indices) -> None:
        self.uses = _count_uses(graph, roots)
        self.graph = flatten_chains(graph, self.uses)
        self.kinds, self.factors = _classify(self.graph)
        self.kinds[(self.kinds == _AFFINE) & (self.uses > 1)] = SHARED_SUM
        self.depth = 0

    def layer(self, nodes: Indices) -> Layer:
        self._step_down()
        graph, kinds = self.graph, self.kinds[nodes]
        arities = np.where((kinds == SHARED_SUM) | (kinds == SQUARE), 1, graph.arity(nodes))
        order = np.lexsort((kinds, arities))
        nodes, kinds, arities = nodes[order], kinds[order], arities[order]
        operands = graph.operands.take(ranges(graph.first.take(nodes), arities))
        if (is_shared := kinds == SHARED_SUM).any():
            # Each is its own operand. Nothing else leads to it now, so it may be collapsed.
            operands[is_shared.repeat(arities)] = nodes[is_shared]
            self.kinds[nodes[is_shared]] = _AFFINE
        return Layer(nodes, kinds, arities, self.collapse(operands))

    def collapse(self, tops: Indices) -> Forms:
        """The expressions at these nodes, as affine forms."""
        constants = np.zeros(len(tops))
        variables, nodes = [], []
        frontier = Terms(np.arange(len(tops)), tops, np.ones(len(tops)))
        while True:
            kinds = self.kinds.take(frontier.sources)
            is_constant, is_variable = kinds == _CONSTANT, kinds == _VARIABLE
            is_affine = kinds == _AFFINE
            self._add_constants(constants, frontier.where(is_constant))
            variables.append(self._by_variable(frontier.where(is_variable)))
            nodes.append(frontier.where(~(is_constant | is_variable | is_affine)))
            frontier = frontier.where(is_affine)
            if not len(frontier.sources):
                return Forms(constants, Terms.joined(variables), Terms.joined(nodes))
            frontier = self._expanded(frontier)

    def _step_down(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise UnsupportedError(
                f"the model's expressions are nested more than {MAX_DEPTH:,} deep, "
                "which is the NumPy evaluator's limit"
            )

    def _add_constants(self, constants: Vector, terms: Terms) -> None:
        if len(terms.sources):
            np.add.at(constants, terms.targets, terms.factors * self.graph.value[terms.sources])

    def _by_variable(self, terms: Terms) -> Terms:
        return Terms(terms.targets, self.graph.value[terms.sources].astype(np.intp), terms.factors)

    def _expanded(self, terms: Terms) -> Terms:
        """Terms in affine nodes, restated as terms in those nodes' operands."""
        self._step_down()
        graph = self.graph
        starts = graph.first.take(terms.sources)
        counts = graph.first[1:].take(terms.sources) - starts
        # One repeat, and gathers by it, are quicker than a repeat for each array.
        parents = np.arange(len(counts)).repeat(counts)
        edges = (starts - offsets(counts)[:-1]).take(parents)
        edges += np.arange(len(edges))
        factors = terms.factors.take(parents)
        factors *= self.factors.take(edges)
        return Terms(terms.targets.take(parents), graph.operands.take(edges), factors)


def _count_uses(graph: Graph, roots: Indices) -> Indices:
    """For each node, the roots and the operands of nodes in use that name it; below 1 if none."""
    uses = count_mentions(len(graph.op), graph.operands, roots)
    unused: Indices = (uses == 0).nonzero()[0]
    while len(unused):
        unused = release(uses, graph.operands_of(unused))
    return uses


def _classify(graph: Graph) -> tuple[Indices, Vector]:
    """The kind of each node, and the factors with which affine nodes add up their operands."""
    op, first = graph.op, graph.first
    kinds = np.where(op == int(Op.ADD), np.int8(_AFFINE), op)
    kinds[op == int(Op.STRING)] = _CONSTANT
    factors = np.ones(len(graph.operands))
    negating = ((op == int(Op.NEGATE)) | (op == int(Op.SUBTRACT))).nonzero()[0]
    kinds[negating] = _AFFINE
    factors[first[negating + 1] - 1] = -1

    products = (op == int(Op.MULTIPLY)).nonzero()[0]
    for side in (0, 1):
        is_scaling = op[graph.operand(products, side)] == _CONSTANT
        scalings, products = products.compress(is_scaling), products.compress(~is_scaling)
        kinds[scalings] = _AFFINE
        edges = first[scalings]
        factors[edges + (1 - side)] = graph.value[graph.operands[edges + side]]
        factors[edges + side] = 0

    powers = (op == int(Op.POWER)).nonzero()[0]
    exponents = graph.operand(powers, 1)
    is_constant = op[exponents] == _CONSTANT
    powers, values = powers[is_constant], graph.value[exponents[is_constant]]
    kinds[powers] = np.where(values == 2, SQUARE, CONSTANT_POWER)
    first_powers = powers[values == 1]
    kinds[first_powers] = _AFFINE
    factors[first[first_powers] + 1] = 0
    return kinds, factors
