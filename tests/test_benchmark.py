"""The benchmark's models can be solved, and its checker believes only what is true."""

import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from minimaxipm import solve_nl
from minimaxipm._nl.read import read_nl
from scripts.benchmark.check import Verdict, judge
from scripts.benchmark.functions import TIMED
from scripts.benchmark.in_process import METHODS, alternation_bound
from scripts.benchmark.models import OBJECTIVES, write_model
from scripts.benchmark.robustness import census, with_moved_start
from scripts.benchmark.runs import solve, time_process
from scripts.benchmark.solvers import Solver, ours, peers
from tests.support import nl


def write_projection(folder, sense=pyo.minimize):
    """The point of x + y ≤ 2, y ≥ 1 nearest to (3, 0) is (1, 1), and the row's dual is ∓4."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=5), pyo.Var(bounds=(1, None))
    model.row = pyo.Constraint(expr=model.x + model.y <= 2)
    model.distance = pyo.Objective(expr=int(sense) * ((model.x - 3) ** 2 + model.y**2), sense=sense)
    model.write(str(folder / "projection.nl"))
    return folder / "projection.nl"


@pytest.mark.parametrize("name", OBJECTIVES)
def test_generated_model_is_solved_and_verified(name, tmp_path):
    nl_file, sol_file = tmp_path / "model.nl", tmp_path / "model.sol"
    write_model(name, 0.02, 0, nl_file)

    result = solve_nl(nl_file, sol_file=sol_file)

    answer = judge(nl_file, sol_file)
    assert answer.verdict is Verdict.VERIFIED
    assert answer.objective == pytest.approx(result.fun)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize(
    ("point", "dual", "code", "verdict"),
    [
        pytest.param([1, 1], -4, 0, Verdict.VERIFIED, id="the optimum"),
        pytest.param([1, 1], -4, 100, Verdict.UNSOLVED, id="not claimed"),
        pytest.param([1, 1], -4.001, 0, Verdict.UNSOLVED, id="slightly off"),
        pytest.param([1, 1], -3, 0, Verdict.FALSE_CLAIM, id="wrong dual"),
        pytest.param([3, 1], 0, 0, Verdict.FALSE_CLAIM, id="row violated"),
        pytest.param([2.5, -0.5], -1, 0, Verdict.FALSE_CLAIM, id="bound violated"),
        pytest.param([0, 1], -6, 0, Verdict.FALSE_CLAIM, id="dual on a slack row"),
        pytest.param([0, 2], -6, 0, Verdict.FALSE_CLAIM, id="dual on a slack bound"),
        pytest.param([np.nan, 1], -4, 0, Verdict.FALSE_CLAIM, id="NaN point"),
        pytest.param([1, 1], np.nan, 0, Verdict.FALSE_CLAIM, id="NaN dual"),
        pytest.param([], -4, 0, Verdict.FALSE_CLAIM, id="no point"),
        pytest.param([3, 1], 0, 400, Verdict.UNSOLVED, id="failure admitted"),
    ],
)
def test_checker_applies_the_first_order_conditions(point, dual, code, verdict, sense, tmp_path):
    sol_file = tmp_path / "answer.sol"
    lines = ["message", "", "Options", 3, 1, 1, 0, 1, 1, 2, len(point), int(sense) * dual, *point]
    sol_file.write_text("\n".join(map(str, [*lines, f"objno 0 {code}\n"])))

    assert judge(write_projection(tmp_path, sense), sol_file).verdict is verdict


@pytest.mark.parametrize(
    ("program", "limit", "verdict"),
    [
        ("pass", 60, Verdict.CRASH),
        ("open('model.sol', 'w').write('cut short')", 60, Verdict.CRASH),
        ("import time; time.sleep(60)", 0.1, Verdict.TIME_OUT),
    ],
)
def test_solver_that_gives_no_answer(program, limit, verdict, tmp_path):
    solver = Solver("mute", [sys.executable, "-c", program])

    assert solve(solver, write_projection(tmp_path), limit).verdict is verdict


def test_census_counts_verdicts_and_names_our_misses(tmp_path):
    files = {"projection": write_projection(tmp_path)}

    counts, misses = census(files, [ours(["max_iter=0"]), ours()._replace(name="peer")], 60, 1)

    assert "| minimaxipm | 0 | 1 | 0 |" in counts
    assert "| peer | 1 | 0 | 0 |" in counts
    assert misses == "minimaxipm, unsolved: `projection`."


def test_peak_memory_is_the_childs_own(tmp_path):
    ballast = np.ones(25_000_000)

    process = time_process([sys.executable, "-c", "b'x' * 50_000_000"], 60, tmp_path)

    assert 50 < process.megabytes < ballast.nbytes / 1e6


def test_moved_start_is_near_within_bounds_and_repeatable(tmp_path):
    file = write_projection(tmp_path)

    first, again, other = (
        read_nl(with_moved_start(file, 0.1, seed, tmp_path)).model.start for seed in (0, 0, 1)
    )

    assert 0 < abs(first[0] - 5) <= 0.5
    assert first[1] == 1
    assert first[0] == again[0] != other[0]


def test_missing_peer_is_reported_and_skipped(tmp_path, capsys):
    assert peers({"ipopt": "", "pounce": str(tmp_path / "absent")}) == []
    assert "Skipping pounce" in capsys.readouterr().err


def test_the_alternation_bound_needs_enough_changes_of_sign():
    errors = np.array([1.0, 5, -2, 0.5, -4, 3, 2, -1])

    assert [alternation_bound(errors, count) for count in (2, 3, 4, 6, 7)] == [4, 3, 1, 0.5, 0]


@pytest.mark.parametrize(
    ("name", "peer"), [("beacons", "SLSQP"), ("dose", "SLSQP"), ("differentiator", "HiGHS")]
)
def test_a_peer_is_given_the_same_problem(name, peer):
    problem = TIMED[name](np.random.default_rng(0))

    objectives = [problem.objective(METHODS[each](problem)) for each in ("minimaxipm", peer)]

    assert objectives[0] == pytest.approx(objectives[1], abs=1e-7)  # the tolerance of HiGHS


def test_checker_is_not_misled_by_multipliers_that_cancel(tmp_path):
    """One circle stated twice. x + y is not stationary on it at (√2, 0), whatever the duals."""
    x, y = nl.variables(2)
    rows = [nl.equal(x**2 + y**2, 2), nl.equal(2 * (x**2 + y**2), 4)]
    sol_file = tmp_path / "m.sol"
    sol_file.write_text(
        f"\n\nOptions\n3\n1\n1\n0\n2\n2\n2\n2\n2e11\n-1e11\n{2**0.5}\n0\nobjno 0 0\n"
    )
    answer = judge(nl.nl_file(tmp_path / "m.nl", 2, x + y, rows), sol_file)
    assert answer.verdict is Verdict.FALSE_CLAIM
    assert answer.objective == pytest.approx(2**0.5)
