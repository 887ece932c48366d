"""Write a model as a binary .nl file, in arrays and without recursion."""

import sys
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, offsets, ranges
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Sparse
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op

# A node is a letter, then one integer, two integers or a real.
_LETTERS = np.full(max(Op) + 1, ord("o"), dtype=np.uint8)
_LETTERS[[Op.CONSTANT, Op.VARIABLE, Op.CALL, Op.STRING]] = list(b"nvfh")
_LENGTHS = np.full(max(Op) + 1, 5)
_LENGTHS[[Op.CONSTANT, Op.CALL, Op.MIN, Op.MAX, Op.SUM, Op.PIECEWISE]] = 9


def write_nl(model: Model, defined: Indices, max_depth: int) -> bytes:
    """The file, with each of the `defined` nodes as a defined variable.

    Those come in an order in which none uses a later one. Any other node is written out as often
    as it is used. The header counts every variable and row as nonlinear, so none has to move.
    Raises UnsupportedError if a tree would be more than `max_depth` nodes deep.
    """
    n, m = model.variable_count, model.constraint_count
    trees, tree_of_use, used = _tree_segments(model, defined, max_depth)
    if len(defined):
        tree_of_use, used = _through_definitions(model, len(defined), tree_of_use, used)
    linear = model.linear
    terms = Sparse.summed(
        (m + 1, n),
        np.concatenate([linear.pattern.rows, tree_of_use]),
        np.concatenate([linear.pattern.columns, used]),
        np.concatenate([linear.values, np.zeros(len(used))]),
    )
    in_constraints = terms.pattern.row_starts[m]
    column_counts = np.bincount(terms.pattern.columns[:in_constraints], minlength=n)
    functions = model.graph.functions
    header = (
        f"b3 1 1 0\n {n} {m} 1 0 0\n {m} 1\n 0 0\n {n} {n} {n}\n"
        f" 0 {len(functions)} {1 if sys.byteorder == 'little' else 2} 0\n 0 0 0 0 0\n"
        f" {in_constraints} {terms.pattern.size - in_constraints}\n 0 0\n {len(defined)} 0 0 0 0\n"
    )
    return b"".join(
        [
            header.encode(),
            *(
                b"F" + _integers(index, takes_strings, arity, len(name.encode())) + name.encode()
                for index, (name, takes_strings, arity) in enumerate(functions)
            ),
            trees,
            b"x" + _integers(n) + _records(np.arange(n, dtype=np.int32), model.start),
            b"r" + _bounds(model.row_lower, model.row_upper),
            b"b" + _bounds(model.lower, model.upper),
            b"k" + _integers(n - 1) + column_counts[:-1].cumsum(dtype=np.int32).tobytes(),
            _linear_segments(terms),
        ]
    )


class _Canvas:
    """Bytes that take a letter, an integer or a real at any place, aligned or not."""

    def __init__(self, size: int) -> None:
        self._bytes = np.empty(size + 8, dtype=np.uint8)
        self.letters = self._bytes[:size]
        self.integers = np.ndarray(size, np.int32, self._bytes, strides=(1,))
        self.reals = np.ndarray(size, np.float64, self._bytes, strides=(1,))


class _Layer(NamedTuple):
    """The nodes at one depth of the trees. The next layer holds their operands, in order."""

    nodes: Indices
    arities: Indices
    operand_starts: Indices


def _tree_segments(
    model: Model, defined: Indices, max_depth: int
) -> tuple[bytes, Indices, Indices]:
    """The V, C and O segments, and for each use of a variable its tree and its index.

    The trees are numbered as they stand in the file: definitions first, then rows.
    """
    n, m, count = model.variable_count, model.constraint_count, len(defined)
    graph, roots = _with_references(model, defined) if count else (model.graph, model.roots)
    layers = _layers(graph, roots, max_depth)
    heads = np.repeat([13, 5, 9], [count, m, 1])
    places, starts = _prefix_places(layers, _token_lengths(graph), heads)
    canvas = _Canvas(int(starts[-1]))

    starts = starts[:-1]
    canvas.letters[starts] = np.repeat(list(b"VCO"), [count, m, 1])
    canvas.integers[starts + 1] = np.concatenate([np.arange(n, n + count), np.arange(m), [0]])
    canvas.reals[starts[:count] + 5] = 0.0  # two integers: no linear terms, and used anywhere
    canvas.integers[starts[-1] + 5] = model.maximise

    nodes = np.concatenate([layer.nodes for layer in layers])
    _paint_tokens(canvas, graph, nodes, places)
    is_variable = graph.op[nodes] == Op.VARIABLE
    trees = starts.searchsorted(places[is_variable]) - 1
    return canvas.letters.tobytes(), trees, graph.value[nodes[is_variable]].astype(np.intp)


def _with_references(model: Model, defined: Indices) -> tuple[Graph, Indices]:
    """The graph with a variable for each use of a defined node, and the roots of all its trees."""
    graph, count = model.graph, len(defined)
    size = len(graph.op)
    reference = np.arange(size)
    reference[defined] = np.arange(size, size + count)
    return graph._replace(
        op=np.append(graph.op, np.full(count, Op.VARIABLE, dtype=np.int8)),
        value=np.append(graph.value, model.variable_count + np.arange(count)),
        first=np.append(graph.first, np.full(count, graph.first[-1])),
        operands=reference[graph.operands],
    ), np.append(defined, reference[model.roots])


