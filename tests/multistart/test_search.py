"""What a search finds and reports, wherever its starts are solved."""

import itertools
import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from minimaxipm import InputError, Status, minimax, solve_nl
from minimaxipm._model.problem import Bounds
from minimaxipm._multistart.starts import random_start
from minimaxipm._multistart.tally import Tally
from tests.support.nl import nl_file, variables
from tests.support.wells import DEEP_WELL, SHALLOW_WELL, WELL_DEPTHS, findings, wells, wells_file

WOMFLET = Path(__file__).parents[2] / "cute_models/nl/womflet.nl"


@pytest.fixture
def model(tmp_path):
    return wells_file(tmp_path / "wells.nl")


def test_twenty_starts_find_both_minima_of_womflet():
    result = solve_nl(WOMFLET, multistart=20)
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-6)
    assert [minimum.fun for minimum in result.minima] == pytest.approx([0, 6.05], abs=1e-6)


@pytest.mark.parametrize("sense", [1, -1])
def test_the_answer_is_the_best_minimum_in_the_models_sense(tmp_path, sense):
    model = wells_file(tmp_path / "wells.nl", maximise=sense < 0)
    assert solve_nl(model).x == pytest.approx([SHALLOW_WELL])
    result = solve_nl(model, multistart=12)
    deep, shallow = result.minima
    assert (result.status, result.fun) == (Status.OPTIMAL, deep.fun)
    assert_allclose([deep.x, shallow.x], [[DEEP_WELL], [SHALLOW_WELL]], atol=1e-5)
    assert_allclose([sense * deep.fun, sense * shallow.fun], WELL_DEPTHS, atol=1e-6)
    assert 0 in shallow.starts
    assert sorted(deep.starts + shallow.starts) == list(range(12))


def test_minima_of_one_value_are_distinct_if_they_lie_apart(tmp_path):
    (x,) = variables(1)
    # In units so small that only the bounds tell the scale.
    box = {"lower": [-2e-4], "upper": [2e-4], "start": [5e-5]}
    model = nl_file(tmp_path / "m.nl", 1, ((1e4 * x) ** 2 - 1) ** 2, **box)
    minima = solve_nl(model, multistart=8).minima
    assert sorted(minimum.x[0] for minimum in minima) == pytest.approx([-1e-4, 1e-4])


@pytest.mark.parametrize(("unit", "error"), [(1e-12, 1), (1, 1e-12), (1e-9, 1e-12), (1e9, 1e9)])
def test_a_search_finds_the_same_minima_in_any_units(unit, error):
    result = minimax(lambda x: error * np.array(wells(x / unit)), [1.7 * unit], multistart=12)
    deep, shallow = result.minima
    assert result.success
    assert_allclose([deep.x / unit, shallow.x / unit], [[DEEP_WELL], [SHALLOW_WELL]], atol=1e-5)
    assert_allclose([deep.fun / error, shallow.fun / error], WELL_DEPTHS, atol=1e-6)


def test_a_small_start_that_stands_for_zero_does_not_confine_the_search():
    """The slope is x(x - ½)(x - 2), so the basin of the lower minimum begins at ½."""
    result = minimax(lambda x: x**4 / 4 - 5 * x**3 / 6 + x**2 / 2, [1e-6], multistart=17)
    assert result.x == pytest.approx([2], abs=1e-5)


def tallied(answers, given, lower=-math.inf, upper=math.inf):
    """Of one variable. Each answer is an x, an objective, a gap and perhaps a status."""
    tally, blank = Tally(maximise=False), minimax(wells, [1.7], max_iter=0)
    for number, (x, fun, gap, *status) in enumerate(answers):
        found = {"x": np.array([x]), "fun": fun, "gap": gap, "violation": 0.0}
        tally.add(number, replace(blank, **found, status=(*status, Status.OPTIMAL)[0]))
    minima = tally.minima(np.array([given]), Bounds(np.array([lower]), np.array([upper])), 1e-8)
    return tally, [minimum.starts for minimum in minima]


