"""The barrier function (8) of section 1, and the levels z that minimise it at a given x.

B(x, z; μ) = h(z) + μ Σ φ(zᵢ - fᵢⱼ(x)),    B(x; μ) = min over z of B(x, z; μ)
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.armijo import backtrack
from minimaxipm._engines.primal.model import Block, GeneralisedMinimax, no_entries, outside_class
from minimaxipm._engines.protocol import Breakdown
from minimaxipm._linalg.factorizations import Inertia
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import KktSolver, unlogged
from minimaxipm._model.problem import Levels, Point

_MOST_STEPS = 100
_RELATIVE_ACCURACY = 1e-10
_MOST_CURVED_STEPS = 60
# One more step squares a residual this small.
_NEAR = 1e-6
_LONGEST_STEP = 5.0
# Relative to the entries of ∇²h, an eigenvalue this far below zero is not rounding.
_CONCAVITY = 1e-8


class BarrierShape(ABC):
    """A barrier φ(t), for t > 0."""

    @abstractmethod
    def value(self, t: Vector) -> Vector: ...

    @abstractmethod
    def force(self, t: Vector) -> Vector:
        """-φ'(t), which is positive, falling and convex."""

    @abstractmethod
    def stiffness(self, t: Vector) -> Vector:
        """φ''(t)."""

    @abstractmethod
    def least_clearance(self, ratios: Vector) -> Vector:
        """The lower end of the bracket (25): a t at which the force is at least 1/ratio."""

    def clearances(self, levels: Levels, depths: Vector, ratios: Vector) -> Vector:
        """Solves (14) for t = z - F, given each depth F - f and the constant ratios μ/h'.

        The total force is convex in t, so from below Newton's method only rises.
        """
        t = self.least_clearance(ratios)
        for _ in range(_MOST_STEPS):
            slacks = t[levels.of_function] + depths
            excess = levels.totals(self.force(slacks)) - 1 / ratios
            if not (excess * ratios > _RELATIVE_ACCURACY).any():
                break
            t = t + excess / levels.totals(self.stiffness(slacks))
        return t


class Logarithmic(BarrierShape):
    """φ = -log t."""

    def value(self, t: Vector) -> Vector:
        return -np.log(t)

    def force(self, t: Vector) -> Vector:
        return 1 / t

    def stiffness(self, t: Vector) -> Vector:
        return 1 / (t * t)

    def least_clearance(self, ratios: Vector) -> Vector:
        return ratios

    def clearances(self, levels: Levels, depths: Vector, ratios: Vector) -> Vector:
        """Equation (46), with the closed form (47), and so (48), for pairs of functions."""
        return levels.clearances(depths, ratios)


class Positive(BarrierShape):
    """φ = log(1/t + 1), equation (9)."""

    def value(self, t: Vector) -> Vector:
        return np.log1p(1 / t)

    def force(self, t: Vector) -> Vector:
        return 1 / (t * (t + 1))

    def stiffness(self, t: Vector) -> Vector:
        return (2 * t + 1) * self.force(t) ** 2

    def least_clearance(self, ratios: Vector) -> Vector:
        return np.asarray(2 * ratios / (1 + np.sqrt(1 + 4 * ratios)))


class Bounded(BarrierShape):
    """φ = -log t up to t = 1, and 4/√t - 1/t - 3 beyond: equations (10) and (11)."""

    def value(self, t: Vector) -> Vector:
        return np.where(t <= 1, -np.log(t), 4 / np.sqrt(t) - 1 / t - 3)

    def force(self, t: Vector) -> Vector:
        return np.where(t <= 1, 1.0, 2 / np.sqrt(t) - 1 / t) / t

    def stiffness(self, t: Vector) -> Vector:
        return np.where(t <= 1, 1.0, 3 / np.sqrt(t) - 2 / t) / (t * t)

    def least_clearance(self, ratios: Vector) -> Vector:
        return np.minimum(ratios, 1.0)


BARRIERS = {"log": Logarithmic(), "positive": Positive(), "bounded": Bounded()}


class BarrierPoint(NamedTuple):
    """B at one x, z and μ. It is NaN where a function is undefined, or no z above F will do."""

    point: Point
    mu: float
    value: float
    u: Vector  # -μφ'(z - f), the multipliers (30)
    v: Vector  # μφ''(z - f)

    @property
    def gradient(self) -> Vector:
        """g of (26) in the places of x, and c of (16) in those of z."""
        return self.point.lagrangian_gradient(self.u)


class DirectBarrier:
    """Section 3: B(x; μ), for which z is found from (14) at every x."""

    def __init__(self, model: GeneralisedMinimax, barrier: BarrierShape) -> None:
        self._model, self._barrier = model, barrier
        self._curved = CurvedLevels(model, barrier) if model.levels.weights is None else None
        self.unknowns = model.x

    def at(self, base: Point, mu: float) -> BarrierPoint:
        """At the x of `base`. Each z - f is (z - F) + (F - f), as z has no digits left for μ."""
        levels, barrier = self._model.levels, self._barrier
        depths = levels.maxima(base.constraints)[levels.of_function] - base.constraints
        if not np.isfinite(depths).all():
            clearances = np.full(levels.count, np.nan)
        elif self._curved:
            clearances = self._curved.clearances(base, depths, mu)
        else:
            clearances = barrier.clearances(levels, depths, mu / self._model.outer_slopes(base))
        point = self._model.problem.with_levels(base, clearances)
        return _evaluated(barrier, point, clearances[levels.of_function] + depths, mu)


