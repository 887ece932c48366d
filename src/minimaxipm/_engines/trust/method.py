"""The algorithm of section 4."""

from collections.abc import Callable, Iterator

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._engines.dense_minimax import DenseMinimax, Sample
from minimaxipm._engines.hessians.bfgs import damped_update
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._engines.trust.options import TrustOptions
from minimaxipm._engines.trust.sets import Sets
from minimaxipm._engines.trust.step import Step, StepPath
from minimaxipm._model.problem import Problem, Start

# Only where an entry of x is zero can a step this short still change it.
_LEAST_RADIUS = 1e-30


def iterates(
    problem: Problem, start: Start, options: TrustOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    """One pass for each attempted step. The paper's k counts the accepted ones."""
    here = DenseMinimax(problem, "trust").start(start.x)  # Step 1
    sets, hessian, radius = Sets(here), np.eye(len(here.x)), options.radius_init
    k, was_halved = 0, False
    stored: tuple[Step, Sample] | None = None  # the step from before the radius was doubled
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
            step, trial = stored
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