@pytest.mark.parametrize(
    ("answers", "where", "starts"),
    [
        ([(1e-12, 5, 0), (3e-12, 5, 0), (1.0001e-12, 5, 0)], [2e-12], [(0, 2), (1,)]),
        ([(2001, 5, 0), (2003, 5, 0)], [2000, 1990, 2030], [(0,), (1,)]),
        ([(1, 3e-12, 1e-18), (1.0001, 1e-12, 1e-18)], [1], [(1,), (0,)]),
        ([(1e-9, 3e-12, 3e-12), (-1e-11, 1e-14, 1e-14)], [0], [(0, 1)]),
        ([(-1, 5, 0), (1, 5, 0)], [0, 0, 0], [(0, 1)]),
    ],
    ids=["farads", "years", "errors of 1e-12", "within the gap of zero", "tied worst cases"],
)
def test_minima_are_told_apart_in_the_models_own_sizes(answers, where, starts):
    assert tallied(answers, *where)[1] == starts


def test_tiny_objectives_are_ranked_by_their_own_size():
    answers = [(1, 3e-12, 1e-20), (2, 2e-12, 1e-17, Status.NEARLY_OPTIMAL)]
    tally, _ = tallied([*answers, (3, 1e-12, math.nan, Status.ITERATION_LIMIT)], 1)
    assert tally.best.fun == 2e-12
    assert "not the global one" in tally.warnings()[-1]


def test_the_steps_of_all_starts_are_counted(model):
    seen = []
    result = solve_nl(model, multistart=5, max_iter=2, callback=lambda at: seen.append(at.nit))
    assert result.nit == seen[-1] == 5 * 2
    assert seen == sorted(seen)
    assert result.status is Status.ITERATION_LIMIT
    assert [failure.start for failure in result.failed_starts] == list(range(5))


def test_the_seed_decides_the_search_and_the_options_are_as_given(model):
    first, again, other = (
        solve_nl(model, multistart=4, seed=seed, max_time=99, warm_start=True) for seed in (1, 1, 2)
    )
    assert findings(first) == findings(again) != findings(other)
    assert first.options == solve_nl(model, seed=1, max_time=99, warm_start=True).options | {
        "multistart": 4
    }


def test_random_starts_suit_each_kind_of_bound():
    inf = math.inf
    kinds = {  # the given start and the bounds, then the range that random starts should fill
        "free": (0, -inf, inf, -10, 10),
        "free and large": (100, -inf, inf, -900, 1100),
        "half-bounded": (0, 5, inf, 5, 55),
        "boxed": (0, -400, 300, -400, 300),
        "widely boxed": (0, 0, 1e6, 0, 1e6),
        "nominally boxed": (0, -1e308, 1e308, -10, 10),
        "above a bound that stands for zero": (0, 1e-8, inf, 1e-8, 10 + 1e-8),
        "fixed": (0, 3, 3, 3, 3),
        "no start": (math.nan, -inf, 0, -10, 0),
    }
    given, lower, upper, low, high = np.array(list(kinds.values())).T
    starts = np.array([random_start(given, Bounds(lower, upper), 7, k) for k in range(1, 500)])
    assert ((low <= starts) & (starts <= high)).all()
    assert (np.ptp(starts, axis=0) >= 0.7 * (high - low)).all()
    assert np.mean(starts[:, list(kinds).index("widely boxed")] <= 10) == pytest.approx(0.5, 0.01)
    assert_array_equal(random_start(given, Bounds(lower, upper), 7, 123), starts[122])


def test_of_failures_the_least_infeasible_is_returned(tmp_path):
    (x,) = variables(1)
    # The left side has a local minimum near 2, and its least value, 1, at -2.
    rows = [(x**2 - 4) ** 2 + (x + 2) ** 2 / 4 + 1 <= 0]
    model = nl_file(tmp_path / "m.nl", 1, None, rows, start=[2])
    result = solve_nl(model, multistart=4, seed=1, max_iter=40)
    assert (result.success, result.minima, len(result.failed_starts)) == (False, (), 4)
    assert result.x == pytest.approx([-2], abs=1e-2)


def test_a_minimum_that_another_start_undercuts_comes_with_a_warning(tmp_path):
    (x,) = variables(1)
    model = nl_file(tmp_path / "m.nl", 1, x**3 - 3 * x, start=[1.5])
    result = solve_nl(model, multistart=8, max_iter=50)
    assert (result.status, result.fun) == (Status.OPTIMAL, pytest.approx(-2))
    assert any("not the global one" in warning for warning in result.warnings)


