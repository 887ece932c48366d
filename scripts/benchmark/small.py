"""Time on small models, where starting a process costs more than solving."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import repeat as timings

from minimaxipm import solve_nl
from scripts.benchmark.check import Verdict, judge
from scripts.benchmark.runs import fastest, in_new_process, solve, time_process
from scripts.benchmark.solvers import Solver
from scripts.tables.markdown import table

_IMPORTS = "import numpy, click"


def cold(model: Path, solvers: Sequence[Solver], limit: float, repeat: int) -> Iterator[str]:
    floors, rounds = [], []
    with TemporaryDirectory() as scratch:
        for _ in range(repeat):  # in turns, so that a slow spell of the machine falls on all
            floors.append(time_process([sys.executable, "-c", _IMPORTS], limit, Path(scratch)))
            rounds.append([solve(solver, model, limit) for solver in solvers])
    floor = min(process.seconds for process in floors)
    rows = [[f'`python -c "{_IMPORTS}"`', _milliseconds(floor), "1.00", ""]]
    for solver, *runs in zip(solvers, *rounds, strict=True):
        best = min(runs, key=lambda run: run.seconds)
        cells = [_milliseconds(best.seconds), f"{best.seconds / floor:.2f}", best.verdict]
        rows.append([f"{solver.name} on {model.stem}", *cells])
    yield table(["Whole process", "ms", "Ratio", "Verdict"], rows)


def warm(
    files: Mapping[str, Path], peers: Sequence[Solver], limit: float, repeat: int
) -> Iterator[str]:
    our_times = in_new_process(_warm_times, files, limit, repeat)
    yield (
        f"In a warm process, `solve_nl` gets {len(our_times)} of {len(files)} models verified, in "
        f"{_milliseconds(sum(our_times.values()))} ms with reading the .nl and writing the .sol."
    )
    rows = []
    for peer in peers:
        runs = {name: fastest(peer, files[name], limit, repeat) for name in our_times}
        shared = [name for name, run in runs.items() if run.is_verified]
        totals = sum(our_times[n] for n in shared), sum(runs[n].seconds for n in shared)
        wins = sum(our_times[name] < runs[name].seconds for name in shared)
        rows.append([peer.name, len(shared), *map(_milliseconds, totals), wins])
    if rows:
        headings = ["`solve_nl`, ms", "Peer's processes, ms", "Models where `solve_nl` is faster"]
        yield table(["Peer", "Verified for both", *headings], rows)


def _warm_times(files: Mapping[str, Path], limit: float, repeat: int) -> dict[str, float]:
    times = {name: _warm_time(file, limit, repeat) for name, file in files.items()}
    return {name: seconds for name, seconds in times.items() if seconds is not None}


def _warm_time(file: Path, limit: float, repeat: int) -> float | None:
    with TemporaryDirectory() as scratch:
        sol_file = Path(scratch, "model.sol")

        def call() -> None:
            solve_nl(file, sol_file=sol_file, max_time=limit)

        call()
        if judge(file, sol_file).verdict is not Verdict.VERIFIED:
            return None
        return min(timings(call, setup="gc.enable()", repeat=repeat, number=1))


def _milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.0f}"
