"""Algorithm 1 of Akrotirianakis and Rustem (2005), for any smooth nonlinear program.

Newton's method on the barrier problem (12), whose objective has a quadratic penalty, with two merit
functions. Levels start on their largest functions, and from then on move as other variables do.
The driver's optimality test is Step 1.
"""

from collections.abc import Callable, Iterator
from itertools import count

from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.hessians import hessian_model
from minimaxipm._engines.primal_dual import NewtonSystem
from minimaxipm._engines.protocol import Engine, Iterate
from minimaxipm._engines.two_merits import (
    Arrival,
    BarrierParameter,
    LineSearch,
    NewtonStep,
    PenaltyParameter,
    TwoMeritOptions,
    interior_start,
    newton_step,
    squared_violation,
    with_exact_slacks,
)
from minimaxipm._model.problem import Problem, Start


def iterates(
    problem: Problem, start: Start, options: TwoMeritOptions, note: Callable[[str], None]
) -> Iterator[Iterate]:
    """System (14) is solved without forming the term c∇gᵀ∇g of the Hessian (4).

    Its second row is ∇g·Δx = -g, so that term cancels the c∇gᵀg on the right. What is left of c
    is the Hessian of the Lagrangian at the multipliers y + cg.
    """
    hessian = hessian_model(problem, options.hessian)
    system = NewtonSystem(problem, hessian.pattern, options.linear_solver, note)
    here, penalty = Arrival(interior_start(system, start)), PenaltyParameter(options)  # Step 0
    barrier = BarrierParameter(
        system, here.w, options, fast_rate=0.85, box_share=options.boundary_fraction
    )
    search = LineSearch(system, barrier, penalty, with_exact_slacks, options)
    for k in count():
        yield here.iterate(barrier.mu, penalty.c, options)  # Step 1
        w = here.w
        while barrier.falls(w, k):  # Steps 2.1 and 3
            penalty.switch_back()
            # The paper keeps c. But that has grown like 1/‖g‖, and would now allow only tiny steps.
            penalty.c = options.penalty_init
        curvature = hessian.at(w.point, w.multipliers + penalty.c * w.primal_residual)
        newton = newton_step(system, w, curvature, barrier.mu, options.merit)  # Step 2.2
        violation = squared_violation(w)
        squared_norm = _squared_norm(newton, curvature) + penalty.c * violation  # ‖Δx‖² in H of (4)
        penalty.select(newton.barrier_slope + squared_norm, violation)  # Step 2.3
        here = search.along(w, newton)  # Step 2.4


def _squared_norm(newton: NewtonStep, hessian: Sparse) -> float:
    """Departure: clipped at 0. The shift makes H positive along the constraints, not across."""
    x = newton.direction.x
    return max(0.0, float(x @ (hessian.symmetric_times(x) + newton.shift * x)))


ENGINE = Engine(iterates, TwoMeritOptions)
