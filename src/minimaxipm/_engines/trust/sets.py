"""The active (I), semiactive (II) and inactive (III) functions, and their moves (section 2)."""

import numpy as np

from minimaxipm._base.arrays import Mask
from minimaxipm._engines.dense_minimax import Sample
from minimaxipm._engines.minimax_qp import solve_qp
from minimaxipm._engines.trust.basis import Basis, most_negative
from minimaxipm._engines.trust.step import Step


class Sets:
    """A function is semiactive while its multiplier u is positive.

    The paper gives no first value for u, and (6) only multiplies it. Here it is an active
    function's average weight.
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

    def accept(self, step: Step, reached: Sample) -> None:
        """Step 9. Only one function leaves (I): with it gone, the other signs may well change."""
        self.u = np.clip(step.u, 0.0, 1.0)
        if (leaving := most_negative(step.v)) is not None:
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
