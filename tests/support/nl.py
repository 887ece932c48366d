"""State a model in a few lines, and get it as .nl text, as a file or as a `Model`.

    x, y = variables(2)
    shared = defined(exp(x) - 1, linear={y: 2})
    model = nl_model(2, maximum(abs(shared), y**2), [x + y >= 1], start=[1, 2])

Comparisons give conditions for `if_else`, and serve as constraints too. An expression is written
just as it is stated, so only the terms given as `linear` reach the J and G segments.
"""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.read import read_nl

_COUNTED = (Op.MIN, Op.MAX, Op.SUM)


class Expression:
    """A node: the lines that head it in the file, then its operands."""

    def __init__(self, head, *operands):
        self.head = head
        self.operands = [_expression(operand) for operand in operands]

    def __neg__(self):
        return apply(Op.NEGATE, self)

    def __abs__(self):
        return apply(Op.ABS, self)


def apply(op, *operands):
    """Any operator, as in apply(Op.ATAN2, y, x)."""
    count = f"\n{len(operands)}" if op in _COUNTED else ""
    return Expression(f"o{int(op)}{count}", *operands)


for _name, _op in {
    "add": Op.ADD,
    "sub": Op.SUBTRACT,
    "mul": Op.MULTIPLY,
    "truediv": Op.DIVIDE,
    "pow": Op.POWER,
    "lt": Op.LT,
    "le": Op.LE,
    "ge": Op.GE,
    "gt": Op.GT,
    "and": Op.AND,
    "or": Op.OR,
}.items():
    setattr(Expression, f"__{_name}__", lambda a, b, op=_op: apply(op, a, b))
    setattr(Expression, f"__r{_name}__", lambda a, b, op=_op: apply(op, b, a))

maximum = partial(apply, Op.MAX)
minimum = partial(apply, Op.MIN)
total = partial(apply, Op.SUM)
less = partial(apply, Op.LESS)
if_else = partial(apply, Op.IF)
exp = partial(apply, Op.EXP)
log = partial(apply, Op.LOG)
sqrt = partial(apply, Op.SQRT)
sin = partial(apply, Op.SIN)
cos = partial(apply, Op.COS)


class Variable(Expression):
    def __init__(self, index):
        super().__init__(f"v{index}")
        self.index = index


class Defined(Expression):
    def __init__(self, body, linear):
        super().__init__(None, body)
        self.linear = _terms(linear)


class Row(NamedTuple):
    """lower <= body + linear <= upper, where `linear` maps variables to coefficients."""

    body: Expression | float = 0
    lower: float = -math.inf
    upper: float = math.inf
    linear: dict | None = None


def variables(count):
    return [Variable(index) for index in range(count)]


def defined(body, linear=None):
    """A defined variable: written once, however often it is used."""
    return Defined(body, linear)


def piecewise(argument, slopes, breakpoints):
    """The piecewise-linear function with these slopes that is 0 at 0."""
    numbers = [*(n for pair in zip(slopes[:-1], breakpoints, strict=True) for n in pair)]
    if not isinstance(argument, Variable | Defined):
        argument = defined(argument)
    return Expression(f"o{Op.PIECEWISE.value}\n{len(slopes)}", *numbers, slopes[-1], argument)


def equal(body, value, linear=None):
    return Row(body, value, value, linear)


