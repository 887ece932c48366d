"""The data of Algorithm 1 and of its two procedures for μ.

The paper gives values for `mu_min`, λ, σ and ρ. The others are this project's.
"""

from dataclasses import dataclass

from minimaxipm._base.errors import InputError
from minimaxipm._options import FRACTION, POSITIVE, Interval, Options, option


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PrimalOptions(Options):
    # Each inactive function adds about μ to the duality gap, and rounding sets a floor under μ.
    tol: float = option(
        1e-7, "Bound on stationarity and complementarity at an optimum.", within=FRACTION
    )
    hessian: str = option(
        "exact",
        "Source of second derivatives.",
        choices=("exact", "differences", "partitioned", "bfgs"),
    )
    barrier: str = option(
        "log",
        "φ: -log t, the positive barrier (9), or the bounded barrier (10)-(11).",
        choices=("log", "positive", "bounded"),
    )
    eliminate: str = option(
        "auto",
        "What leaves the Newton system first: the variables, (17)-(18), or the levels, (19)-(20).",
        choices=("auto", "variables", "levels"),
    )
    mu_init: float = option(1.0, "First barrier parameter.", within=POSITIVE)
    mu_min: float = option(
        1e-10, "Least barrier parameter, unless the duality gap needs less.", within=POSITIVE
    )
    mu_procedure: str = option("b", "The rule that lowers μ.", choices=("a", "b"))
    mu_least_factor: float = option(
        0.1, "Least factor on μ in one iteration; the paper's is 0.", within=Interval(0, 1, "[)")
    )
    mu_shrink: float = option(0.85, "λ: procedure A's factor on a large μ.", within=FRACTION)
    mu_harmonic_rate: float = option(
        100.0, "σ: procedure A adds this to 1/μ once μ is small.", within=POSITIVE
    )
    mu_gradient_limit: float = option(
        1.0, "ḡ: procedure A keeps μ until ‖g‖ is below this.", within=Interval(0, brackets="(]")
    )
    mu_gradient_ratio: float = option(
        0.1, "ρ: procedure B keeps μ until ‖g‖² is below ρμ.", within=FRACTION
    )
    restart_cosine: float = option(
        1e-10, "ε₀: least cosine of the angle between a direction and -g.", within=FRACTION
    )
    restart_shortest: float = option(1e-50, "Least ‖d‖/‖g‖ of a direction.", within=FRACTION)
    restart_longest: float = option(1e50, "Largest ‖d‖/‖g‖ of a direction.", within=Interval(1))
    max_step: float = option(1.0, "Δ: longest step, over max(1, ‖x‖).", within=POSITIVE)
    armijo_fraction: float = option(
        1e-4,
        "ε₁: share of the predicted decrease that a step must achieve.",
        within=Interval(0, 0.5),
    )
    step_shrink: float = option(0.5, "β: factor on a rejected step.", within=FRACTION)

    def __post_init__(self) -> None:
        if self.mu_init < self.mu_min:
            raise InputError(f"option mu_init must be at least mu_min = {self.mu_min:g}")
