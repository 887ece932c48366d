"""Which trial points are acceptable: the filter of Wächter and Biegler (2006), section 2.3.

With no constraints beyond the functions the violation is always 0, and this is Armijo's rule on φ.
Their filter is emptied whenever μ changes, which here is at nearly every step. This one keeps the
two parts of φ apart instead, so that its entries hold for any μ.
"""

from typing import NamedTuple

import numpy as np

from minimaxipm._engines.armijo import ROUNDING
from minimaxipm._engines.ipm.barrier import Barrier
from minimaxipm._engines.primal_dual import PrimalDual

_ARMIJO = 1e-6
_VIOLATION_MARGIN = 1e-5
_BARRIER_MARGIN = 1e-8
_SLOPE_POWER, _VIOLATION_POWER = 2.3, 1.1
_MOST_ENTRIES = 50
# After this many steps in a row that old entries have cut short, they are forgotten.
_MOST_BLOCKED = 5


class Measures(NamedTuple):
    violation: float  # θ
    objective: float
    term: float

    @classmethod
    def at(cls, w: PrimalDual, barrier: Barrier) -> "Measures":
        return cls(float(np.abs(w.primal_residual).sum()), w.point.objective, barrier.term(w))

    def phi(self, mu: float) -> float:
        return self.objective + mu * self.term


class Filter:
    def __init__(self, first: PrimalDual) -> None:
        size = max(1.0, float(np.abs(first.primal_residual).sum()))
        self._most_violation, self._small_violation = 1e4 * size, 1e-4 * size
        self._entries: list[Measures] = []
        self._blocked_steps = 0

    def begin(self, w: PrimalDual, barrier: Barrier, slope: float) -> None:
        """The search sets out from `w`, along a direction in which φ has this slope."""
        self.here, self._mu, self._slope = Measures.at(w, barrier), barrier.mu, np.float64(slope)
        terms = float(np.abs(w.point.gradient) @ np.abs(w.point.x))
        self._noise: float = ROUNDING * (abs(self.here.phi(self._mu)) + terms)
        self._is_blocked = False
        kept = self._entries[-_MOST_ENTRIES:] if self._blocked_steps < _MOST_BLOCKED else []
        self._entries = [entry for entry in kept if not self._dominates(entry, self.here)]

    def rise(self, there: Measures) -> float:
        """Of φ, beyond what rounding could explain."""
        return there.phi(self._mu) - self.here.phi(self._mu) - self._noise

    def is_indistinguishable(self, there: Measures) -> bool:
        """From where the search set out: φ is the same up to rounding, and θ not much less."""
        is_same = -2 * self._noise <= self.rise(there) <= 0
        return is_same and there.violation >= 0.5 * self.here.violation

    def accepts(self, there: Measures, length: float) -> bool:
        violation, rise = self.here.violation, self.rise(there)
        if violation == 0 or self._is_descent_step(length):
            improves = bool(rise <= _ARMIJO * length * self._slope)  # (20)
        else:  # (18)
            improves = rise <= -_BARRIER_MARGIN * violation or (
                there.violation <= (1 - _VIOLATION_MARGIN) * violation
                and rise <= 1e5 * max(10.0, abs(self.here.phi(self._mu)))
            )
        if not (improves and there.violation <= self._most_violation):
            return False
        is_dominated = any(self._dominates(entry, there) for entry in self._entries)
        self._is_blocked |= is_dominated
        return not is_dominated

    def end(self, length: float) -> None:
        """A step of this length was accepted: (22)."""
        self._blocked_steps = self._blocked_steps + 1 if self._is_blocked else 0
        violation, objective, term = self.here
        if violation > 0 and not self._is_descent_step(length):
            objective -= _BARRIER_MARGIN * violation
            self._entries.append(Measures((1 - _VIOLATION_MARGIN) * violation, objective, term))

    @property
    def shortest_length(self) -> float:
        """Below which the linear models say that no step can be accepted: (23)."""
        violation, fall = np.float64(self.here.violation), -self._slope
        lengths = [_VIOLATION_MARGIN]
        if fall > 0:
            lengths.append(_BARRIER_MARGIN * violation / fall)
            if violation <= self._small_violation:
                lengths.append(violation**_VIOLATION_POWER / fall**_SLOPE_POWER)
        return 0.05 * min(lengths)

    def _is_descent_step(self, length: float) -> bool:
        """The switching condition (19)."""
        violation, fall = np.float64(self.here.violation), -self._slope
        return bool(
            violation <= self._small_violation
            and fall > 0
            and length * fall**_SLOPE_POWER > violation**_VIOLATION_POWER
        )

    def _dominates(self, entry: Measures, point: Measures) -> bool:
        is_no_better = point.phi(self._mu) - self._noise >= entry.phi(self._mu)
        return is_no_better and point.violation >= entry.violation
