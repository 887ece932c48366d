"""The parameters of Vardi's algorithm, with the values of its section 6."""

from dataclasses import dataclass

from minimaxipm._options import FRACTION, POSITIVE, Options, option


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrustOptions(Options):
    tol: float = option(
        1e-6, "Bound on stationarity and complementarity at an optimum.", within=FRACTION
    )
    hessian: str = option("bfgs", "Source of second derivatives.", choices=("bfgs",))
    radius_init: float = option(1.0, "r⁰: first radius of the trust region.", within=POSITIVE)
    radius_slack: float = option(
        0.1, "Share of the radius by which a step on its edge may miss it.", within=FRACTION
    )
