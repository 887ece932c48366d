"""What users are told: of faults in their sets and functions, and of the worst cases."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from minimaxipm import Box, ForAll, InputError, Scenarios, Status, minimax

SQUARE = Box([0, 0], [1, 1])


def over(fun, given=SQUARE, **more):
    return minimax(fun, [1.0], over=given, **more)


def plane(x, y):
    return x[0] - y[0] - y[1]


FAULTS = {
    "limited to 16": lambda: Box(np.zeros(17), 1),
    "must be finite, but entry 1": lambda: Box([0, 0], [1, np.inf]),
    "empty: entry 0": lambda: Box(1, 0),
    "one shape, not": lambda: Box([0, 0], [1, 1, 1]),
    "array of numbers": lambda: Scenarios(["a"]),
    "Scenarios is empty": lambda: Scenarios(np.zeros((0, 2))),
    "g must be callable": lambda: ForAll(3, SQUARE),
    "over must be a Box": lambda: over(plane, (0, 1)),
    "one shape in all sets": lambda: over(plane, [SQUARE, Box(0, 1)]),
    "no y was found": lambda: over(plane, Box([0, 0], 1, LinearConstraint([1, 1], 3))),
    "A must have 2 columns": lambda: over(plane, Box([0, 0], 1, LinearConstraint([1], 0))),
    r"constraints\[0\] must be a Linear": lambda: over(plane, Box([0, 0], 1, lambda y: y)),
    r"shape \(2, k\).*returned the shape \(\)": lambda: over(lambda x, y: np.sum(y)),
    r"shape \(k,\).*one point only": lambda: over(lambda x, y: math.exp(y), Box(0, 1)),
    "vectorised.*truth value": lambda: over(lambda x, y: x[0] if y[0] > 0 else 0),
    "axis missing": lambda: over(lambda x, y: y[0] - np.sum(y**2)),
    r"returned the shape \(23, 2\)": lambda: over(lambda x, y: y.T),
    r"constraints\[0\]: g must be vec": lambda: over(
        plane, constraints=ForAll(lambda x, y: 0, SQUARE)
    ),
    r"Jacobian of fun must have the shape": lambda: over(plane, jac=lambda x, y: y),
    "as a matrix": lambda: over(plane, jac=np.ones((1, 1))),
    "absolute=True": lambda: over(lambda x, y: 1j * y[0]),
    "always complex": lambda: over(lambda x, y: np.emath.sqrt(x - y[0]), absolute=True),
    "hess cannot": lambda: over(plane, hess=plane),
    "groups cannot": lambda: over(plane, groups=[0]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(message):
    with pytest.raises(InputError, match=message):
        FAULTS[message]()


@pytest.mark.parametrize("error", [TypeError, KeyboardInterrupt])
def test_what_a_function_raises_passes_through(error):
    def broken(x, y):
        raise error("of its own")

    with pytest.raises(error, match="of its own"):
        over(broken)


@pytest.mark.parametrize("width", [0.5, 1e-4])
def test_a_point_where_the_function_is_undefined_is_given(width):
    result = over(lambda x, y: x**2 + np.sqrt(abs(y - 1.3) - width), Box(0, 3))
    assert result.status is Status.EVALUATION_ERROR and math.isnan(result.fun)
    assert abs(float(re.search(r"fun at y = (\S+)\.", result.reason)[1]) - 1.3) < width


def test_a_pole_in_the_set_is_no_optimum():
    assert over(lambda x, y: x**2 + 1 / (y * y - 2) ** 2, Box(0, 3)).status.code >= 500


def test_the_log_the_summary_and_the_json_file_list_the_worst_cases(tmp_path, capsys):
    result = over(plane, absolute=True, print_level=2, json=tmp_path / "r.json")
    printed = capsys.readouterr().out
    assert re.search(r"Round 1: \d+ cases", printed) and "iter " not in printed
    assert re.search(r"Worst cases +2\n.*\n +fun +-?1 +0.5 +y = \[[01], [01]\]", printed)
    listed = json.loads((tmp_path / "r.json").read_text())["worst_cases"]
    assert listed == [{**case._asdict(), "y": case.y.tolist()} for case in result.worst_cases]


@pytest.mark.parametrize(
    ("given", "is_drawn"),
    [
        ([Box([0, 1], [1, 1]), Box([2, 1], [3, 1])], True),
        (Box([0, 0], 1, LinearConstraint([1, 1], ub=1)), True),
        (Scenarios(np.eye(2)), True),
        (Box(np.zeros(3), 1), False),
    ],
)
def test_the_report_draws_one_or_two_dimensions(tmp_path, given, is_drawn):
    over(plane, given, absolute=True, report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<h2>Worst cases</h2>" in page
    assert ("<h2>fun over the set</h2>" in page) == is_drawn


@pytest.mark.parametrize(("name", "least"), [("docs/sets.md", 4), ("README.md", 1)])
def test_the_manuals_examples_print_what_it_says(capsys, name, least):
    page = (Path(__file__).parents[2] / name).read_text(encoding="utf-8")
    examples = [
        code for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "print" in code
    ]
    assert len(examples) >= least
    names = {}
    for code in examples:
        exec(code, names)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", code)
