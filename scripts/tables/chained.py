"""Classic sparse systems of residuals in any even number of variables, as Pyomo models.

Each function takes the variables and yields the residuals. A chained problem repeats a small one
along x, with neighbouring copies sharing variables.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice, pairwise
from typing import Any

import pyomo.environ as pyo

Terms = Sequence[Any]
Residuals = Callable[[Terms], Iterator[Any]]


def _fours(x: Terms) -> Iterator[Terms]:
    return (x[i : i + 4] for i in range(0, len(x) - 3, 2))


def _neighbours(x: Terms, right_end: float = 0) -> Iterator[Terms]:
    return zip([0, *x[:-1]], x, [*x[1:], right_end], strict=True)


def rosenbrock(x: Terms) -> Iterator[Any]:
    for a, b in pairwise(x):
        yield from (10 * (a**2 - b), a - 1)


def wood(x: Terms) -> Iterator[Any]:
    for a, b, c, d in _fours(x):
        yield from (10 * (a**2 - b), a - 1, math.sqrt(90) * (c**2 - d), c - 1)
        yield from (math.sqrt(10) * (b + d - 2), (b - d) / math.sqrt(10))


def powell_singular(x: Terms) -> Iterator[Any]:
    for a, b, c, d in _fours(x):
        yield from (a + 10 * b, math.sqrt(5) * (c - d))
        yield from ((b - 2 * c) ** 2, math.sqrt(10) * (a - d) ** 2)


def cragg_levy(x: Terms) -> Iterator[Any]:
    for a, b, c, d in _fours(x):
        yield from ((pyo.exp(a) - b) ** 2, 10 * (b - c) ** 3, pyo.tan(c - d) ** 2, a**4, d - 1)


def freudenstein_roth(x: Terms) -> Iterator[Any]:
    for a, b in pairwise(x):
        yield from (a + b * ((5 - b) * b - 2) - 13, a + b * ((1 + b) * b - 14) - 29)


def serpentine(x: Terms) -> Iterator[Any]:
    for a, b in pairwise(x):
        yield from (10 * (2 * a / (1 + a**2) - b), a - 1)


def beale(x: Terms) -> Iterator[Any]:
    for a, b in pairwise(x):
        yield from (1.5 - a * (1 - b), 2.25 - a * (1 - b**2), 2.625 - a * (1 - b**3))


def engvall(x: Terms) -> Iterator[Any]:
    for a, b in pairwise(x):
        yield from (a**2 + b**2, 3 - 4 * a)


def broyden_tridiagonal(x: Terms) -> Iterator[Any]:
    for left, a, right in _neighbours(x):
        yield (3 - 2 * a) * a - left - 2 * right + 1


def broyden_banded(x: Terms) -> Iterator[Any]:
    for i, a in enumerate(x):
        band = [*x[max(0, i - 5) : i], *x[i + 1 : i + 2]]
        yield (2 + 5 * a**2) * a + 1 - sum(b * (1 + b) for b in band)


def boundary_value(x: Terms) -> Iterator[Any]:
    h = 1 / (len(x) + 1)
    for i, (left, a, right) in enumerate(_neighbours(x), start=1):
        yield 2 * a - left - right + h**2 * (a + i * h + 1) ** 3 / 2


def troesch(x: Terms) -> Iterator[Any]:
    h = 1 / (len(x) + 1)
    for left, a, right in _neighbours(x, right_end=1):
        yield 2 * a - left - right + 10 * h**2 * pyo.sinh(10 * a)


# Each with the values that its start repeats.
PROBLEMS: dict[Residuals, tuple[float, ...]] = {
    rosenbrock: (-1.2, 1),
    wood: (-3, -1),
    powell_singular: (3, -1, 0, 1),
    cragg_levy: (1, 2),
    freudenstein_roth: (0.5, -2),
    serpentine: (-0.8,),
    beale: (1,),
    engvall: (2,),
    broyden_tridiagonal: (-1,),
    broyden_banded: (-1,),
    boundary_value: (-0.25,),
    troesch: (1,),
}

# Their residuals vanish together: at x = 1, at x = 0, or at the solution of a square system.
ZERO_AT_THE_MINIMUM = {
    rosenbrock,
    wood,
    serpentine,
    powell_singular,
    broyden_tridiagonal,
    broyden_banded,
    boundary_value,
    troesch,
}


def model(residuals: Residuals, n: int, *, summed: bool) -> Any:
    """Minimises the largest absolute residual or, if `summed`, the sum of them all."""
    built = pyo.ConcreteModel()
    start = islice(cycle(PROBLEMS[residuals]), n)
    built.x = pyo.Var(range(n), initialize=dict(enumerate(start)))
    terms = list(residuals(list(built.x.values())))
    built.z = pyo.Var(range(len(terms) if summed else 1))
    built.rows = pyo.ConstraintList()
    for term, level in zip(terms, cycle(built.z.values())):
        built.rows.add(term <= level)
        built.rows.add(-term <= level)
    built.objective = pyo.Objective(expr=pyo.quicksum(built.z.values()))
    return built
