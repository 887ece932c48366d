"""Rewrite a model so that it meets none of the faults of ASL's Hessian reader, `pfgh_read`.

The result has the same rows, all as constraints, and one more variable, which the shim holds at 0.
"""

from collections.abc import Callable

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, offsets, ranges
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._evaluators.asl.sharing import nodes_to_define
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.graph import Graph, ImportedFunction
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op, op_table

# The shim supplies both kinds as imported functions: see operators.c. ASL's own versions of the
# second kind fail only at odd points, and serve within conditions, where a call cannot stand.
_LACKING = (Op.LOGISTIC, Op.SIGNED_POWER, Op.INTEGER_DIVIDE, Op.PRECISION, Op.ROUND, Op.TRUNC)
_FRAIL = (Op.POWER, Op.SQRT, Op.TANH)

_TRUTH_VALUED = (Op.OR, Op.AND, Op.LT, Op.LE, Op.EQ, Op.GE, Op.GT, Op.NE)
_IS_CALL = op_table(Op.CALL, *_LACKING)
_MAY_BE_LINEAR = op_table(Op.ADD, Op.SUBTRACT, Op.NEGATE, Op.SUM, Op.MULTIPLY, Op.DIVIDE)


def rewritten(model: Model) -> tuple[Model, Indices]:
    """The model for ASL, and the nodes to write as defined variables."""
    graph, roots, spare_variable = model.graph, model.roots, model.variable_count
    if (graph.op == Op.PIECEWISE).any():
        graph, places = _without_piecewise(AslEditor(graph, spare_variable))
        roots = places[roots]
    defined, in_condition = nodes_to_define(graph, roots, _IS_CALL[graph.op])

    editor = AslEditor(graph, spare_variable)
    _apply_remedies(editor, in_condition)
    roots = np.concatenate([roots, editor.leaves(Op.CONSTANT, np.zeros(1))])
    graph, places = editor.finish()
    roots, defined = places[roots], places[defined]
    if len(defined):
        graph, places = _with_whole_definitions(AslEditor(graph, spare_variable), defined)
        roots, defined = places[roots], places[defined]

    m, n = len(model.roots), spare_variable + 1
    pattern = model.linear.pattern
    linear = Sparse(Pattern((m + 1, n), pattern.rows, pattern.columns), model.linear.values)
    x, bounds = np.zeros(n), np.zeros(m)  # evaluation needs no bounds and no start
    return Model(graph, roots, linear, False, x, x, bounds, bounds, x), defined


class AslEditor(Editor):
    """New nodes may take old ones as operands, and get whatever replaces those."""

    def __init__(self, graph: Graph, spare_variable: int) -> None:
        super().__init__(graph)
        self.functions = list(graph.functions)
        self._spare_variable = spare_variable
        self._replacements: list[tuple[Indices, Indices]] = []

    def copies(self, nodes: Indices, operands: Indices) -> Indices:
        """The same operators on these operands."""
        graph = self.graph
        return self.add(graph.op[nodes], graph.value[nodes], graph.arity(nodes), operands)

    def padded(self, nodes: Indices) -> Indices:
        """node + |spare variable| + 0: the same values and derivatives, in a safer form.

        Where a branch or an argument is constant, or boils down to one variable, ASL uses memory
        that it has not set. Within a condition it does so for any branch but a number or a sum.
        """
        zeros = np.zeros(len(nodes))
        spare = self.apply(Op.ABS, self.leaves(Op.VARIABLE, zeros + self._spare_variable))
        return self.apply(Op.SUM, nodes, spare, self.leaves(Op.CONSTANT, zeros))

    def replace(self, nodes: Indices, new_nodes: Indices) -> None:
        self._replacements.append((nodes, new_nodes))

    def finish(self) -> tuple[Graph, Indices]:
        """The new graph, and what stands for each node in it."""
        op, value, first, operands, _, strings = self.edited()
        places = np.arange(len(op))
        for old, new in self._replacements:
            places[old] = new
        return Graph(op, value, first, places[operands], tuple(self.functions), strings), places


def _without_piecewise(editor: AslEditor) -> tuple[Graph, Indices]:
    """sₚ·a + Σ (sₖ₊₁ - sₖ)·(max(bₖ - a, 0) - max(bₖ, 0)). ASL's own term drops a's curvature."""

    def numbers(values: Vector) -> Indices:
        return editor.leaves(Op.CONSTANT, values)

    graph = editor.graph
    nodes = np.flatnonzero(graph.op == Op.PIECEWISE)
    counts = graph.arity(nodes) // 2 - 1
    last_slopes, arguments = (graph.operands[graph.first[nodes + 1] - k] for k in (2, 1))
    slots = np.repeat(graph.first[nodes], counts) + 2 * ranges(np.zeros_like(counts), counts)
    left, breakpoints, right = (graph.value[graph.operands[slots + k]] for k in range(3))

    hinges = editor.apply(Op.LESS, numbers(breakpoints), np.repeat(arguments, counts))
    hinges = editor.apply(Op.SUBTRACT, hinges, numbers(np.maximum(breakpoints, 0)))
    terms = np.insert(
        editor.apply(Op.MULTIPLY, numbers(right - left), hinges),
        offsets(counts)[:-1],
        editor.apply(Op.MULTIPLY, last_slopes, arguments),
    )
    editor.replace(nodes, editor.add(Op.SUM, np.zeros(len(nodes)), counts + 1, terms))
    return editor.finish()


