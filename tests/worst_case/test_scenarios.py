"""Finite sets: in memory, in a mapped file, and in a Dask array."""

import io
import os
import time
import tracemalloc
from dataclasses import replace
from itertools import count

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import Box, ForAll, InputError, Scenarios, Status, minimax
from minimaxipm._worst_case import scan

CORNERS = np.array([[np.cos(a), np.sin(a)] for a in 0.3 + 2 * np.pi * np.arange(3) / 3])


def in_a_disc(count):
    """The least circle round these is the unit one, and three of them lie on it."""
    rows = np.random.default_rng(0).uniform(-0.7, 0.7, (count, 2))
    rows[[7, count // 2, count - 1]] = CORNERS
    return rows


def squared_distance(x, y):
    return (y[0] - x[0]) ** 2 + (y[1] - x[1]) ** 2


def assert_is_the_unit_circle(result):
    assert result.status is Status.OPTIMAL
    assert_allclose([result.fun, *result.x], [1, 0, 0], atol=1e-7)
    assert sorted(case.y.tolist() for case in result.worst_cases) == sorted(CORNERS.tolist())
    assert_allclose([case.weight for case in result.worst_cases], 1 / 3, rtol=1e-5)


def test_three_rows_among_many_decide_the_answer():
    rows = Scenarios(in_a_disc(200_000))
    assert_is_the_unit_circle(minimax(squared_distance, [3, 1], over=rows))


def test_sorted_rows_need_few_scans():
    t, points = np.cos(np.linspace(0, np.pi, 6 * 50_000 + 1)), []

    def error(x, y):
        points.append(len(y))
        return np.polyval([1, *x], y)

    result = minimax(error, np.zeros(6), over=Scenarios(t), absolute=True)
    assert result.status is Status.OPTIMAL
    assert_allclose(result.fun, 2.0**-5, rtol=2e-8)
    assert sum(size for size in points if size > 5000) <= 6 * len(t)


def test_rows_keep_their_type_and_shape():
    table = np.array([4.0, -2.0, 10.0])
    indexed = minimax(lambda x, y: x - table[y], [0], over=Scenarios([0, 1, 2]), absolute=True)
    assert_allclose([indexed.fun, *indexed.x], [6, 4], rtol=1e-7)
    assert sorted(case.y for case in indexed.worst_cases) == [1, 2]

    matrices = Scenarios(table[:, None, None] * np.eye(2))
    traced = minimax(lambda x, y: x - np.trace(y), [0], over=matrices, absolute=True)
    assert_allclose([traced.fun, *traced.x], [12, 8], rtol=1e-7)
    assert traced.worst_cases[0].y.shape == (2, 2)


def test_scenarios_serve_in_a_constraint_and_in_a_union():
    def outside(x, y):
        return squared_distance(x, y) - x[2]

    sets = [Scenarios(CORNERS[:2]), Box([-0.5, -0.5], [0.5, 0.5]), Scenarios(CORNERS[2:])]
    result = minimax(lambda x: x[2:], [1, 1, 0], constraints=ForAll(outside, over=sets))
    assert_is_the_unit_circle(replace(result, x=result.x[:2]))


def test_memory_does_not_grow_with_the_rows(tmp_path):
    peaks = []
    for size in (200_000, 200_000, 2_000_000):  # the first solve also imports
        np.save(tmp_path / f"{size}.npy", in_a_disc(size))
        rows = np.load(tmp_path / f"{size}.npy", mmap_mode="r")
        tracemalloc.start()
        result = minimax(squared_distance, [3, 1], over=Scenarios(rows))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert_is_the_unit_circle(result)
    assert peaks[2] < 1.5 * peaks[1]


def test_changes_to_a_private_mapping_survive_the_scan(tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "_RELEASE_BYTES", 0)
    np.save(tmp_path / "rows.npy", np.zeros((50_000, 2)))
    for mode in ("c", "r+"):
        rows = np.load(tmp_path / "rows.npy", mmap_mode=mode)
        rows[:] = in_a_disc(len(rows))
        assert_is_the_unit_circle(minimax(squared_distance, [3, 1], over=Scenarios(rows)))


def test_a_row_with_a_gap_is_named():
    rows = in_a_disc(100_000)
    rows[81_234] = 0.125, np.nan
    result = minimax(squared_distance, [3, 1], over=Scenarios(rows))
    assert result.status is Status.EVALUATION_ERROR
    assert "y = [0.125, nan]" in result.reason


@pytest.mark.parametrize("lazy", [np.asarray, lambda rows: da.from_array(rows, (40_000, 2))])
def test_a_scan_that_time_cuts_short_does_not_count(lazy, monkeypatch):
    monkeypatch.setattr(scan, "_QUIET_SECONDS", 0.0)
    rows = in_a_disc(100_000)
    result = minimax(squared_distance, [3, 1], over=Scenarios(lazy(rows)), max_time=0)
    assert result.status is Status.TIME_LIMIT
    assert result.fun == squared_distance(result.x, rows.T).max()


def test_a_terminal_shows_a_long_scan(monkeypatch):
    class Terminal(io.StringIO):
        def fileno(self):
            return 2

    monkeypatch.setattr(scan, "perf_counter", count().__next__)
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((80, 24)))
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    minimax(squared_distance, [3, 1], over=Scenarios(in_a_disc(100_000)), print_level=1)
    assert "32768/100000 scenarios" in terminal.getvalue()
    assert terminal.getvalue().endswith(" \r")


def test_dask_blocks_may_be_split_empty_or_of_unknown_length():
    rows = da.from_array(np.vstack([np.full((9000, 2), 5.0), in_a_disc(60_000)]), (3000, 1))
    kept = rows[rows[:, 0] < 2]
    assert_is_the_unit_circle(minimax(squared_distance, [3, 1], over=Scenarios(kept)))
    with pytest.raises(InputError, match="Scenarios is empty"):
        minimax(squared_distance, [3, 1], over=Scenarios(rows[rows[:, 0] > 9]))


def test_a_cluster_scans_where_the_blocks_lie_and_may_lose_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    here, lost, rows = os.getpid(), tmp_path / "lost", in_a_disc(120_000)

    def distance(x, y):
        assert os.getpid() != here or y.shape[1] < 5000, "a block travelled"
        if os.getpid() != here and x[0] != 3:  # in the second scan, one worker dies
            try:
                lost.touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                time.sleep(0.01)
        return (y[0] - x[0]) ** 2 + (y[1] - x[1]) ** 2

    def faulty(x, y):
        return y[0] if os.getpid() == here else {}["missing"]

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
        scenarios = Scenarios(da.from_array(rows, (10_000, 2)).persist())
        result = minimax(distance, [3, 1], over=scenarios)
        with pytest.raises(KeyError, match="missing"):
            minimax(faulty, [3, 1], over=scenarios)
    assert lost.exists()
    assert_is_the_unit_circle(result)
