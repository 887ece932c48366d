"""What scripts do with any solver of `pyomo.environ`, on every Pyomo that we allow."""

import io
import json
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults
from pyomo.version import version_info

from minimaxipm._solve.monitor import Monitor
from minimaxipm.pyomo import maximum


def two_losses(far=2.0):
    """The optimum is at x = far / 2."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=7.0, bounds=(None, 100))
    model.roomy = pyo.Constraint(expr=model.x**2 <= 1e3)
    model.add_component(
        f"far_{far:g}", pyo.Objective(expr=maximum(model.x**2, (model.x - far) ** 2))
    )
    return model


@pytest.fixture
def solver():
    return pyo.SolverFactory("minimaxipm")


@pytest.mark.parametrize("load_solutions", [False, True])
def test_results_can_be_written_and_read_back(solver, tmp_path, load_solutions):
    model, path = two_losses(), str(tmp_path / "results.json")
    results = solver.solve(model, load_solutions=load_solutions)
    if load_solutions:
        model.solutions.store_to(results)
    results.write(filename=path, format="json")
    results.write(ostream=(text := io.StringIO()))
    assert "Termination condition: optimal" in text.getvalue()
    (again := SolverResults()).read(filename=path, format="json")
    assert again.solution(0).variable["x" if load_solutions else "v0"]["Value"] == pytest.approx(1)
    assert pyo.check_optimal_termination(again)


def test_the_results_of_a_failure_can_be_written(solver):
    model = two_losses()
    model.never = pyo.Constraint(expr=pyo.log(-1 - model.x**2) <= 1)
    solver.solve(model, load_solutions=False).write(ostream=(text := io.StringIO()), format="json")
    assert json.loads(text.getvalue())["Solver"][0]["Id"] == 510


def test_an_nl_file_is_solved(solver, tmp_path):
    two_losses().write(str(tmp_path / "m.nl"))
    results = solver.solve(str(tmp_path / "m.nl"))
    assert pyo.check_optimal_termination(results)
    assert results.solution(0).variable["v0"]["Value"] == pytest.approx(1)


@pytest.mark.parametrize(
    "keywords",
    [
        {"select": 0},
        {"available": True, "use_signal_handling": False, "report_timing": False},
        {"io_options": {"symbolic_solver_labels": True}, "suffixes": [".*"]},
        {"options": {"solver": "minimaxipm", "wantsol": 1, "halt_on_ampl_error": "yes"}},
    ],
)
def test_the_keywords_of_any_solver_are_taken(solver, keywords):
    solver.solve(model := two_losses(), **keywords)
    assert model.x.value == pytest.approx(1)


def test_objno_chooses_among_objectives(solver):
    model = two_losses()
    model.second = pyo.Objective(expr=-((model.x - 5) ** 2), sense=pyo.maximize)
    results = solver.solve(model, options={"objno": 2})
    assert (model.x.value, results.problem.sense) == (pytest.approx(5), pyo.maximize)


def test_a_script_may_set_and_ask_for_the_executable(solver, tmp_path, monkeypatch):
    command = tmp_path / ("minimaxipm.exe" if sys.platform == "win32" else "minimaxipm")
    command.touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    solver.set_executable(str(command))
    assert command.samefile(solver.executable())
    assert pyo.check_optimal_termination(solver.solve(two_losses()))


def test_a_solution_can_be_stored_and_not_selected(solver):
    solver.solve(model := two_losses(), select=None)
    assert model.x.value == 7
    model.solutions.select(0)
    assert model.x.value == pytest.approx(1)


def test_solves_in_threads_keep_their_logs_apart(tmp_path, monkeypatch, capsys):
    both_under_way, observe = threading.Barrier(2, timeout=60), Monitor.observe

    def observe_in_step(monitor, *arguments):
        if not monitor.history:
            both_under_way.wait()
        return observe(monitor, *arguments)

    def solve(far):
        pyo.SolverFactory("minimaxipm").solve(two_losses(far), logfile=tmp_path / str(far))
        return (tmp_path / str(far)).read_text(encoding="utf-8")

    monkeypatch.setattr(Monitor, "observe", observe_in_step)
    with ThreadPoolExecutor(2) as threads:
        first, second = threads.map(solve, [2, 4])
    assert ("far_2" in first, "far_4" in first, first.count("\n   0 ")) == (True, False, 1)
    assert ("far_2" in second, "far_4" in second, second.count("\n   0 ")) == (False, True, 1)
    print("still open")
    assert capsys.readouterr().out == "still open\n"


def test_an_external_function_in_python_is_pointed_to_minimax(solver):
    model = two_losses()
    model.f = pyo.ExternalFunction(lambda x: x**2)
    model.holds = pyo.Constraint(expr=model.f(model.x) <= 9)
    results = solver.solve(model, load_solutions=False)
    assert results.solver.id == 520
    assert re.search(r"Python callable.*minimaxipm\.minimax", results.solver.message)


def test_pyros_takes_it_as_both_subsolvers(solver):
    """Least (x₁ - 4)² + (x₂ - 1)² with √u·x₁ - u·x₂ ≤ 2 for all u in [0.25, 2].

    The worst √u is x₁/2x₂, which leaves x₁² ≤ 8x₂. On that curve the optimum has x₁³ + 24x₁ = 128.
    """
    from pyomo.contrib import pyros

    model = pyo.ConcreteModel()
    model.x = x = pyo.Var([1, 2], bounds=(0, 10), initialize=1)
    model.u = pyo.Param(initialize=1.125, mutable=True)
    model.holds = pyo.Constraint(expr=model.u**0.5 * x[1] - model.u * x[2] <= 2)
    model.objective = pyo.Objective(expr=(x[1] - 4) ** 2 + (x[2] - 1) ** 2)
    results = pyo.SolverFactory("pyros").solve(
        model, list(x.values()), [], [model.u], pyros.BoxSet([(0.25, 2)]), solver, solver
    )
    assert results.pyros_termination_condition is pyros.pyrosTerminationCondition.robust_feasible
    assert [x[1].value, x[2].value] == pytest.approx([3.5181, 3.5181**2 / 8], abs=5e-3)


@pytest.mark.skipif(version_info >= (6, 10, 1), reason="this Pyomo has all that is needed")
def test_the_newer_factory_of_an_older_pyomo_names_the_version_needed():
    module = "pyomo.contrib.solver.common.factory"
    factory = (sys.modules.get(module) or sys.modules[module.replace(".common", "")]).SolverFactory
    with pytest.raises(ImportError, match=r"needs Pyomo 6\.10\.1 or later"):
        factory("minimaxipm")


def test_a_pyomo_that_fails_beside_numpy_2_is_told_the_version_needed():
    script = "import pyomo.version as v; v.version_info = (6, 7, 3); import minimaxipm.pyomo"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert b"ImportError: minimaxipm.pyomo needs Pyomo 6.8 or later" in done.stderr
