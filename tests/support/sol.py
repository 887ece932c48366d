"""Read a .sol file as a client does."""

from pathlib import Path

from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file


def read_sol(path):
    with Path(path).open(encoding="utf-8") as stream:
        return parse_asl_sol_file(stream)