def _with_whole_definitions(editor: AslEditor, defined: Indices) -> tuple[Graph, Indices]:
    """ASL splits defined variables into terms, and gets nested ones wrong. A min stays whole."""
    bodies = editor.copies(defined, editor.graph.operands_of(defined))
    editor.replace(defined, editor.apply(Op.MIN, editor.padded(bodies)))
    return editor.finish()


def _apply_remedies(editor: AslEditor, in_condition: Mask) -> None:
    op = editor.graph.op
    for code in np.bincount(op).nonzero()[0].tolist():
        if code in _REMEDIES:
            nodes = (op == code).nonzero()[0]
            _REMEDIES[code](editor, nodes[~in_condition[nodes]] if code in _FRAIL else nodes)


def _call_shim(editor: AslEditor, nodes: Indices) -> None:
    if not len(nodes):
        return
    graph = editor.graph
    arities = graph.arity(nodes)
    index, arity = float(len(editor.functions)), int(arities[0])
    name = f"minimaxipm_{Op(graph.op[nodes[0]]).name.lower()}"
    editor.functions.append(ImportedFunction(name, False, arity))
    # One padded argument will do, and an exponent that is constant must be seen to be.
    operands = graph.operands_of(nodes).astype(np.intp).reshape(-1, arity)
    is_compound = graph.arity(operands).any(axis=1)
    operands[is_compound, 0] = editor.padded(operands[is_compound, 0])
    editor.replace(
        nodes, editor.add(Op.CALL, np.full(len(nodes), index), arities, operands.ravel())
    )


def _mend_powers(editor: AslEditor, nodes: Indices) -> None:
    """ASL's aᵇ is sound if b is a number outside [0, 2), or a is a positive number."""
    graph = editor.graph
    bases, exponents = graph.operand(nodes, 0), graph.operand(nodes, 1)
    b = graph.value[exponents]
    is_sound = (graph.op[exponents] == Op.CONSTANT) & ((b < 0) | (b >= 2))
    is_sound |= (graph.op[bases] == Op.CONSTANT) & (graph.value[bases] > 0)
    _call_shim(editor, nodes[~is_sound])


def _keep_products(editor: AslEditor, nodes: Indices) -> None:
    """Add ⌊0⌋, which ASL takes to be nonlinear, to the operands that it must not simplify away.

    It loses the gradient of a term such as (2x + y)/2, which it finds too late to be linear. And
    it drops the other factor of a 0, then crashes if that held a min or max.
    """
    graph = editor.graph
    operands = graph.operands_of(nodes).astype(np.intp).reshape(-1, 2)
    op = graph.op[operands]
    is_number, is_linear = op == Op.CONSTANT, _MAY_BE_LINEAR[op]
    may_be_constant = is_linear | is_number
    if graph.op[nodes[0]] == Op.MULTIPLY:
        may_be_constant = is_linear  # ASL sees a literal factor in time
    chosen = is_number & (graph.value[operands] == 0)
    chosen[:, 1] |= is_linear[:, 0] & may_be_constant[:, 1]
    if count := np.count_nonzero(chosen):
        zeros = editor.apply(Op.FLOOR, editor.leaves(Op.CONSTANT, np.zeros(count)))
        operands[chosen] = editor.apply(Op.ADD, operands[chosen], zeros)
        editor.replace(nodes, editor.copies(nodes, operands.ravel()))


def _flatten_comparisons(editor: AslEditor, nodes: Indices) -> None:
    """ASL gives a comparison that is used as a number a slope of 1. Its floor has none."""
    copies = editor.copies(nodes, editor.graph.operands_of(nodes))
    editor.replace(nodes, editor.apply(Op.FLOOR, copies))


def _pad_operands(editor: AslEditor, nodes: Indices) -> None:
    graph = editor.graph
    operands = graph.operands_of(nodes).astype(np.intp)
    chosen = np.ones(len(operands), dtype=bool)
    if graph.op[nodes[0]] == Op.IF:
        chosen[::3] = False
    elif graph.op[nodes[0]] == Op.CALL:
        chosen = graph.arity(operands) > 0  # a function is told which arguments are literals
    operands[chosen] = editor.padded(operands[chosen])
    editor.replace(nodes, editor.copies(nodes, operands))


def _lengthen_sums(editor: AslEditor, nodes: Indices) -> None:
    """ASL rejects a sum of fewer than three terms."""
    graph = editor.graph
    short = nodes[graph.arity(nodes) < 3]
    if len(short):
        terms = editor.leaves(Op.CONSTANT, np.zeros(3 * len(short)))
        terms[ranges(3 * np.arange(len(short)), graph.arity(short))] = graph.operands_of(short)
        editor.replace(short, editor.apply(Op.SUM, *terms.reshape(-1, 3).T))


_REMEDIES: dict[int, Callable[[AslEditor, Indices], None]] = {
    **dict.fromkeys((*_LACKING, Op.SQRT, Op.TANH), _call_shim),
    **dict.fromkeys(_TRUTH_VALUED, _flatten_comparisons),
    **dict.fromkeys((Op.MIN, Op.MAX, Op.IF, Op.CALL), _pad_operands),
    **dict.fromkeys((Op.MULTIPLY, Op.DIVIDE), _keep_products),
    Op.POWER: _mend_powers,
    Op.SUM: _lengthen_sums,
}