class IterativeBarrier:
    """Section 2: B(x, z; μ), in which z moves along the Newton step as x does."""

    def __init__(self, model: GeneralisedMinimax, barrier: BarrierShape) -> None:
        self._model, self._barrier = model, barrier
        self.unknowns = np.concatenate([model.x, model.z])

    def at(self, point: Point, mu: float) -> BarrierPoint:
        model, levels = self._model, self._model.levels
        slacks = np.where(point.constraints < 0, -point.constraints, np.nan)
        here = _evaluated(self._barrier, point, slacks, mu)
        if levels.weights is None and np.isfinite(here.value):
            # Just above F, since z itself comes to rest where h begins to rise.
            least = self._barrier.least_clearance(np.full(levels.count, mu))
            _check_increasing(model.outer_slopes(model.problem.with_levels(point, least)))
        return here


def _evaluated(barrier: BarrierShape, point: Point, slacks: Vector, mu: float) -> BarrierPoint:
    value = point.objective + mu * float(barrier.value(slacks).sum())
    return BarrierPoint(
        point, mu, value, mu * barrier.force(slacks), mu * barrier.stiffness(slacks)
    )


def _check_increasing(slopes: Vector) -> None:
    if (slopes < 0).any():
        raise outside_class("the objective falls as one of its maxima rises")


class _Guess(NamedTuple):
    t: Vector
    point: Point
    residuals: Vector
    stiffness: Vector  # the diagonal that H needs to become the residuals' symmetric Jacobian


class CurvedLevels:
    """Equations (14), h'ᵢ(z) = Σⱼ uᵢⱼ, for a nonlinear h, and the check of Assumption 2.

    The unknowns are the logarithms of t = z - F, and the residuals log(Σⱼ uᵢⱼ / h'ᵢ). Both sides
    are near to powers of t, so Newton's method needs few steps, and t stays positive.
    """

    def __init__(self, model: GeneralisedMinimax, barrier: BarrierShape) -> None:
        self._model, self._barrier = model, barrier
        self._block = Block(model.outer_pattern, model.z, model.z)
        self._no_rows = no_entries(0, model.levels.count)
        self._solver = KktSolver(self._block.pattern, self._no_rows.pattern, 0, "auto", unlogged)

    def clearances(self, base: Point, depths: Vector, mu: float) -> Vector:
        """Each t at the x of `base`, or NaN if h is undefined or flat there."""
        model, levels, barrier = self._model, self._model.levels, self._barrier

        def guess_at(t: Vector) -> tuple[_Guess, float]:
            point, slacks = model.problem.with_levels(base, t), t[levels.of_function] + depths
            slopes = model.outer_slopes(point) if point.is_defined else np.full(len(t), np.nan)
            _check_increasing(slopes)
            forces = levels.totals(barrier.force(slacks))
            residuals = np.log(mu * forces / slopes)
            stiffness = slopes * levels.totals(barrier.stiffness(slacks)) / forces
            return _Guess(t, point, residuals, stiffness), float(residuals @ residuals)

        def searched(t: Vector, step: Vector, merit: float) -> _Guess:
            return backtrack(
                lambda alpha: guess_at(t * np.exp(alpha * step)),
                merit,
                -2 * merit,
                first=_LONGEST_STEP / max(_LONGEST_STEP, largest(step)),
                shrink=0.5,
                fraction=1e-4,
            )[0]

        first = barrier.least_clearance(np.full(levels.count, mu))
        with suppress(Breakdown):
            # Back into the domain of h, if need be: any finite merit will do.
            guess, _ = backtrack(
                lambda share: guess_at(share * first), np.inf, 0.0, first=1, shrink=0.01, fraction=0
            )
            for _ in range(_MOST_CURVED_STEPS):
                step = self._newton_step(guess)
                if largest(guess.residuals) <= _NEAR:
                    return guess.t * np.exp(step)
                guess = searched(guess.t, step, float(guess.residuals @ guess.residuals))
        return np.full(levels.count, np.nan)

    def _newton_step(self, guess: _Guess) -> Vector:
        H = self._block.of(self._model.outer_hessian(guess.point))
        margin = np.full(len(guess.t), _CONCAVITY * (largest(H.values) or 1.0))
        if self._factorize(H, margin).negative:
            raise outside_class("the objective is not convex in its maxima")
        if self._factorize(H, guess.stiffness).zero:
            raise Breakdown("the second derivatives of h are undefined")
        right_side = self._model.outer_slopes(guess.point) * guess.residuals
        return self._solver.solve(right_side, np.zeros(0), refine=False)[0] / guess.t

    def _factorize(self, H: Sparse, diagonal: Vector) -> Inertia:
        return self._solver.factorize(KktMatrix(H, self._no_rows, diagonal, np.zeros(0)))
