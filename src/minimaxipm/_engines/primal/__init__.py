"""Algorithm 1 of Lukšan, Matonoha and Vlček (2010), for generalised minimax problems.

Newton's method with a line search on the barrier function, while μ falls.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.errors import InputError
from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.armijo import backtrack
from minimaxipm._engines.hessians import hessian_model
from minimaxipm._engines.primal.barrier_function import (
    BARRIERS,
    BarrierPoint,
    DirectBarrier,
    IterativeBarrier,
)
from minimaxipm._engines.primal.eliminations import elimination_for
from minimaxipm._engines.primal.model import Block, GeneralisedMinimax
from minimaxipm._engines.protocol import Breakdown, Engine, Iterate
from minimaxipm._linalg.solver import SingularSystem
from minimaxipm._model.optimality import allowed_gap_at
from minimaxipm._model.problem import Problem, Start
from minimaxipm._options import FRACTION, POSITIVE, Interval, Options, option

# Steps in a row that lower neither B nor μ. A few may still lower g, below the rounding of B.
_MOST_IDLE_STEPS = 10
# F can be flat for hundreds of steps that lower B by more than this share, as along a chain.
_NOTABLE_GAIN = 1e-8
# The duality gap at the least μ, over the gap that is allowed.
_LEAST_GAP = 0.5
# The paper leaves the diagonal of a restart open. It is |Gⱼⱼ|, moved into this range.
_RESTART_RANGE = 1e-2, 1e3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PrimalOptions(Options):
    """The paper gives values for `mu_min`, λ, σ and ρ. The others are this project's."""

    # Each inactive function adds about μ to the duality gap, and rounding sets a floor under μ.
    tol: float = option(
        1e-7, "Bound on stationarity and complementarity at an optimum.", within=FRACTION
    )
    hessian: str = option(
        "exact",
        "Source of second derivatives.",
        choices=("exact", "differences", "partitioned", "bfgs"),
    )
    barrier: str = option(
        "log",
        "φ: -log t, the positive barrier (9), or the bounded barrier (10)-(11).",
        choices=("log", "positive", "bounded"),
    )
    determination: str = option(
        "direct",
        "The levels z: solved for at every x (section 3), or moved by Newton's step (section 2).",
        choices=("direct", "iterative"),
    )
    eliminate: str = option(
        "auto",
        "What leaves the Newton system first: the variables, (17)-(18), or the levels, (19)-(20).",
        choices=("auto", "variables", "levels"),
    )
    mu_init: float = option(1.0, "First barrier parameter.", within=POSITIVE)
    mu_min: float = option(
        1e-10, "Least barrier parameter, unless the duality gap needs less.", within=POSITIVE
    )
    mu_procedure: str = option("b", "The rule that lowers μ.", choices=("a", "b"))
    mu_least_factor: float = option(
        0.1, "Least factor on μ in one iteration; the paper's is 0.", within=Interval(0, 1, "[)")
    )
    mu_shrink: float = option(0.85, "λ: procedure A's factor on a large μ.", within=FRACTION)
    mu_harmonic_rate: float = option(
        100.0, "σ: procedure A adds this to 1/μ once μ is small.", within=POSITIVE
    )
    mu_gradient_limit: float = option(
        1.0, "ḡ: procedure A keeps μ until ‖g‖ is below this.", within=Interval(0, brackets="(]")
    )
    mu_gradient_ratio: float = option(
        0.1, "ρ: procedure B keeps μ until ‖g‖² is below ρμ.", within=FRACTION
    )
    restart_cosine: float = option(
        1e-10, "ε₀: least cosine of the angle between a direction and -g.", within=FRACTION
    )
    restart_shortest: float = option(1e-50, "Least ‖d‖/‖g‖ of a direction.", within=FRACTION)
    restart_longest: float = option(1e50, "Largest ‖d‖/‖g‖ of a direction.", within=Interval(1))
    max_step: float = option(1.0, "Δ: longest step, over max(1, ‖x‖).", within=POSITIVE)
    armijo_fraction: float = option(
        1e-4,
        "ε₁: share of the predicted decrease that a step must achieve.",
        within=Interval(0, 0.5),
    )
    step_shrink: float = option(0.5, "β: factor on a rejected step.", within=FRACTION)

    def __post_init__(self) -> None:
        if self.mu_init < self.mu_min:
            raise InputError(f"option mu_init must be at least mu_min = {self.mu_min:g}")


