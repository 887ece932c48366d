"""Step 2.2: the Newton direction, and what the later steps need to know of it."""

from typing import NamedTuple

from minimaxipm._base.arrays import largest
from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.primal_dual import Direction, NewtonSystem, PrimalDual

# A step this many times as long as x comes from a pivot that is zero but for rounding.
_ABSURD_LENGTH = 1e8
_SHIFT_IF_SINGULAR = 1e-4


class NewtonStep(NamedTuple):
    direction: Direction
    barrier_slope: float  # of Φ₁ without its penalty term, whose slope is -c‖G‖²
    shift: float  # the multiple of I that was added to the Hessian


def newton_step(
    system: NewtonSystem, w: PrimalDual, hessian: Sparse, mu: float, merit: str
) -> NewtonStep:
    """The Hessian is shifted until it is positive definite where the linearised rows hold, as
    OTR's A7 assumes. Φ₂ alone needs the true Newton direction, and has it wherever there is one.
    """
    matrix = system.matrix(w, hessian)
    if merit != "residual" or system.solver.factorize(matrix).zero:
        system.solver.factorize_for_descent(matrix)
    direction = system.direction(w, mu)
    if largest(direction.x) > _ABSURD_LENGTH * max(1.0, largest(w.point.x)):
        system.solver.factorize_for_descent(matrix, max(system.solver.shift, _SHIFT_IF_SINGULAR))
        direction = system.direction(w, mu)
    slope = w.point.gradient @ direction.x - mu * (direction.gaps / w.gaps).sum()
    return NewtonStep(direction, float(slope), system.solver.shift)
