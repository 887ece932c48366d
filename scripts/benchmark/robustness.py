"""How many models of a collection each solver gets verified."""

import lzma
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import numpy as np

from minimaxipm._nl.read import read_nl
from scripts.benchmark.check import Verdict
from scripts.benchmark.runs import solve
from scripts.benchmark.solvers import Solver
from scripts.tables.markdown import table

_START_SEGMENT = re.compile(rb"^x\d.*\n(?:\d.*\n)*", re.MULTILINE)
_BOUNDS_SEGMENT = re.compile(rb"^(?=b\s)", re.MULTILINE)


def unpacked(folder: Path, scratch: Path) -> dict[str, Path]:
    """The folder's models by name, with those in .nl.xz files unpacked into `scratch`."""
    files = {file.stem: file for file in folder.glob("*.nl")}
    for packed in folder.glob("*.nl.xz"):
        file = scratch / packed.stem
        file.write_bytes(lzma.decompress(packed.read_bytes()))
        files[file.stem] = file
    if not files:
        raise click.ClickException(f"{folder} has no .nl or .nl.xz file")
    return dict(sorted(files.items()))


def with_moved_start(file: Path, distance: float, seed: int, scratch: Path) -> Path:
    """A copy whose xⱼ are each off by up to distance · max(1, |xⱼ|), within their bounds."""
    contents = read_nl(file)
    if contents.header.form != "g":
        raise click.ClickException(f"{file} is binary, and --moved needs text files")
    model = contents.model
    rng = np.random.default_rng([seed, zlib.crc32(f"{file.stem} {distance}".encode())])
    reach = distance * np.maximum(1, abs(model.start))
    start = np.clip(model.start + rng.uniform(-reach, reach), model.lower, model.upper)
    segment = f"x{len(start)}\n" + "".join(f"{j} {x!r}\n" for j, x in enumerate(start.tolist()))
    copy = scratch / f"{file.stem}~{distance:g}.nl"
    without_start = _START_SEGMENT.sub(b"", file.read_bytes())
    copy.write_bytes(_BOUNDS_SEGMENT.sub(segment.encode(), without_start, count=1))
    return copy


def census(
    files: Mapping[str, Path], solvers: Sequence[Solver], limit: float, jobs: int
) -> Iterator[str]:
    """`solvers` has ours first."""
    with ThreadPoolExecutor(jobs) as pool:
        rows = pool.map(lambda file: [solve(s, file, limit) for s in solvers], files.values())
        runs = dict(zip(files, rows, strict=True))
    shared = [row for row in runs.values() if all(run.is_verified for run in row)]
    lines = []
    for column, solver in enumerate(solvers):
        counts = Counter(row[column].verdict for row in runs.values())
        iterations = [row[column].iterations for row in shared]
        total = "not reported" if None in iterations else f"{sum(iterations):,}"
        lines.append([solver.name, *(counts[verdict] for verdict in Verdict), total])
    last_heading = f"Iterations on the {len(shared)} verified for all"
    yield table(["Solver", *map(str.capitalize, Verdict), last_heading], lines)
    for verdict in Verdict:
        names = [name for name, row in runs.items() if row[0].verdict is verdict]
        if names and verdict is not Verdict.VERIFIED:
            yield f"{solvers[0].name}, {verdict}: {', '.join(f'`{name}`' for name in names)}."
