"""Tables 1 and 2 and Examples 4.1 and 4.2 of Obasanjo, Tzallas-Regas and Rustem (2009)."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from cute_models import PROBLEMS
from cute_models.problem import Problem, minimax
from minimaxipm import Result, solve_nl
from scripts.tables.markdown import table

# c₀, then iterations, c* and k* with Φ₁ alone, and with both merit functions.
TABLE_1 = {
    "cb2": (0.1, (8, "6.39e11", 8), (8, "1.71e8", 6)),
    "cb3": (0.1, (9, "4.53e11", 9), (9, "6.94e8", 7)),
    "chaconn1": (0.1, (9, "3.08e12", 9), (9, "3.7e8", 7)),
    "chaconn2": (0.1, (9, "4.53e11", 9), (9, "6.94e8", 7)),
    "congigmz": (0.1, (27, "1.30e12", 25), (24, "3.55e8", 22)),
    "coshfun": (0.0, (48, "1.81e11", 27), (48, "2.693e6", 21)),
    "demymalo": (0.1, (15, "1.14e12", 15), (15, "9.91e7", 13)),
    "gigomez1": (0.1, (15, "2.03e10", 15), (15, "1.75e8", 14)),
    "goffin": (0.0, (3, "4.88e8", 3), (3, "4.88e8", 3)),
    "haifam": (0.1, (23, "3.94e7", 23), (23, "3.94e7", 23)),
    "haifas": (0.1, (10, "1.03e12", 10), (10, "4.55e8", 8)),
    "kiwcresc": (10, (11, "9.45e10", 11), (11, "8.51e8", 10)),
    "madsen": (0, (23, "7.42e8", 19), (19, "1.91e6", 18)),
    "madsschj": (0.0, (29, "3.81e5", 29), (29, "3.81e5", 29)),
    "makela1": (1.0, (13, "1.69e12", 13), (13, "1.19e8", 11)),
    "makela2": (0.1, (11, "2.63e9", 11), (11, "7.5e7", 10)),
    "makela3": (0.1, (10, "1.65e2", 8), (10, "1.65e2", 8)),
    "makela4": (0.1, (4, "0.1", 1), (4, "0.1", 1)),
    "mifflin1": (0.1, (9, "2.81e12", 9), (9, "2.52e8", 7)),
    "mifflin2": (1, (10, "4.34e10", 10), (12, "6.2e7", 8)),
    "minmaxrb": (1, (15, "1e12", 15), (17, "2.94e8", 15)),
    "oet1": (0.0, (17, "730.57", 1), (17, "730.57", 1)),
    "oet2": (0.1, (159, "2.12e10", 155), (160, "2.12e10", 155)),
    "polak1": (0.1, (7, "2.04e11", 7), (7, "5.3e7", 5)),
    "polak2": (0.1, (9, "2.44e8", 9), (9, "2.44e8", 9)),
    "polak3": (1, (20, "2.55e12", 20), (20, "1", 1)),
    "polak4": (1, (9, "1.44e8", 8), (9, "1.44e8", 8)),
    "polak5": (0.1, (14, "6.04e8", 9), (14, "6.04e8", 9)),
    "polak6": (1, (19, "3.09e8", 19), (22, "3.09e8", 19)),
    "pt": (0.0, (31, "1.06e12", 31), (32, "3.77e8", 29)),
    "rosenmmx": (0.1, (16, "3.27e8", 16), (16, "3.27e8", 16)),
    "spiral": (1, (23, "1.41e12", 22), (23, "8.32e8", 17)),
    "womflet": (0.1, (15, "9e11", 15), (15, "8.88e8", 13)),
}

# Section 4 moves these starts away from the collection's. That of haifas is 0 in both.
STARTS = {
    "goffin": [0] * 50,
    "madsen": [0.3, 1],
    "makela4": [1] * 10 + [-1] * 10,
    "mifflin2": [0, 0],
    "oet2": [1, 1],
    "polak1": [1, 0.05],
    "polak6": [-1, 0, -1, 0],
}

# The merit function, c and f at each iteration.
TABLE_2 = {
    "chaconn1": (
        "Φ₁ 10.1 3.94732, Φ₁ 10.1 2.02875, Φ₁ 10.1 2.00637, Φ₁ 10.1 1.95879, Φ₁ 2.6e4 1.95294, "
        "Φ₁ 3.3e6 1.95230, Φ₁ 3.7e8 1.95223, Φ₂ 3.7e8 1.95222, Φ₂ 3.7e8 1.95222"
    ),
    "mifflin1": (
        "Φ₁ 45.08 -0.04027, Φ₁ 45.08 -0.654271, Φ₁ 45.08 -0.87024, Φ₁ 45.08 -0.982121, "
        "Φ₁ 1.9e4 -0.99805, Φ₁ 2.1e6 -0.99980, Φ₁ 2.5e8 -0.99998, Φ₂ 2.5e8 -0.99999, "
        "Φ₂ 2.5e8 -0.99999"
    ),
}
MOST_ITERATIONS = 1000
SYMBOLS = {"penalty": "Φ₁", "residual": "Φ₂", "both": "both"}


@minimax(start=[1.2], optimum=0.5, source="Example 4.1")
def example_1(x):
    return [-(x[1] ** 3), x[1] ** 3 + 1, x[1] + 1]


@minimax(start=[0.6, 1.3], optimum=-1.29904, source="Example 4.2")
def example_2(x):
    circle = x[1] ** 2 + (x[2] - 1) ** 2 - 1
    return [x[1] * x[2] + circle, x[1] * x[2] - circle]


# The merit functions, then the printed iterations and objective.
EXAMPLES = [
    (example_1, "residual", 7, 0.99),
    (example_1, "both", 9, 0.5),
    (example_2, "residual", 6, 1.33333),
    (example_2, "both", 13, -1.29904),
]


def solve(problem: Problem, **options: object) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        problem.write(path)
        return solve_nl(path, engine="switching", **options)


def as_in_the_paper(name: str, path: Path, merit: str = "both", **options: object) -> Result:
    """From the paper's start, with its c₀."""
    options |= {"merit": merit, "penalty_init": TABLE_1[name][0]}
    if name in STARTS:
        return solve(replace(PROBLEMS[name], start=STARTS[name]), **options)
    return solve_nl(path, engine="switching", **options)