def test_a_model_that_the_engine_refuses_is_tried_once(model):
    x, y = variables(2)
    nl_file(model, 2, x * y, [x**2 + y**2 <= 1])
    assert solve_nl(model, multistart=10**9, engine="primal").status is Status.UNSUPPORTED


def test_an_exception_fails_a_random_start_but_passes_from_the_given_one():
    error = ZeroDivisionError("left of the origin")

    def fun(x):
        if x[0] < 0:
            raise error
        return wells(x)

    result = minimax(fun, [1.7], multistart=8)
    assert result.success
    assert result.x == pytest.approx([SHALLOW_WELL], abs=1e-5)
    reasons = {failure.reason for failure in result.failed_starts}
    assert reasons == {"ZeroDivisionError: left of the origin."}
    assert len(result.failed_starts) + len(result.minima[0].starts) == 8
    assert "left of the origin" in result.warnings[0]
    with pytest.raises(ZeroDivisionError) as caught:
        minimax(fun, [-1.7], multistart=8)
    assert caught.value is error


def test_a_callbacks_exception_is_not_taken_for_a_failed_start(model):
    first_steps = solve_nl(model).nit
    with pytest.raises(ZeroDivisionError):
        solve_nl(model, multistart=3, callback=lambda at: 0 / (at.nit <= first_steps))


def test_a_callback_need_ask_only_once_to_stop(model):
    calls = len(solve_nl(model).history)
    # In the given start, at its last iterate, between starts, and in a random one.
    for last_call in (1, calls, calls + 1, calls + 3):
        count = itertools.count(1)
        result = solve_nl(model, multistart=10**9, callback=lambda _: next(count) == last_call)  # noqa: B023
        assert (result.status, result.failed_starts) == (Status.INTERRUPTED, ())
        assert next(count) == last_call + 1
        assert len(result.minima) == (last_call >= calls)
    assert result.x == pytest.approx([SHALLOW_WELL])
    assert "after 1 of 1000000000 starts" in result.reason


@pytest.mark.parametrize("limit", ["max_time", "max_cpu_time"])
def test_the_time_limit_is_for_the_whole_search(model, limit):
    result = solve_nl(model, multistart=10**9, **{limit: 0.1})
    assert (result.status, result.failed_starts) == (Status.TIME_LIMIT, ())


def test_the_output_file_has_the_log_of_the_given_start_and_a_line_for_each(model, tmp_path):
    solve_nl(model, multistart=3, output_file=tmp_path / "log")
    log = (tmp_path / "log").read_text()
    assert (log.count("\n   0 "), log.count("\nStart ")) == (1, 3)


def test_an_executor_must_be_one(model):
    with pytest.raises(InputError, match=r"concurrent\.futures\.Executor"):
        solve_nl(model, multistart=2, executor="dask")


def test_the_summary_lists_the_minima_and_a_pipe_gets_no_bar(capfd):
    solve_nl(WOMFLET, multistart=8, print_level=2)
    out, err = capfd.readouterr()
    assert "2 distinct, from 8 of 8 starts" in out
    assert "6.05" in out.splitlines()[-1]
    assert (out.count("\nStart "), err) == (8, "")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("print_level", [0, 1])
def test_a_terminal_shows_a_bar_unless_printing_is_off(model, monkeypatch, print_level):
    screen, terminal = os.openpty()
    with os.fdopen(terminal, "w") as stream, os.fdopen(screen, "rb", 0) as output:
        monkeypatch.setattr(sys, "stderr", stream)
        solve_nl(model, multistart=3, print_level=print_level)
        print("end", file=stream, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += output.read(4096)
    frames = [frame for frame in shown.decode().partition("end")[0].split("\r") if frame]
    if print_level:
        assert [frame.split()[1] for frame in frames[:-1]] == ["0/3", "1/3", "2/3", "3/3"]
        assert frames[-1] == " " * len(frames[-2].rstrip())
    else:
        assert not frames


def test_a_plain_solve_imports_nothing_for_searches_or_files(model):
    script = "import sys, minimaxipm as m; m.solve_nl(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, model], text=True).split()
    unwanted = {"minimaxipm._multistart", "minimaxipm._report.files", "concurrent", "matplotlib"}
    assert "minimaxipm._api.run" in modules
    assert not unwanted.intersection(modules)
