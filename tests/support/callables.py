"""Minimax problems as Python functions, with their derivatives and solutions."""

import numpy as np
from scipy import sparse


class Cb2:
    """Charalambous and Bandler's problem; the optimum is that of Lukšan and Vlček's collection."""

    start, optimum = (2.0, 2.0), 1.9522245

    @staticmethod
    def fun(x):
        a, b = x
        return np.array([a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)])

    @staticmethod
    def jac(x):
        a, b = x
        e = 2 * np.exp(b - a)
        return np.array([[2 * a, 4 * b**3], [2 * a - 4, 2 * b - 4], [-e, e]])

    @staticmethod
    def hess(x, w):
        e = 2 * w[2] * np.exp(x[1] - x[0])
        return np.diag([2 * (w[0] + w[1] + e), 12 * w[0] * x[1] ** 2 + 2 * (w[1] + e)]) - e


class Ring:
    """fⱼ = (xⱼ - 2)² + 4·max(xⱼ₋₁ - ½, 0)³, whose sparse Jacobian is diagonal near 0 only.

    It is convex and symmetric, so each xⱼ is the t that minimises (t - 2)² + 4(t - ½)³, a root of
    12t² - 10t - 1.
    """

    solution = (5 + np.sqrt(37)) / 12
    optimum = (solution - 2) ** 2 + 4 * (solution - 0.5) ** 3

    @staticmethod
    def fun(x):
        return (x - 2) ** 2 + 4 * np.maximum(np.roll(x, 1) - 0.5, 0) ** 3

    @staticmethod
    def jac(x):
        j = np.arange(len(x))
        coupling = 12 * np.maximum(np.roll(x, 1) - 0.5, 0) ** 2
        matrix = sparse.diags_array(2 * (x - 2)) + sparse.csr_array((coupling, (j, np.roll(j, 1))))
        matrix.eliminate_zeros()
        return matrix

    @staticmethod
    def hess(x, w):
        return sparse.diags_array(2 * w + 24 * np.roll(w, -1) * np.maximum(x - 0.5, 0))


def distances(x, sites):
    """The squared distance of x from each site."""
    return ((x - sites) ** 2).sum(axis=1)


def recording(function, points):
    def recorded(x, *rest):
        points.append(x.copy())
        return function(x, *rest)

    return recorded