def nl_text(
    variable_count,
    objective=None,
    constraints=(),
    *,
    linear=None,
    maximise=False,
    lower=None,
    upper=None,
    start=None,
    dual_start=None,
    suffixes=None,
    integer_count=0,
):
    """The text of an .nl file.

    `linear` is the objective's linear part. A constraint is a `Row`, `a <= b` or `a >= b`.
    `suffixes` maps a name to one value for each variable. The last variables are the integers.
    """
    n, m = variable_count, len(constraints)
    rows = [_row(constraint) for constraint in constraints]
    goals = []
    if objective is not None or linear is not None:
        goals.append(Row(0 if objective is None else objective, linear=linear))
    writer = _Writer(n)
    trees, terms = [], []
    for i, row in enumerate(rows + goals):
        tree, used = writer.tree(_expression(row.body))
        trees += [f"C{i}" if i < m else f"O0 {int(maximise)}", *tree]
        terms.append(sorted((dict.fromkeys(used, 0) | _terms(row.linear)).items()))

    lines = []
    for name, values in (suffixes or {}).items():
        lines += [f"S4 {n} {name}", *_pairs(enumerate(values))]
    lines += writer.definitions + trees
    for letter, values in (("d", dual_start), ("x", start)):
        if values is not None:
            lines += [f"{letter}{len(values)}", *_pairs(enumerate(values))]
    lines += ["r", *(_bounds(row.lower, row.upper) for row in rows)]
    lower = [-math.inf] * n if lower is None else lower
    upper = [math.inf] * n if upper is None else upper
    lines += ["b", *map(_bounds, lower, upper)]
    column_counts = [0] * n
    for row_terms in terms[:m]:
        for column, _ in row_terms:
            column_counts[column] += 1
    lines.append(f"k{max(n - 1, 0)}")
    running = 0
    for count in column_counts[:-1]:
        running += count
        lines.append(str(running))
    for i, row_terms in enumerate(terms):
        if row_terms:
            lines += [f"{f'J{i}' if i < m else 'G0'} {len(row_terms)}", *_pairs(row_terms)]

    header = [
        "g3 1 1 0",
        f" {n} {m} {len(goals)} 0 0",
        f" {m} {len(goals)}",
        " 0 0",
        f" {n} {n} {n}",
        " 0 0 0 1",
        f" 0 0 {integer_count} 0 0",
        f" {sum(column_counts)} {sum(map(len, terms[m:]))}",
        " 0 0",
        f" {len(writer.known)} 0 0 0 0",
    ]
    return "\n".join([*header, *lines, ""])


def nl_file(path, *model, **details):
    """Write `nl_text` to this path, and return the path."""
    Path(path).write_text(nl_text(*model, **details), newline="\n")
    return path


def nl_model(*model, **details):
    """The `Model` that the reader makes of `nl_text`."""
    with tempfile.TemporaryDirectory() as folder:
        return read_nl(nl_file(Path(folder) / "model.nl", *model, **details)).model


class _Writer:
    def __init__(self, variable_count):
        self.variable_count = variable_count
        self.definitions = []
        self.known = {}  # defined variable -> its index and the variables it depends on

    def tree(self, root):
        """The lines of an expression, and the variables it depends on."""
        lines, used, pending = [], set(), [root]
        while pending:
            node = pending.pop()
            if isinstance(node, Defined):
                index, inner = self.known.get(node) or self._define(node)
                lines.append(f"v{index}")
                used |= inner
                continue
            if isinstance(node, Variable):
                used.add(node.index)
            lines.append(node.head)
            pending += reversed(node.operands)
        return lines, used

    def _define(self, node):
        lines, used = self.tree(node.operands[0])
        index = self.variable_count + len(self.known)
        self.definitions += [f"V{index} {len(node.linear)} 0", *_pairs(node.linear.items()), *lines]
        self.known[node] = index, used | node.linear.keys()
        return self.known[node]


def _expression(item):
    return item if isinstance(item, Expression) else Expression(f"n{float(item)!r}")


def _row(constraint):
    if isinstance(constraint, Row):
        return constraint
    left, right = constraint.operands
    side = {f"o{Op.LE.value}": "upper", f"o{Op.GE.value}": "lower"}[constraint.head]
    if right.head and right.head.startswith("n"):
        return Row(left, **{side: float(right.head[1:])})
    return Row(left - right, **{side: 0})


def _terms(linear):
    return {getattr(key, "index", key): value for key, value in (linear or {}).items()}


def _pairs(items):
    return [f"{index} {float(value)!r}" for index, value in items]


def _bounds(lower, upper):
    lower, upper = float(lower), float(upper)
    if lower == -math.inf:
        return "3" if upper == math.inf else f"1 {upper!r}"
    if upper == math.inf:
        return f"2 {lower!r}"
    return f"4 {lower!r}" if lower == upper else f"0 {lower!r} {upper!r}"
