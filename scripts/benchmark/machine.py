"""What a figure was measured on."""

import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from scripts.benchmark.solvers import Solver


def describe(solvers: Sequence[Solver], threads: int) -> str:
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    software = [
        *(solver.version() for solver in solvers),
        f"Python {platform.python_version()}",
        *(f"{package} {version(package)}" for package in ("NumPy", "SciPy")),
    ]
    return (
        f"Measured on {_processor()} ({os.cpu_count()} logical cores, {gigabytes:.0f} GB, "
        f"{platform.system()}), with {threads} thread{'s' * (threads > 1)} for each solver. "
        f"Versions: {'; '.join(software)}."
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.machine()
