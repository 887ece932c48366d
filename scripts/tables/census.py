"""How an engine fares on the 33 minimax problems of the CUTE collection."""

from collections.abc import Mapping
from pathlib import Path

from cute_models import PROBLEMS
from minimaxipm import solve_nl
from scripts.tables.markdown import table


def census(models: Mapping[str, Path], engine: str, variants: list[dict[str, object]]) -> str:
    """One row for each set of options."""
    names = sorted({*PROBLEMS, "haifam"})
    rows = []
    for options in variants:
        results = {
            name: solve_nl(models[name], engine=engine, **options)
            for name in names
            if name in models
        }
        solved = [result for result in results.values() if result.success]
        others = [
            f"`{name}` ({results[name].status if name in results else 'not run'})"
            for name in names
            if not (name in results and results[name].success)
        ]
        words = " ".join(f"`{name}={value}`" for name, value in options.items()) or "defaults"
        rows.append([words, len(solved), sum(result.nit for result in solved), ", ".join(others)])
    headings = ["Options", f"Optimal, of {len(names)}", "Their iterations", "The others"]
    return f"### The CUTE minimax problems\n\n{table(headings, rows)}"
