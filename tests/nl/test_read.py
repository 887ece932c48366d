"""What a well-formed .nl file is read as."""

import codecs
import pickle
from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest

from minimaxipm._base.errors import InputError
from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.read import read_nl
from tests.support import nl
from tests.support.nl_binary import nl_binary
from tests.support.nl_samples import SAMPLE, formulas, meaning, read_content

DEFINED = "SUM(MULTIPLY(3, x0), SUM(-2, 70000, x1))"
x, y, z = nl.variables(3)


def test_every_segment_lands_in_its_place(tmp_path):
    file = read_content(tmp_path, SAMPLE)

    model = file.model
    assert formulas(model) == [
        f"MULTIPLY({DEFINED}, PIECEWISE(-1, 0, 2, x0))",
        f"MAX({DEFINED}, 0.1)",
        *"000",
        "lookup('a#b: c!', x2)",
    ]
    assert model.graph.functions == (("lookup", True, -2),)
    expected = [[0, 1, 0], [0, 0, 0], [-2, 0, 0.25], [0, 0, 0], [0, 0, 8], [1, 0, 0]]
    assert model.linear.dense().tolist() == expected
    assert model.linear.values.all()
    assert not model.maximise
    assert model.lower.tolist() == [-inf, -inf, -1e30]
    assert model.upper.tolist() == [3, inf, 6]
    assert model.row_lower.tolist() == [1, -inf, 4, -inf, 5]
    assert model.row_upper.tolist() == [2, 3, inf, inf, 5]
    assert model.start.tolist() == [1.5, 0, -2.5]
    assert file.dual_start.tolist() == [0, 4, 0, 0, 0]
    assert (file.objective_count, file.integer_count, file.unsupported) == (2, 0, ())
    assert pickle.loads(pickle.dumps(file.header)) == file.header


@pytest.mark.parametrize(
    ("objno", "formula", "linear", "maximise"),
    [(2, "NEGATE(x1)", [0, 0, -6], True), (0, "0", [0, 0, 0], False)],
)
def test_objno_chooses_the_objective(tmp_path, objno, formula, linear, maximise):
    model = read_content(tmp_path, SAMPLE, objno).model
    assert formulas(model)[-1] == formula
    assert model.linear.dense()[-1].tolist() == linear
    assert model.maximise is maximise


@pytest.mark.parametrize("objno", [-1, 3])
def test_objno_must_name_an_objective(tmp_path, objno):
    with pytest.raises(InputError, match=f"objno is {objno}, but the file has 2 objectives"):
        read_content(tmp_path, SAMPLE, objno)


def test_degenerate_models_are_read():
    assert formulas(nl.nl_model(0)) == ["0"]
    assert formulas(nl.nl_model(0, 7, [nl.Row(lower=1)])) == ["0", "7"]
    crossed = nl.nl_model(1, None, [nl.Row(x, 2, 1)], lower=[4], upper=[3])
    assert (crossed.lower, crossed.upper, crossed.row_lower, crossed.row_upper) == (4, 3, 2, 1)


def test_a_defined_variable_is_one_node_however_often_it_is_used():
    doubled = nl.defined(x)
    for _ in range(60):
        doubled = nl.defined(nl.defined(nl.defined(doubled + doubled)))
    model = nl.nl_model(1, doubled)

    node = model.roots
    for _ in range(60):
        assert model.graph.op[node] == Op.ADD
        assert model.graph.operand(node, 0) == model.graph.operand(node, 1)
        node = model.graph.operand(node, 0)
    assert model.graph.op[node] == Op.VARIABLE


def test_a_linear_part_may_use_a_defined_variable(tmp_path):
    text = SAMPLE.replace("V4 0 0\n", "V4 2 0\n3 5\n2 6\n")
    row = formulas(read_content(tmp_path, text).model)[1]
    assert row == f"MAX(SUM(MULTIPLY(5, {DEFINED}), MULTIPLY(6, x2), {DEFINED}), 0.1)"


def test_linear_terms_are_sorted_and_summed(tmp_path):
    text = nl.nl_text(4, linear=dict.fromkeys(range(4), 9))
    text = text.replace("0 9.0\n1 9.0\n2 9.0\n3 9.0", "3 5\n2 1\n0 2\n2 -1")
    linear = read_content(tmp_path, text).model.linear
    assert (linear.pattern.columns.tolist(), linear.values.tolist()) == ([0, 3], [2, 5])


@pytest.mark.parametrize(
    ("head", "operands", "expected"),
    [
        ("o76", [x, 3], "POWER(x0, 3)"),
        ("o77", [nl.Expression("o77", nl.defined(x))], "POWER(POWER(x0, 2), 2)"),
        ("o78", [3, x], "POWER(3, x0)"),
        ("o70\n3", [x < 1, y < 1, 1], "GE(SUM(LT(x0, 1), LT(x1, 1), 1), 3)"),
        ("o71\n3", [x < 1, y < 1, 0], "GE(SUM(LT(x0, 1), LT(x1, 1), 0), 1)"),
        ("o72", [x < 1, y < 1, 1], "IF(LT(x0, 1), LT(x1, 1), 1)"),
        ("o73", [x < 1, y < 1], "EQ(LT(x0, 1), LT(x1, 1))"),
    ],
)
def test_other_opcodes_are_restated(head, operands, expected):
    model = nl.nl_model(2, nl.defined(nl.Expression(head, *operands)))
    assert formulas(model) == [expected]
    assert set(model.graph.op.tolist()) <= set(Op)


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"\n2 4\n": "\n5 1 2\n"}, "complementarity constraints"),
        ({" 3 5 2 1 1\n": " 3 5 2 1 1 1\n", "d1\n": "L0\no74\n1\nv0\nd1\n"}, "logical constraints"),
        ({"priority": "sosno"}, "SOS constraints"),
        ({"priority": "sos"}, "SOS constraints"),
        ({"o12\n": "o60\n"}, "the operator numberof (o60)"),
        ({"o54\n": "o59\n"}, "the operator count (o59)"),
    ],
)
@pytest.mark.parametrize("encode", [str, nl_binary])
def test_unsupported_features_are_named(tmp_path, changes, feature, encode):
    text = SAMPLE
    for old, new in changes.items():
        text = text.replace(old, new)
    file = read_content(tmp_path, encode(text))
    assert file.unsupported == (feature,)
    assert (file.model.variable_count, file.model.constraint_count) == (3, 5)


