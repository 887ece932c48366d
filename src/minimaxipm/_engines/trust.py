"""The algorithm of Vardi (1992), section 4: a trust region with three sets of functions.

`iterates` is the algorithm. The sets (section 2), the QR decomposition of Step 3 and the step of
Steps 4 and 5 follow it in that order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._engines.dense_minimax import DenseMinimax, Sample
from minimaxipm._engines.hessians.bfgs import damped_update
from minimaxipm._engines.minimax_qp import solve_qp
from minimaxipm._engines.protocol import Breakdown, Engine, Iterate
from minimaxipm._model.problem import Problem, Start
from minimaxipm._options import FRACTION, POSITIVE, Options, option

# Only where an entry of x is zero can a step this short still change it.
_LEAST_RADIUS = 1e-30
# What counts as zero in the QR decomposition, whose rounding often exceeds the machine's precision.
_QR_ROUNDING = 1e-12
_NEGLIGIBLE = 1e-10
# (6) and (7) divide by a semiactive function's gap, which may be zero. Relative to max(1, |F|).
_LEAST_GAP = 1e-8
_MOST_HEBDEN_STEPS = 100


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrustOptions(Options):
    """The defaults are those of the paper's section 6."""

    tol: float = option(
        1e-6, "Bound on stationarity and complementarity at an optimum.", within=FRACTION
    )
    hessian: str = option("bfgs", "Source of second derivatives.", choices=("bfgs",))
    radius_init: float = option(1.0, "r⁰: first radius of the trust region.", within=POSITIVE)
    radius_slack: float = option(
        0.1, "Share of the radius by which a step on its edge may miss it.", within=FRACTION
    )


