"""Which nodes ASL gets as defined variables.

Few do. ASL takes the Hessian of a defined variable to be dense, and evaluates it even where only a
branch that is not taken uses it, so a shared node is better written out again, up to a point.
"""

import numpy as np

from minimaxipm._base.arrays import Indices, Mask
from minimaxipm._base.digraph import count_mentions, release
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op

MAX_COPIES = 32

# ASL's time and memory grow with the square of the length of a chain of defined variables.
_MAX_CHAIN = 20_000


def nodes_to_define(graph: Graph, roots: Indices, is_call: Mask) -> tuple[Indices, Mask]:
    """Those nodes, each after the ones it uses, and the nodes that are left within a condition.

    A node is defined if it would be written over MAX_COPIES times, or if it is a call within a
    condition, on which ASL crashes.
    """
    size = len(graph.op)
    is_operator = (graph.first[1:] > graph.first[:-1]) | is_call
    parents = count_mentions(size, graph.operands)
    copies = np.bincount(roots, minlength=size)
    in_condition = np.zeros(size, dtype=bool)
    in_condition[graph.operands[graph.first[:-1][graph.op == Op.IF]]] = True
    defined = [np.empty(0, dtype=np.intp)]
    if not in_condition.any() and (parents + copies)[is_operator].max(initial=0) <= 1:
        return defined[0], in_condition

    ready = np.flatnonzero((parents == 0) & is_operator)
    while len(ready):  # from the roots down: a node is ready once all its parents have been
        if len(defined) > _MAX_CHAIN:
            raise UnsupportedError(
                f"an expression is nested too deeply for ASL (over {_MAX_CHAIN} levels)"
            )
        most_copies = np.where(is_call[ready] & in_condition[ready], 0, MAX_COPIES)
        chosen = ready[copies[ready] > most_copies]
        defined.append(chosen)
        copies[chosen], in_condition[chosen] = 1, False

        operands, arities = graph.operands_of(ready), graph.arity(ready)
        in_condition[operands[in_condition[ready].repeat(arities)]] = True
        np.add.at(copies, operands, copies[ready].repeat(arities))
        ready = np.sort(release(parents, operands[is_operator[operands]]))
    return np.concatenate(defined[::-1]), in_condition