def _layers(graph: Graph, nodes: Indices, max_depth: int) -> list[_Layer]:
    layers: list[_Layer] = []
    all_arities = graph.first[1:] - graph.first[:-1]
    while len(nodes):
        if len(layers) >= max_depth:
            raise UnsupportedError(
                f"an expression is nested too deeply for ASL (over {max_depth} levels)"
            )
        arities = all_arities[nodes]
        layers.append(_Layer(nodes, arities, offsets(arities)))
        nodes = graph.operands[ranges(graph.first[nodes], arities)]
    return layers


def _token_lengths(graph: Graph) -> Indices:
    lengths = _LENGTHS[graph.op]
    if graph.strings:
        strings = np.flatnonzero(graph.op == Op.STRING)
        text_lengths = np.array([len(text.encode()) for text in graph.strings])
        lengths[strings] += text_lengths[graph.value[strings].astype(np.intp)]
    return lengths


def _prefix_places(
    layers: list[_Layer], lengths: Indices, heads: Indices
) -> tuple[Indices, Indices]:
    """Where each node of each layer goes, and where each tree starts with its segment's head."""
    # Upwards: the subtrees of each layer, laid end to end.
    laid: list[Indices] = [np.zeros(1, dtype=np.intp)]
    for nodes, _, operand_starts in reversed(layers):
        laid.append(offsets(lengths[nodes]) + laid[-1][operand_starts])
    laid.reverse()
    starts = laid[0] + offsets(heads)
    # Downwards: a node's operands follow it.
    places = [starts[:-1] + heads]
    for (nodes, arities, operand_starts), below in zip(layers[:-1], laid[1:], strict=False):
        shift = places[-1] + lengths[nodes] - below[operand_starts[:-1]]
        places.append(shift.repeat(arities) + below[:-1])
    return np.concatenate(places), starts


def _paint_tokens(canvas: _Canvas, graph: Graph, nodes: Indices, places: Indices) -> None:
    op, value = graph.op[nodes], graph.value[nodes]
    canvas.letters[places] = _LETTERS[op]
    is_constant = op == Op.CONSTANT
    canvas.integers[places + 1] = np.where(op > Op.CONSTANT, value, op)
    canvas.reals[places[is_constant] + 1] = value[is_constant]
    counted = np.flatnonzero((_LENGTHS[op] == 9) & ~is_constant)
    # A piecewise-linear term counts its slopes, which are half of its operands.
    canvas.integers[places[counted] + 5] = graph.arity(nodes[counted]) >> (
        op[counted] == Op.PIECEWISE
    )
    if graph.strings:
        texts = [text.encode() for text in graph.strings]
        bounds = offsets(np.array([len(text) for text in texts]))
        chosen, at = value[op == Op.STRING].astype(np.intp), places[op == Op.STRING]
        sizes = np.diff(bounds)[chosen]
        canvas.integers[at + 1] = sizes
        letters = np.frombuffer(b"".join(texts), dtype=np.uint8)
        canvas.letters[ranges(at + 5, sizes)] = letters[ranges(bounds[chosen], sizes)]


def _through_definitions(
    model: Model, count: int, trees: Indices, used: Indices
) -> tuple[Indices, Indices]:
    """The (row, variable) pairs that the trees' uses of defined and plain variables amount to."""
    from scipy.sparse import csr_array

    n, tree_count = model.variable_count, count + len(model.roots)
    uses = csr_array((np.ones(len(used), dtype=bool), (trees, used)), (tree_count, n + tree_count))
    reached, links = uses[:, :n], uses[:, n:]
    while links.nnz:  # each round doubles the length of the chains that are followed
        reached, links = reached + links @ reached, links @ links
    rows, variables = reached[count:].nonzero()
    return rows, variables


def _linear_segments(terms: Sparse) -> bytes:
    """The J segments, and the G segment for the last row."""
    pattern = terms.pattern
    rows = np.flatnonzero(pattern.row_counts)
    counts = pattern.row_counts[rows]
    starts = offsets(9 + 12 * counts)
    canvas = _Canvas(int(starts[-1]))
    starts, is_objective = starts[:-1], rows == pattern.shape[0] - 1
    canvas.letters[starts] = np.where(is_objective, ord("G"), ord("J"))
    canvas.integers[starts + 1] = np.where(is_objective, 0, rows)
    canvas.integers[starts + 5] = counts
    places = 12 * np.arange(pattern.size) + 9 * np.arange(1, len(rows) + 1).repeat(counts)
    canvas.integers[places] = pattern.columns
    canvas.reals[places + 4] = terms.values
    return canvas.letters.tobytes()


def _bounds(lower: Vector, upper: Vector) -> bytes:
    """Each pair as a range, which may be infinite."""
    return _records(np.full(len(lower), ord("0"), dtype=np.uint8), lower, upper)


def _records(*fields: Indices | Vector) -> bytes:
    """The first entry of each field, then the second of each, and so on."""
    return np.concatenate(
        [f.reshape(-1, 1).copy().view(np.uint8) for f in fields], axis=1
    ).tobytes()


def _integers(*numbers: int) -> bytes:
    return np.array(numbers, dtype=np.int32).tobytes()
