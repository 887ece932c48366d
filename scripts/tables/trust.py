"""The six test problems of Vardi (1992), each from both of its starts."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from minimaxipm import Result
from scripts.tables.census import census
from scripts.tables.markdown import table
from scripts.tables.vardi_problems import PROBLEMS

# The paper goes on until ‖Δx‖ is this small, and prints ten digits.
TIGHT_TOL = 1e-10


class Printed(NamedTuple):
    problem: int
    start: tuple[float, ...]
    iterations: int
    gradients: int


PRINTED = [
    Printed(1, (1, -0.1), 7, 13),
    Printed(1, (100, -10), 12, 23),
    Printed(2, (1, -0.1), 6, 16),
    Printed(2, (100, -10), 17, 29),
    Printed(3, (0, 0, 0, 0), 10, 26),
    Printed(3, (100, 100, 100, 100), 18, 44),
    Printed(4, (3, 1), 10, 28),
    Printed(4, (300, 100), 11, 19),
    Printed(5, (1, 1, 1), 13, 25),
    Printed(5, (100, 100, 100), 15, 28),
    Printed(6, (1, 1, 1), 9, 29),
    Printed(6, (100, 100, 100), 25, 56),
]


def tables(models: Mapping[str, Path]) -> str:
    return "\n\n".join([_work(), _digits(), census(models, "trust", [{}])])


def _work() -> str:
    rows = []
    for number, start, iterations, gradients in PRINTED:
        result = PROBLEMS[number].solve(start, engine="trust")
        our_iterations, our_gradients = _counts(result)
        rows.append(
            [number, start, our_iterations, iterations, our_gradients, gradients, result.nit]
        )
    totals = [sum(column) for column in list(zip(*rows, strict=True))[2:]]
    headings = ["Problem", "Start", "Iterations", "printed", "Gradients", "printed", "Attempts"]
    return f"### Work, with default options\n\n{table(headings, [*rows, ['All', '', *totals]])}"


def _counts(result: Result) -> tuple[int, int]:
    """The accepted steps, and a gradient for each active or semiactive function at each point."""
    last_at_each = {record.details["k"]: record.details for record in result.history}.values()
    gradients = sum(int(sets["active"]) + int(sets["semi"]) for sets in last_at_each)
    return len(last_at_each) - 1, gradients


def _digits() -> str:
    rows = []
    for number, start, *_ in PRINTED:
        problem = PROBLEMS[number]
        result = problem.solve(start, engine="trust", tol=TIGHT_TOL)
        maxima = (f"{maximum:#.10g}" for maximum in (result.fun, problem.optimum))
        distance = f"{problem.distance(result.x):.0e}"
        rows.append([number, start, result.status, _counts(result)[0], *maxima, distance])
    headings = ["Problem", "Start", "Status", "Iterations", "F", "printed", "x from the printed"]
    return f"### Digits, with `tol={TIGHT_TOL:g}`\n\n{table(headings, rows)}"
