"""Tables 1 and 2 of Lukšan et al. (2010) in kind: other problems, of the same size and forms."""

import tempfile
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

from minimaxipm import Result, solve_nl
from scripts.tables import chained
from scripts.tables.markdown import table

VARIABLES = 200
BARRIERS = ("log", "positive", "bounded")
HESSIANS = ("exact", "differences", "partitioned")
OPTIONS = ("determination", "barrier", "hessian")
DEFAULT, ITERATIVE = ("direct", "log", "exact"), ("iterative", "log", "exact")
VARIANTS = [*product(["direct"], BARRIERS, HESSIANS), ITERATIVE]
FORMS = {"Largest absolute residual": False, "Sum of absolute residuals": True}

# NIT, NFV, NFG and NR of the line-search methods P1, P2, P3 and PL, as NM and as VM.
PRINTED = {
    (False, "direct", "log", "differences"): (1675, 3735, 11109, 327),
    (False, "direct", "positive", "differences"): (2018, 6221, 12674, 605),
    (False, "direct", "bounded", "differences"): (1777, 3989, 11596, 379),
    (False, "direct", "log", "partitioned"): (1615, 2429, 1637, 0),
    (False, "direct", "positive", "partitioned"): (2116, 3549, 2138, 2),
    (False, "direct", "bounded", "partitioned"): (1985, 3208, 2007, 1),
    (True, "direct", "log", "differences"): (2651, 12819, 22932, 3),
    (True, "direct", "log", "partitioned"): (2699, 3850, 2721, 0),
}

Runs = dict[tuple[str, ...], list[Result]]  # by variant, one for each problem


def tables(models: Mapping[str, Path]) -> str:
    """The problems are generated here, so none of `models` is used."""
    runs = {summed: _runs(summed) for summed in FORMS.values()}
    sections = [
        f"### {title}\n\n{_totals(runs[summed], summed)}" for title, summed in FORMS.items()
    ]
    return "\n\n".join([*sections, f"### Each problem\n\n{_by_problem(runs)}"])


def _runs(summed: bool) -> Runs:
    runs: Runs = {variant: [] for variant in VARIANTS}
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "model.nl")
        for residuals in chained.PROBLEMS:
            chained.model(residuals, VARIABLES, summed=summed).write(path)
            for variant, results in runs.items():
                options = dict(zip(OPTIONS, variant, strict=True))
                results.append(solve_nl(path, engine="primal", **options))
    return runs


def _minima(runs: Runs) -> list[float]:
    """The known minimum of each problem, or where none is known the lowest value that was found."""
    return [
        0.0 if problem in chained.ZERO_AT_THE_MINIMUM else min(result.fun for result in rivals)
        for problem, *rivals in zip(chained.PROBLEMS, *runs.values(), strict=True)
    ]


def _totals(runs: Runs, summed: bool) -> str:
    rows = [
        [
            *variant,
            *_counts(results, _minima(runs)),
            ", ".join(map(str, PRINTED.get((summed, *variant), ()))),
        ]
        for variant, results in runs.items()
    ]
    counts = ["NIT", "NFV", "NFG", "NR", "NL", "NF"]
    return table([*(f"`{name}`" for name in OPTIONS), *counts, "Paper's NIT, NFV, NFG, NR"], rows)


def _counts(results: Sequence[Result], lowest: Sequence[float]) -> list[int]:
    return [
        sum(result.nit for result in results),
        sum(result.counts["values"] for result in results),
        sum(result.counts["jacobian"] for result in results),
        sum(bool(record.details["restart"]) for result in results for record in result.history),
        sum(
            result.success and result.fun > best + 1e-5 * max(1, abs(best))
            for result, best in zip(results, lowest, strict=True)
        ),
        sum(not result.success for result in results),
    ]


def _by_problem(runs: Mapping[bool, Runs]) -> str:
    def cell(result: Result) -> str:
        status = "" if result.success else f", {result.status}"
        return f"{round(result.fun, 6):z.6g} ({result.nit}{status})"

    columns = {
        "Problem": [problem.__name__ for problem in chained.PROBLEMS],
        "Known minimum": ["0" * (each in chained.ZERO_AT_THE_MINIMUM) for each in chained.PROBLEMS],
        **{
            f"{form}, {variant[0]}": list(map(cell, runs[summed][variant]))
            for form, summed in [("Largest", False), ("Sum", True)]
            for variant in (DEFAULT, ITERATIVE)
        },
    }
    return table(list(columns), zip(*columns.values(), strict=True))
