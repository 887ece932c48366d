"""Solving through Pyomo's two factories."""

import io
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError

from minimaxipm import InputError, __version__
from minimaxipm._api.nl_task import NlTask
from minimaxipm.pyomo import maximum
from tests.support.sensitivity import BOUNDS, duals_and_slopes, sensitive_model

both_factories = pytest.mark.parametrize(
    "factory", [pyo.SolverFactory, NewFactory], ids=["legacy", "new"]
)


@pytest.fixture
def model():
    """The optimum is 1, at x = 1, where the losses have equal weights."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=7.0)
    losses = {"low": model.x**2, "high": (model.x - 2) ** 2}
    model.loss = pyo.Expression(["low", "high"], initialize=losses)
    model.worst = pyo.Objective(expr=maximum(model.loss))
    return model


@pytest.fixture
def solver():
    return pyo.SolverFactory("minimaxipm")


def infeasible(model):
    model.never = pyo.Constraint(expr=model.x**2 <= -1)


def unbounded(model):
    model.worst.expr = maximum([model.x, 2 * model.x])


def integer(model):
    model.x.domain = pyo.Integers


def undefined(model):
    model.entropy = pyo.Constraint(["a"], rule=lambda m, _: pyo.log(-1 - m.x**2) <= 1)


@both_factories
def test_solves_in_silence_with_no_path_and_no_process(factory, model, monkeypatch, capfd):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delattr(subprocess, "Popen")
    model.unused = pyo.Var(initialize=3.0)
    solver = factory("minimaxipm")
    assert solver.available()
    assert ".".join(map(str, solver.version())) == __version__
    assert pyo.check_optimal_termination(solver.solve(model))
    assert model.x.value == pytest.approx(1)
    assert (model.x.stale, model.unused.stale) == (False, True)
    assert capfd.readouterr() == ("", "")


@both_factories
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("form", [maximum, None], ids=["maximum", "level"])
def test_duals_are_the_slopes_of_the_optimum(factory, sense, form):
    model, one_at_a_time = sensitive_model(sense, form), [{name: 1} for name in BOUNDS]
    duals, slopes = duals_and_slopes(model, factory("minimaxipm"), one_at_a_time)
    assert duals == pytest.approx(slopes, abs=2e-3)
    assert min(map(abs, slopes)) > 0.1


@both_factories
def test_a_solve_changes_nothing_but_values(factory, model):
    def printed():
        text = io.StringIO()
        model.pprint(text)
        return text.getvalue(), set(vars(model)), model.worst.expr

    model.unused = pyo.Var(initialize=3.0)
    model.unused.stale = True
    text, attributes, expression = printed()
    factory("minimaxipm").solve(model)
    model.x.value = 7.0
    assert printed()[:2] == (text, attributes)
    assert printed()[2] is expression


def test_a_solution_can_be_loaded_later(solver):
    """Fails if Pyomo stops looking for the symbol map in `results._smap`."""
    model = sensitive_model(pyo.minimize, maximum)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solver.solve(model, load_solutions=False)
    assert (model.x[3].value, len(model.dual)) == (0.5, 0)
    model.solutions.load_from(results)
    assert model.x[3].value == pytest.approx(2)
    assert model.dual[model.floor] == pytest.approx(np.exp(0.3))
    assert [model.ipopt_zL_out[model.x[3]], model.rc[model.x[4]]] == pytest.approx([4, -4])


def test_the_new_interface_offers_a_solution_without_loading_it():
    model = sensitive_model(pyo.minimize, maximum)
    results = NewFactory("minimaxipm").solve(model, load_solutions=False)
    loader = results.solution_loader
    assert model.x[3].value == 0.5
    assert loader.get_duals()[model.floor] == pytest.approx(np.exp(0.3))
    assert loader.get_reduced_costs()[model.x[3]] == pytest.approx(4)
    loader.load_vars()
    assert results.incumbent_objective == pytest.approx(pyo.value(model.objective))


@pytest.mark.parametrize(
    ("change", "options", "legacy", "new"),
    [
        (infeasible, {}, "infeasible", "locallyInfeasible"),
        (unbounded, {}, "unbounded", "unbounded"),
        (integer, {}, "internalSolverError", "error"),
        (undefined, {}, "internalSolverError", "error"),
        (integer, {"relax_integrality": True}, "optimal", "convergenceCriteriaSatisfied"),
        (None, {"max_iter": 1}, "maxIterations", "iterationLimit"),
        (None, {"max_cpu_time": 0}, "maxTimeLimit", "maxTimeLimit"),
    ],
)
def test_termination_conditions(model, solver, change, options, legacy, new):
    if change:
        change(model)
    results = solver.solve(model, options=options, load_solutions=False)
    assert results.solver.termination_condition == legacy
    assert pyo.check_optimal_termination(results) == (legacy == "optimal")
    patient = NewFactory("minimaxipm", raise_exception_on_nonoptimal_result=False)
    results = patient.solve(model, solver_options=options, load_solutions=False)
    assert results.termination_condition is TerminationCondition[new]


def test_a_time_limit_gives_the_best_point_so_far(model, solver):
    assert solver.solve(model, timelimit=0).solver.termination_condition == "maxTimeLimit"
    new = NewFactory("minimaxipm", raise_exception_on_nonoptimal_result=False)
    results = new.solve(model, time_limit=0)
    assert results.termination_condition is TerminationCondition.maxTimeLimit
    assert results.solution_status is SolutionStatus.feasible
    assert results.incumbent_objective == pytest.approx(49)


def test_a_failure_names_the_component_and_loads_nothing(model, solver):
    undefined(model)
    new = NewFactory("minimaxipm")
    with pytest.raises(ValueError, match=r"log.* in entropy\[a\]"):
        solver.solve(model)
    with pytest.raises(NoOptimalSolutionError, match=r"entropy\[a\]"):
        new.solve(model)
    with pytest.raises(NoSolutionError, match=r"entropy\[a\]"):
        new.solve(model, raise_exception_on_nonoptimal_result=False)
    assert model.x.value == 7


def test_a_variable_fixed_beyond_its_bounds_is_infeasible(model):
    model.x.setub(1)
    model.x.fix(2)
    patient = NewFactory("minimaxipm", raise_exception_on_nonoptimal_result=False)
    results = patient.solve(model, load_solutions=False)
    assert results.termination_condition is TerminationCondition.provenInfeasible


@both_factories
def test_a_model_with_every_variable_fixed_is_solved(factory, model):
    model.x.fix(3)
    model.holds = pyo.Constraint(expr=model.x <= 4)
    assert pyo.check_optimal_termination(factory("minimaxipm").solve(model))


def test_a_maximum_that_cannot_be_lifted_is_reported(model, solver, caplog):
    model.pinned = pyo.Constraint(expr=maximum([model.x, -model.x]) == 3)
    solver.solve(model)
    assert "in pinned cannot be lifted" in caplog.text


def test_options_of_a_call_override_the_solvers_and_do_not_last(model):
    solver = pyo.SolverFactory("minimaxipm", options={"max_iter": 1})
    assert solver.solve(model, options={"max_iter": 2}).solver.iterations == 2
    # Fails if Pyomo moves OptSolver._options_string_to_dict.
    assert solver.solve(model, options_string="max_iter=0 tol=1e-3").solver.iterations == 0
    assert solver.solve(model).solver.iterations == 1
    solver.options["max_itr"] = 5
    with pytest.raises(InputError, match="the nearest is 'max_iter'"):
        solver.solve(model)


@both_factories
def test_tee_shows_the_log_and_the_active_terms(factory, model, capsys):
    factory("minimaxipm").solve(model, tee=True)
    log = capsys.readouterr().out
    assert re.search(r"^iter +objective", log, re.MULTILINE)
    assert re.search(r"worst \(max term 2\) +[\d.]+ +0\.(5|500\d+|499\d+)\n", log)


def test_logs_go_to_files_and_streams_with_names_as_they_are(solver, tmp_path, capsys):
    model = pyo.ConcreteModel()
    model.level = pyo.Var()
    model.under = pyo.Constraint(["100% größer", "two\nlines"], rule=lambda m, _: m.level >= 1)
    model.objective = pyo.Objective(expr=model.level)
    solver.solve(model, logfile=tmp_path / "log", symbolic_solver_labels=True)
    stream = io.StringIO()
    NewFactory("minimaxipm").solve(model, tee=stream)
    for log in (stream.getvalue(), (tmp_path / "log").read_text(encoding="utf-8")):
        assert "under[100% größer]" in log
    assert capsys.readouterr().out == ""


def test_files_are_kept_only_on_request(model, solver, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    solver.solve(model)
    assert not list(tmp_path.iterdir())
    solver.solve(model, keepfiles=True)
    NewFactory("minimaxipm").solve(model, working_dir=tmp_path / "new")
    for folder in (Path(capsys.readouterr().out.split(": ")[1].strip()), tmp_path / "new"):
        assert (folder / "model.col").read_text() == "x\n"


def test_unclear_models_are_refused(model, solver):
    with pytest.raises(InputError, match="create_instance"):
        solver.solve(pyo.AbstractModel())
    model.other = pyo.Objective(expr=model.x)
    with pytest.raises(InputError, match="worst and other are both active"):
        solver.solve(model)


def test_a_block_is_solved_alone(model, solver):
    model.part = pyo.Block()
    model.part.objective = pyo.Objective(expr=(model.x - 5) ** 2)
    solver.solve(model.part)
    assert model.x.value == pytest.approx(5)


def test_a_kernel_model_is_solved(solver):
    model = kernel.block()
    model.x = x = kernel.variable()
    model.objective = kernel.objective(maximum([x**2, (x - 2) ** 2]))
    solver.solve(model)
    assert x.value == pytest.approx(1)


def test_libraries_of_external_functions_are_named_for_the_solve_only(model, solver, tmp_path):
    library = tmp_path / "absent.so"
    model.f = pyo.ExternalFunction(library=str(library), function="f")
    model.worst.expr = model.f(model.x)
    before = dict(os.environ)
    results = solver.solve(model, load_solutions=False)
    assert re.search(r"absent\.so|has no ASL", results.solver.message)
    assert dict(os.environ) == before


@pytest.fixture
def starts(monkeypatch):
    """The start that each solve is given."""
    seen, solve = [], NlTask.solve

    def watched(task, start, *rest):
        seen.append(start)
        return solve(task, start, *rest)

    monkeypatch.setattr(NlTask, "solve", watched)
    return seen


@both_factories
def test_a_warm_start_has_the_weights_of_the_terms(factory, model, starts):
    solver = factory("minimaxipm")
    keyword = "solver_options" if factory is NewFactory else "options"
    solver.solve(model)
    solver.solve(model, **{keyword: {"warm_start_init_point": "yes"}})
    solver.solve(model, **{keyword: {"warm_start": "no"}})
    assert np.abs(starts[1].multipliers) == pytest.approx([0.5, 0.5])
    assert starts[2].multipliers is None


def test_a_warm_start_has_exported_duals(model, solver, starts):
    model.floor = pyo.Constraint(expr=model.x >= 3)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    pyo.SolverFactory("minimaxipm").solve(model)
    solver.solve(model, warmstart=True)
    assert [*starts[1].x, *starts[1].multipliers] == pytest.approx([3, -6])


def test_a_warm_start_saves_iterations_after_a_small_change(solver):
    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(initialize=1), pyo.Var(initialize=0)
    model.pole = pyo.Param(initialize=2.0, mutable=True)
    errors = (model.a * pyo.exp(model.b * t / 20) - 1 / (model.pole - t / 20) for t in range(21))
    model.worst = pyo.Objective(expr=maximum(map(abs, errors)))
    cold = model.clone()
    solver.solve(model)
    model.pole = cold.pole = 2.02
    warm_count = solver.solve(model, warmstart=True).solver.iterations
    assert warm_count < solver.solve(cold).solver.iterations
    assert pyo.value(model.worst) == pytest.approx(pyo.value(cold.worst), abs=1e-7)


def test_a_warm_start_begins_at_values_that_were_set_since(model, solver):
    model.worst.expr = (model.x**2 - 1) ** 2
    solver.solve(model)
    model.x.value = -1.2
    solver.solve(model, warmstart=True)
    assert model.x.value == pytest.approx(-1)
