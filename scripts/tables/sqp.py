"""Tables 1 and 2 of Jian, Quan and Zhang (2006)."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from minimaxipm import Result
from minimaxipm._result import Record
from scripts.tables.census import census
from scripts.tables.markdown import table
from scripts.tables.vardi_problems import PROBLEMS, Problem, rosen_suzuki

STARTS = {1: (1, -0.01), 2: (0.01, 0.01), 3: (0.2, -1, 2.3, -0.01), 4: (3, 1), 5: (1.01, 0.9, 1)}


class Printed(NamedTuple):
    problem: int
    memory: int
    iterations: int
    maximum: float
    direction_norm: float


# By γⱼ.
PRINTED = {
    0.7: [
        Printed(1, 0, 11, 1.952224, 3.462285e-7),
        Printed(1, 1, 52, 1.952224, 6.927319e-6),
        Printed(2, 0, 7, 2, 6.177491e-10),
        Printed(2, 1, 33, 2, 4.020731e-9),
        Printed(3, 0, 38, -44, 3.087092e-6),
        Printed(3, 1, 188, -44, 3.325487e-7),
        Printed(4, 0, 10, 0.616440, 6.419295e-6),
        Printed(4, 1, 64, 0.616432, 1.529814e-7),
        Printed(4, 4, 7, 1, 2.689503e-7),
        Printed(5, 0, 20, 3.599719, 7.227559e-7),
        Printed(5, 1, 74, 3.599719, 5.854201e-6),
    ],
    0.9: [
        Printed(1, 0, 19, 1.952224, 2.457516e-6),
        Printed(1, 1, 50, 1.952224, 8.382028e-6),
        Printed(2, 0, 17, 2, 4.775926e-9),
        Printed(2, 1, 41, 2, 2.857378e-9),
        Printed(3, 0, 74, -44, 7.732998e-6),
        Printed(3, 1, 150, -44, 9.266799e-6),
        Printed(4, 0, 21, 0.616432, 2.641059e-6),
        Printed(4, 1, 51, 0.616432, 2.903402e-6),
        Printed(4, 4, 28, 0.616432, 7.167424e-6),
        Printed(5, 0, 34, 3.599719, 3.382266e-6),
        Printed(5, 1, 44, 3.599719, 2.844776e-6),
    ],
}
# The options that turn off our departures.
AS_PRINTED = {"widen_margin": "no", "self_scaling": "no"}


def where_the_paper_stops(result: Result) -> Record:
    """The first iterate with ‖d‖ < 10⁻⁵."""
    return next(record for record in result.history if float(record.details["|d|"]) < 1e-5)


def tables(models: Mapping[str, Path]) -> str:
    variants: list[dict[str, object]] = [{}, {"memory": 10}, {"self_scaling": "no"}, AS_PRINTED]
    return "\n\n".join([_table(1, 0.7), _table(2, 0.9), census(models, "sqp", variants)])


def _table(number: int, gamma: float) -> str:
    variant = PROBLEMS[3]._replace(functions=partial(rosen_suzuki, a_squared=1))
    rows = []
    for printed in PRINTED[gamma]:
        rows.append([printed.problem, *_cells(PROBLEMS[printed.problem], printed, gamma)])
        if printed.problem == 3:
            rows.append(["3′", *_cells(variant, printed, gamma)])
    headings = [
        "Problem",
        "r",
        "Iterations",
        "printed",
        "F",
        "printed",
        "‖d‖",
        "printed",
        "Default",
    ]
    return f"### Table {number}: `function_weight={gamma}`\n\n{table(headings, rows)}"


def _cells(problem: Problem, printed: Printed, gamma: float) -> list[object]:
    options = {"engine": "sqp", "memory": printed.memory, "function_weight": gamma}
    plain, default = (
        where_the_paper_stops(problem.solve(STARTS[printed.problem], **options, **changes))
        for changes in (AS_PRINTED, {})
    )
    return [
        printed.memory,
        plain.nit,
        printed.iterations,
        f"{plain.fun:.6f}",
        f"{printed.maximum:.6f}",
        f"{plain.details['|d|']:.4e}",
        f"{printed.direction_norm:.4e}",
        default.nit,
    ]
