"""Newton steps for rows that hold a norm, which are as good on its tip as off it.

A constraint ‖r‖ ≤ t is a second-order cone, and comes as the two rows ±‖r‖ - t ≤ 0. With u the
direction of r, the slack and its dual behave like the symmetric matrices

    S = [ g₁  0  ]        Z = [  z₁   -η/2 ]        g₁ = t - ‖r‖,  g₂ = t + ‖r‖,
        [ 0   g₂ ]            [ -η/2   z₂  ]

where z₁ and z₂ are the rows' multipliers and η is a vector across u. The barrier -log det S and the
duality gap tr ZS are those of two ordinary rows, so levels, μ and the line search need no change.
What is new is η. The force on r is (z₁ - z₂)u + η, which on the tip can be any subgradient.

The step is that of Helmberg, Rendl, Vanderbei and Wolkowicz, of Kojima, Shindoh and Hara, and of
Monteiro, for ZS = μI. Its matrix is the ordinary one once the rows' slopes are tilted by η/2zᵢ and
the Hessian has the curvature across u: see `Facets`. η is kept as ζ = η/2√(z₁z₂), so that Z is
positive definite whenever ‖ζ‖ < 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._engines.primal_dual import (
    Direction,
    NewtonSystem,
    PrimalDual,
    into_band,
    step_to_boundary,
)
from minimaxipm._evaluators.norms import Facets
from minimaxipm._model.norms import facets_at, facing
from minimaxipm._model.problem import Point, Problem

_FRACTIONS_TO_BOUNDARY = 0.9, 0.99
_LONGEST_ZETA = 1 - 1e-12


class _Block(NamedTuple):
    """A symmetric matrix for each norm."""

    diagonal: Matrix
    corner: Vector


class _Frame(NamedTuple):
    """What all the directions from one iterate share. The last three are by component."""

    w: PrimalDual
    of_r: Sparse  # its Jacobian
    products: Matrix  # g·z
    total: Vector  # g₁z₁ + g₂z₂
    product_root: Vector  # √(g₁z₁g₂z₂)
    gap_root: Vector  # √(g₁g₂)


class ConeDirection(Direction):
    """For a norm's rows, `gaps` and `duals` are g and z times the eigenvalues of S⁻¹ΔS and Z⁻¹ΔZ.

    The distance to the cone's boundary and the barrier's change are then those of ordinary rows.
    `slack` and `dual` are ΔS and ΔZ, divided on both sides by the roots of S's or Z's diagonal.
    """

    slack: _Block
    dual: _Block


class ConeSystem(NewtonSystem):
    """Targets and residuals may go on beyond their usual end, with an entry for each component:
    the corner of the matrix that ZS aims at, and what curvature adds to r.

    Gaps and duals of a norm's rows are in the units of r here, with one line for each row.
    """

    def __init__(
        self, problem: Problem, hessian: Pattern, linear_solver: str, note: Callable[[str], None]
    ) -> None:
        super().__init__(problem, hessian, linear_solver, note)
        assert problem.norms
        self._norms = norms = problem.norms
        self._rows, self._units, self._vectors = norms.rows, norms.coefficients, norms.components
        self._of = norms.components.of_norm
        self._frame: _Frame | None = None

    def prepared(self, w: PrimalDual) -> PrimalDual:
        """With η = 0, and the second gaps as far from the first as r requires."""
        gaps, duals, rows, r = w.gaps.copy(), w.duals.copy(), self._rows, self._r(w.point)
        gaps[rows] = self._gaps_from(gaps[rows[0]] / self._units, r)
        duals[rows] *= w.gaps[rows] / gaps[rows]
        return self._faced(w._replace(gaps=gaps, duals=duals), self._vectors.units(r), 0 * r)

    def direction(
        self,
        w: PrimalDual,
        targets: Vector | float,
        primal_residual: Vector | None = None,
        *,
        refine: bool = True,
    ) -> Direction:
        rows, of, vectors, (u, zeta, tilts, gaps) = self._rows, self._of, self._vectors, _facets(w)
        _, of_r, _, total, product_root, root = self._frame_at(w)
        targets, corner = self._split(targets, len(w.gaps))
        given = w.primal_residual if primal_residual is None else primal_residual
        residual, bend = self._split(given, self.problem.m)

        # The tilts make the barrier push across u, which it must not.
        pushes = targets[rows] / gaps
        force = -2 * corner / root - pushes[0][of] * tilts[0] - pushes[1][of] * tilts[1]
        if bend.any():
            across = vectors.across(u, bend) - zeta * vectors.dots(zeta, bend)[of]
            force += total / root**2 * across
        forced = PrimalDual(*w)
        forced.lagrangian_gradient = w.lagrangian_gradient + of_r.transposed_times(force)
        step = ConeDirection(*super().direction(forced, targets, residual, refine=refine))

        turn = vectors.across(u, of_r.times(step.x) + bend)
        of_tilts = np.array([vectors.dots(tilt, turn) for tilt in tilts])
        step.slack = _Block((step.gaps[rows] / self._units + of_tilts) / gaps, turn / root)
        spin = (corner - 0.5 * total * step.slack.corner) / product_root
        spin += zeta * (1 + 0.5 * step.slack.diagonal.sum(axis=0))[of]
        step.dual = _Block(step.duals[rows] / w.duals[rows], spin)

        step.linear_gaps = step.gaps.copy()
        step.gaps[rows] = w.gaps[rows] * self._eigenvalues(step.slack)
        step.duals[rows] = w.duals[rows] * self._eigenvalues(self._whitened(step.dual, zeta))
        return step

    def second_order(self, w: PrimalDual, step: Direction) -> Vector:
        assert isinstance(step, ConeDirection)
        terms = super().second_order(w, step)
        terms[self._rows], corner = self._product(w, step.slack, step.dual)
        return np.append(terms, corner)

    def products(self, w: PrimalDual, step: Direction, lengths: Vector) -> Vector:
        products = super().products(w, step, lengths)
        products[self._rows] = self._product_after(w, step, lengths).diagonal
        return products

    def strays(self, w: PrimalDual, step: Direction, lengths: Vector, band: Vector) -> Vector:
        """The band is for the eigenvalues of ZS."""
        product = self._product_after(w, step, lengths)
        eigenvalues = self._eigenvalues(product)
        common, apart = _mean_and_half(into_band(eigenvalues, band))
        half, radius = _mean_and_half(product.diagonal)[1], _mean_and_half(eigenvalues)[1]
        share = apart / np.where(radius > 0, radius, np.inf)
        changes = super().strays(w, step, lengths, band)
        changes[self._rows] = common + share * np.array([half, -half])
        return np.append(changes, share[self._of] * product.corner)

    def most_fraction(self, w: PrimalDual, step: Direction) -> float:
        """Near a curved boundary the next step is short too, so a short step stays further off."""
        reaches = step_to_boundary(w.gaps, step.gaps), step_to_boundary(w.duals, step.duals)
        least, most = _FRACTIONS_TO_BOUNDARY
        return least + (most - least) * min(1.0, *reaches)

    def bent_residual(self, w: PrimalDual, step: Direction, length: float, there: Point) -> Vector:
        """The step has allowed for the curvature of the norms, so only that of r counts."""
        (u, _, tilts, gaps), vectors, r = _facets(w), self._vectors, self._r(there)
        beyond = vectors.lengths(r) - vectors.dots(u, r)
        of_tilts = np.array([vectors.dots(tilt, r) for tilt in tilts])
        constraints = there.constraints.copy()
        constraints[self._rows] += self._units * (of_tilts + np.array([-beyond, beyond]))
        residual = super().bent_residual(w, step, length, there._replace(constraints=constraints))
        change = r + u * _mean_and_half(gaps)[1][self._of]
        return np.append(residual, change / length - self._frame_at(w).of_r.times(step.x))

    def gaps_after(self, w: PrimalDual, step: Direction, length: float, there: Point) -> Vector:
        assert isinstance(step, ConeDirection)
        gaps, rows, before = w.gaps + length * step.gaps, self._rows, _facets(w).gaps
        mean, half = _mean_and_half(before * (1 + length * step.slack.diagonal))
        corner = length * np.sqrt(before.prod(axis=0)) * self._vectors.lengths(step.slack.corner)
        # The lesser eigenvalue from the determinant, since a difference would lose its digits.
        least = (gaps[rows] / self._units).prod(axis=0) / (mean + np.hypot(half, corner))
        gaps[rows] = self._gaps_from(least, self._r(there))
        return gaps

    def turned(self, w: PrimalDual, step: Direction, length: float, new: PrimalDual) -> PrimalDual:
        """Z moves, and is then seen from the new direction of r."""
        assert isinstance(step, ConeDirection)
        rows, of, vectors, facets = self._rows, self._of, self._vectors, _facets(w)
        steepest = -(step.duals[rows] / w.duals[rows]).min(axis=0)
        lengths = length / np.maximum(1.0, length * steepest / _FRACTIONS_TO_BOUNDARY[1])
        z = w.duals[rows] * self._units
        eta = 2 * np.sqrt(z.prod(axis=0))[of] * (facets.zeta - lengths[of] * step.dual.corner)
        z *= 1 + lengths * step.dual.diagonal

        # Written in u's change, so that z₂ keeps its digits when it is tiny beside z₁.
        u = vectors.units(self._r(new.point))
        apart, together = u - facets.u, u + facets.u
        mixed = (vectors.dots(together, together) * z + vectors.dots(apart, apart) * z[::-1]) / 4
        share = 0.5 * vectors.dots(eta, apart)
        eta = vectors.across(u, eta - (z[0] - z[1])[of] * apart)
        z = np.maximum(mixed + np.array([share, -share]), (1 - _LONGEST_ZETA) * mixed)
        zeta = eta / (2 * np.sqrt(z.prod(axis=0)))[of]
        zeta /= np.maximum(1.0, vectors.lengths(zeta) / _LONGEST_ZETA)[of]
        duals = new.duals.copy()
        duals[rows] = z / self._units
        return self._faced(new._replace(duals=duals), u, zeta)

    def _product_after(self, w: PrimalDual, step: Direction, lengths: Vector) -> _Block:
        assert isinstance(step, ConeDirection)
        slack, dual = (
            _Block(1 + length * change.diagonal, length * change.corner)
            for length, change in zip(lengths, (step.slack, step.dual), strict=True)
        )
        return self._product(w, slack, dual._replace(corner=dual.corner - _facets(w).zeta))

    def _product(self, w: PrimalDual, slack: _Block, dual: _Block) -> _Block:
        """Its symmetric part, in the units of g·z."""
        of, frame = self._of, self._frame_at(w)
        diagonal, corner = dual.diagonal * frame.products, dual.corner * frame.product_root
        crossed = slack.corner * diagonal.sum(axis=0)[of] + corner * slack.diagonal.sum(axis=0)[of]
        inner = self._vectors.dots(slack.corner, corner)
        return _Block(slack.diagonal * diagonal + inner, crossed / 2)

    def _whitened(self, change: _Block, zeta: Vector) -> _Block:
        """With the whole root of Z divided out, and not just that of its diagonal."""
        vectors, of, (mean, half) = self._vectors, self._of, _mean_and_half(change.diagonal)
        room, along = 1 - vectors.dots(zeta, zeta), vectors.dots(zeta, change.corner)
        root = np.sqrt(room)
        corner = change.corner / root[of] + zeta * ((mean + along / (1 + root)) / room)[of]
        return _Block((mean + along) / room + np.array([half, -half]) / root, corner)

    def _eigenvalues(self, block: _Block) -> Matrix:
        mean, half = _mean_and_half(block.diagonal)
        radius = np.sqrt(half * half + self._vectors.dots(block.corner, block.corner))
        return np.array([mean + radius, mean - radius])

    def _faced(self, w: PrimalDual, u: Vector, zeta: Vector) -> PrimalDual:
        z = w.duals[self._rows] * self._units
        tilts = zeta * np.sqrt(z[::-1] / z).take(self._of, axis=1)
        facets = Facets(u, zeta, tilts, w.gaps[self._rows] / self._units)
        return w._replace(point=facing(w.point, facets))

    def _gaps_from(self, first: Vector, r: Vector) -> Matrix:
        """Both gaps of each norm, in the rows' own units."""
        return self._units * np.array([first, first + 2 * self._vectors.lengths(r)])

    def _split(self, given: Vector | float, usual: int) -> tuple[Vector, Vector]:
        whole = np.zeros(usual + len(self._of))
        whole[: len(given) if isinstance(given, np.ndarray) else usual] = given
        return whole[:usual], whole[usual:]

    def _r(self, point: Point) -> Vector:
        return self._norms.r(point.derivatives.x)

    def _frame_at(self, w: PrimalDual) -> _Frame:
        if self._frame is None or self._frame.w is not w:
            products, of = (w.gaps * w.duals)[self._rows], self._of
            self._frame = _Frame(
                w,
                self._norms.jacobian_of_r(w.point.derivatives.x),
                products,
                products.sum(axis=0)[of],
                np.sqrt(products.prod(axis=0))[of],
                np.sqrt(_facets(w).gaps.prod(axis=0))[of],
            )
        return self._frame


def _facets(w: PrimalDual) -> Facets:
    facets = facets_at(w.point)
    assert facets
    return facets


def _mean_and_half(pairs: Matrix) -> tuple[Vector, Vector]:
    """Half the sum and half the difference."""
    return 0.5 * (pairs[0] + pairs[1]), 0.5 * (pairs[0] - pairs[1])
