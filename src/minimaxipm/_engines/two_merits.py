"""The steps that `switching` and `augmented` have in common, in the order of the algorithm.

Both papers number them alike in their Algorithm 1. Equations are cited as OTR (Obasanjo,
Tzallas-Regas and Rustem, 2009) and AR (Akrotirianakis and Rustem, 2005). G is the residual of the
rows, their slacks included.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, largest
from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.armijo import backtrack
from minimaxipm._engines.primal_dual import Direction, NewtonSystem, PrimalDual, step_to_boundary
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._model.optimality import LOOSEST_RESIDUAL, allowed_gap_at
from minimaxipm._model.problem import Start
from minimaxipm._options import FRACTION, NON_NEGATIVE, POSITIVE, Interval, Options, option

MU_INIT_HELP = "μ⁰: first barrier parameter; 0 takes the mean product of slacks and duals."
PENALTY_INIT_HELP = "c₀: first penalty parameter."
THRESHOLD_HELP = "ε_G: squared violation below which the merit switches rather than c rises."
BOUNDARY_HELP = "Share of the way to a bound that one step may go."

_LEAST_COLD, _LEAST_WARM = 1.0, 1e-4  # first slacks
_ROUNDING = 1e-24  # a ‖G‖² below this counts as 0
_M0 = 1e6  # of the dual step rule; the papers ask only that it be large

# The rest are departures from the papers.
# A barrier problem may have no minimum, or none within reach of the arithmetic.
_MOST_INNER_ITERATIONS = 10
# The duality gap at the least μ, over tol.
_LEAST_GAP = 0.1
# A step this many times as long as x comes from a pivot that is zero but for rounding.
_ABSURD_LENGTH = 1e8
_SHIFT_IF_SINGULAR = 1e-4
# Φ₂ must accept this share of the step. It crawls along curved valleys, and a shifted or
# approximate Hessian gives it no descent direction at all.
_LEAST_RESIDUAL_SHARE = 0.2
# A step on Φ₂ that is shorter than this has met a bound or a singular Newton matrix.
_JAMMED = 1e-8
# The length of a step from a shifted Hessian is arbitrary, so it is held to this times max(1, ‖x‖).
_LONGEST_SHIFTED_STEP = 0.5

Reset = Callable[[PrimalDual], PrimalDual]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwoMeritOptions(Options):
    """The parameters of both papers. The defaults are those of AR."""

    merit: str = option(
        "both",
        "Φ₁, the penalty-barrier function; Φ₂, the KKT residual, which may lead to a saddle or "
        "a maximum; or the switch between them.",
        choices=("both", "penalty", "residual"),
    )
    mu_init: float = option(1.0, MU_INIT_HELP, within=NON_NEGATIVE)
    mu_tolerance: float = option(
        0.5, "η: μ falls once the perturbed residual is below ημ.", within=FRACTION
    )
    mu_acceleration: float = option(
        6.0, "Power by which μ falls faster close to the central path.", within=NON_NEGATIVE
    )
    penalty_init: float = option(0.0, PENALTY_INIT_HELP, within=NON_NEGATIVE)
    penalty_increment: float = option(10.0, "δ: least rise of c.", within=POSITIVE)
    switch_threshold: float = option(1e-8, THRESHOLD_HELP, within=POSITIVE)
    boundary_fraction: float = option(0.995, BOUNDARY_HELP, within=FRACTION)
    armijo_fraction: float = option(
        1e-4,
        "ρ: share of the predicted decrease that a step must achieve.",
        within=Interval(0, 0.5),
    )
    step_shrink: float = option(0.5, "β: factor on a rejected step.", within=Interval(0, 0.9, "(]"))
    dual_box_lower: float = option(
        1.0,
        "Most that m may be: a dual step keeps each product above mμ/2.",
        within=Interval(0, 1, "(]"),
    )
    dual_box_upper: float = option(
        10.0,
        "Least that M may be: a dual step keeps each product below 2Mμ.",
        within=Interval(1, brackets="[)"),
    )


def interior_start(system: NewtonSystem, start: Start) -> PrimalDual:
    """Step 0: slacks and duals to go with the start. The papers leave them open.

    Each level is on its largest function, and shares its weight equally among them all.
    """
    problem = system.problem
    levels, rows = problem.levels, problem.inequality_count
    assert levels.weights is not None
    point = problem.with_levels(problem.at(start.x), 0.0)
    multipliers = np.zeros(problem.m)
    multipliers[:rows] = 1.0
    multipliers[: levels.function_count] = (levels.weights / levels.sizes)[levels.of_function]
    least_slack, bound_duals = _LEAST_COLD, np.ones(len(system.bounded))

    if start.multipliers is not None:
        multipliers = np.where(np.isfinite(start.multipliers), start.multipliers, multipliers)
        multipliers[:rows] = np.maximum(multipliers[:rows], _LEAST_WARM**2)
        pull = system.signs * point.lagrangian_gradient(multipliers)[system.bounded]
        least_slack, bound_duals = _LEAST_WARM, np.maximum(pull, _LEAST_WARM**2)

    slacks = np.maximum(np.abs(point.constraints[:rows]), least_slack)
    return PrimalDual(
        point,
        np.concatenate([slacks, system.distances(point.x)]),
        np.concatenate([multipliers[:rows], bound_duals]),
        multipliers[rows:],
    )


def squared_violation(w: PrimalDual) -> float:
    """‖G‖²."""
    residual = w.primal_residual
    return float(residual @ residual)


def penalty_merit(w: PrimalDual, mu: float, c: float) -> float:
    """Φ₁ of OTR (18) and AR (17)."""
    return w.point.objective + 0.5 * c * squared_violation(w) - mu * float(np.log(w.gaps).sum())


def residual_merit(system: NewtonSystem, w: PrimalDual, mu: float) -> float:
    """Φ₂ = ½‖E(w; μ)‖², for E of OTR (11) and AR (8).

    OTR (19) has μ = 0, but Newton's direction is one of descent only with the μ that it aims at.
    """
    dual, centring = system.dual_residual(w), w.gaps * w.duals - mu
    return 0.5 * (float(dual @ dual + centring @ centring) + squared_violation(w))


class BarrierParameter:
    """Steps 2.1 and 3: when μ falls and how far, and the box for dual steps that goes with it."""

    def __init__(
        self,
        system: NewtonSystem,
        w: PrimalDual,
        options: TwoMeritOptions,
        *,
        fast_rate: float,
        box_share: float,
    ) -> None:
        self._system = system
        self._options = options
        self._fast_rate = fast_rate
        self._box_share = box_share
        is_derived = options.warm_start or not options.mu_init
        self._begin(w.mean_complementarity if is_derived else options.mu_init, w, 0)

    def falls(self, w: PrimalDual, k: int) -> bool:
        """Reduces μ if the inner iterations are over at w, and tells whether it did."""
        options, mu = self._options, self.mu
        if mu <= self._floor(w):
            return False
        distance = self._residual(w, mu) / (options.mu_tolerance * mu)
        has_converged = distance <= 1 and squared_violation(w) <= options.switch_threshold
        if not has_converged and k - self._began < _MOST_INNER_ITERATIONS:
            return False
        residual = self._residual(w, 0.0)
        mu = reduced_mu(mu, k, residual, distance <= 0.1, self._fast_rate, options.mu_acceleration)
        self._begin(mu, w, k)
        return True

    def _begin(self, mu: float, w: PrimalDual, k: int) -> None:
        self.mu = max(self._floor(w), mu)
        self.box = DualBox.around(w.gaps * w.duals, self.mu, self._box_share, self._options)
        self._began = k

    def _floor(self, w: PrimalDual) -> float:
        tol = min(self._options.tol, LOOSEST_RESIDUAL)
        allowed = allowed_gap_at(self._system.problem, w.point, w.multipliers, tol)
        return _LEAST_GAP * min(tol, allowed) / max(1, len(w.gaps))

    def _residual(self, w: PrimalDual, mu: float) -> float:
        return math.sqrt(2 * residual_merit(self._system, w, mu))


def reduced_mu(
    mu: float, k: int, residual: float, is_central: bool, fast_rate: float, acceleration: float
) -> float:
    """OTR's section 2.8 and AR's Figure 1, at iteration k, for `residual` = ‖E(w; 0)‖."""
    if not is_central:
        return min(0.95 * mu, 0.01 * 0.95**k * residual)
    power = k + (2 if mu < 1e-4 else 1) * acceleration
    return min(fast_rate * mu, 0.01 * math.pow(fast_rate, power) * residual)


class NewtonStep(NamedTuple):
    direction: Direction
    barrier_slope: float  # of Φ₁ without its penalty term, whose slope is -c‖G‖²
    shift: float  # the multiple of I that was added to the Hessian


def newton_step(
    system: NewtonSystem, w: PrimalDual, hessian: Sparse, mu: float, merit: str
) -> NewtonStep:
    """Step 2.2: the Newton direction.

    The Hessian is shifted until it is positive definite where the linearised rows hold, as
    OTR's A7 assumes. Φ₂ alone needs the true Newton direction, and has it wherever there is one.
    """
    matrix = system.matrix(w, hessian)
    if merit != "residual" or system.solver.factorize(matrix).zero:
        system.solver.factorize_for_descent(matrix)
    direction = system.direction(w, mu)
    if largest(direction.x) > _ABSURD_LENGTH * max(1.0, largest(w.point.x)):
        system.solver.factorize_for_descent(matrix, max(system.solver.shift, _SHIFT_IF_SINGULAR))
        direction = system.direction(w, mu)
    slope = w.point.gradient @ direction.x - mu * (direction.gaps / w.gaps).sum()
    return NewtonStep(direction, float(slope), system.solver.shift)


class PenaltyParameter:
    """Step 2.3: c, and the switch to Φ₂ that keeps it finite."""

    def __init__(self, options: TwoMeritOptions) -> None:
        self._options = options
        self.c = options.penalty_init
        self.uses_residual = options.merit == "residual"  # the papers' new-merit

    def select(self, demand: float, squared_violation: float) -> None:
        """Makes demand ≤ c‖G‖², which is OTR (20) and AR (24), or else switches to Φ₂."""
        if self.uses_residual or not self._falls_short(demand, squared_violation):
            return
        if self._options.merit == "both" and squared_violation <= self._options.switch_threshold:
            self.uses_residual = True
        else:
            self.meet(demand, squared_violation)

    def meet(self, demand: float, squared_violation: float) -> None:
        """Makes demand ≤ c‖G‖², however small G is."""
        if self._falls_short(demand, squared_violation):
            self.c = max(demand / squared_violation, self.c + self._options.penalty_increment)

    def switch_back(self) -> None:
        self.uses_residual = self._options.merit == "residual"

    def _falls_short(self, demand: float, squared_violation: float) -> bool:
        # With G = 0, c has no effect and Φ₁ descends anyway: OTR's Lemma 3.2, AR's Lemma 2.
        return squared_violation > _ROUNDING and demand > self.c * squared_violation


class Arrival(NamedTuple):
    """Where an iteration ended, and how it got there."""

    w: PrimalDual
    merit: str = ""
    length: float = 0.0

    def iterate(self, mu: float, c: float, options: TwoMeritOptions) -> Iterate:
        details: dict[str, float | str] = dict(mu=mu, merit=self.merit, c=c, step=self.length)  # noqa: C408
        return Iterate(
            self.w.point, self.w.multipliers, details, seeks_a_minimum=options.merit != "residual"
        )


class LineSearch(NamedTuple):
    """Step 2.4: the step length, by Armijo's rule on the merit function in use.

    `reset` moves what can be moved without evaluating the model again.
    """

    system: NewtonSystem
    barrier: BarrierParameter
    penalty: PenaltyParameter
    reset: Reset
    options: TwoMeritOptions

    def along(self, w: PrimalDual, newton: NewtonStep) -> Arrival:
        if self.penalty.uses_residual:
            try:
                return self._on_residual(w, newton)
            except Breakdown:
                if self.options.merit == "residual":
                    raise
            self.penalty.switch_back()
            # Departure: back on Φ₁, only a higher c gives descent, though ‖G‖² may be below ε_G.
            self.penalty.meet(2 * newton.barrier_slope, squared_violation(w))
        return self._on_penalty(w, newton)

    def _on_penalty(self, w: PrimalDual, newton: NewtonStep) -> Arrival:
        """OTR (24). The duals follow by their own rule.

        The slope (26) describes the trial point as it is, and not as reset. So the lower of the two
        is tested: that is never above the first, for which the rule is sure to find a step.
        """
        direction, mu, c = newton.direction, self.barrier.mu, self.penalty.c
        reference = penalty_merit(w, mu, c)

        def trial_at(length: float) -> tuple[PrimalDual, float]:
            trial = _primal_moved(w, direction, length)
            merit, reset = penalty_merit(trial, mu, c), self.reset(trial)
            if (reset_merit := penalty_merit(reset, mu, c)) < merit:
                trial, merit = reset, reset_merit
            return trial, np.nan if merit <= reference and not trial.point.is_usable else merit

        trial, length = backtrack(
            trial_at,
            reference,
            newton.barrier_slope - c * squared_violation(w),
            first=self._longest_primal_step(w, newton),
            shrink=self.options.step_shrink,
            fraction=self.options.armijo_fraction,
        )
        dual_length = self.barrier.box.step_length(trial.gaps, w.duals, direction.duals)
        return Arrival(_dual_moved(trial, direction, dual_length), "penalty", length)

    def _on_residual(self, w: PrimalDual, newton: NewtonStep) -> Arrival:
        """OTR (27), with one step length for all the variables."""
        direction, mu, options = newton.direction, self.barrier.mu, self.options
        reference = residual_merit(self.system, w, mu)
        longest_dual = options.boundary_fraction * step_to_boundary(w.duals, direction.duals)
        first = min(self._longest_primal_step(w, newton), longest_dual)
        least_share = _LEAST_RESIDUAL_SHARE if options.merit == "both" else 0.0

        def trial_at(length: float) -> tuple[PrimalDual, float]:
            trial = _dual_moved(_primal_moved(w, direction, length), direction, length)
            return trial, residual_merit(
                self.system, trial, mu
            ) if trial.point.is_usable else np.nan

        trial, length = backtrack(
            trial_at,
            reference,
            -2 * reference,
            first=first,
            shrink=options.step_shrink,
            fraction=options.armijo_fraction,
            least_share=max(least_share, _JAMMED / max(first, _JAMMED)),
        )
        return Arrival(trial, "residual", length)

    def _longest_primal_step(self, w: PrimalDual, newton: NewtonStep) -> float:
        direction, levels = newton.direction, self.system.problem.levels.variables
        longest = min(
            1.0, self.options.boundary_fraction * step_to_boundary(w.gaps, direction.gaps)
        )
        if not newton.shift:
            return longest
        radius = _LONGEST_SHIFTED_STEP * max(1.0, largest(np.delete(w.point.x, levels)))
        return min(longest, radius / max(radius, largest(np.delete(direction.x, levels))))


def with_exact_slacks(w: PrimalDual) -> PrimalDual:
    """Each inequality that holds strictly gets the slack that leaves it no residual."""
    gaps, room = w.gaps.copy(), -w.point.constraints[: w.slack_count]
    np.copyto(gaps[: w.slack_count], room, where=room > 0)
    return w._replace(gaps=gaps)


def _primal_moved(w: PrimalDual, direction: Direction, length: float) -> PrimalDual:
    point = w.point.nlp.at(w.point.x + length * direction.x)
    return w._replace(point=point, gaps=w.gaps + length * direction.gaps)


def _dual_moved(w: PrimalDual, direction: Direction, length: float) -> PrimalDual:
    return w._replace(
        duals=w.duals + length * direction.duals,
        equality_duals=w.equality_duals + length * direction.equality_duals,
    )


class DualBox(NamedTuple):
    """The dual step rule, OTR (29)-(31) and AR (32)-(35).

    While μ is fixed, the products of gaps and duals stay between mμ/2 and 2Mμ.
    """

    lower: float
    upper: float

    @classmethod
    def around(cls, products: Vector, mu: float, share: float, options: TwoMeritOptions) -> DualBox:
        """`share` is η in OTR (30), and γ in AR (34)."""
        least = (1 - share) * (1 - share * _M0**-mu) * float(products.min(initial=np.inf))
        return cls(
            0.5 * min(options.dual_box_lower * mu, least),
            2 * float(products.max(initial=options.dual_box_upper * mu)),
        )

    def step_length(self, gaps: Vector, duals: Vector, changes: Vector) -> float:
        """The longest step up to 1 that takes no product out of the box, or further out.

        `gaps` are those after the primal step. OTR prints a min in UB, where AR (33) has the max.
        """
        products, rates = gaps * duals, gaps * changes
        room = np.where(rates > 0, self.upper - products, products - self.lower)
        moving = rates != 0
        return float((np.maximum(room[moving], 0.0) / np.abs(rates[moving])).min(initial=1.0))
