"""A .sol file says the same to every reader."""

import numpy as np
import pytest
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.opt.plugins.sol import ResultsReader_sol

from minimaxipm._nl.sol import write_sol
from tests.support.nl_samples import SAMPLE, read_content

PRIMALS = np.array([0.1, -1 / 3, 5e-324])
DUALS = np.array([1e300, 0, -2, np.pi, 7])


@pytest.fixture
def written(tmp_path):
    def write(first_line="g3 1 1 0", sample=SAMPLE, **changes):
        header = read_content(tmp_path, sample.replace("g3 1 1 0", first_line)).header
        answer = {"message": "done", "code": 0, "objno": 1, "primals": PRIMALS, "duals": DUALS}
        write_sol(tmp_path / "model.sol", header, **{"variable_suffixes": {}, **answer, **changes})
        return tmp_path / "model.sol"

    return write


def parsed(path):
    with path.open(encoding="ascii") as stream:
        return parse_asl_sol_file(stream)


def test_both_of_pyomos_readers_get_the_exact_values(written):
    suffixes = {"none": np.zeros(3), "low": np.array([0, 0.3, 0]), "high": -PRIMALS}
    path = written(code=100, objno=2, variable_suffixes=suffixes)

    data = parsed(path)
    assert (data.primals, data.duals) == (PRIMALS.tolist(), DUALS.tolist())
    assert (data.objno, data.solve_code) == (1, 100)
    assert data.var_suffixes == {"none": {}, "low": {1: 0.3}, "high": dict(enumerate(-PRIMALS))}

    results = ResultsReader_sol()(str(path), suffixes=["dual", "low", "high"])
    solution = results.solution(0)
    assert results.solver.id == 100
    assert solution.variable["v1"] == {"Value": -1 / 3, "low": 0.3, "high": 1 / 3}
    assert [solution.constraint[f"c{i}"]["Dual"] for i in range(5)] == DUALS.tolist()


def test_the_zeros_of_a_suffix_are_written_where_they_are_stated(written):
    path = written(variable_suffixes={"low": np.array([0, 0.3, 0])}, stated=np.arange(3) == 2)
    assert parsed(path).var_suffixes == {"low": {1: 0.3, 2: 0.0}}


@pytest.mark.parametrize("line", [" 0 1 0 0", " 0 1 0 2", " 0 1"])
@pytest.mark.parametrize(("objno", "end"), [(1, []), (2, ["objno 1"])])
def test_code_and_suffixes_follow_only_if_the_header_asks(written, line, objno, end):
    sample = SAMPLE.replace("\n 0 1 0 1\n", f"\n{line}\n")
    path = written(sample=sample, objno=objno, variable_suffixes={"low": PRIMALS})
    last = path.read_text().splitlines()[-3 - len(end) :]
    assert (list(map(float, last[:3])), last[3:]) == (PRIMALS.tolist(), end)


def test_a_failure_has_the_counts_but_no_values(written):
    path = written(code=500, objno=0, primals=None, duals=None)
    assert path.read_text() == "done\n\nOptions\n3\n1\n1\n0\n5\n0\n3\n0\nobjno 0 500\n"
    assert ResultsReader_sol()(str(path)).solver.id == parsed(path).solve_code == 500


@pytest.mark.parametrize(
    "message", ["", "a\n\n\nb\n", "a\nOptions\n3", "a\r Options \rb", "Options: x", "\bé\0\udc80"]
)
def test_no_message_ends_early(written, message):
    path = written(message=message + "\n" + "x" * 511 + "\nlast")

    lines = path.read_text(encoding="ascii").split("\n")
    end = lines.index("last") + 1
    assert lines[end : end + 2] == ["", "Options"]
    for line in lines[:end]:
        assert line.isprintable()
        assert not line.strip().startswith("Options")
        assert len(line) % 511  # ASL reads in pieces of this length, and stops at an empty one
    assert parsed(path).primals == PRIMALS.tolist()
    assert ResultsReader_sol()(str(path)).solver.message.endswith("last")


@pytest.mark.parametrize(
    ("first_line", "options"),
    [
        ("g", [1, 1, 0]),
        ("g3 1 3 0 1e-07", [1, 3, 0, 1e-7]),
        ("g9 0 1 0 2 20170614 0 4 0 240", [0, 1, 0, 2, 20170614, 0, 4, 0, 240]),
    ],
)
def test_the_options_are_echoed(written, first_line, options):
    data = parsed(written(first_line))
    assert (data.ampl_options, data.primals) == (options, PRIMALS.tolist())
