"""Algorithm A of Jian, Quan and Zhang (2006): SQP with a generalised monotone line search."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Mask, Matrix, Vector
from minimaxipm._base.errors import InputError
from minimaxipm._engines.armijo import backtrack
from minimaxipm._engines.dense_minimax import DenseMinimax, Sample
from minimaxipm._engines.hessians.bfgs import damped_update
from minimaxipm._engines.minimax_qp import QpSolution, solve_qp
from minimaxipm._engines.protocol import Breakdown, Engine, Iterate
from minimaxipm._model.problem import Problem, Start
from minimaxipm._options import FRACTION, NON_NEGATIVE, POSITIVE, Interval, Options, option


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SqpOptions(Options):
    """The defaults are those of the paper's Table 1."""

    # A search on function values sees a residual only through its square.
    tol: float = option(
        1e-7, "Bound on stationarity and complementarity at an optimum.", within=FRACTION
    )
    hessian: str = option("bfgs", "Source of second derivatives.", choices=("bfgs",))
    memory: int = option(
        0, "r: earlier iterates whose maximum a step may rise to.", within=NON_NEGATIVE
    )
    level_weight: float = option(0.7, "γ₀: weight of z in the QP's objective.", within=POSITIVE)
    function_weight: float = option(0.7, "γⱼ: weight of z in each of its rows.", within=POSITIVE)
    margin_init: float = option(
        0.02, "ε₀: functions this close to the maximum enter the first QP.", within=POSITIVE
    )
    margin_floor: float = option(0.001, "ε̄: ε is halved while it is above this.", within=POSITIVE)
    widen_margin: bool = option(
        True, "Raise ε to take in a function that cuts a step short. The paper does not."
    )
    self_scaling: bool = option(
        True, "Shrink H where a step finds less curvature than it has. The paper does not."
    )
    armijo_fraction: float = option(
        0.1, "α: share of the predicted decrease that a step must achieve.", within=Interval(0, 0.5)
    )
    step_shrink: float = option(0.5, "β: factor on a rejected step.", within=FRACTION)
    curvature_share: float = option(
        0.4, "ξ₁: weight of dᵀHd in the predicted decrease.", within=POSITIVE
    )
    level_share: float = option(
        0.6, "ξ₂: weight of -z in the predicted decrease.", within=NON_NEGATIVE
    )

    def __post_init__(self) -> None:
        least = self.level_weight * self.curvature_share + self.armijo_fraction * self.level_share
        if self.function_weight < least:
            raise InputError(
                "option function_weight must be at least level_weight * curvature_share + "
                f"armijo_fraction * level_share = {least:g}, or the line search may find no step"
            )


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
            iterate = here.iterate(
                direction.weights, {"|d|": norm, "step": length, "margin": margin, "rows": rows}
            )
            # With r > 0 it is Fₖ that falls, and F may swing for long without a new low.
            is_swinging = max(recent) - min(recent) > options.tol * abs(here.maximum)
            yield iterate._replace(is_advancing=is_swinging)
            accepted = _search(here, direction, hessian, max(recent), options)  # Step 2
        except Breakdown:
            # Departure: the paper assumes that H stays well conditioned (H2), but (4.1) need not.
            if hessian is identity:
                raise
            note("No step with this BFGS matrix: starting again from the identity")
            hessian = identity
            continue

        reached, length, blocker = accepted  # Step 3
        if margin > options.margin_floor:
            margin /= 2
        # Departure: a function that the QP cannot see would cut the next steps short as well.
        # The proofs ask only that ε stays away from zero (H4).
        if options.widen_margin and blocker is not None and not is_near[blocker]:
            margin = max(margin, 2 * float(here.gaps[blocker]))
        change = direction.weights @ (reached.gradients - here.gradients)
        step = reached.x - here.x
        if options.self_scaling:
            hessian = _scaled(hessian, step, change)
        hessian = damped_update(hessian, step, change)  # (4.1)
        here = reached
        recent.append(here.maximum)


def _direction(here: Sample, is_near: Mask, hessian: Matrix, options: SqpOptions) -> QpSolution:
    """QP (2.1) on the ε-active functions. The others have no weight."""
    gammas = options.level_weight, options.function_weight
    direction = solve_qp(here.gaps[is_near], here.gradients[is_near], hessian, *gammas)
    weights = np.zeros(len(is_near))
    weights[is_near] = direction.weights
    return direction._replace(weights=weights)


class _AcceptedTrial(NamedTuple):
    reached: Sample
    length: float  # t
    blocker: int | None  # the largest function at the last rejected trial


def _search(
    here: Sample, direction: QpSolution, hessian: Matrix, reference: float, options: SqpOptions
) -> _AcceptedTrial:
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
    return _AcceptedTrial(reached, length, highest[-2] if len(highest) > 1 else None)


def _scaled(hessian: Matrix, step: Vector, change: Vector) -> Matrix:
    """Departure: H times sᵀy/sᵀHs, kept within [½, 1].

    (4.1) lowers the curvature in one direction a step. Where many directions are nearly flat,
    the steps then stay so short that F stops well above its minimum.
    """
    ratio = (step @ change) / (step @ hessian @ step)
    return hessian * max(float(ratio), 0.5) if 0 < ratio < 1 else hessian


ENGINE = Engine(iterates, SqpOptions)
