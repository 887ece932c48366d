"""Rows that repeat a shape are read together, and must come out as each would alone."""

import pytest

from minimaxipm._base.errors import InputError
from minimaxipm._nl import trees
from tests.support.nl import Row, cos, defined, nl_text, sin, total, variables
from tests.support.nl_binary import nl_binary
from tests.support.nl_samples import formulas, read_content

X = variables(3)
SHAPES = [
    (lambda c, x: c * sin(x), "MULTIPLY({c}, SIN(x{j}))"),
    (lambda c, x: c * cos(x), "MULTIPLY({c}, COS(x{j}))"),
    (lambda c, x: sin(c * x), "SIN(MULTIPLY({c}, x{j}))"),
    (lambda c, x: sin(x) * c, "MULTIPLY(SIN(x{j}), {c})"),
    (lambda c, x: total(total(c, x, x), x), "SUM(SUM({c}, x{j}, x{j}), x{j})"),
    (lambda c, x: total(total(c, x), x, x), "SUM(SUM({c}, x{j}), x{j}, x{j})"),
    (lambda c, x: defined(c * x) * x, "MULTIPLY(MULTIPLY({c}, x{j}), x{j})"),
    (lambda c, x: total(x, x, 2), "SUM(x{j}, x{j}, 2)"),
    (lambda c, x: total(x, x, X[2]), "SUM(x{j}, x{j}, x2)"),
]


def text_and_formulas(shapes):
    rows = [Row(SHAPES[k][0](i + 0.5, X[i % 3])) for i, k in enumerate(shapes)]
    expected = [SHAPES[k][1].format(c=i + 0.5, j=i % 3) for i, k in enumerate(shapes)]
    return nl_text(3, None, rows), [*expected, "0"]


@pytest.mark.parametrize("form", [str, nl_binary])
@pytest.mark.parametrize("block", [90, 10_000])
@pytest.mark.parametrize(
    "shapes",
    [
        pytest.param([0] * 60, id="one shape"),
        pytest.param([0, 4] * 30 + [0], id="two in turn"),
        pytest.param([0, 1, 2] * 20 + [0, 1], id="three of one size in turn"),
        pytest.param([0] * 50 + [1] + [0] * 9, id="one other operator"),
        pytest.param([0] * 50 + [3] + [0] * 9, id="one other order"),
        pytest.param([4] * 50 + [5] + [4] * 9, id="one other count"),
        pytest.param([7] * 50 + [8] + [7] * 9, id="one other letter"),
        pytest.param([6] * 60, id="defined variables"),
    ],
)
def test_each_row_keeps_its_own_formula(tmp_path, monkeypatch, shapes, block, form):
    monkeypatch.setattr(trees, "_BLOCK_NODES", block)
    text, expected = text_and_formulas(shapes)
    assert formulas(read_content(tmp_path, form(text)).model) == expected


def test_only_the_first_rows_of_a_run_are_linked(tmp_path, monkeypatch):
    linked, link = [], trees._operands

    def counted(nodes, first, heights, roots):
        linked.append(len(roots))
        return link(nodes, first, heights, roots)

    monkeypatch.setattr(trees, "_operands", counted)
    read_content(tmp_path, text_and_formulas([0, 4] * 500)[0])
    assert linked == [2]


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        ("v3", "variable's index is 3"),
        ("v-1", "variable's index is -1"),
        ("v0.5", "whole number"),
        ("o16", "lacks an operand"),
    ],
)
def test_damage_in_a_late_copy_is_found(tmp_path, new, cause):
    text, _ = text_and_formulas([0] * 60)
    with pytest.raises(InputError, match=cause):
        read_content(tmp_path, text.replace("v0\nC58", f"{new}\nC58"))


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("3 1\nv2\nv2\nn2.0\nr", "number of operands"),
        ("3\nv2\nv2\nn2.0\n1\nr", "expected a letter"),
    ],
)
def test_a_number_too_many_in_the_last_copy_is_found(tmp_path, ending, cause):
    text, _ = text_and_formulas([7] * 60)
    with pytest.raises(InputError, match=cause):
        read_content(tmp_path, text.replace("3\nv2\nv2\nn2.0\nr", ending))