def iterates(
    problem: Problem, start: Start, options: PrimalOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    model = GeneralisedMinimax(problem)  # Step 1
    barrier: DirectBarrier | IterativeBarrier = DirectBarrier(model, BARRIERS[options.barrier])
    directions = Directions(model, options, note)
    point, mu, alpha, gain, idle = problem.at(start.x), options.mu_init, 0.0, 0.0, 0
    if options.determination == "iterative":
        point = barrier.at(point, mu).point  # the paper leaves the first z open
        barrier = IterativeBarrier(model, BARRIERS[options.barrier])
    for k in count(1):
        here = barrier.at(point, mu)  # Step 2
        if not np.isfinite(here.value):
            raise Breakdown("the objective is undefined or flat just above the maxima")
        g = here.gradient[barrier.unknowns]
        d, du, restart = directions.at(here, g)  # Steps 3 to 5
        yield Iterate(
            here.point,
            _multipliers(model, here, du),
            {"mu": mu, "barrier": here.value, "step": alpha, "restart": restart},
            is_advancing=gain > _NOTABLE_GAIN * abs(here.value),
        )

        there, alpha = _search(model, barrier, here, g, d, options)  # Step 6
        # Once rounding hides all descent, B is minimised for this μ whatever is left of g.
        gain, has_fallen = here.value - there.value, there.value < here.value
        slope = float(np.linalg.norm(there.gradient[barrier.unknowns])) if has_fallen else 0.0
        point, mu = there.point, _next_mu(problem, there, slope, k, options)  # Step 7
        idle = 0 if has_fallen or mu < here.mu else idle + 1
        if idle > _MOST_IDLE_STEPS:
            raise Breakdown("no step lowers the barrier function, and mu can fall no further")


class Directions:
    """Steps 3 to 5: the matrix G, the Newton direction, and the restarts that keep it downhill."""

    def __init__(
        self, model: GeneralisedMinimax, options: PrimalOptions, note: Callable[[str], None]
    ) -> None:
        self._model, self._options = model, options
        self._hessian = hessian_model(model.problem, options.hessian)
        self._block = Block(self._hessian.pattern, model.x, model.x)
        self._elimination = elimination_for(
            model, self._block.pattern, options.eliminate, options.linear_solver, note
        )

    def at(self, here: BarrierPoint, gradient: Vector) -> tuple[Vector, Vector, str]:
        """The direction, the change that it makes in u, and the kind of restart, if any.

        Like `gradient`, the direction is in x, and then in z if that is iterated.
        """
        if not gradient.any():
            return -gradient, np.zeros(len(here.u)), ""
        G = self._block.of(self._hessian.at(here.point, here.u))
        if newton := self._newton(here, gradient, G, np.zeros(len(self._model.x))):
            return *newton, ""
        diagonal = np.clip(np.nan_to_num(np.abs(G.diagonal)), *_RESTART_RANGE)
        flat = Sparse(G.pattern, np.zeros(G.pattern.size))
        if newton := self._newton(here, gradient, flat, diagonal):
            return *newton, "diagonal"
        return -gradient, np.zeros(len(here.u)), "gradient"

    def _newton(
        self, here: BarrierPoint, gradient: Vector, hessian: Sparse, diagonal: Vector
    ) -> tuple[Vector, Vector] | None:
        """Only a step that meets (33)."""
        options = self._options
        g, c = np.split(gradient, [len(self._model.x)])
        is_direct = not len(c)
        if is_direct:  # (14) holds
            c = np.zeros(len(self._model.z))
        with suppress(SingularSystem):
            step = self._elimination.step(here, g, c, hessian, diagonal)
            d = step.x if is_direct else np.concatenate([step.x, step.z])
            slope, length = np.linalg.norm(gradient), np.linalg.norm(d)
            is_downhill = -(gradient @ d) >= options.restart_cosine * slope * length
            if (
                is_downhill
                and options.restart_shortest <= length / slope <= options.restart_longest
            ):
                return d, step.u
        return None


def _search(
    model: GeneralisedMinimax,
    barrier: DirectBarrier | IterativeBarrier,
    here: BarrierPoint,
    g: Vector,
    d: Vector,
    options: PrimalOptions,
) -> tuple[BarrierPoint, float]:
    """Step 6, which gives (32) or (21).

    The paper's bound Δ is absolute. Here it grows with x, so that one value suits all units.
    """

    def trial_at(alpha: float) -> tuple[BarrierPoint, float]:
        moved = here.point.x.copy()
        moved[barrier.unknowns] += alpha * d
        trial = barrier.at(model.problem.at(moved), here.mu)
        is_dead_end = trial.value <= here.value and not trial.point.is_differentiable
        return trial, np.inf if is_dead_end else trial.value

    longest = options.max_step * max(1.0, float(np.linalg.norm(here.point.x[model.x])))
    try:
        return backtrack(
            trial_at,
            here.value,
            float(g @ d),
            first=longest / max(longest, float(np.linalg.norm(d[: len(model.x)]))),
            shrink=options.step_shrink,
            fraction=options.armijo_fraction,
        )
    except Breakdown:  # as where x already minimises B; a lower μ may lead on
        return here, 0.0


def _next_mu(
    problem: Problem, reached: BarrierPoint, slope: float, k: int, options: PrimalOptions
) -> float:
    """Step 7: procedures A and B. `slope` is ‖g‖ at the end of step k.

    The paper writes the g before the step. That one holds the last change of μ, so it is never
    small while μ keeps changing, and procedure A is left with its harmonic sequence.
    """
    mu, square = reached.mu, slope * slope
    if options.mu_procedure == "b":
        wanted = square if square < options.mu_gradient_ratio * mu else mu  # (39)
    elif slope < options.mu_gradient_limit:
        steady = max(options.mu_shrink * mu, mu / (options.mu_harmonic_rate * mu + 1))
        wanted = min(steady, max(square, 0.01**k))  # (38)
    else:
        wanted = mu
    floor = _floor(problem, reached, options)
    # Under a level with many functions g can be tiny far from a solution, and μ never rises again.
    return min(mu, max(wanted, options.mu_least_factor * mu, floor))


def _floor(problem: Problem, here: BarrierPoint, options: PrimalOptions) -> float:
    """That of (37), but low enough for the duality gap, which is up to μ for each function."""
    allowed = allowed_gap_at(problem, here.point, here.u, options.tol)
    within_tol = _LEAST_GAP * allowed / max(1, problem.m)
    rounding = 10 * sys.float_info.epsilon * abs(here.point.objective)
    return max(min(options.mu_min, within_tol), rounding)


def _multipliers(model: GeneralisedMinimax, here: BarrierPoint, change: Vector) -> Vector:
    """Those reported, which play no part in the method. They sum to h' at z = F.

    An error of one digit in f changes the paper's u, (30), by that digit over μ. The Newton step
    takes the error out again, so u at its end is used wherever that is not negative.
    """
    levels, u = model.levels, here.u + change
    if not (u >= 0).all():
        u = here.u
    slopes = model.outer_slopes(model.problem.with_levels(here.point, 0.0))
    return u * (slopes / levels.totals(u))[levels.of_function]


# The procedures for μ compare it with ‖g‖², which presumes gradients of moderate size.
ENGINE = Engine(iterates, PrimalOptions, wants_scaling=True, takes_curved_levels=True)
