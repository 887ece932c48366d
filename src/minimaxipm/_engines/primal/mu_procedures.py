"""Step 7: procedures A and B, which lower μ as the gradient g of B(x; μ) vanishes."""

import sys

from minimaxipm._engines.primal.barrier_function import Sample
from minimaxipm._engines.primal.options import PrimalOptions
from minimaxipm._model.problem import Problem


def next_mu(
    problem: Problem, reached: Sample, slope: float, k: int, options: PrimalOptions
) -> float:
    """`slope` is ‖g‖ at the end of step k.

    The paper writes the g before the step. That one holds the last change of μ, so it is never
    small while μ keeps changing, and procedure A is left with its harmonic sequence.
    """
    mu, square = reached.mu, slope * slope
    if options.mu_procedure == "b":
        wanted = square if square < options.mu_gradient_ratio * mu else mu  # (39)
    elif slope < options.mu_gradient_limit:
        steady = max(options.mu_shrink * mu, mu / (options.mu_harmonic_rate * mu + 1))
        wanted = min(steady, max(square, 0.01**k))  # (38)
    else:
        wanted = mu
    floor = _floor(problem, abs(reached.point.objective), options)
    # Under a level with many functions g can be tiny far from a solution, and μ never rises again.
    return min(mu, max(wanted, options.mu_least_factor * mu, floor))


def _floor(problem: Problem, size: float, options: PrimalOptions) -> float:
    """That of (37), but low enough for the duality gap, which is up to μ for each function."""
    unit = min(1.0, problem.objective_scale)  # the gap is judged both scaled and unscaled
    within_tol = options.tol * max(unit, size) / max(1, problem.m)
    return max(min(options.mu_min, within_tol), 10 * sys.float_info.epsilon * size)
