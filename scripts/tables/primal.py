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
VARIANTS = list(product(BARRIERS, HESSIANS))
FORMS = {"Largest absolute residual": False, "Sum of absolute residuals": True}

# NIT, NFV, NFG and NR of the line-search methods P1, P2, P3 and PL, as NM and as VM.
PRINTED = {
    (False, "log", "differences"): (1675, 3735, 11109, 327),
    (False, "positive", "differences"): (2018, 6221, 12674, 605),
    (False, "bounded", "differences"): (1777, 3989, 11596, 379),
    (False, "log", "partitioned"): (1615, 2429, 1637, 0),
    (False, "positive", "partitioned"): (2116, 3549, 2138, 2),
    (False, "bounded", "partitioned"): (1985, 3208, 2007, 1),
    (True, "log", "differences"): (2651, 12819, 22932, 3),
    (True, "log", "partitioned"): (2699, 3850, 2721, 0),
}

Runs = dict[tuple[str, str], list[Result]]  # by barrier and Hessian, one for each problem


def tables(models: Mapping[str, Path]) -> str:
    """The problems are generated here, so none of `models` is used."""
    runs = {summed: _runs(summed) for summed in FORMS.values()}
    sections = [
        f"### {title}\n\n{_totals(runs[summed], summed)}" for title, summed in FORMS.items()
    ]
    return "\n\n".join([*sections, f"### Each problem, with the defaults\n\n{_by_problem(runs)}"])


def _runs(summed: bool) -> Runs:
    runs: Runs = {variant: [] for variant in VARIANTS}
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "model.nl")
        for residuals in chained.PROBLEMS:
            chained.model(residuals, VARIABLES, summed=summed).write(path)
            for (barrier, hessian), results in runs.items():
                results.append(solve_nl(path, engine="primal", barrier=barrier, hessian=hessian))
    return runs


def _totals(runs: Runs, summed: bool) -> str:
    lowest = [min(result.fun for result in rivals) for rivals in zip(*runs.values(), strict=True)]
    rows = [
        [
            *variant,
            *_counts(results, lowest),
            ", ".join(map(str, PRINTED.get((summed, *variant), ()))),
        ]
        for variant, results in runs.items()
    ]
    counts = ["NIT", "NFV", "NFG", "NR", "NL", "NF"]
    return table(["`barrier`", "`hessian`", *counts, "Paper's NIT, NFV, NFG, NR"], rows)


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
    def cells(result: Result) -> list[object]:
        status = "" if result.success else f" ({result.status})"
        return [f"{round(result.fun, 6):.6g}{status}", result.nit]

    largest, summed = (runs[form]["log", "exact"] for form in FORMS.values())
    rows = [
        [residuals.__name__, *cells(first), *cells(second)]
        for residuals, first, second in zip(chained.PROBLEMS, largest, summed, strict=True)
    ]
    return table(["Problem", "Largest", "NIT", "Sum", "NIT"], rows)
