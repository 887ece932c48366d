"""The two merit functions."""

import numpy as np

from minimaxipm._engines.primal_dual import NewtonSystem, PrimalDual


def squared_violation(w: PrimalDual) -> float:
    """‖G‖²."""
    residual = w.primal_residual
    return float(residual @ residual)


def penalty_merit(w: PrimalDual, mu: float, c: float) -> float:
    """Φ₁ of OTR (18) and AR (17)."""
    return w.point.objective + 0.5 * c * squared_violation(w) - mu * float(np.log(w.gaps).sum())


def residual_merit(system: NewtonSystem, w: PrimalDual, mu: float) -> float:
    """Φ₂ = ½‖E(w; μ)‖², for E of OTR (11) and AR (8).

    OTR (19) has μ = 0, but Newton's direction is one of descent only with the μ that it aims at.
    """
    dual, centring = system.dual_residual(w), w.gaps * w.duals - mu
    return 0.5 * (float(dual @ dual + centring @ centring) + squared_violation(w))
