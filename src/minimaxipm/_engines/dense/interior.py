"""Mehrotra's predictor-corrector method (1992) for

    minimise  Σₖ tₖ + ½‖K·d + k‖²    subject to each row of some cones lying under its level tₖ.

Level 0 is fixed at 0, and holds the bounds. The others are free, so any d within the bounds is
feasible. They are eliminated in closed form, which leaves a dense system of the order of d.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector, sums
from minimaxipm._engines.dense.cones import Cone
from minimaxipm._linalg.normal import NormalEquations

_MOST_STEPS = 150
_LEAST_ROOM = 1e-4  # that a step leaves to the boundary
_LATE, _RESOLUTION = 1e-7, 1e-14  # of the first gap
_FEW_LEVELS = 8
_FARTHEST = 1e12
# A barrier alone would push d far along any direction in which the objective is flat.
_DRAG = 1.0


# The error that will do, given the fall of the objective below its value at d = 0.
Enough = Callable[[float], float]


class Programme(NamedTuple):
    """Levels 1 to `shared_count` - 1 have several rows each, and the later ones have one."""

    cones: Sequence[Cone]
    level_count: int
    shared_count: int
    root: Matrix  # K
    root_offset: Vector  # k


class _Direction(NamedTuple):
    d: Vector
    t: Vector
    s: list[Matrix]
    z: list[Matrix]


class Solution(NamedTuple):
    """The duals are left in the cones."""

    d: Vector
    error: float  # by about how much the objective may still fall
    newton: "Newton"
    steps: int


def solve(programme: Programme, clearances: Vector, enough: Enough) -> Solution:
    """From d = 0, with each level that far above its rows."""
    cones, _, _, root, offset = programme
    _begin(programme, clearances)
    newton, count = Newton(programme), sum(cone.s.size for cone in cones)
    d, height = np.zeros(root.shape[1]), float(clearances[1:].sum() - offset @ offset / 2)
    bend, gap = offset, _product(cones)
    first_gap, wanted, last = gap, 0.0, np.inf
    # In the end rounding makes the dual residual grow as the gap falls, so the best point is kept.
    best, kept = Solution(d, np.inf, newton, 0), []
    for steps in range(1, _MOST_STEPS + 1):
        if not newton.factorize(_DRAG * gap / count):
            break
        slope = bend @ root
        affine = newton.direction(None, slope)
        sigma = min(1.0, _product(cones, affine, *_lengths(cones, affine, 1.0)) / gap) ** 3
        # A μ far below what is needed would only let rounding into the duals.
        mu = max(sigma * gap, min(gap, 0.1 * wanted)) / count
        aims = [cone.aim(mu, *pair) for cone, *pair in zip(cones, affine.s, affine.z, strict=True)]
        step = newton.direction(aims, slope + _DRAG * mu * d)
        primal, dual = _lengths(cones, step, 1 - min(0.01, max(mu * count / gap, _LEAST_ROOM)))
        if not primal * dual > 0:
            break
        if len(root):  # or the curvature would put back the dual residual that the step removes
            primal = dual = min(primal, dual)

        d = d + primal * step.d
        height += primal * float(step.t.sum())
        for cone, ds, dz in zip(cones, step.s, step.z, strict=True):
            cone.s, cone.z = cone.s + primal * ds, cone.z + dual * dz
        bend, gap = root @ d + offset, _product(cones)

        wanted = max(enough(-height - float(bend @ bend) / 2), _RESOLUTION * first_gap)
        if gap <= max(wanted, _LATE * first_gap):
            error = gap + newton.dual_error(bend @ root, d)
            if error < best.error:
                best = Solution(d, error, newton, steps)
                kept = [(cone.s, cone.z) for cone in cones]
            if error <= wanted or (error > 0.5 * last and error > 10 * gap):
                break
            last = error
        if d @ d > _FARTHEST**2:
            break
    if not kept:
        return Solution(d, gap + newton.dual_error(bend @ root, d), newton, steps)
    for cone, pair in zip(cones, kept, strict=True):
        cone.s, cone.z = pair
    return best._replace(steps=steps)


class Newton:
    """Eliminating a level centres its rows on their weighted mean, and adds a row for the mean.

    Forming that difference before it is squared keeps the curvature that is left, which near a
    solution is many orders below the weights of the active rows.
    """

    def __init__(self, programme: Programme) -> None:
        self._programme = programme
        self._cones, count = programme.cones, programme.shared_count
        self._curvature = programme.root.T @ programme.root
        self._members = [
            cone.levels[: cone.shared] == np.arange(count)[:, None]
            if count <= _FEW_LEVELS
            else None
            for cone in self._cones
        ]
        self.rows: list[Matrix] = []  # the barrier's part of the matrix is the sum of their squares

    def factorize(self, drag: float) -> bool:
        """False if rounding has put a slack or a dual on the boundary."""
        cones, count = self._cones, self._programme.shared_count
        for cone in cones:
            cone.weigh()
        pivots = self._by_level([cone.own for cone in cones])
        pivots[0] = np.inf

        means, leftover = np.zeros((count, len(self._curvature))), np.zeros(count)
        for cone, members in zip(cones, self._members, strict=True):
            shared = slice(cone.shared)
            levels = cone.levels[shared]
            means += _totals(cone.coupling[shared], cone.along[shared], levels, members, count)
            leftover += sums(levels, cone.spread[shared] / cone.stiffness[shared], count)
        means /= pivots[:count, None]
        rows = [np.sqrt(leftover)[:, None] * means]
        for cone, members in zip(cones, self._members, strict=True):
            k = cone.shared
            if k:
                tilts, levels = cone.coupling[:k] / cone.stiffness[:k], cone.levels[:k]
                centred = (
                    tilts[:, None] * means[levels]
                    if members is None
                    else (members * tilts).T @ means
                )
                centred -= cone.along[:k]
                centred *= np.sqrt(cone.stiffness[:k])[:, None]
                rows.append(centred)
            if k < len(cone.levels):
                rows.append(np.sqrt(cone.spread[k:] / cone.own[k:])[:, None] * cone.along[k:])
            rows += cone.across
        equations = NormalEquations(rows, self._programme.root, self._curvature, drag)
        if equations.is_usable:
            self.rows, self._pivots, self._equations = rows, pivots, equations
            self._couplings = [cone.heading * cone.coupling for cone in cones]
        return equations.is_usable

    def direction(self, aims: list[Matrix] | None, gradient: Vector) -> _Direction:
        """With no aims, that of the predictor."""
        cones = self._cones
        d, t, ds = self._solve(aims, gradient, 1.0)
        dz = [-cone.z - cone.weighted(each) for cone, each in zip(cones, ds, strict=True)]
        for change, aim in zip(dz, aims or (), strict=False):
            change += aim
        return _Direction(d, t, ds, dz)

    def correction(self, errors: Sequence[Vector]) -> Vector:
        """The change of d that best makes up for these errors in the rows' values."""
        pairs = zip(self._cones, errors, strict=True)
        aims = [cone.weighted(cone.slack_changes(0.0, -error)) for cone, error in pairs]
        return self._solve(aims, 0.0, 0.0)[0]

    def dual_error(self, slope: Vector, d: Vector) -> float:
        """What the dual residual can gain, over a step as long as d or as a unit of the basis."""
        residual = slope + self._pull([cone.forces(cone.z)[1] for cone in self._cones])
        return float(np.sqrt(residual @ residual * (1 + d @ d)))

    def _pull(self, forces: Sequence[Vector]) -> Vector:
        """Of forces on the rows' values, on d."""
        first, *rest = (
            (force.conj() @ cone.gradients).real
            for cone, force in zip(self._cones, forces, strict=True)
        )
        return sum(rest, first)

    def _solve(
        self, aims: list[Matrix] | None, gradient: Vector | float, weight: float
    ) -> tuple[Vector, Vector, list[Matrix]]:
        cones, couplings = self._cones, self._couplings
        if aims is None:
            t = -weight / self._pivots
            forces = [-each * t[cone.levels] for cone, each in zip(cones, couplings, strict=True)]
        else:
            on_levels, on_values = zip(*map(lambda c, a: c.forces(a), cones, aims), strict=True)
            t = (self._by_level(on_levels) - weight) / self._pivots
            forces = [
                force - each * t[cone.levels]
                for cone, each, force in zip(cones, couplings, on_values, strict=True)
            ]
        d = self._equations.solve(-(gradient + self._pull(forces)))
        changes = [cone.gradients @ d for cone in cones]
        felt = [(each.conj() * dr).real for each, dr in zip(couplings, changes, strict=True)]
        t = t + self._by_level(felt) / self._pivots
        pairs = zip(cones, changes, strict=True)
        return d, t, [cone.slack_changes(t[cone.levels], dr) for cone, dr in pairs]

    def _by_level(self, values: Sequence[Vector]) -> Vector:
        count = self._programme.level_count
        first, *rest = (
            sums(cone.levels, each, count) for cone, each in zip(self._cones, values, strict=True)
        )
        return sum(rest, first)


