"""Limits, refusals, and many solves in one process."""

import gc
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cute_models import PROBLEMS
from minimaxipm import InputError, Status, solve_nl
from minimaxipm._engines import ipm
from minimaxipm._engines.protocol import Infeasible, Iterate
from tests.support.nl import Row, nl_file, nl_text, variables

x, y = variables(2)
SPIRAL, CB2 = PROBLEMS["spiral"].nl_path, PROBLEMS["cb2"].nl_path


@pytest.mark.parametrize("limit", [0, 3, 10])
def test_a_limit_gives_the_best_point_so_far(limit):
    result = solve_nl(SPIRAL, max_iter=limit)
    assert (result.status, result.nit) == (Status.ITERATION_LIMIT, limit)
    assert result.fun == pytest.approx(min(record.fun for record in result.history))


def test_no_time_at_all():
    assert solve_nl(SPIRAL, max_cpu_time=0).status is Status.TIME_LIMIT


def test_a_callback_sees_every_iterate_and_can_stop_the_run():
    seen = []
    result = solve_nl(SPIRAL, callback=lambda step: seen.append(step.nit) or step.nit == 4)
    assert result.status is Status.INTERRUPTED
    assert seen == [0, 1, 2, 3, 4]


def test_a_tolerance_beyond_rounding_still_ends():
    result = solve_nl(CB2, tol=1e-30)
    assert result.status.code <= Status.NEARLY_OPTIMAL.code
    assert max(result.stationarity, result.complementarity) < 1e-12


@pytest.mark.parametrize(("start", "status"), [(0, Status.INFEASIBLE), (2, Status.FAILED)])
def test_a_model_that_was_once_feasible_is_not_called_infeasible(
    tmp_path, monkeypatch, start, status
):
    def giving_up(problem, start, options, note):
        yield Iterate(problem.at(start.x), np.zeros(problem.m), {})
        raise Infeasible("lost")

    monkeypatch.setattr(ipm, "ENGINE", ipm.ENGINE._replace(iterates=giving_up))
    path = nl_file(tmp_path / "m.nl", 1, x**3 + x, [x**2 >= 1], start=[start])
    assert solve_nl(path).status is status


def test_integers_are_refused_unless_they_may_be_relaxed(tmp_path):
    path = nl_file(tmp_path / "m.nl", 1, (x - 0.5) ** 2, integer_count=1)

    refused, relaxed = solve_nl(path), solve_nl(path, relax_integrality=1)

    assert refused.status is Status.UNSUPPORTED
    assert "integer" in refused.message
    assert relaxed.x == pytest.approx([0.5])
    assert "relaxation" in relaxed.warnings[0]


def test_objno_chooses_among_several_objectives(tmp_path):
    text = nl_text(1, (x - 1) ** 2, lower=[-3], upper=[5])
    text = text.replace(" 1 0 1 0 0", " 1 0 2 0 0", 1).replace("\nr\n", "\nO1 1\nv0\nr\n", 1)
    path = tmp_path / "m.nl"
    path.write_text(text)

    assert [solve_nl(path, objno=k).fun for k in (0, 1, 2)] == pytest.approx([0, 0, 5], abs=1e-6)
    with pytest.raises(InputError, match="objno"):
        solve_nl(path, objno=3)


@pytest.mark.parametrize("maximise", [False, True])
def test_the_duals_in_a_file_make_its_solution_optimal_at_once(tmp_path, maximise):
    sense = -1 if maximise else 1
    model = 2, sense * (x + y), [Row(x**2 + y**2, 2, 2)]
    details = {"maximise": maximise, "start": [-1, -1], "dual_start": [-0.5 * sense]}

    result = solve_nl(nl_file(tmp_path / "m.nl", *model, **details), warm_start=True)

    assert (result.status, result.nit) == (Status.OPTIMAL, 0)


@pytest.mark.parametrize("derivatives", ["auto", "numpy"])
def test_threads_give_the_answers_of_one(derivatives):
    def solve(name):
        return solve_nl(PROBLEMS[name].nl_path, derivatives=derivatives).x

    names = ["cb2", "polak3", "oet2", "spiral", "congigmz", "madsschj"] * 3
    with ThreadPoolExecutor(4) as threads:
        for together, name in zip(threads.map(solve, names), names, strict=True):
            assert_array_equal(together, solve(name))


def test_solves_in_a_row_keep_no_memory():
    def held_after(count):
        for _ in range(count):
            solve_nl(CB2, max_iter=2)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = held_after(30), held_after(60)
    finally:
        tracemalloc.stop()
    assert after - before < 60 * np.zeros(32).nbytes
