"""Equations solved in the maximum norm, and semi-infinite problems on a grid."""

import math

from pyomo.environ import cos, exp, sin

from cute_models.problem import absolute, minimax

OETTERSHAGEN = "Oettershagen, thesis, University of Bonn (1982)"


def _grid(first, last):
    return [first + (last - first) * i / 500 for i in range(501)]


@minimax(
    start=(3, 1), level_start=1, optimum=0.6164324, source="Madsen, J. Inst. Math. Appl. 16 (1975)"
)
def madsen(x):
    return absolute([x[1] ** 2 + x[2] ** 2 + x[1] * x[2], sin(x[1]), cos(x[2])])


@minimax(
    start=(-1.2, 1), level_start=1, optimum=0, source="Hald and Madsen, Math. Programming 20 (1981)"
)
def minmaxrb(x):
    """Rosenbrock's two residuals."""
    return absolute([10 * (x[2] - x[1] ** 2), 1 - x[1]])


@minimax(start=(0, 0), optimum=0.5382431, source=OETTERSHAGEN)
def oet1(x):
    """The best fit to -t² by x₁t + x₂eᵗ on [0, 2]."""
    return absolute(t**2 + x[1] * t + x[2] * math.exp(t) for t in _grid(0, 2))


@minimax(start=(0, 0), optimum=0.0871596, source=OETTERSHAGEN)
def oet2(x):
    """The best fit to 1/(1 + t) by x₁·exp(x₂t) on [-½, ½]."""
    return absolute(x[1] * exp(x[2] * t) - 1 / (1 + t) for t in _grid(-0.5, 0.5))


@minimax(start=(0,), optimum=0.1783942, source="Polak and Tits, Appl. Math. Optim. 8 (1982)")
def pt(x):
    return [t * (1 - t) - (1 + t - 3 * t**2) * x[1] for t in _grid(0, 1)]
