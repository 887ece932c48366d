"""Time and memory on the large models."""

import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

import click

from scripts.benchmark import BUILD, models
from scripts.benchmark.runs import Run, fastest, in_new_process, solve
from scripts.benchmark.solvers import Solver, ours
from scripts.tables.markdown import table

_PHASES = ("read", "prepare", "evaluate", "engine")


def generated(names: Sequence[str], scale: float, seed: int) -> dict[str, Path]:
    """The models' files, which are kept until their generators change."""
    edition = zlib.crc32(Path(models.__file__).read_bytes())
    folder = BUILD / f"scale-{scale:g}-seed-{seed}-{edition:08x}"
    folder.mkdir(parents=True, exist_ok=True)
    files = {name: folder / f"{name}.nl" for name in names or models.OBJECTIVES}
    for name, file in files.items():
        if not file.exists():
            click.echo(f"Writing {file}", err=True)
            in_new_process(models.write_model, name, scale, seed, file)
    return files


def comparison(
    files: Mapping[str, Path], solvers: Sequence[Solver], limit: float, repeat: int
) -> Iterator[str]:
    """`solvers` has ours first."""
    names = [solver.name for solver in solvers]
    runs = {
        model: [fastest(solver, file, limit, repeat) for solver in solvers]
        for model, file in files.items()
    }
    speed_ups = {model: ratio for model, row in runs.items() if (ratio := _speed_up(*row))}
    yield table(
        ["Model", "Variables", "Constraints", *(f"{name}, s" for name in names), "Speed-up"],
        (
            [model, *_size(files[model]), *map(_time, row), _factor(speed_ups.get(model))]
            for model, row in runs.items()
        ),
    )
    if speed_ups:
        yield (
            "The speed-up is over the fastest peer whose answer is verified. On "
            f"{len(speed_ups)} of {len(runs)} models, its geometric mean is "
            f"**{geometric_mean(speed_ups.values()):.1f}**, and the least is "
            f"{min(speed_ups.values()):.1f}."
        )
    yield table(
        ["Model", "Solver", "Verdict", "Objective", "Iterations", "Peak MB"],
        (
            [model, name, r.verdict, f"{r.objective:.7g}", r.iterations or "", round(r.megabytes)]
            for model, row in runs.items()
            for name, r in zip(names, row, strict=True)
        ),
    )
    yield "Seconds by phase, from one more run, whose last column includes writing `json=`:"
    yield table(
        ["Model", *map(str.capitalize, _PHASES), "Start-up and writing"],
        ([model, *_phases(file, limit)] for model, file in files.items()),
    )


def growth(
    before: Mapping[str, Path], after: Mapping[str, Path], limit: float, repeat: int
) -> Iterator[str]:
    rows = []
    for model in before:
        a, b = (fastest(ours(), files[model], limit, repeat) for files in (before, after))
        is_comparable = a.is_verified and b.is_verified
        cells = [model, f"{_time(a)} → {_time(b)}", _factor(is_comparable * b.seconds / a.seconds)]
        cells += [f"{a.megabytes:.0f} → {b.megabytes:.0f}", _factor(b.megabytes / a.megabytes)]
        rows.append([*cells, f"{a.iterations} → {b.iterations}", b.verdict])
    yield table(["Model", "Seconds", "Ratio", "Peak MB", "Ratio", "Iterations", "Verdict"], rows)


def _speed_up(our_run: Run, *peer_runs: Run) -> float | None:
    times = [run.seconds for run in peer_runs if run.is_verified]
    return min(times) / our_run.seconds if times and our_run.is_verified else None


def _phases(file: Path, limit: float) -> list[str]:
    with TemporaryDirectory() as scratch:
        record = Path(scratch, "result.json")
        run = solve(ours([f"json={record}"]), file, limit)
        if not run.is_verified:
            return [run.verdict, *[""] * len(_PHASES)]
        phases = json.loads(record.read_bytes())["seconds"]["phases"]
    phases["engine"] += phases.get("look", 0.0)  # choosing a working set
    seconds = [phases[phase] for phase in _PHASES]
    return [f"{part:.2f}" for part in (*seconds, run.seconds - sum(seconds))]


def _size(file: Path) -> list[str]:
    with file.open() as lines:
        next(lines)
        return [f"{int(count):,}" for count in next(lines).split()[:2]]


def _time(run: Run) -> str:
    return f"{run.seconds:.2f}" if run.is_verified else run.verdict


def _factor(ratio: float | None) -> str:
    return f"{ratio:.1f}" if ratio else ""
