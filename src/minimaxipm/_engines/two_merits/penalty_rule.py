"""Step 2.3: the adaptive penalty parameter, and the switch that keeps it finite."""

from minimaxipm._engines.two_merits.options import TwoMeritOptions

_ROUNDING = 1e-24  # a ‖G‖² below this counts as 0


class Penalty:
    def __init__(self, options: TwoMeritOptions) -> None:
        self._options = options
        self.c = options.penalty_init
        self.uses_residual = options.merit == "residual"  # the papers' new-merit

    def select(self, demand: float, squared_violation: float) -> None:
        """Makes demand ≤ c‖G‖², which is OTR (20) and AR (24), or else switches to Φ₂."""
        if self.uses_residual or not self._falls_short(demand, squared_violation):
            return
        if self._options.merit == "both" and squared_violation <= self._options.switch_threshold:
            self.uses_residual = True
        else:
            self.meet(demand, squared_violation)

    def meet(self, demand: float, squared_violation: float) -> None:
        """Makes demand ≤ c‖G‖², however small G is."""
        if self._falls_short(demand, squared_violation):
            self.c = max(demand / squared_violation, self.c + self._options.penalty_increment)

    def switch_back(self) -> None:
        self.uses_residual = self._options.merit == "residual"

    def _falls_short(self, demand: float, squared_violation: float) -> bool:
        # With G = 0, c has no effect and Φ₁ descends anyway: OTR's Lemma 3.2, AR's Lemma 2.
        return squared_violation > _ROUNDING and demand > self.c * squared_violation
