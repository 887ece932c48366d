"""An .nl file with every kind of segment, and ways to look at what was read from it."""

from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.read import read_nl

SAMPLE = """\
g3 1 1 0
 3 5 2 1 1
 2 1
 0 0
 3 3 3
 0 1 0 1
 0 0 0 0 0
 7 4
 0 0
 2 0 0 0 0
F0 1 -2 lookup
S0 1 priority
1 7
S4 2 ipopt_zL_in
0 2.5
2 1e-05
S5 1 scaling_factor
4 0.5
V3 1 0
0 3
o54
3
s-2
l70000
v1
V4 0 0
v3
C1
o12
2
v4
n0.1
C0
o2
v3
o64
2
n-1
n0
n2
v0
C2
n0
C3
n0
C4
n0
O0 0
f0 2
h7:a#b: c!
v2
O1 1
o16
v1
d1
1 4
x2
0 1.5
2 -2.5
r
0 1 2
1 3
2 4
3
4 5
b
1 3
3
0 -1e+30 6
k2
3
5
J0 2
0 0
1 1
J1 2
0 0
1 0
J2 2
0 -2
2 0.25
J4 1
2 8
G0 2
0 1
2 0
G1 2
1 0
2 -6
"""


def read_content(folder, content, objno=1):
    """Read a file with this text or these bytes."""
    path = folder / "model.nl"
    path.unlink(missing_ok=True)  # some file systems flush to disk on overwriting
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_nl(path, objno)


def formulas(model):
    """Each row's expression in a form like MAX(x0, 2)."""
    graph = model.graph

    def formula(node):
        op, value = Op(graph.op[node]), float(graph.value[node])
        if op is Op.CONSTANT:
            return repr(value).removesuffix(".0")
        if op is Op.VARIABLE:
            assert 0 <= value < model.variable_count
            return f"x{int(value)}"
        if op is Op.STRING:
            return repr(graph.strings[int(value)])
        name = graph.functions[int(value)].name if op is Op.CALL else op.name
        operands = graph.operands[graph.first[node] : graph.first[node + 1]]
        return f"{name}({', '.join(map(formula, operands))})"

    return [formula(root) for root in model.roots]


def meaning(file):
    """All that was read, as plain values that compare with ==."""
    model, pattern = file.model, file.model.linear.pattern
    vectors = [pattern.rows, pattern.columns, model.linear.values, model.start]
    vectors += [model.lower, model.upper, model.row_lower, model.row_upper]
    return (
        formulas(model),
        model.maximise,
        [vector.tolist() for vector in vectors],
        None if file.dual_start is None else file.dual_start.tolist(),
        file.unsupported,
    )
