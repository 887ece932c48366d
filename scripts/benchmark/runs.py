"""Runs a solver as AMPL does, in a process of its own, and measures it."""

import compileall
import os
import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeVar

import click

import minimaxipm
import minimaxipm_cli
from scripts.benchmark import stopwatch
from scripts.benchmark.check import Answer, Verdict, judge
from scripts.benchmark.solvers import Solver

T = TypeVar("T")

_ITERATIONS = re.compile(r"(\d+) iterations|Number of Iterations\.*: *(\d+)")


class Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str


class Run(NamedTuple):
    verdict: Verdict
    objective: float
    iterations: int | None
    seconds: float
    megabytes: float

    @property
    def is_verified(self) -> bool:
        return self.verdict is Verdict.VERIFIED


def prepare_processes(threads: int) -> None:
    """Give every later process this many threads, and ours the bytecode that pip would."""
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = str(threads)
    os.environ["VECLIB_MAXIMUM_THREADS"] = str(threads)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    for package in (minimaxipm, minimaxipm_cli):
        compileall.compile_dir(package.__path__[0], quiet=2)


def time_process(command: Sequence[str], limit: float, folder: Path) -> Process:
    log = folder / "log"
    with log.open("wb") as output:
        watched = [sys.executable, "-I", "-S", stopwatch.__file__, str(limit), *command]
        watch = subprocess.run(watched, stdout=subprocess.PIPE, stderr=output, cwd=folder)
    text = log.read_text(errors="replace")
    if watch.returncode:
        raise click.ClickException(f"cannot run {command[0]}: {text.splitlines()[-1:]}")
    seconds, peak = map(float, watch.stdout.split())
    return Process(seconds, peak / 1e6, text)


def solve(solver: Solver, model: Path, limit: float) -> Run:
    with TemporaryDirectory() as scratch:
        nl_file = Path(scratch, "model.nl")
        nl_file.symlink_to(model.resolve())
        command = [*solver.command, "model", "-AMPL", *solver.options]
        process = time_process(command, limit, nl_file.parent)
        is_late = process.seconds >= limit
        answer = Answer(Verdict.TIME_OUT) if is_late else judge(model, nl_file.with_suffix(".sol"))
    count = _ITERATIONS.search(answer.message) or _ITERATIONS.search(process.output)
    iterations = int(count[1] or count[2]) if count else None
    click.echo(f"{model.stem}, {solver.name}: {answer.verdict}, {process.seconds:.3f} s", err=True)
    return Run(answer.verdict, answer.objective, iterations, process.seconds, process.megabytes)


def fastest(solver: Solver, model: Path, limit: float, repeat: int) -> Run:
    """The fastest of `repeat` runs, or the first that is not verified."""
    runs = []
    for _ in range(repeat):
        runs.append(solve(solver, model, limit))
        if not runs[-1].is_verified:
            return runs[-1]
    return min(runs, key=lambda run: run.seconds)


def in_new_process(function: Callable[..., T], *arguments: object) -> T:
    """A new process heeds the limit on threads, and gives back all its memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
