"""The six problems of Vardi (1992), with the printed solutions. Jian et al. use the first five."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from minimaxipm import Result, minimax


class Problem(NamedTuple):
    functions: Callable[..., Sequence]  # of x₁, x₂, …
    optimum: float
    solution: tuple[float, ...]
    # Where there are many solutions: what they have in common.
    invariant: Callable[[np.ndarray], Sequence[float]] = list

    def values(self, x: np.ndarray) -> np.ndarray:
        return np.array(self.functions(*x))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """By complex steps, which are exact but for rounding."""
        return np.column_stack([self.values(x + 1e-30j * e).imag * 1e30 for e in np.eye(len(x))])

    def solve(self, start: Sequence[float], **options: object) -> Result:
        return minimax(self.values, start, jac=self.jacobian, **options)

    def distance(self, x: np.ndarray) -> float:
        """From the printed solution, in the maximum norm."""
        return float(np.abs(np.subtract(self.invariant(x), self.solution)).max())


def _first(a, b):
    return [a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)]


def _second(a, b):
    return [a**4 + b**2, *_first(a, b)[1:]]


def rosen_suzuki(a, b, c, d, a_squared=2):
    """Some sources have 1 for the coefficient of x₁² in F₄. The solution is the same."""
    objective = a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d
    excesses = [
        0,
        a**2 + b**2 + c**2 + d**2 + a - b + c - d - 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d - 10,
        a_squared * a**2 + b**2 + c**2 + 2 * a - b - d - 5,
    ]
    return [objective + 10 * excess for excess in excesses]


def _fourth(a, b):
    return [a**2 + b**2 + a * b, np.sin(a), np.cos(b)]


def _fifth(a, b, c):
    return [
        a**2 + b**2 + c**2 - 1,
        a**2 + b**2 + (c - 2) ** 2,
        a + b + c - 1,
        a + b - c + 1,
        2 * a**3 + 6 * b**2 + 2 * (5 * c - a + 1) ** 2,
        a**2 - 9 * c,
    ]


def _bard(a, b, c):
    y = [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39]
    u = np.arange(1, 16)
    residuals = a + u / ((16 - u) * b + np.minimum(u, 16 - u) * c) - y
    return [*residuals, *-residuals]


PROBLEMS = {
    1: Problem(_first, 1.952224494, (1.139037652, 0.8995599384)),
    2: Problem(_second, 2, (1, 1)),
    3: Problem(rosen_suzuki, -44, (0, 1, 2, -1)),
    4: Problem(_fourth, 0.6164324356, (0.4532962370, -0.9065924741), lambda x: x * np.sign(x[0])),
    5: Problem(_fifth, 3.599719300, (0.32825995, 0, 0.1313200636)),
    6: Problem(_bard, 0.05081632653, (0.05346938776, 3.5), lambda x: (x[0], x[1] + x[2])),
}
