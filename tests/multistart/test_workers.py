"""Searches in local processes, in thread and process pools, and on a Dask cluster."""

import os
import pickle
import signal
import subprocess
import sys
import sysconfig
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest

from minimaxipm import InputError, Status, minimax, solve_nl
from minimaxipm._model.problem import Bounds
from minimaxipm._multistart.parcel import Parcel
from minimaxipm._multistart.starts import random_start
from tests.support.sol import read_sol
from tests.support.wells import DEEP_WELL, SHALLOW_WELL, findings, wells, wells_file

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals")
STARTS = 8


@pytest.fixture
def model(tmp_path):
    path = wells_file(tmp_path / "wells.nl")
    path.with_suffix(".col").write_text("position\n")
    return path


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as local,
        Client(local) as client,
    ):
        yield client.get_executor()


@pytest.fixture(params=["workers", "threads", "dask"])
def sharing(request):
    """Options that have the random starts solved elsewhere."""
    if request.param == "threads":
        with ThreadPoolExecutor(3) as threads:
            yield {"executor": threads}
    elif request.param == "dask":
        yield {"executor": request.getfixturevalue("cluster")}
    else:
        yield {"workers": 2}


def test_the_result_depends_on_no_worker_and_no_shared_file(model, sharing):
    alone = solve_nl(model, multistart=STARTS)
    # The file must be read, but is gone before a worker could get at it.
    gone = lambda _: model.unlink(missing_ok=True)  # noqa: E731
    shared = solve_nl(model, multistart=STARTS, callback=gone, **sharing)
    assert findings(shared) == findings(alone)
    assert (shared.warnings, list(shared.variable_names)) == ((), ["position"])
    assert findings(pickle.loads(pickle.dumps(shared))) == findings(alone)


def test_a_stop_does_not_wait_for_the_other_starts(sharing):
    def is_at_the_bottom(progress):
        return progress.fun < 1e-5

    result = minimax(wells, [1.7], multistart=10**9, callback=is_at_the_bottom, **sharing)
    assert (result.status, result.warnings) == (Status.INTERRUPTED, ())
    assert result.x == pytest.approx([DEEP_WELL], abs=1e-4)


@pytest.mark.parametrize("limit", ["max_time", "max_cpu_time"])
def test_the_time_limit_ends_workers_that_hang(limit):
    caller = os.getpid()

    def fun(x):
        time.sleep(0 if os.getpid() == caller else 3600)
        return wells(x)

    result = minimax(fun, [1.7], multistart=4, workers=2, **{limit: 0.5})
    assert (result.status, result.failed_starts) == (Status.TIME_LIMIT, ())


def fatal_at(number):
    """The wells, but a process that evaluates them at this start dies."""
    start = random_start(
        np.array([1.7]), Bounds(np.array([-np.inf]), np.array([np.inf])), 0, number
    )

    def fun(x):
        if x == start:
            os.kill(os.getpid(), signal.SIGKILL)
        return wells(x)

    return fun


@posix_only
@pytest.mark.parametrize("in_a_pool", [False, True])
def test_a_lost_worker_is_reported_and_loses_no_other_start(in_a_pool):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        sharing = {"executor": pool} if in_a_pool else {"workers": 2}
        result = minimax(fatal_at(2), [1.7], multistart=STARTS, **sharing)
    assert result.success
    assert result.failed_starts == ((2, Status.FAILED, "Its worker was lost (signal 9)."),)
    assert any("BrokenProcessPool" in warning for warning in result.warnings) == in_a_pool
    whole = minimax(wells, [1.7], multistart=STARTS)
    expected = [tuple(k for k in minimum.starts if k != 2) for minimum in whole.minima]
    assert [minimum.starts for minimum in result.minima] == expected


def test_a_model_that_cannot_be_pickled_is_refused_except_by_threads():
    lock, threads_used = threading.Lock(), set()

    def fun(x):
        with lock:
            threads_used.add(threading.current_thread())
        return wells(x)

    with pytest.raises(InputError, match=r"cannot be pickled .*lock.*workers=1"):
        minimax(fun, [1.7], multistart=3, workers=2)
    assert not threads_used
    with ThreadPoolExecutor(1) as threads:
        assert minimax(fun, [1.7], multistart=3, executor=threads).success
    assert len(threads_used) == 2


def test_a_model_that_a_worker_cannot_unpickle_is_refused():
    class Unloadable:
        def __reduce__(self):
            return __import__, ("a_module_that_only_the_caller_has",)

    with pytest.raises(InputError, match=r"cannot be unpickled .*only_the_caller_has"):
        minimax(lambda x, _: wells(x), [1.7], args=(Unloadable(),), multistart=2, workers=2)


def test_arrays_reach_a_worker_with_numpys_own_dtypes():
    arrays = [np.ones(3), np.arange(3), np.ones(3, dtype=np.int8), np.ones(3, dtype=bool)]
    for sent, received in zip(arrays, Parcel(arrays).opened(), strict=True):
        assert received.dtype is sent.dtype
        assert received.flags.writeable


SCRIPT = """
from minimaxipm import minimax
print("once")
def fun(x):
    print("chatter")
    return [(x[0] ** 2 - 4) ** 2, (x[0] + 2) / 4, -(x[0] + 2) / 4]
result = minimax(fun, [1.7], multistart=8, workers=2)
print(*(minimum.x[0] for minimum in result.minima), *result.failed_starts)
"""


def test_a_script_needs_no_main_guard_and_may_print(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.returncode, (done.stdout + done.stderr).count("once")) == (0, 1)
    minima = [float(word) for word in done.stdout.splitlines()[-1].split()]
    assert minima == pytest.approx([DEEP_WELL, SHALLOW_WELL], abs=1e-4)


@posix_only
@pytest.mark.parametrize(
    ("send", "name"),
    [("killpg", "SIGINT"), ("killpg", "SIGTERM"), ("killpg", "SIGKILL"), ("kill", "SIGKILL")],
)
def test_a_signal_to_the_command_leaves_no_worker_and_no_traceback(model, send, name):
    command = [Path(sysconfig.get_path("scripts"), "minimaxipm"), model, "multistart=1e9"]
    with subprocess.Popen(
        [*command, "workers=2"], stdout=PIPE, stderr=PIPE, start_new_session=True
    ) as process:
        assert any(line.startswith(b"Start 1:") for line in process.stdout)
        getattr(os, send)(process.pid, getattr(signal, name))
        # Workers hold the command's stderr, which therefore ends only when they all have.
        _, err = process.communicate(timeout=60)
    assert err == b""
    if name != "SIGKILL":
        assert (process.returncode, read_sol(model.with_suffix(".sol")).solve_code) == (0, 403)
