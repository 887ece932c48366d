"""Algorithm A."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Mask, Matrix
from minimaxipm._engines.armijo import backtrack
from minimaxipm._engines.dense_minimax import DenseMinimax, Sample
from minimaxipm._engines.hessians.bfgs import damped_update
from minimaxipm._engines.minimax_qp import Direction, solve_qp
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._engines.sqp.options import SqpOptions
from minimaxipm._model.problem import Problem, Start


class _Step(NamedTuple):
    reached: Sample
    length: float  # t
    blocker: int | None  # the largest function at the last rejected trial


def iterates(
    problem: Problem, start: Start, options: SqpOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    here = DenseMinimax(problem, "sqp").start(start.x)
    hessian = identity = np.eye(len(here.x))
    margin, length = options.margin_init, 0.0
    recent = deque([here.maximum], maxlen=min(options.memory, options.max_iter) + 1)
    while True:
        is_near = here.gaps <= margin
        try:
            direction = _direction(here, is_near, hessian, options)  # Step 1
            norm, rows = float(np.linalg.norm(direction.d)), str(is_near.sum())
            yield here.iterate(
                direction.weights, {"|d|": norm, "step": length, "margin": margin, "rows": rows}
            )
            step = _search(here, direction, hessian, max(recent), options)  # Step 2
        except Breakdown:
            # Departure: the paper assumes that H stays well conditioned (H2), but (4.1) need not.
            if hessian is identity:
                raise
            note("No step with this BFGS matrix: starting again from the identity")
            hessian = identity
            continue

        reached, length, blocker = step  # Step 3
        if margin > options.margin_floor:
            margin /= 2
        # Departure: a function that the QP cannot see would cut the next steps short as well.
        # The proofs ask only that ε stays away from zero (H4).
        if options.widen_margin and blocker is not None and not is_near[blocker]:
            margin = max(margin, 2 * float(here.gaps[blocker]))
        change = direction.weights @ (reached.gradients - here.gradients)
        hessian = damped_update(hessian, reached.x - here.x, change)  # (4.1)
        here = reached
        recent.append(here.maximum)


def _direction(here: Sample, is_near: Mask, hessian: Matrix, options: SqpOptions) -> Direction:
    """QP (2.1) on the ε-active functions. The others have no weight."""
    gammas = options.level_weight, options.function_weight
    direction = solve_qp(here.gaps[is_near], here.gradients[is_near], hessian, *gammas)
    weights = np.zeros(len(is_near))
    weights[is_near] = direction.weights
    return direction._replace(weights=weights)


def _search(
    here: Sample, direction: Direction, hessian: Matrix, reference: float, options: SqpOptions
) -> _Step:
    """The r-monotone search (2.6), where `reference` is Fₖ."""
    d, z, _ = direction
    highest: list[int] = []

    def trial_at(length: float) -> tuple[Sample, float]:
        trial = here.moved(length * d)
        highest.append(int(trial.values.argmax()))
        return trial, trial.maximum if trial.is_usable_below(reference) else np.inf

    slope = options.level_share * z - options.curvature_share * float(d @ hessian @ d)
    reached, length = backtrack(
        trial_at,
        reference,
        slope,
        first=1.0,
        shrink=options.step_shrink,
        fraction=options.armijo_fraction,
    )
    # A full step may be too short to lower F. One that had to be shortened that far is lost.
    if length < 1 and reached.maximum >= reference:
        raise Breakdown("no step along the direction lowers the maximum")
    return _Step(reached, length, highest[-2] if len(highest) > 1 else None)
