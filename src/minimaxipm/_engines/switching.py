"""Algorithm 1 of Obasanjo, Tzallas-Regas and Rustem (2009), for constrained minimax problems.

Newton's method on the perturbed KKT conditions of formulation (5), with two merit functions.
The driver's test of the unperturbed conditions stands in for Step 1, which can stop at a large μ.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from minimaxipm._engines.hessians import hessian_model
from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual
from minimaxipm._engines.protocol import Engine, Iterate
from minimaxipm._engines.two_merits import (
    BOUNDARY_HELP,
    MU_INIT_HELP,
    PENALTY_INIT_HELP,
    THRESHOLD_HELP,
    Arrival,
    BarrierParameter,
    LineSearch,
    NewtonStep,
    PenaltyParameter,
    TwoMeritOptions,
    interior_start,
    newton_step,
    squared_violation,
    with_exact_slacks,
)
from minimaxipm._model.problem import Problem, Start
from minimaxipm._options import FRACTION, NON_NEGATIVE, POSITIVE, Interval, option


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SwitchingOptions(TwoMeritOptions):
    tol: float = option(1e-6, "ε₀: bound on the three residuals at an optimum.", within=FRACTION)
    mu_init: float = option(0.0, MU_INIT_HELP, within=NON_NEGATIVE)
    penalty_init: float = option(0.1, PENALTY_INIT_HELP, within=NON_NEGATIVE)
    switch_threshold: float = option(1e-4, THRESHOLD_HELP, within=POSITIVE)
    boundary_fraction: float = option(0.9995, BOUNDARY_HELP, within=FRACTION)
    descent_weight: float = option(
        0.5,
        "σ: c is raised until Φ₁ falls at σ times the squared step.",
        within=Interval(0, 1, "(]"),
    )
    reset: str = option(
        "slacks",
        "At a trial point: put v the least slack above max f and make the slacks exact, or, as "
        "the paper does, put v on max f and keep the slacks.",
        choices=("slacks", "paper"),
    )


def iterates(
    problem: Problem, start: Start, options: SwitchingOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    hessian = hessian_model(problem, options.hessian)
    system = NewtonSystem(problem, hessian.pattern, options.linear_solver, note)
    here = Arrival(interior_start(system, start))  # Step 0
    barrier = BarrierParameter(
        system, here.w, options, fast_rate=0.95, box_share=options.mu_tolerance
    )
    penalty = PenaltyParameter(options)
    reset = _reset_as_printed if options.reset == "paper" else _reset_with_slacks
    search = LineSearch(system, barrier, penalty, partial(reset, problem), options)
    for k in count():
        yield here.iterate(barrier.mu, penalty.c, options)  # Step 1
        w = here.w
        while barrier.falls(w, k):  # Steps 2.1 and 3
            penalty.switch_back()  # Step 4
        curvature = hessian.at(w.point, w.multipliers)
        newton = newton_step(system, w, curvature, barrier.mu, options.merit)  # Step 2.2: (12)
        penalty.select(_demand(problem, newton, options), squared_violation(w))  # Step 2.3
        here = search.along(w, newton)  # Step 2.4


def _demand(problem: Problem, newton: NewtonStep, options: SwitchingOptions) -> float:
    """What c‖G‖² must outweigh: twice the other terms of (20), with d of (23).

    A full step takes only half of c‖G‖² off Φ₁, so the printed c leaves room for tiny steps alone.
    The case G = 0 of (23) never arises, since c is then left as it is.
    """
    x = np.delete(newton.direction.x, problem.levels.variables)
    slacks = newton.direction.gaps[: problem.inequality_count]
    return 2 * (newton.barrier_slope + options.descent_weight * float(x @ x + slacks @ slacks))


def _reset_as_printed(problem: Problem, w: PrimalDual) -> PrimalDual:
    """v = maxⱼ fʲ, and s is kept."""
    return w._replace(point=problem.with_levels(w.point, 0.0))


def _reset_with_slacks(problem: Problem, w: PrimalDual) -> PrimalDual:
    """v = maxⱼ fʲ + minⱼ sⱼ, and s = v - f.

    Departure: the paper's reset leaves the active row's whole slack in G, and no such point solves
    the barrier problem.
    """
    levels = problem.levels
    clearances = -levels.maxima(-w.gaps[: levels.function_count])
    return with_exact_slacks(w._replace(point=problem.with_levels(w.point, clearances)))


ENGINE = Engine(iterates, SwitchingOptions)
