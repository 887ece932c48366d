"""Link the prefix notation of an .nl file's expressions into trees, with no stack."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Indices, Vector, offsets
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.header import Header
from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.records import Records
from minimaxipm._nl.repeats import Run, run_within
from minimaxipm._nl.segments import Forest
from minimaxipm._nl.syntax import ARITY, COUNTED, NODES, UNKNOWN, by_letter

# Small enough for the work arrays to stay in the processor's cache.
_BLOCK_NODES = 1 << 16

_IS_NODE = by_letter({NODES: 1}).view(bool)
_OP = by_letter({"lns": Op.CONSTANT, "v": Op.VARIABLE, "f": Op.CALL, "h": Op.STRING})


class _Nodes(NamedTuple):
    records: Indices
    op: NDArray[np.int8]
    value: Vector
    arity: Indices


class _Block(NamedTuple):
    """Whole trees, with their nodes and their operands counted from 0."""

    op: NDArray[np.int8]
    value: Vector
    ends: Indices  # of each node's operands
    operands: Indices


def read_trees(records: Records, forest: Forest, header: Header) -> tuple[Graph, Indices]:
    """The expressions as written, one node for each record of `node_records`, and their roots.

    Opcodes are still the file's own, and defined variables are still leaves.
    """
    roots, trees = offsets(forest.sizes), len(forest.sizes)
    count = int(roots[-1])
    graph = Graph(
        np.empty(count, dtype=np.int8),
        np.empty(count),
        np.empty(count + 1, dtype=np.intp),
        np.empty(count - trees, dtype=np.intp),
    )
    graph.first[0] = begin = 0
    while begin < trees:
        low = int(roots[begin])
        end = min(int(roots.searchsorted(low + _BLOCK_NODES)), trees)
        run = run_within(records, forest, range(begin, end), _variables(header).stop)
        if run:
            end = begin + run.period * len(run.numbers)
            block = _copies(_linked(records, forest, header, begin, begin + run.period), run)
        else:
            block = _linked(records, forest, header, begin, end)
        high = int(roots[end])
        graph.op[low:high], graph.value[low:high] = block.op, block.value
        np.add(block.ends, low - begin, out=graph.first[low + 1 : high + 1])
        np.add(block.operands, low, out=graph.operands[low - begin : high - end])
        begin = end
    return graph, roots[:-1]


def node_records(records: Records, start: int = 0, stop: int | None = None) -> Indices:
    """The records in this span that are nodes of an expression."""
    return _IS_NODE[records.letters[start:stop]].nonzero()[0] + start


def _linked(records: Records, forest: Forest, header: Header, begin: int, end: int) -> _Block:
    places = node_records(records, int(forest.starts[begin]), int(forest.ends[end - 1]))
    nodes = _read_nodes(records, places, header)
    first, roots = offsets(nodes.arity), offsets(forest.sizes[begin:end])[:-1]
    # In a stack machine that reads the nodes in turn, how the count of open slots has changed.
    heights = first - np.arange(len(first))
    _check_balance(records, nodes, heights, roots, forest.ends[begin:end])
    return _Block(nodes.op, nodes.value, first[1:], _operands(nodes, first, heights, roots))


def _copies(block: _Block, run: Run) -> _Block:
    """The whole run, from its first period."""
    steps = np.arange(len(run.numbers))[:, None]
    values = run.numbers.take(_IS_NODE[run.letters].nonzero()[0], axis=1)
    values[:, block.op < Op.CONSTANT] = 0.0
    return _Block(
        np.tile(block.op, len(steps)),
        values.ravel(),
        (block.ends + len(block.operands) * steps).ravel(),
        (block.operands + len(block.op) * steps).ravel(),
    )


def _variables(header: Header) -> range:
    return range(header.variable_count + header.defined_count)


def _read_nodes(records: Records, nodes: Indices, header: Header) -> _Nodes:
    letters = records.letters.take(nodes)
    op, value = _OP.take(letters), records.reals(nodes, 0)
    arity = np.zeros(len(nodes), dtype=np.intp)
    variables = nodes.compress(letters == ord("v"))
    records.integers(variables, 0, "the variable's index", _variables(header))

    calls, operators = (letters == ord("f")).nonzero()[0], (letters == ord("o")).nonzero()[0]
    if len(calls):
        records.integers(nodes[calls], 0, "the function's index", range(header.function_count))
        arity[calls] = records.integers(nodes[calls], 1, "the argument count", range(2**31))

    operator_records = nodes.take(operators)
    opcodes = records.integers(operator_records, 0, "the opcode", range(Op.SIGNED_POWER + 1))
    arities = ARITY.take(opcodes)
    records.require(arities != UNKNOWN, operator_records, "there is no such operator")
    op[operators], value[operators], arity[operators] = opcodes, 0, arities

    is_counted = arity == COUNTED
    has_row = records.letters[1:].take(nodes) == 0
    if is_counted.any() or has_row.any():
        records.require(has_row <= is_counted, nodes + 1, "expected a letter before this number")
        counted = is_counted.nonzero()[0]
        arity[counted] = _operand_counts(records, nodes[counted] + 1)
        arity[counted[op[counted] == Op.PIECEWISE]] *= 2  # it counts only the slopes
    return _Nodes(nodes, op, value, arity)


def _operand_counts(records: Records, rows: Indices) -> Indices:
    complaint = "expected the number of operands"
    records.require(records.letters[rows] == 0, rows, complaint)
    records.require(records.sizes(rows) == 1, rows, complaint)
    records.require(records.letters[rows + 1] != 0, rows + 1, "expected an operand")
    return records.integers(rows, 0, "the number of operands", range(1, 2**31))


def _check_balance(
    records: Records, nodes: _Nodes, heights: Indices, roots: Indices, ends: Indices
) -> None:
    """A tree is complete when the height first falls below its root's, which must be at its end."""
    floors = heights[roots]
    lowest = np.minimum.reduceat(heights[:-1], roots)
    finals = np.append(floors[1:], heights[-1])
    valid = (lowest == floors) & (finals < floors)
    if valid.all():
        return
    tree = valid.argmin()
    if lowest[tree] == floors[tree]:
        raise records.damage(ends[tree], "the expression before this lacks an operand")
    extra = roots[tree] + (heights[roots[tree] :] < floors[tree]).argmax()
    raise records.damage(nodes.records[extra], "the expression was complete before this")


def _operands(nodes: _Nodes, first: Indices, heights: Indices, roots: Indices) -> Indices:
    """Pair each operand slot with the node that fills it.

    A node's slots go on the stack with the first on top, and each node takes the top slot. At any
    one height pushes and pops alternate, so the k-th slot there gets the k-th node there.
    """
    is_operand = np.ones(len(nodes.arity), dtype=bool)
    is_operand[roots] = False
    operands = is_operand.nonzero()[0]
    slot_heights = (heights[1:] + first[:-1]).repeat(nodes.arity) - np.arange(len(operands))
    # Narrow keys get a radix sort. They may wrap round, as long as they stay distinct.
    key = np.min_scalar_type(heights.max() - heights[-1])
    slot_order = slot_heights.astype(key).argsort(kind="stable")
    node_order = heights.take(operands).astype(key).argsort(kind="stable")
    filled = np.empty_like(operands)
    filled[slot_order] = operands.take(node_order)
    return filled
