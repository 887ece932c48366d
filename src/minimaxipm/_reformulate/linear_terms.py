"""Tell a model's linear variables from its nonlinear ones, however its file was written."""

from functools import partial

import numpy as np

from minimaxipm._base.arrays import Indices, Mask
from minimaxipm._base.digraph import Digraph, mask_of
from minimaxipm._base.sparse import Sparse
from minimaxipm._model.problem import Bounds
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op, op_table
from minimaxipm._reformulate.levels import Epigraph, find_epigraph
from minimaxipm._reformulate.links import (
    Links,
    Operands,
    downward,
    entries,
    is_linear,
    linear_links,
    substitute,
)

_IS_LEAF = op_table(Op.CONSTANT, Op.VARIABLE)


def with_levels(model: Model) -> tuple[Model, Epigraph]:
    """The same model in a form that shows its levels, and where they are."""
    graph, pattern = model.graph, model.linear.pattern
    in_objective = _variables_in(model, downward(graph).reach(model.roots[-1:]))
    may_be_level = in_objective.copy()
    may_be_level[pattern.columns[pattern.row_starts[-2] :]] = True
    in_graph = _variables_in(model, np.True_)
    bounds, row_bounds = Bounds(model.lower, model.upper), Bounds(model.row_lower, model.row_upper)
    sense = -1.0 if model.maximise else 1.0
    epigraph = find_epigraph(model.linear, in_graph, in_objective, sense, bounds, row_bounds)
    # Most levels stand in the linear parts alone. The expressions are searched only for more.
    one_sided = np.count_nonzero(np.isinf(model.row_lower) != np.isinf(model.row_upper))
    if len(epigraph.rows) == one_sided or not (may_be_level & in_graph).any():
        return model, epigraph
    model = pull_linear_terms(model)
    return model, find_epigraph(
        model.linear, *nonlinear_variables(model), sense, bounds, row_bounds
    )


def degree(model: Model) -> float:
    """1 if the model is affine, 2 if it is so but for a quadratic objective, and else infinite."""
    graph = model.graph

    def curved(roots: Indices) -> Indices:
        nodes = _linear_top(model, roots)
        nodes = nodes.compress(~_IS_LEAF.take(graph.op.take(nodes)))
        return nodes[~is_linear(graph, nodes)]

    # A few rows are enough to tell most curved models, however large.
    rows = model.roots[:-1]
    if len(curved(rows[:: 1 + len(rows) // 10])) or len(curved(rows)):
        return np.inf
    if not len(nodes := curved(model.roots[-1:])):
        return 1
    op, last = graph.op[nodes], graph.operands[graph.first[nodes + 1] - 1]
    is_square = (op == Op.POWER) & (graph.op[last] == Op.CONSTANT) & (graph.value[last] == 2)
    is_product = (is_square | (op == Op.MULTIPLY)).all()
    return 2 if is_product and not len(curved(graph.operands_of(nodes))) else np.inf


def nonlinear_variables(model: Model) -> tuple[Mask, Mask]:
    """The variables under the constraints' expressions, and those under the objective's."""
    graph, roots = model.graph, model.roots
    down = downward(graph)
    # Most nodes of a large model serve its constraints, so it is quicker to find the others:
    # they lie under the nodes that neither a constraint nor another node refers to.
    references = np.bincount(graph.operands, minlength=down.size)
    references[roots[:-1]] += 1
    doubtful = down.reach(np.flatnonzero(references == 0))
    nodes = np.flatnonzero(doubtful)
    np.subtract.at(references, graph.operands_of(nodes), 1)
    in_constraints = ~doubtful | down.reach(nodes[references[nodes] > 0])
    return _variables_in(model, in_constraints), _variables_in(model, down.reach(roots[-1:]))


def pull_linear_terms(model: Model) -> Model:
    """The same model, with the linear terms at the top of its expressions moved into `linear`.

    JuMP leaves f(x) - v whole in the expression, where v cannot be recognised as a level. A
    variable that some constraint holds nonlinearly is no level anyway, and stays where it is.
    """
    graph, roots = model.graph, model.roots
    size = len(graph.op)
    top = _linear_top(model, roots)
    if not (graph.op[top] == Op.VARIABLE.value).any():
        return model
    moves = _movable(model, top)
    if not moves.any():
        return model

    operands = Operands.of(graph, top[is_linear(graph, top)])
    upward = Digraph.from_edges(size, operands.child, operands.parent)
    leads_there = upward.reach(np.flatnonzero(moves))
    terms = substitute(
        Links.one_each(roots).select(leads_there[roots]),
        linear_links(graph, operands.select(leads_there[operands.child])),
        size,
    )
    if terms is None or not np.isfinite(terms.weight).all():
        return model
    terms = terms._replace(node=graph.value[terms.node].astype(np.intp))

    editor = Editor(graph)
    zero = editor.leaves(Op.CONSTANT, np.zeros(1))
    editor.redirect(operands.slot[moves[operands.child]], zero)
    return model._replace(
        graph=editor.edited(),
        roots=np.where(moves[roots], zero, roots),
        linear=Sparse.summed(
            model.linear.pattern.shape, *Links.joined(entries(model.linear), terms)
        ),
    )


def _linear_top(model: Model, roots: Indices) -> Indices:
    """The nodes that these roots hold through linear operations alone."""
    graph = model.graph
    return downward(graph).reach(roots, partial(is_linear, graph)).nonzero()[0]


def _movable(model: Model, top: Indices) -> Mask:
    """The variable nodes of the linear top that can be cut out of it."""
    graph = model.graph

    def under_nonlinear(roots: Indices) -> Mask:
        nodes = _linear_top(model, roots)
        return downward(graph).reach(graph.operands_of(nodes[~is_linear(graph, nodes)]))

    stays = _variables_in(model, under_nonlinear(model.roots[:-1]))
    # Nor may a node be edited that the objective also uses under a nonlinear operation.
    shared = top[under_nonlinear(model.roots[-1:])[top] & is_linear(graph, top)]
    stays |= _variables_in(model, mask_of(graph.operands_of(shared), len(graph.op)))
    variables = top[graph.op[top] == Op.VARIABLE]
    return mask_of(variables[~stays[graph.value[variables].astype(np.intp)]], len(graph.op))


def _variables_in(model: Model, nodes: Mask | np.bool_) -> Mask:
    graph = model.graph
    variables = graph.value.compress(nodes & (graph.op == Op.VARIABLE.value))
    return mask_of(variables.astype(np.intp), model.variable_count)
