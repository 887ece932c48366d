"""Mäkelä's tests of nonsmooth optimisation, and three larger problems with quadratic terms."""

import math

from pyomo.environ import cosh

from cute_models.problem import absolute, minimax

MAKELA = "Mäkelä, Nonsmooth Optimization, thesis, University of Jyväskylä (1990)"

_UP_THEN_DOWN = [i if i <= 10 else -i for i in range(1, 21)]


@minimax(start=(-0.5, -0.5), optimum=-math.sqrt(2), source=MAKELA)
def makela1(x):
    plane = -x[1] - x[2]
    return [plane, plane + x[1] ** 2 + x[2] ** 2 - 1]


@minimax(start=(-1, 5), optimum=7.2, source=MAKELA)
def makela2(x):
    square = x[1] ** 2 + x[2] ** 2
    return [square, square + 10 * (4 - 4 * x[1] - x[2]), square + 10 * (6 - x[1] - 2 * x[2])]


@minimax(start=_UP_THEN_DOWN, optimum=0, source=MAKELA)
def makela3(x):
    return [x[i] ** 2 for i in x]


@minimax(start=_UP_THEN_DOWN, optimum=0, source=MAKELA)
def makela4(x):
    return absolute(x.values())


@minimax(start=(0.8, 0.6), optimum=-1, source=MAKELA)
def mifflin1(x):
    return [-x[1] + x[1] ** 2 + x[2] ** 2 - 1, -x[1]]


@minimax(start=(-1, -1), optimum=-1, source=MAKELA)
def mifflin2(x):
    circle = x[1] ** 2 + x[2] ** 2 - 1
    return [-x[1] + 3.75 * circle, -x[1] + 0.25 * circle]


@minimax(start=[i - 25.5 for i in range(1, 51)], optimum=0, source=MAKELA)
def goffin(x):
    """Linear, and minimal wherever all the variables are equal."""
    return [50 * x[i] - sum(x.values()) for i in x]


def rosen_suzuki(a, b, c, d):
    """Rosen and Suzuki's objective, alone and with ten times each of their constraints."""
    objective = a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d
    constraints = [
        a**2 + b**2 + c**2 + d**2 + a - b + c - d - 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d - 10,
        a**2 + b**2 + c**2 + 2 * a - b - d - 5,
    ]
    return [objective, *(objective + 10 * constraint for constraint in constraints)]


@minimax(start=[0] * 4, optimum=-44, source=MAKELA)
def rosenmmx(x):
    return rosen_suzuki(*x.values())


@minimax(
    start=[10] * 80,
    optimum=-797.2837,
    source="Madsen and Schjær-Jacobsen, Math. Programming 14 (1978)",
)
def madsschj(x):
    def without(i):
        return sum(x[k] for k in x if k != i) - 1

    # The second function squares x₁, not x₂: so the collection has it.
    yield from (without(1) + x[1] ** 2, without(2) + x[1] ** 2, without(2) + 2 * x[2] ** 2)
    for i in range(3, 80):
        yield from (without(i) + x[i] ** 2, without(i) + 2 * x[i] ** 2)
    yield without(80) + x[80] ** 2


@minimax(start=[0] * 60, optimum=-0.7812, other_minima=(-0.7733,), source="CUTE")
def coshfun(x):
    """Has further local minima, and no lower bound: `optimum` is the best local minimum known."""
    for i in range(3, 61, 3):
        previous = x[i - 5] if i > 3 else 0
        following = x[i + 3] if i < 60 else 0
        own = x[i] ** 2 + cosh(x[i - 1]) + 2 * x[i - 2] ** 2 * x[i] - 2 * x[i]
        yield own + previous - following


@minimax(start=[0] * 6, optimum=-0.45, source="CUTE")
def haifas(x):
    """A truss: each of nine bars' strain energy, less the load's work.

    The collection's six unused variables are left out.
    """
    energies = [
        *(5 * x[k] ** 2 for k in (1, 2, 3)),
        *(20 * (x[k] - x[k + 1]) ** 2 for k in (4, 5)),
        *(0.8 * (2 * x[k] - x[k + 3]) ** 2 for k in (1, 2)),
        *(0.8 * (2 * x[k] + x[k + 3]) ** 2 for k in (2, 3)),
    ]
    return [energy - x[4] for energy in energies]
