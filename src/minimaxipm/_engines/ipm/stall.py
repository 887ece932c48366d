"""Notices when steps are accepted and yet get nowhere."""

import numpy as np

from minimaxipm._base.arrays import largest
from minimaxipm._engines.ipm.line_search import Step
from minimaxipm._engines.primal_dual import Direction, PrimalDual
from minimaxipm._model.optimality import LOOSEST_VIOLATION

_MOST_IDLE_STEPS = 10
_MOST_WANDERING_STEPS = 30
_LEAST_GAIN = 1e-3


class StallWatch:
    def __init__(self) -> None:
        self._idle_steps = self._wandering_steps = 0
        self._least_violation = self._least_size = np.inf

    @property
    def has_stalled(self) -> bool:
        return (
            self._idle_steps >= _MOST_IDLE_STEPS or self._wandering_steps >= _MOST_WANDERING_STEPS
        )

    def observe(self, w: PrimalDual, direction: Direction, step: Step) -> None:
        size = largest(direction.x)
        if _is_jammed(w, direction, step.length):
            self._idle_steps += 1
        elif not step.is_negligible:
            self._idle_steps, self._least_size = 0, np.inf
        elif size < 0.9 * self._least_size:  # still converging, below what φ can show
            self._least_size = size
        else:
            self._idle_steps += 1
        # An infeasible model can trade objective against violation for ever.
        violation = largest(step.w.primal_residual)
        if violation < 0.9 * self._least_violation:
            self._least_violation, self._wandering_steps = violation, 0
        elif self._least_violation > LOOSEST_VIOLATION:
            self._wandering_steps += 1


def _is_jammed(w: PrimalDual, direction: Direction, length: float) -> bool:
    """Whether even the linear model of the rows gains next to nothing from the step."""
    residual = w.primal_residual
    if largest(residual) <= LOOSEST_VIOLATION:
        return False
    change = w.point.jacobian.times(direction.x)
    change[: w.slack_count] += direction.gaps[: w.slack_count]
    left = np.linalg.norm(residual + length * change) / np.linalg.norm(residual)
    return bool(left > 1 - _LEAST_GAIN)