def iterates(
    problem: Problem, start: Start, options: TrustOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    """One pass for each attempted step. The paper's k counts the accepted ones."""
    here = DenseMinimax(problem, "trust").start(start.x)  # Step 1
    sets, hessian, radius = Sets(here), np.eye(len(here.x)), options.radius_init
    k, was_halved = 0, False
    stored: tuple[DampedStep, Sample] | None = None  # the step from before the radius was doubled
    while True:
        basis = sets.basis(here)  # Step 3
        sizes = {"active": str(sets.is_active.sum()), "semi": str(np.count_nonzero(sets.u))}
        yield here.iterate(_weights(basis.estimates), {"k": str(k), "radius": radius, **sizes})

        path = StepPath(here, basis, sets.u, hessian)  # Step 4
        step = path.within(radius, options.radius_slack)  # Step 5
        trial = here.moved(step.move[:-1])
        if not trial.is_usable_below(here.maximum):  # Step 6
            radius, was_halved = radius / 2, True
            if radius < _LEAST_RADIUS:
                raise Breakdown("no step lowers the maximum, however small the radius")
            if stored is None:
                # The paper keeps the sets until Step 9, and so aims at the same obstacle again.
                sets.reject(here, trial)
                continue
            step, trial = stored  # departure: the doubled step that failed moves no function
        elif step.damping > 0 and not was_halved and sets.is_active[trial.values.argmax()]:
            radius, stored = 2 * radius, (step, trial)  # Step 7
            continue

        sets.accept(step, trial)  # Step 9
        change = _weights(step.v + step.u) @ (trial.gradients - here.gradients)
        hessian = damped_update(hessian, trial.x - here.x, change)
        here, k, was_halved, stored = trial, k + 1, False, None  # Step 10


def _weights(multipliers: Vector) -> Vector:
    """Near a solution this changes nothing. Far from one, they can have any sign and any sum."""
    positive = np.maximum(multipliers, 0.0)
    total = positive.sum()
    return positive / total if total > 0 else positive


class Sets:
    """The active (I), semiactive (II) and inactive (III) functions, and their moves.

    A function is semiactive while its multiplier u is positive. The paper gives no first value
    for u, and (6) only multiplies it. Here it is an active function's average weight.
    """

    def __init__(self, start: Sample) -> None:
        self.is_active = _highest(start)  # Step 1
        self.u = np.zeros(len(start.values))

    def basis(self, here: Sample) -> Basis:
        """Step 3. Every round takes a function out of (I), and a single one always stays."""
        while True:
            basis = Basis(here, self.is_active)
            if (displaced := basis.displaced()) is not None:
                self.is_active[displaced] = False
            elif (obstructing := basis.obstructing()) is not None:
                self._release(obstructing, basis.estimates[obstructing])
            else:
                self.is_active[basis.ignored[here.gaps[basis.ignored] > 0]] = False
                return basis

    def reject(self, here: Sample, trial: Sample) -> None:
        """The functions that rose above F(x) move up: to (II), or the highest of (II) to (I)."""
        has_risen = (trial.values > here.maximum) & ~self.is_active
        was_semiactive = has_risen & (self.u > 0)
        self.u[has_risen & ~was_semiactive] = self._average_weight
        if was_semiactive.any():
            promoted = np.where(was_semiactive, trial.values, -np.inf).argmax()
            self.is_active[promoted], self.u[promoted] = True, 0.0

    def accept(self, step: DampedStep, reached: Sample) -> None:
        """Step 9. Only one function leaves (I): with it gone, the other signs may well change."""
        self.u = np.clip(step.u, 0.0, 1.0)
        if (leaving := _most_negative(step.v)) is not None:
            self._release(leaving, step.v[leaving])
        self.is_active |= _highest(reached)
        self.u[self.is_active] = 0.0

    def _release(self, function: int, multiplier: float) -> None:
        self.u[function] = min(-multiplier, self._average_weight)
        self.is_active[function] = False

    @property
    def _average_weight(self) -> float:
        return 1 / int(self.is_active.sum())


def _highest(here: Sample) -> Mask:
    """The functions that attain F. Of more than (I) can hold, those that steepest descent needs."""
    is_highest: Mask = here.gaps == 0
    tied, n = np.flatnonzero(is_highest), len(here.x)
    if len(tied) > n + 1:
        steepest = solve_qp(here.gaps[tied], here.gradients[tied], np.eye(n), 1.0, 1.0)
        is_highest[tied] = steepest.weights > 0
    return is_highest


class Basis:
    """A·Π = [Q₁ᵀ Q₂ᵀ]·[T S; 0 0] for A = [∇F₁; -c·eᵀ], in the problem (P2′): min c·t, fⱼ ≤ c·t.

    The functions of the columns S depend on the others, and the step ignores them.
    """

    def __init__(self, here: Sample, is_active: Mask) -> None:
        # NumPy has no pivoted QR. Imported here, since listing the options loads every engine.
        from scipy.linalg import qr

        self._here = here
        active = np.flatnonzero(is_active)
        # With c = ‖∇F₁‖ alone, A would vanish at a smooth minimum.
        self._scale = max(1.0, float(np.linalg.norm(here.gradients[active])))
        if not np.isfinite(self._scale):
            raise Breakdown("the gradients are too large")
        self.cost = np.append(np.zeros(len(here.x)), self._scale)
        q, triangle, order = qr(self.rows(active).T, pivoting=True)
        pivots = np.abs(triangle.diagonal())
        rank = np.count_nonzero(pivots > _QR_ROUNDING * pivots[0])
        self.kept, self.ignored = active[order[:rank]], active[order[rank:]]
        self._range, self.null_space = q[:, :rank], q[:, rank:]
        self._t, self._s = triangle[:rank, :rank], triangle[:rank, rank:]
        self.estimates = self.multipliers(self.cost)  # ṽ of (11)

    def rows(self, functions: Indices) -> Matrix:
        """The gradient of each fⱼ - c·t in (x, t)."""
        slopes = self._here.gradients[functions]
        return np.column_stack([slopes, np.full(len(functions), -self._scale)])

    def multipliers(self, slope: Vector) -> Vector:
        """The v that makes slope + A·v least, with zeros for the functions that are not kept."""
        v = np.zeros(len(self._here.values))
        v[self.kept] = -np.linalg.solve(self._t, self._range.T @ slope)
        return v

    def levelling_step(self) -> Vector:
        """The shortest step that brings the kept functions to the level: (16) with α = 1."""
        gaps = self._here.gaps[self.kept]
        step: Vector = self._range @ np.linalg.solve(self._t.T, gaps)
        return step

    def displaced(self) -> int | None:
        """The kept function that must give way if an ignored one would end above the level.

        It is the first whose multiplier falls to zero as that one's grows, as in Remez's exchange.
        """
        if not len(self.ignored):
            return None
        gaps = self._here.gaps
        shares = np.linalg.solve(self._t, self._s)
        excess = gaps[self.kept] @ shares - gaps[self.ignored]
        if excess.max() <= _NEGLIGIBLE * gaps[self.kept].max():
            return None
        share = shares[:, excess.argmax()]
        ratios = np.where(share > _NEGLIGIBLE, self.estimates[self.kept] / share, np.inf)
        return int(self.kept[ratios.argmin()])

    def obstructing(self) -> int | None:
        """Step 3: where no step along the active set lowers t, the function with the least ṽ < 0.

        The paper spares those that attain the maximum, and is stuck where they all do.
        """
        if np.linalg.norm(self.cost @ self.null_space) > _QR_ROUNDING * self._scale:
            return None
        return _most_negative(self.estimates)


def _most_negative(multipliers: Vector) -> int | None:
    return int(multipliers.argmin()) if multipliers.min() < -_NEGLIGIBLE else None


class DampedStep(NamedTuple):
    move: Vector  # (Δx, Δt)
    damping: float  # λ
    v: Vector  # the next multipliers of the active functions, zero for the others
    u: Vector  # those of the semiactive ones


class StepPath:
    """The solution of (10) as a function of λ.

    The paper factorises Q₂CQ₂ᵀ + λI by Givens rotations for each λ. In its eigenvectors it is
    diagonal for all of them.
    """

    def __init__(self, here: Sample, basis: Basis, u: Vector, hessian: Matrix) -> None:
        self._basis = basis
        self._semiactive = semiactive = np.flatnonzero(u)
        self._rows = basis.rows(semiactive)
        gaps = np.maximum(here.gaps[semiactive], _LEAST_GAP * max(1.0, abs(here.maximum)))
        self._stiffness = u[semiactive] / (2 * gaps)
        self._c = (self._rows.T * self._stiffness) @ self._rows  # (7)
        self._c[:-1, :-1] += hessian

        reduced = basis.null_space.T @ self._c @ basis.null_space
        if not np.isfinite(reduced).all():
            raise Breakdown("the curvature has overflowed")
        curvatures, axes = np.linalg.eigh(reduced)
        self._curvatures = np.maximum(curvatures, np.finfo(float).eps * curvatures.max(initial=0))
        self._axes = basis.null_space @ axes
        self._levelling = basis.levelling_step()
        self._slope = basis.cost @ self._axes
        self._coupling = self._levelling @ self._c @ self._axes

        self._offset = np.linalg.norm(self._levelling)
        # This z is what makes the step's norm fall as λ rises (Theorem 4.1).
        product = np.linalg.norm(self._coupling) * np.linalg.norm(self._slope)
        self._z = max(1.0, float(product / self._offset**2)) if self._offset else 1.0

    def within(self, radius: float, slack: float) -> DampedStep:
        """Step 5: λ = 0 if that step is short enough, or else the λ that reaches the radius."""
        return self.at(0.0 if self._length(0.0)[0] <= radius else self._hebden(radius, slack))

    def at(self, damping: float) -> DampedStep:
        share, along = self._parts(damping)
        move = share * self._levelling + self._axes @ along  # (18)
        v = self._basis.multipliers(self._basis.cost + self._c @ move + damping * move)  # (12)
        u = np.zeros(len(v))
        u[self._semiactive] = self._stiffness * (self._rows @ move)  # (6)
        return DampedStep(move, damping, v, u)

    def _parts(self, damping: float) -> tuple[float, Vector]:
        """α(λ), and the step along the active set, (17)."""
        share = min(1.0, self._z / damping / damping) if damping else 1.0
        return share, -(self._slope + share * self._coupling) / (self._curvatures + damping)

    def _length(self, damping: float) -> tuple[float, float]:
        """The step's norm, and its derivative in λ."""
        share, along = self._parts(damping)
        share_rate = -2 * share / damping if share < 1 else 0.0
        along_rate = -(share_rate * self._coupling + along) / (self._curvatures + damping)
        length = np.hypot(share * self._offset, np.linalg.norm(along))
        return length, (share * share_rate * self._offset**2 + along @ along_rate) / length

    def _hebden(self, radius: float, slack: float) -> float:
        """Newton's method on 1/norm, kept within a bracket as in Moré (1978)."""
        pull = np.linalg.norm(self._slope) + np.linalg.norm(self._coupling)
        # From here on, neither part of the step is longer than half the radius.
        high = max(2 * pull / radius, np.sqrt(2 * self._z * self._offset / radius))
        low = damping = 0.0
        for _ in range(_MOST_HEBDEN_STEPS):
            length, rate = self._length(damping)
            if damping and abs(length - radius) <= slack * radius:
                break
            low, high = (low, damping) if length <= radius else (damping, high)
            if rate < 0:  # with n + 1 active functions, the norm is constant up to λ = 1
                damping -= length / radius * (length - radius) / rate
            if not low < damping < high:
                damping = max(1e-3 * high, np.sqrt(low * high))
        return float(damping)


ENGINE = Engine(iterates, TrustOptions)
