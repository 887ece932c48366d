"""The problems of Polak, Mayne and Higgins: badly scaled, or with sharply curved valleys."""

import math

from pyomo.environ import exp

from cute_models.nonsmooth import rosen_suzuki
from cute_models.problem import minimax

SOURCE = "Polak, Mayne and Higgins, J. Optim. Theory Appl. 69 (1991)"


@minimax(start=(50, 0.05), optimum=math.e, source=SOURCE)
def polak1(x):
    return [exp(0.001 * x[1] ** 2 + (x[2] + shift) ** 2) for shift in (-1, 1)]


@minimax(start=[100] + [0.1] * 9, optimum=math.exp(4), source=SOURCE)
def polak2(x):
    rest = 1e-8 * x[1] ** 2 + x[3] ** 2 + 4 * x[4] ** 2 + sum(x[i] ** 2 for i in range(5, 11))
    return [exp(rest + (x[2] + shift) ** 2) for shift in (2, -2)]


@minimax(start=[1] * 11, level_start=1, optimum=5.9330033, source=SOURCE)
def polak3(x):
    return [sum(exp((x[i] - math.sin(j + 2 * i)) ** 2) / i for i in x) for j in range(10)]


@minimax(start=(0.9, 0.1), optimum=0, source=SOURCE)
def polak4(x):
    square = x[1] ** 2 + x[2] ** 2
    return [2 * square - x[1] - 1, 0.01 * (square - 1), 1e5 * ((x[1] - 2) ** 2 - 1) + x[2] ** 2]


@minimax(start=(0.1, 0.1), optimum=50, source=SOURCE)
def polak5(x):
    return [3 * x[1] ** 2 + 50 * (x[1] - x[2] ** 4 + shift) ** 2 for shift in (-1, 1)]


@minimax(start=[0] * 4, optimum=-44, source=SOURCE)
def polak6(x):
    """rosenmmx after a nonlinear change of variables."""
    a = x[1] - (x[4] + 1) ** 4
    return rosen_suzuki(a, x[2] - a**4, x[3], x[4])
