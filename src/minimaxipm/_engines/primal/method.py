"""Algorithm 1: Newton's method with a line search on B(x; μ), while μ falls."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._engines.armijo import backtrack
from minimaxipm._engines.primal.barrier_function import BarrierFunction, Sample
from minimaxipm._engines.primal.barriers import BARRIERS
from minimaxipm._engines.primal.directions import Directions
from minimaxipm._engines.primal.model import GeneralisedMinimax
from minimaxipm._engines.primal.mu_procedures import next_mu
from minimaxipm._engines.primal.options import PrimalOptions
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._model.problem import Problem, Start

# Steps in a row that lower neither B nor μ. A few may still lower g, below the rounding of B.
_MOST_IDLE_STEPS = 10


def iterates(
    problem: Problem, start: Start, options: PrimalOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    model = GeneralisedMinimax(problem)  # Step 1
    barrier = BarrierFunction(model, BARRIERS[options.barrier])
    directions = Directions(model, options, note)
    point, mu, alpha, idle = problem.at(start.x), options.mu_init, 0.0, 0
    for k in count(1):
        here = barrier.at(point, mu)  # Step 2
        if not np.isfinite(here.value):
            raise Breakdown("the objective is undefined or flat just above the maxima")
        g = barrier.gradient(here)
        step, restart = directions.at(here, g)  # Steps 3 to 5
        yield Iterate(
            here.point,
            _multipliers(model, here, step.u),
            {"mu": mu, "barrier": here.value, "step": alpha, "restart": restart},
        )

        there, alpha = _search(model, barrier, here, g, step.x, options)  # Step 6
        # Once rounding hides all descent, B is minimised for this μ whatever is left of g.
        has_fallen = there.value < here.value
        slope = float(np.linalg.norm(barrier.gradient(there))) if has_fallen else 0.0
        point, mu = there.point, next_mu(problem, there, slope, k, options)  # Step 7
        idle = 0 if has_fallen or mu < here.mu else idle + 1
        if idle > _MOST_IDLE_STEPS:
            raise Breakdown("no step lowers the barrier function, and mu can fall no further")


def _search(
    model: GeneralisedMinimax,
    barrier: BarrierFunction,
    here: Sample,
    g: Vector,
    d: Vector,
    options: PrimalOptions,
) -> tuple[Sample, float]:
    """The paper's step bound Δ is absolute. Here it grows with x, so one value suits all units."""

    def trial_at(alpha: float) -> tuple[Sample, float]:
        moved = here.point.x.copy()
        moved[model.x] += alpha * d
        trial = barrier.at(model.problem.at(moved), here.mu)
        is_dead_end = trial.value <= here.value and not trial.point.is_differentiable
        return trial, np.inf if is_dead_end else trial.value

    longest = options.max_step * max(1.0, float(np.linalg.norm(here.point.x[model.x])))
    try:
        return backtrack(
            trial_at,
            here.value,
            float(g @ d),
            first=longest / max(longest, float(np.linalg.norm(d))),
            shrink=options.step_shrink,
            fraction=options.armijo_fraction,
        )
    except Breakdown:  # as where x already minimises B; a lower μ may lead on
        return here, 0.0


def _multipliers(model: GeneralisedMinimax, here: Sample, change: Vector) -> Vector:
    """Those reported, which play no part in the method. They sum to h' at z = F.

    An error of one digit in f changes the paper's u, (30), by that digit over μ. The Newton step
    takes the error out again, so u at its end is used wherever that is not negative.
    """
    levels, u = model.levels, here.u + change
    if not (u >= 0).all():
        u = here.u
    slopes = model.outer_slopes(model.problem.with_levels(here.point, 0.0))
    return u * (slopes / levels.totals(u))[levels.of_function]
