"""The JSON result, held against its description in docs/results.md."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from minimaxipm import Status, minimax, solve_nl
from tests.support.nl import Row, log, nl_file, variables
from tests.support.wells import DEEP_WELL, SHALLOW_WELL, wells

PAGE = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
DOCUMENTED = {
    path: set(kinds.split(" or "))
    for path, kinds in re.findall(r"^\| `(\S+)` \| ([a-z ]+) \|", PAGE, re.MULTILINE)
}
KINDS = {str: "string", int: "integer", float: "number", bool: "boolean", type(None): "null"}
OPEN_OBJECTS = ("options", "seconds.phases")
NAME = '</script>"\\\x1b größe 函数'


def strictly_read(path):
    return json.loads(path.read_text("ascii"), parse_constant=pytest.fail)


def leaves(value, path=""):
    """Each value's place, in the notation of the page, with its type."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from leaves(member, f"{path}.{'*' if path in OPEN_OBJECTS else key}".lstrip("."))
    elif isinstance(value, list):
        for item in value:
            yield from leaves(item, f"{path}[]")
    else:
        yield path, KINDS[type(value)]


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    folder = tmp_path_factory.mktemp("json")
    x, y, level = variables(3)
    rows = [Row(loss, upper=0, linear={level: -1}) for loss in (x**2, 2 * (x - 2) ** 2, 0 * x)]
    model = {"constraints": rows, "linear": {level: 1, y: 3}, "lower": [-9, 1, -np.inf]}
    nl_file(folder / "solved.nl", 3, **model)
    (folder / "solved.row").write_text(f"{NAME}\nb\nc\n", encoding="utf-8")
    nl_file(folder / "unsupported.nl", 3, **model, integer_count=1)
    nl_file(folder / "undefined.nl", 1, log(x), start=[-5])
    for name in ("solved", "unsupported", "undefined"):
        solve_nl(folder / f"{name}.nl", json=folder / f"{name}.json")

    def fun(x):
        return wells(x) if x[0] < 4 else 1 / 0

    minimax(fun, [1.7], multistart=12, json=folder / "search.json")
    minimax(lambda x: [[x[0] + 1j], [x[0] - 2]], [0], absolute=True, json=folder / "complex.json")
    nl_file(folder / "sets.nl", 2, (x - y) ** 2, lower=[-9, 1], upper=[9, 2])
    with (folder / "sets.nl").open("a") as file:
        file.write("S0 1 uncertain\n1 1\n")
    solve_nl(folder / "sets.nl", json=folder / "sets.json")
    return {path.stem: strictly_read(path) for path in folder.glob("*.json")}


def test_the_page_describes_every_field_and_no_other(documents):
    found = {leaf for document in documents.values() for leaf in leaves(document)}
    assert {path for path, _ in found} == DOCUMENTED.keys()
    assert {(path, kind) for path, kind in found if kind not in DOCUMENTED[path]} == set()


def test_every_field_is_there_however_the_solve_ends(documents):
    def outline(document):
        return {
            key: list(value) if isinstance(value, dict) else None for key, value in document.items()
        }

    assert all(outline(each) == outline(documents["solved"]) for each in documents.values())


def test_the_page_lists_every_status():
    assert all(f"{status.code} `{status}`" in PAGE for status in Status)


def test_the_numbers_are_the_solution(documents):
    # x² = 2(x - 2)², and the weights balance the slopes: w·2x + (1 - w)·4(x - 2) = 0.
    x = 4 - 8**0.5
    weight = (4 - 2 * x) / (4 - x)
    document, near = documents["solved"], lambda expected: pytest.approx(expected, abs=1e-6)
    assert (document["format_version"], document["status"], document["code"]) == (1, "optimal", 0)
    assert document["objective"] == near(x**2 + 3)
    assert document["variables"]["values"] == near([x, 1, x**2])
    assert document["variables"]["lower_duals"] == near([0, 3, 0])
    assert document["constraints"]["duals"] == near([-weight, weight - 1, 0])
    assert document["functions"] == {
        "names": [NAME, "b", "c"],
        "values": near([x**2, x**2, 0]),
        "weights": near([weight, 1 - weight, 0]),
        "active": [0, 1],
    }
    minima = [minimum["x"][0] for minimum in documents["search"]["minima"]]
    assert minima == pytest.approx([DEEP_WELL, SHALLOW_WELL], abs=1e-4)


def test_what_is_not_finite_is_null(documents):
    assert documents["undefined"]["objective"] is None
    assert documents["unsupported"]["residuals"]["violation"] is None
    assert documents["solved"]["options"]["max_time"] is None


def test_its_options_repeat_the_solve_to_the_last_digit(tmp_path):
    path = tmp_path / "result.json"
    minimax(wells, [1.7], tol=1e-4, multistart=2, seed=5, json=path)
    document = strictly_read(path)
    again = minimax(wells, [1.7], **document["options"])
    assert (document["variables"]["values"], document["iterations"]) == ([*again.x], again.nit)
