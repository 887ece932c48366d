"""Steps 2.1 and 3: when the barrier parameter falls, and how far."""

import math

from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual
from minimaxipm._engines.two_merits.dual_step import DualBox
from minimaxipm._engines.two_merits.merits import residual_merit, squared_violation
from minimaxipm._engines.two_merits.options import TwoMeritOptions

# Not in the papers. A barrier problem may have no minimum, or none within reach of the arithmetic.
_MOST_INNER_ITERATIONS = 10
# The duality gap at the least μ, over tol.
_LEAST_GAP = 0.1


def reduced_mu(
    mu: float, k: int, residual: float, is_central: bool, fast_rate: float, acceleration: float
) -> float:
    """OTR's section 2.8 and AR's Figure 1, at iteration k, for `residual` = ‖E(w; 0)‖."""
    if not is_central:
        return min(0.95 * mu, 0.01 * 0.95**k * residual)
    power = k + (2 if mu < 1e-4 else 1) * acceleration
    return min(fast_rate * mu, 0.01 * math.pow(fast_rate, power) * residual)


class Barrier:
    """μ, and the box for the dual steps that goes with it."""

    def __init__(
        self,
        system: NewtonSystem,
        w: PrimalDual,
        options: TwoMeritOptions,
        *,
        fast_rate: float,
        box_share: float,
    ) -> None:
        self._system = system
        self._options = options
        self._fast_rate = fast_rate
        self._box_share = box_share
        self._floor = _LEAST_GAP * options.tol / max(1, len(w.gaps))
        is_derived = options.warm_start or not options.mu_init
        self._begin(w.mean_complementarity if is_derived else options.mu_init, w, 0)

    def falls(self, w: PrimalDual, k: int) -> bool:
        """Reduces μ if the inner iterations are over at w, and tells whether it did."""
        options, mu = self._options, self.mu
        if mu <= self._floor:
            return False
        distance = self._residual(w, mu) / (options.mu_tolerance * mu)
        has_converged = distance <= 1 and squared_violation(w) <= options.switch_threshold
        if not has_converged and k - self._began < _MOST_INNER_ITERATIONS:
            return False
        residual = self._residual(w, 0.0)
        mu = reduced_mu(mu, k, residual, distance <= 0.1, self._fast_rate, options.mu_acceleration)
        self._begin(mu, w, k)
        return True

    def _begin(self, mu: float, w: PrimalDual, k: int) -> None:
        self.mu = max(self._floor, mu)
        self.box = DualBox.around(w.gaps * w.duals, self.mu, self._box_share, self._options)
        self._began = k

    def _residual(self, w: PrimalDual, mu: float) -> float:
        return math.sqrt(2 * residual_merit(self._system, w, mu))
