"""Read a .sol file as a client does."""

from pathlib import Path

import pytest


def read_sol(path):
    reader = pytest.importorskip("pyomo.contrib.solver.solvers.asl_sol_reader")  # since 6.10
    with Path(path).open(encoding="utf-8") as stream:
        return reader.parse_asl_sol_file(stream)