def test_an_operator_in_another_objective_is_no_obstacle(tmp_path):
    text = SAMPLE.replace("o16\n", "o59\n1\n")
    assert not read_content(tmp_path, text, objno=1).unsupported
    assert read_content(tmp_path, text, objno=2).unsupported


def test_pyomo_models_are_read_with_their_comments(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 2), initialize=1.5)
    model.k = pyo.Var(within=pyo.Integers)
    model.row = pyo.Constraint(expr=pyo.exp(model.x) + 3 * model.k <= 9)
    model.goal = pyo.Objective(expr=abs(model.x), sense=pyo.maximize)
    model.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})

    file = read_nl(tmp_path / "model.nl")

    assert formulas(file.model) == ["EXP(x0)", "ABS(x0)"]
    assert file.model.linear.dense().tolist() == [[0, 3], [0, 0]]
    assert file.model.maximise
    assert file.integer_count == 1


SAVED_AS = {
    "CRLF": SAMPLE.replace("\n", "\r\n"),
    "CR": SAMPLE.replace("\n", "\r"),
    "no last newline": SAMPLE[:-1],
    "blank lines": "\n" + SAMPLE.replace("\n", "\n \n\n"),
    "indented": SAMPLE.replace("\n", "  \n\t"),
    "comments": "# by hand\n" + SAMPLE.replace("\n", "\t# S0 1 # é\n#h1:\n"),
    "words after the numbers": SAMPLE.replace("o2\n", "o2 times 2\n"),
    "space after a letter": SAMPLE.replace("\nJ", "\nJ "),
    "plain column counts": SAMPLE.replace("k2\n3\n5", "K2\n3\n2"),
    "UTF-8 mark": codecs.BOM_UTF8 + SAMPLE.encode(),
    **{
        f"{encoding} {mark!r}": (mark + SAMPLE.replace("\n", "\r\n")).encode(encoding)
        for encoding in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
        for mark in ("", "\ufeff")
    },
    **{form + order: nl_binary(SAMPLE, form, order) for form in "bzh" for order in "<>"},
}


@pytest.mark.parametrize("style", SAVED_AS)
def test_the_way_a_file_is_saved_changes_nothing(tmp_path, style):
    clean = meaning(read_content(tmp_path, SAMPLE))
    assert meaning(read_content(tmp_path, SAVED_AS[style])) == clean


def test_a_string_may_hold_newlines(tmp_path):
    text = SAMPLE.replace("h7:a#b: c!", "h8:\nh1:a\nv0")
    assert read_content(tmp_path, text).model.graph.strings == ("\nh1:a\nv0",)


def test_a_path_may_hold_spaces_and_any_letters(tmp_path):
    path = nl.nl_file(tmp_path / "größe 模型 #1.nl", 1, x)
    assert formulas(read_nl(str(path)).model) == ["x0"]


@pytest.mark.parametrize("encode", [str, nl_binary])
def test_a_file_of_many_chunks_is_read_exactly(tmp_path, encode):
    """Random doubles also hold bytes that the binary reader could take for letters."""
    data = np.random.default_rng(0).normal(size=(6000, 4))
    rows = [nl.Row(nl.total(a * x, b, y), upper=c, linear={z: d}) for a, b, c, d in data.tolist()]

    model = read_content(tmp_path, encode(nl.nl_text(3, None, rows))).model

    expected = [f"SUM(MULTIPLY({a!r}, x0), {b!r}, x1)" for a, b in data[:, :2].tolist()]
    assert formulas(model)[:-1] == expected
    assert (model.row_upper == data[:, 2]).all()
    assert (model.linear.values == data[:, 3]).all()


def test_nesting_has_no_limit(tmp_path):
    """In ((x - 1) - 2) - ..., the operator at depth k has the constant depth - k."""
    depth = 200_000
    tree = "o1\n" * depth + "v0\n" + "".join(f"n{k + 1}\n" for k in range(depth))

    model = read_content(tmp_path, nl.nl_text(1, x).replace("v0\n", tree)).model

    graph = model.graph
    operators = np.flatnonzero(graph.op == Op.SUBTRACT)
    operators = operators[np.argsort(-graph.value[graph.operand(operators, 1)])]
    assert (graph.value[graph.operand(operators, 1)] == np.arange(depth, 0, -1)).all()
    assert operators[0] == model.roots[0]
    assert (graph.operand(operators[:-1], 0) == operators[1:]).all()