def tables(models: Mapping[str, Path]) -> str:
    sections = {
        "Table 1, with the default reset": _table_1(models, "slacks"),
        "Table 1, with `reset=paper`": _table_1(models, "paper"),
        **{f"Table 2: {name}": _table_2(name, models[name]) for name in TABLE_2},
        "Examples 4.1 and 4.2": _examples(),
    }
    return "\n\n".join(f"### {title}\n\n{body}" for title, body in sections.items())


def _table_1(models: Mapping[str, Path], reset: str) -> str:
    rows = []
    # For each merit and each problem solved: our iterations, and the printed ones.
    solved: dict[str, dict[str, tuple[int, int]]] = {"penalty": {}, "both": {}}
    for name, (first_c, *printed) in TABLE_1.items():
        row: list[object] = [name, first_c]
        for merit, theirs in zip(solved, printed, strict=True):
            ours: tuple[object, ...] = ("not run", "", "")
            if name in models:
                result = as_in_the_paper(
                    name, models[name], merit, reset=reset, max_iter=MOST_ITERATIONS
                )
                ours = _figures(result)
                if result.success:
                    solved[merit][name] = result.nit, theirs[0]
            row += [f"{mine} ({its})" for mine, its in zip(ours, theirs, strict=True)]
        rows.append([*row, f"{result.fun:.6g}" if name in models else ""])
    for title, left_out in [("Total of those solved", ""), ("The same without oet2", "oet2")]:
        alone, both = (_total(counts, left_out) for counts in solved.values())
        rows.append([title, "", alone, "", "", both, "", "", ""])
    headings = ["Problem", "c₀", "Φ₁: iterations", "c\\*", "k\\*"]
    return table([*headings, "Both: iterations", "c\\*", "k\\*", "Objective"], rows)


def _total(counts: Mapping[str, tuple[int, int]], left_out: str) -> str:
    kept = [pair for name, pair in counts.items() if name != left_out]
    ours, printed = map(sum, zip(*kept, strict=True))
    return f"**{ours}** ({printed}) on {len(kept)}"


def _figures(result: Result) -> tuple[str, str, int]:
    """The iterations, the last c, and the iteration that set it."""
    penalties = [record.details["c"] for record in result.history]
    iterations = str(result.nit) if result.success else str(result.status)
    return iterations, f"{penalties[-1]:.3g}", penalties.index(penalties[-1])


def _table_2(name: str, path: Path) -> str:
    ours = [
        [SYMBOLS[str(record.details["merit"])], f"{record.details['c']:.3g}", f"{record.fun:.6f}"]
        for record in as_in_the_paper(name, path).history[1:]
    ]
    theirs = [line.split() for line in TABLE_2[name].split(", ")]
    lines = enumerate(zip_longest(ours, theirs, fillvalue=[""] * 3), start=1)
    return table(
        ["Iteration", "Merit", "c", "f", "Printed merit", "Printed c", "Printed f"],
        ([k, *mine, *its] for k, (mine, its) in lines),
    )


def _examples() -> str:
    rows = []
    for problem, merit, iterations, objective in EXAMPLES:
        result = solve(problem, merit=merit)
        x = ", ".join(f"{value:.5f}" for value in result.x[: len(problem.start)])
        ending = f"{result.fun:.5f} ({objective})"
        rows.append(
            [
                problem.source,
                SYMBOLS[merit],
                f"{result.nit} ({iterations})",
                ending,
                x,
                result.status,
            ]
        )
    return table(["Problem", "Merit", "Iterations", "Objective", "x", "Status"], rows)
