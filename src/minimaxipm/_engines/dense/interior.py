"""Mehrotra's predictor-corrector method (1992) for

    minimise  Σₖ tₖ + ½‖K·d + k‖²    subject to each row lying under its level tₖ.

Level 0 is fixed at 0, and holds the bounds. The others are free, so any d within the bounds is
feasible. They are eliminated in closed form, which leaves a dense system of the order of d.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector, sums
from minimaxipm._engines.dense.active_set import by_active_sets, level_heights
from minimaxipm._engines.dense.cones import Cone, Rays
from minimaxipm._linalg.normal import NormalEquations

_MOST_STEPS = 150
_LEAST_ROOM = 1e-4  # that a step leaves to the boundary
_LATE, _RESOLUTION = 1e-7, 1e-14  # of the first gap
_FEW_LEVELS = 8
_FARTHEST = 1e12

# The error that will do, given the fall of the objective below its value at d = 0.
Enough = Callable[[float], float]


class Programme(NamedTuple):
    """The rows are sorted by level. From level `shared_count` on, each has only one.

    The gradients are stored by columns, along which NumPy and BLAS then run.
    """

    cone: Cone
    gradients: Matrix
    levels: Indices
    shared_count: int
    root: Matrix  # K
    root_offset: Vector  # k


class _Point(NamedTuple):
    """Or a direction."""

    d: Vector
    height: float  # the sum of the levels, above what they must be at d = 0
    s: Matrix
    z: Matrix


class InteriorPoint:
    def __init__(self, programme: Programme, clearances: Vector) -> None:
        """From d = 0, with each level that far above its rows."""
        self._programme, self._newton = programme, Newton(programme)
        self.point = _start(programme, clearances)
        self._first_gap = _gap(self.point.s, self.point.z)
        self.steps, self._skipped_mu = 0, 0.0

    def jump(self, enough: Enough) -> float | None:
        """Straight to the end by active sets, if their answer is accurate enough. Its error."""
        cone, gradients, levels, _, root, offset = self._programme
        if not isinstance(cone, Rays):
            return None
        if not (found := by_active_sets(cone, gradients, levels, root, offset)):
            return None
        there = _Point(*found)
        wanted = self._wanted(there, enough)
        error = float(np.vdot(np.abs(there.s), there.z)) + self._dual_error(there)
        if not error <= wanted:
            return None
        self.point, self._skipped_mu = there, 0.1 * wanted / there.s.size
        return error

    @property
    def newton(self) -> "Newton":
        """The last system. After a jump, that of the central path near where it landed."""
        if mu := self._skipped_mu:
            s, z, self._skipped_mu = self.point.s, self.point.z, 0.0
            s = np.where(z > s, mu / np.maximum(z, mu**0.5), np.maximum(s, mu**0.5))
            self._newton.factorize(s, mu / s, mu)
        return self._newton

    def advance(self, enough: Enough) -> float:
        """Goes on until the error is small enough, or stops falling. Returns it."""
        here = best = self.point
        gap, wanted, least, last = _gap(here.s, here.z), 0.0, np.inf, np.inf
        while self.steps < _MOST_STEPS and here.d @ here.d < _FARTHEST**2:
            if self.steps:
                wanted = self._wanted(here, enough)
            # In the end rounding makes the dual residual grow as the gap falls.
            if gap <= max(wanted, _LATE * self._first_gap):
                if (error := gap + self._dual_error(here)) < least:
                    best, least = here, error
                if error <= wanted or error > max(0.5 * last, 10 * gap):
                    break
                last = error
            if (there := self._step(here, gap, min(gap, 0.1 * wanted))) is None:
                break
            here, gap = there, _gap(there.s, there.z)
        self.point = best if least < np.inf else here
        return least if least < np.inf else gap + self._dual_error(here)

    def _wanted(self, here: _Point, enough: Enough) -> float:
        root, offset = self._programme[4:]
        bend = root @ here.d + offset
        fall = float(offset @ offset - bend @ bend) / 2 - here.height
        return max(enough(fall), _RESOLUTION * self._first_gap)

    def _step(self, here: _Point, gap: float, least_gap: float) -> _Point | None:
        """The barrier has a term ½μ‖d‖², or it would push d far in any flat direction."""
        (cone, _, _, _, root, offset), newton = self._programme, self._newton
        d, height, s, z = here
        self.steps += 1
        if not newton.factorize(s, z, gap / s.size):
            return None
        slope = (root @ d + offset) @ root

        affine = newton.direction(z, None, slope)
        primal, dual = self._lengths(here, affine, 1.0)
        sigma = min(1.0, _gap(s + primal * affine.s, z + dual * affine.z) / gap) ** 3
        target = max(sigma * gap, least_gap)
        mu = target / s.size

        step = newton.direction(z, cone.aim(s, affine.s, affine.z, mu), slope + mu * d)
        primal, dual = self._lengths(here, step, 1 - min(0.01, max(target / gap, _LEAST_ROOM)))
        if not primal * dual > 0:
            return None
        if len(root):  # or the curvature would put back the dual residual that the step removes
            primal = dual = min(primal, dual)
        return _Point(
            d + primal * step.d,
            height + primal * step.height,
            s + primal * step.s,
            z + dual * step.z,
        )

    def _lengths(self, here: _Point, step: _Point, fraction: float) -> tuple[float, float]:
        """Primal and dual. NaN if the step is not finite."""
        cone = self._programme.cone
        primal, dual = cone.speed(here.s, step.s), cone.speed(here.z, step.z)
        return fraction / max(primal, fraction), fraction / max(dual, fraction)

    def _dual_error(self, here: _Point) -> float:
        """What the dual residual can gain, over a step as long as d or as a unit of the basis."""
        cone, gradients, _, _, root, offset = self._programme
        pull = (cone.forces(here.z)[1].conj() @ gradients).real
        residual = (root @ here.d + offset) @ root + pull
        return float(np.sqrt(residual @ residual * (1 + here.d @ here.d)))


class Newton:
    """Eliminating a level centres its rows on their weighted mean, and adds a row for the mean.

    Forming that difference before it is squared keeps the curvature that is left, which near a
    solution is many orders below the weights of the active rows.
    """

    def __init__(self, programme: Programme) -> None:
        self._programme, (_, gradients, levels, shared, root, _) = programme, programme
        self._curvature = root.T @ root
        self._shared_rows = k = int(np.searchsorted(levels, shared))
        is_few = shared <= _FEW_LEVELS
        self._members = 1.0 * (levels[:k] == np.arange(shared)[:, None]) if is_few else None
        # The barrier's part of the matrix is the sum of their squares.
        self.rows: list[Matrix] = [gradients.real[:0]]
        self._equations: NormalEquations | None = None

    def factorize(self, s: Matrix, z: Matrix, shift: float) -> bool:
        """False if rounding has put a slack or a dual on the boundary."""
        (cone, along, levels, shared, root, _), k = self._programme, self._shared_rows
        own, coupling, stiffness, spread, heading, across = cone.weigh(s, z)
        pivots = self._by_level(own)
        pivots[0] = np.inf
        rows = []
        if heading is not None and across is not None:
            turned = heading.conj()[:, None] * along
            along, rows = turned.real.copy(), [np.sqrt(across)[:, None] * turned.imag]
        if k:
            means, centred = self._centred(along[:k], coupling[:k], stiffness[:k], pivots[:shared])
            leftover = sums(levels[:k], spread[:k] / stiffness[:k], shared)
            centred *= np.sqrt(stiffness[:k])[:, None]
            rows += [centred, np.sqrt(leftover)[:, None] * means]
        if k < len(levels):
            rows.append(np.sqrt(spread[k:] / own[k:])[:, None] * along[k:])
        equations = NormalEquations(rows, root, self._curvature, shift)
        if equations.is_usable:
            self.rows, self._pivots, self._equations = rows, pivots, equations
            self._coupling = coupling if heading is None else heading * coupling
        return equations.is_usable

    def direction(self, z: Matrix, aims: Matrix | None, gradient: Vector) -> _Point:
        """With no aims, that of the predictor."""
        cone, gradients, levels = self._programme[:3]
        d, t = self._solve(aims, gradient, 1.0)
        dr = gradients @ d
        t += self._by_level((self._coupling.conj() * dr).real) / self._pivots
        ds = cone.slack_changes(t[levels], dr)
        dz = (-z if aims is None else aims - z) - cone.weighted(ds)
        return _Point(d, float(t.sum()), ds, dz)

    def correction(self, errors: Vector) -> Vector:
        """The change of d that best makes up for these errors in the rows' values."""
        cone, nothing = self._programme.cone, np.zeros(len(self._curvature))
        if self._equations is None:
            return nothing
        aims = cone.weighted(cone.slack_changes(np.zeros(len(errors)), -errors))
        return self._solve(aims, nothing, 0.0)[0]

    def _solve(self, aims: Matrix | None, gradient: Vector, weight: float) -> tuple[Vector, Vector]:
        """The change of d, and that of the levels if d stayed."""
        assert self._equations
        cone, gradients, levels = self._programme[:3]
        if aims is None:
            t = -weight / self._pivots
            relief = self._coupling * t[levels]
        else:
            on_levels, on_values = cone.forces(aims)
            t = (self._by_level(on_levels) - weight) / self._pivots
            relief = self._coupling * t[levels] - on_values
        return self._equations.solve((relief.conj() @ gradients).real - gradient), t

    def _by_level(self, values: Vector) -> Vector:
        """The total of each level's rows."""
        levels, shared, k = self._programme.levels, self._programme.shared_count, self._shared_rows
        return np.concatenate([sums(levels[:k], values[:k], shared), values[k:]])

    def _centred(
        self, rows: Matrix, coupling: Vector, stiffness: Vector, pivots: Vector
    ) -> tuple[Matrix, Matrix]:
        """Each level's mean row, and the rows less their share of it. BLAS suits few levels."""
        if self._members is not None:
            weights = self._members * coupling
            means = weights @ rows / pivots[:, None]
            shares = (means.T @ (weights / stiffness)).T
        else:
            levels = self._programme.levels[: len(rows)]
            means, starts = (
                np.zeros((len(pivots), rows.shape[1])),
                np.flatnonzero(np.diff(levels, prepend=-1)),
            )
            means[levels[starts]] = np.add.reduceat(coupling[:, None] * rows, starts)
            means /= pivots[:, None]
            shares = (coupling / stiffness)[:, None] * means[levels]
        shares -= rows
        return means, shares


def _start(programme: Programme, clearances: Vector) -> _Point:
    """Centred within each level, with duals that sum to 1.

    The bounds may have to hold the pull of all the levels, so together they get as much as those.
    """
    cone, gradients, levels = programme[:3]
    tops = level_heights(cone.heights(), levels)
    heights = tops + np.maximum(clearances, 1e-15 * np.abs(tops))
    heights[0] = 0.0
    s, z = cone.centre(heights[levels])
    products = 1.0 / sums(levels, cone.forces(z)[0], len(tops))
    products[0] = products[1:].sum() / (len(tops) - 1) * max(1.0, len(tops) / gradients.shape[1])
    return _Point(
        np.zeros(gradients.shape[1]), float(clearances[1:].sum()), s, z * products[levels]
    )


def _gap(s: Matrix, z: Matrix) -> float:
    return float(np.vdot(s, z).real)
