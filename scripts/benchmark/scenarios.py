"""Times a fit over very many scenarios beside one bare pass of its function over them.

    python -m scripts.benchmark.scenarios [--count 1e8] [--workers 2]

Each scenario is (t, t⁴) for a random t in [-1, 1], and the fit is a cubic, so by Chebyshev the
error tends to 1/8. The rows lie first in a mapped file in the temporary folder, of 16 bytes a row,
and then in a Dask array whose blocks a local cluster makes as it needs them.
"""

import argparse
import mmap
import multiprocessing
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter

import numpy as np

from minimaxipm import Scenarios, minimax

FILE_BLOCK = 2**15
DASK_BLOCK = 10**6
START = np.zeros(4)


def error(x, y):
    t, target = y
    return x[0] + t * (x[1] + t * (x[2] + t * x[3])) - target


def rows_of(t):
    return np.column_stack([t, np.square(np.square(t))])


def bare_pass(rows):
    """In blocks that fit the cache, which is the fastest way in NumPy."""
    starts = range(0, len(rows), FILE_BLOCK)
    return max(abs(error(START, np.asarray(rows[i : i + FILE_BLOCK]).T)).max() for i in starts)


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def timed(work):
    began = perf_counter()
    return work(), perf_counter() - began


def solve(rows):
    return minimax(error, START, over=Scenarios(rows), absolute=True)


def line(name, result, seconds, bare_seconds, megabytes):
    return (
        f"| {name} | {result.status} | {abs(result.fun - 1 / 8):.0e} | {seconds:.1f} "
        f"| {bare_seconds:.2f} | {seconds / bare_seconds:.1f} | {megabytes:.0f} |"
    )


def on_file(count, _workers):
    with tempfile.TemporaryDirectory() as folder:
        path, random = Path(folder) / "rows", np.random.default_rng(0)
        with path.open("wb") as file:
            for start in range(0, count, DASK_BLOCK):
                rows_of(random.uniform(-1, 1, min(DASK_BLOCK, count - start))).tofile(file)
        rows = np.memmap(path, mode="r", dtype=float, shape=(count, 2))
        result, seconds = timed(lambda: solve(rows))
        megabytes = peak_megabytes()  # before the bare pass, which keeps the pages that it reads
        rows.base.madvise(mmap.MADV_DONTNEED)  # so that it maps them again, as each scan did
        return line("Mapped file", result, seconds, timed(lambda: bare_pass(rows))[1], megabytes)


def on_cluster(count, workers):
    import dask
    import dask.array as da
    from distributed import Client, LocalCluster

    t = da.random.default_rng(0).uniform(-1, 1, count, chunks=DASK_BLOCK)
    rows = t.map_blocks(rows_of, new_axis=1, chunks=(t.chunks[0], (2,)), dtype=float)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **local) as cluster, Client(cluster) as client:
        passes = [dask.delayed(bare_pass)(block) for block in rows.to_delayed().ravel()]
        client.run(solve, rows_of(np.linspace(-1, 1, 9)))  # imports are no part of either time
        _, bare_seconds = timed(lambda: dask.compute(*passes))
        result, seconds = timed(lambda: solve(rows))
        megabytes = max(peak_megabytes(), *client.run(peak_megabytes).values())
    return line(f"Dask, {workers} workers", result, seconds, bare_seconds, megabytes)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=float, default=1e8)
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    print(f"{int(given.count):,} scenarios\n")
    print(
        "| Rows in | Status | Off 1/8 by | Solve, s | Bare pass, s | Ratio | Largest process, MB |"
    )
    print("|---|---|---|---|---|---|---|")
    for way in (on_file, on_cluster):  # each in a fresh process, for the sake of its peak memory
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            print(fresh.submit(way, int(given.count), given.workers).result(), flush=True)


if __name__ == "__main__":
    main()
