"""Tables 1 and 4 of Akrotirianakis and Rustem (2005)."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import pyomo.environ as pyo

from minimaxipm import Result, solve_nl
from scripts.tables.markdown import table

# Hock and Schittkowski's number, and the iterations.
_PRINTED = (
    "1:27 2:15 3:10 4:10 5:10 6:6 7:9 8:5 9:5 10:14 11:11 12:15 14:11 15:22 16:13 17:55 18:12 "
    "19:21 20:16 21:10 22:12 23:20 24:19 25:31 26:21 27:9 28:4 29:47 30:10 31:9 32:45 33:10 34:19 "
    "35:12 36:20 37:57 38:25 39:8 40:25 41:36 42:13 43:13 44:23 45:22 46:26 47:20 48:5 49:19 50:9 "
    "51:5 52:4 53:9 54:13 55:11 56:11 57:22 59:12 60:11 61:20 62:12 63:20 64:23 65:12 66:20 67:45 "
    "68:11 69:43 70:14 71:25 72:18 73:12 74:8 75:9 76:12 77:12 78:50 79:7 80:14 81:56 83:16 84:35 "
    "86:16 87:13 88:16 89:16 90:20 91:16 92:18 93:15 95:31 96:31 97:22 98:19 99:35 100:14 102:69 "
    "103:66 104:59 105:12 107:15 108:21 110:11 111:13 112:26 113:15 114:48 117:18 119:19 "
)
TABLE_1 = dict(map(int, entry.split(":")) for entry in _PRINTED.split())
# Where the paper left its defaults.
SETTINGS = {
    **{number: {"hessian": "bfgs"} for number in (74, 75, 93, 97, 98)},
    **{number: {"mu_init": 1e4} for number in (102, 103)},
}
_ACROSS = 6

STATIONARY_POINTS = {
    "minimum 1": (-5, -0.69783),
    "minimum 2": (3.39512, 5),
    "minimum 3": (2.5, 1.5),
    "saddle 1": (1.29289, 1.29289),
    "saddle 2": (2.70711, 2.70711),
}
# Where each start leads with the switch, and with the KKT residual alone.
TABLE_4 = {
    (-5, -5): ("minimum 1", "saddle 1"),
    (-5, 5): ("minimum 1", "saddle 1"),
    (5, -5): ("minimum 1", "minimum 3"),
    (5, 5): ("minimum 2", "saddle 2"),
    (1, 1): ("minimum 3", "saddle 1"),
    (3, 3): ("minimum 2", "saddle 2"),
    (-5, 0): ("minimum 1", "saddle 1"),
    (5, 0): ("minimum 1", "minimum 3"),
    (0, -5): ("minimum 1", "saddle 1"),
    (0, 5): ("minimum 3", "saddle 2"),
}


def solve_example(start: Sequence[float], merit: str) -> Result:
    """Problem (61)."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(-5, 5), initialize=dict(enumerate(start)))
    a, b = model.x.values()
    model.f = pyo.Objective(
        expr=(a - 1) * (a - 2) * (a - 3)
        + (a - 2) * (a - 3) * (b - 1)
        - (a - 3) * (b - 1) * (b - 2)
        - (b - 1) * (b - 2) * (b - 3)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "example.nl"
        model.write(str(path), format="nl")
        return solve_nl(path, engine="augmented", merit=merit)


def ending(result: Result) -> str:
    """The paper's name for the point reached."""
    names = (name for name, x in STATIONARY_POINTS.items() if math.dist(x, result.x) < 1e-4)
    name = next(names, "")
    # The residual alone may end at a saddle, which the solver reports as a failure.
    if name.startswith("minimum" if result.success else "saddle"):
        return name
    return "x = {:.5f}, {:.5f}".format(*result.x) if result.success else str(result.status)


def tables(models: Mapping[str, Path]) -> str:
    return f"### Table 1\n\n{_table_1(models)}\n\n### Table 4\n\n{_table_4()}"


def _table_1(models: Mapping[str, Path]) -> str:
    results = {
        number: solve_nl(path, engine="augmented", **SETTINGS.get(number, {}))
        for number in TABLE_1
        if (path := models.get(f"hs{number:03}"))
    }
    solved = {number: result.nit for number, result in results.items() if result.success}
    cells = []
    for number, printed in TABLE_1.items():
        ours = solved.get(number, results[number].status if number in results else "not run")
        cells += [f"**{number}**", f"{ours} ({printed})"]
    rows = (cells[first : first + 2 * _ACROSS] for first in range(0, len(cells), 2 * _ACROSS))
    others = [f"{number} ({results[number].status})" for number in results if number not in solved]
    summary = (
        f"Optimal on {len(solved)} of the {len(results)} problems run, in {sum(solved.values())} "
        f"iterations ({sum(TABLE_1[number] for number in solved)} printed for the same problems). "
        f"The others: {', '.join(others) or 'none'}."
    )
    return f"{summary}\n\n{table(['No.', 'Iterations'] * _ACROSS, rows)}"


def _table_4() -> str:
    rows = []
    for start, printed in TABLE_4.items():
        ours = (ending(solve_example(start, merit)) for merit in ("both", "residual"))
        rows.append([start, *(f"{mine} ({its})" for mine, its in zip(ours, printed, strict=True))])
    return table(["Start", "With the switch", "KKT residual alone"], rows)
