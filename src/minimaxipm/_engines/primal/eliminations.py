"""The Newton system (16), and its two eliminations:

    [  W     -C  ] [ Δx ]     [ g ]         W = G + AᵀVA,   C = AᵀVE,   D = H + EᵀVE
    [ -Cᵀ     D  ] [ Δz ] = - [ c ]

A has the gradient of a function in each row, V = diag(v), and E marks each function's level.
Where the paper takes a Gill-Murray decomposition, a multiple of I is added until the matrix is
positive definite, so that any sparse LDLᵀ will do.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector, largest, offsets, sums
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._engines.primal.barrier_function import BarrierPoint
from minimaxipm._engines.primal.model import GeneralisedMinimax, outside_class
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import KktSolver

_MOST_ENTRIES = 20_000_000
_MOST_DENSE_LEVELS = 1000
# Eliminating the levels is preferred while it gives A no more than this many times its entries.
_LOW_FILL = 4
_EPSILON = float(np.finfo(np.float64).eps)


class NewtonStep(NamedTuple):
    x: Vector
    z: Vector
    u: Vector  # the change in the multipliers, to first order: V(AΔx - EΔz)


class Elimination(Protocol):
    def step(
        self, here: BarrierPoint, g: Vector, c: Vector, hessian: Sparse, diagonal: Vector
    ) -> NewtonStep:
        """For G = hessian + diag(diagonal)."""


class VariablesFirst:
    """Equations (17) and (18): one sparse solve with W for each level, and a dense matrix of
    order m. The solves give V(AW⁻¹C - E) directly, so D - CᵀW⁻¹C is not a difference of two
    matrices of size 1/μ.
    """

    def __init__(self, model: GeneralisedMinimax, solver: Callable[[Pattern], KktSolver]) -> None:
        self._model = model
        self._solver = solver(model.gradients.pattern)

    def step(
        self, here: BarrierPoint, g: Vector, c: Vector, hessian: Sparse, diagonal: Vector
    ) -> NewtonStep:
        model, levels, solver = self._model, self._model.levels, self._solver
        outer = model.outer_hessian(here.point)
        # The objective's second derivatives in each level: a row of H, and what x adds to -C.
        coupling = np.zeros((levels.count, model.problem.n))
        for row, level in zip(coupling, model.z, strict=True):
            row[level] = 1.0
            row[:] = outer.symmetric_times(row)
        tops = np.vstack([-g, -coupling[:, model.x]])
        bottoms = (np.arange(-1, levels.count)[:, None] == levels.of_function).astype(float)

        gradients = model.gradients.of(here.point.jacobian)
        solver.factorize_for_descent(KktMatrix(hessian, gradients, diagonal, 1 / here.v))
        shift = None
        while shift != solver.shift:  # a solve that goes badly raises the shift for all of them
            shift = solver.shift
            dx, du = map(np.array, zip(*map(solver.solve, tops, bottoms), strict=True))

        residuals = dx @ coupling[:, model.x].T - np.array([levels.totals(row) for row in du])
        dz = _solve_positive(coupling[:, model.z] + residuals[1:], -residuals[0] - c)
        return NewtonStep(dx[0] + dz @ dx[1:], dz, du[0] + dz @ du[1:])


def _solve_positive(matrix: Matrix, right_side: Vector) -> Vector:
    """With the eigenvalues made positive: W may be positive definite where (16) is not."""
    if not np.isfinite(matrix).all():
        return np.full(len(right_side), np.nan)
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(np.abs(values), _EPSILON * largest(values))
    return np.asarray(vectors @ (right_side @ vectors / values))


class LevelsFirst:
    """Equations (19) and (20), for a diagonal H. In a form that does not cancel,

        W - CD⁻¹Cᵀ = G + ÃᵀVÃ,    ãᵢⱼ = aᵢⱼ - θᵢāᵢ,    θᵢ = 1 - √(Hᵢᵢ/Dᵢᵢ),

    where āᵢ is the mean of the gradients under level i, weighted by v.
    """

    def __init__(self, model: GeneralisedMinimax, solver: Callable[[Pattern], KktSolver]) -> None:
        self._model = model
        rows, of_function = model.gradients.pattern.rows, model.levels.of_function
        means, places = _mean_pattern(model)
        self._mean_size, self._places_in_means = means.size, places
        self._mean_entries = means.entries_of(of_function)
        widths = means.row_counts[of_function]
        self._pattern = Pattern(
            model.gradients.pattern.shape,
            np.repeat(np.arange(len(widths)), widths),
            means.columns[self._mean_entries],
        )
        self._own_entries = offsets(widths)[rows] + places - means.row_starts[of_function[rows]]
        self._solver = solver(self._pattern)

    def step(
        self, here: BarrierPoint, g: Vector, c: Vector, hessian: Sparse, diagonal: Vector
    ) -> NewtonStep:
        model, levels = self._model, self._model.levels
        gradients, totals = model.gradients.of(here.point.jacobian), levels.totals(here.v)
        curvatures = np.maximum(model.outer_hessian(here.point).diagonal[model.z], 0.0)
        theta = 1 - np.sqrt(curvatures / (curvatures + totals))
        shares = here.v * (theta / totals)[levels.of_function]
        terms = shares[gradients.pattern.rows] * gradients.values
        centred = -sums(self._places_in_means, terms, self._mean_size)[self._mean_entries]
        centred[self._own_entries] += gradients.values

        matrix = KktMatrix(hessian, Sparse(self._pattern, centred), diagonal, 1 / here.v)
        self._solver.factorize_for_descent(matrix)
        D = curvatures + totals
        pull = here.v * (c / D)[levels.of_function]  # Aᵀ·pull = CD⁻¹c
        dx, du = self._solver.solve(
            -g - gradients.transposed_times(pull), np.zeros(len(pull))
        )  # (19)
        dz = (levels.totals(here.v * gradients.times(dx)) - c) / D  # (20)
        return NewtonStep(dx, dz, du - shares * levels.totals(du)[levels.of_function] + pull)


def _mean_pattern(model: GeneralisedMinimax) -> tuple[Pattern, Indices]:
    """The pattern of Cᵀ, and the place in it of each entry of A."""
    pattern, levels = model.gradients.pattern, model.levels
    shape = levels.count, len(model.x)
    return Pattern.merged(shape, levels.of_function[pattern.rows], pattern.columns)


def elimination_for(
    model: GeneralisedMinimax,
    hessian: Pattern,
    name: str,
    linear_solver: str,
    note: Callable[[str], None],
) -> Elimination:
    """Step 1's choice of D. Raises `UnsupportedError` if the one chosen would not fit in memory."""
    problem, levels = model.problem, model.levels
    centred_size = int(levels.sizes @ _mean_pattern(model)[0].row_counts)
    fits = {
        "variables": levels.count <= _MOST_DENSE_LEVELS
        and levels.count * (problem.n + problem.m) <= _MOST_ENTRIES,
        "levels": model.is_separable and centred_size <= _MOST_ENTRIES,
    }
    if name == "auto":
        is_sparse = centred_size <= _LOW_FILL * model.gradients.pattern.size
        name = "levels" if fits["levels"] and (is_sparse or not fits["variables"]) else "variables"
    if not fits[name]:
        raise outside_class(f"the model's Newton system is too dense for eliminate={name}")
    note(f"The {name} are eliminated first")

    def solver(jacobian: Pattern) -> KktSolver:
        return KktSolver(hessian, jacobian, problem.m, linear_solver, note)

    return (LevelsFirst if name == "levels" else VariablesFirst)(model, solver)
