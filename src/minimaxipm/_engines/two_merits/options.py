"""The parameters of both papers. The defaults are those of Akrotirianakis and Rustem."""

from dataclasses import dataclass

from minimaxipm._options import FRACTION, NON_NEGATIVE, POSITIVE, Interval, Options, option

MU_INIT_HELP = "μ⁰: first barrier parameter; 0 takes the mean product of slacks and duals."
PENALTY_INIT_HELP = "c₀: first penalty parameter."
THRESHOLD_HELP = "ε_G: squared violation below which c stops rising and the merit may switch."
BOUNDARY_HELP = "Share of the way to a bound that one step may go."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwoMeritOptions(Options):
    merit: str = option(
        "both",
        "Φ₁, the penalty-barrier function; Φ₂, the KKT residual, which may lead to a saddle or "
        "a maximum; or the switch between them.",
        choices=("both", "penalty", "residual"),
    )
    mu_init: float = option(1.0, MU_INIT_HELP, within=NON_NEGATIVE)
    mu_tolerance: float = option(
        0.5, "η: μ falls once the perturbed residual is below ημ.", within=FRACTION
    )
    mu_acceleration: float = option(
        6.0, "Power by which μ falls faster close to the central path.", within=NON_NEGATIVE
    )
    penalty_init: float = option(0.0, PENALTY_INIT_HELP, within=NON_NEGATIVE)
    penalty_increment: float = option(10.0, "δ: least rise of c.", within=POSITIVE)
    switch_threshold: float = option(1e-8, THRESHOLD_HELP, within=POSITIVE)
    boundary_fraction: float = option(0.995, BOUNDARY_HELP, within=FRACTION)
    armijo_fraction: float = option(
        1e-4,
        "ρ: share of the predicted decrease that a step must achieve.",
        within=Interval(0, 0.5),
    )
    step_shrink: float = option(0.5, "β: factor on a rejected step.", within=Interval(0, 0.9, "(]"))
    dual_box_lower: float = option(
        1.0,
        "Most that m may be: a dual step keeps each product above mμ/2.",
        within=Interval(0, 1, "(]"),
    )
    dual_box_upper: float = option(
        10.0,
        "Least that M may be: a dual step keeps each product below 2Mμ.",
        within=Interval(1, brackets="[)"),
    )
