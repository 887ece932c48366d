"""Step 2.4: the step length, by Armijo's rule on the merit function in use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import largest
from minimaxipm._engines.armijo import backtrack
from minimaxipm._engines.primal_dual import Direction, NewtonSystem, PrimalDual, step_to_boundary
from minimaxipm._engines.protocol import Breakdown, Iterate
from minimaxipm._engines.two_merits.barrier_rule import Barrier
from minimaxipm._engines.two_merits.merits import penalty_merit, residual_merit, squared_violation
from minimaxipm._engines.two_merits.newton import NewtonStep
from minimaxipm._engines.two_merits.options import TwoMeritOptions
from minimaxipm._engines.two_merits.penalty_rule import Penalty

# None of these is in the papers.
# Φ₂ must accept this share of the step. It crawls along curved valleys, and a shifted or
# approximate Hessian gives it no descent direction at all.
_LEAST_RESIDUAL_SHARE = 0.2
# A step on Φ₂ that is shorter than this has met a bound or a singular Newton matrix.
_JAMMED = 1e-8
# The length of a step from a shifted Hessian is arbitrary, so it is held to this times max(1, ‖x‖).
_LONGEST_SHIFTED_STEP = 0.5

Reset = Callable[[PrimalDual], PrimalDual]


class Step(NamedTuple):
    """Where an iteration ended, and how it got there."""

    w: PrimalDual
    merit: str = ""
    length: float = 0.0

    def iterate(self, mu: float, c: float) -> Iterate:
        details: dict[str, float | str] = dict(mu=mu, merit=self.merit, c=c, step=self.length)  # noqa: C408
        return Iterate(self.w.point, self.w.multipliers, details)


def with_exact_slacks(w: PrimalDual) -> PrimalDual:
    """Each inequality that holds strictly gets the slack that leaves it no residual."""
    gaps, room = w.gaps.copy(), -w.point.constraints[: w.slack_count]
    np.copyto(gaps[: w.slack_count], room, where=room > 0)
    return w._replace(gaps=gaps)


class LineSearch(NamedTuple):
    """`reset` moves what can be moved without evaluating the model again."""

    system: NewtonSystem
    barrier: Barrier
    penalty: Penalty
    reset: Reset
    options: TwoMeritOptions

    def along(self, w: PrimalDual, newton: NewtonStep) -> Step:
        if self.penalty.uses_residual:
            try:
                return self._on_residual(w, newton)
            except Breakdown:
                if self.options.merit == "residual":
                    raise
            self.penalty.switch_back()
            self.penalty.meet(2 * newton.barrier_slope, squared_violation(w))
        return self._on_penalty(w, newton)

    def _on_penalty(self, w: PrimalDual, newton: NewtonStep) -> Step:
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
            return trial, np.nan if merit <= reference and not _is_smooth(trial) else merit

        trial, length = backtrack(
            trial_at,
            reference,
            newton.barrier_slope - c * squared_violation(w),
            first=self._longest_primal_step(w, newton),
            shrink=self.options.step_shrink,
            fraction=self.options.armijo_fraction,
        )
        dual_length = self.barrier.box.step_length(trial.gaps, w.duals, direction.duals)
        return Step(_dual_moved(trial, direction, dual_length), "penalty", length)

    def _on_residual(self, w: PrimalDual, newton: NewtonStep) -> Step:
        """OTR (27), with one step length for all the variables."""
        direction, mu, options = newton.direction, self.barrier.mu, self.options
        reference = residual_merit(self.system, w, mu)
        longest_dual = options.boundary_fraction * step_to_boundary(w.duals, direction.duals)
        first = min(self._longest_primal_step(w, newton), longest_dual)
        least_share = _LEAST_RESIDUAL_SHARE if options.merit == "both" else 0.0

        def trial_at(length: float) -> tuple[PrimalDual, float]:
            trial = _dual_moved(_primal_moved(w, direction, length), direction, length)
            return trial, residual_merit(self.system, trial, mu) if _is_smooth(trial) else np.nan

        trial, length = backtrack(
            trial_at,
            reference,
            -2 * reference,
            first=first,
            shrink=options.step_shrink,
            fraction=options.armijo_fraction,
            least_share=max(least_share, _JAMMED / max(first, _JAMMED)),
        )
        return Step(trial, "residual", length)

    def _longest_primal_step(self, w: PrimalDual, newton: NewtonStep) -> float:
        direction, levels = newton.direction, self.system.problem.levels.variables
        longest = min(
            1.0, self.options.boundary_fraction * step_to_boundary(w.gaps, direction.gaps)
        )
        if not newton.shift:
            return longest
        radius = _LONGEST_SHIFTED_STEP * max(1.0, largest(np.delete(w.point.x, levels)))
        return min(longest, radius / max(radius, largest(np.delete(direction.x, levels))))


def _is_smooth(w: PrimalDual) -> bool:
    return w.point.is_usable


def _primal_moved(w: PrimalDual, direction: Direction, length: float) -> PrimalDual:
    point = w.point.nlp.at(w.point.x + length * direction.x)
    return w._replace(point=point, gaps=w.gaps + length * direction.gaps)


def _dual_moved(w: PrimalDual, direction: Direction, length: float) -> PrimalDual:
    return w._replace(
        duals=w.duals + length * direction.duals,
        equality_duals=w.equality_duals + length * direction.equality_duals,
    )
