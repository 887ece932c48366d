"""The parameters of Algorithm A, with the values of the paper's Table 1."""

from dataclasses import dataclass

from minimaxipm._base.errors import InputError
from minimaxipm._options import FRACTION, NON_NEGATIVE, POSITIVE, Interval, Options, option


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SqpOptions(Options):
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