def _totals(
    weights: Vector, rows: Matrix, levels: Indices, members: Mask | None, count: int
) -> Matrix:
    """The weighted sum of the rows under each level. BLAS does it best where levels are few."""
    if members is not None:
        return (members * weights) @ rows
    totals, starts = np.zeros((count, rows.shape[1])), np.flatnonzero(np.diff(levels, prepend=-1))
    totals[levels[starts]] = np.add.reduceat(weights[:, None] * rows, starts)
    return totals


def _begin(programme: Programme, clearances: Vector) -> None:
    """Centred within each level, with duals that sum to 1. The bounds get the mean product."""
    cones, count = programme.cones, programme.level_count
    tops, totals = np.full(count, -np.inf), np.zeros(count)
    for cone in cones:
        np.maximum.at(tops, cone.levels, cone.heights().max(axis=0))
    heights = tops + np.maximum(clearances, 1e-15 * np.abs(tops))
    heights[0] = 0.0
    for cone in cones:
        cone.begin(heights[cone.levels])
        totals += np.bincount(cone.levels, cone.forces(cone.z)[0], count)
    products = 1.0 / totals
    products[0] = products[1:].mean()
    for cone in cones:
        cone.z *= products[cone.levels]


def _lengths(cones: Sequence[Cone], step: _Direction, fraction: float) -> tuple[float, float]:
    """Primal and dual. NaN if the step is not finite."""
    primal = max(cone.speed(cone.s, ds) for cone, ds in zip(cones, step.s, strict=True))
    dual = max(cone.speed(cone.z, dz) for cone, dz in zip(cones, step.z, strict=True))
    return fraction / max(primal, fraction), fraction / max(dual, fraction)


def _product(
    cones: Sequence[Cone], step: _Direction | None = None, primal: float = 0.0, dual: float = 0.0
) -> float:
    """sᵀz, here or after a step."""
    if step is None:
        return sum(float(np.vdot(cone.s, cone.z).real) for cone in cones)
    return sum(
        float(np.vdot(cone.s + primal * ds, cone.z + dual * dz).real)
        for cone, ds, dz in zip(cones, step.s, step.z, strict=True)
    )
