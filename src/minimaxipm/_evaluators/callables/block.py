"""A user's function as sparse real rows, with its derivatives or their differences."""

import numpy as np

from minimaxipm._base.arrays import Vector, uneven
from minimaxipm._base.sparse import Sparse
from minimaxipm._evaluators.callables.boundary import Entries
from minimaxipm._evaluators.callables.estimator import Estimator
from minimaxipm._evaluators.callables.function import Calls
from minimaxipm._evaluators.callables.layout import Layout
from minimaxipm._evaluators.callables.plane import Plane, probes
from minimaxipm._evaluators.differences import Stencil

_SURVEY_STEP = 2.0**-8


class Block:
    """The state of a function during one solve. It is never called outside the bounds.

    Complex values come as their real parts, and then their imaginary ones.
    """

    def __init__(self, calls: Calls, x: Vector, bounds: tuple[Vector, Vector]) -> None:
        self._calls, self._bounds, function = calls, bounds, calls.function
        self._estimator = Estimator(function.jac == "2-point") if function.has_differences else None
        self._jacobian: Entries | None = None
        self._jacobian_x = self._first = x
        self._plane: Plane | None = None
        self.size = calls.size * (2 if calls.is_complex else 1)
        self.jacobian_layout = Layout((self.size, len(x)))
        self.hessian_layout = Layout((len(x), len(x)), is_symmetric=True)
        if not function.has_differences:
            self._look_for_a_plane(x)

    @property
    def is_affine(self) -> bool:
        """As far as is known."""
        return self._plane is not None

    def confirm_plane(self, x: Vector) -> bool:
        """False if it was taken for affine, and at x or nearby is not. It then is no longer."""
        points = (x, *probes(x, self._first, self._bounds))
        if not self._plane or all(self._plane.holds(at, self.values(at)) for at in points):
            return True
        self._plane = self._jacobian = None
        return False

    def values(self, x: Vector) -> Vector:
        return self._real(self._calls.values(x))

    def jacobian(self, x: Vector) -> Entries:
        """Kept for the last x, which the solver often asks about again."""
        if self._jacobian is None or not (self._plane or np.array_equal(x, self._jacobian_x)):
            self._jacobian, self._jacobian_x = self._fresh_jacobian(x), x.copy()
        return self._jacobian

    def hessian(self, x: Vector, weights: Vector) -> Entries:
        if self._plane:
            return Entries.joined([])
        if self._calls.is_complex:
            weights = weights[: self._calls.size] + 1j * weights[self._calls.size :]
        return self._calls.hessian(x, weights)

    def survey(self, x: Vector, with_hessian: bool) -> None:
        """Learns the patterns at x and beside it, where entries that vanish by chance show."""
        stencil = self._stencil(x)
        if self._estimator:
            self._estimator.prepare(stencil)
        for point in (x, stencil.along(stencil.movable).point(_SURVEY_STEP)):
            if not self.jacobian_layout.is_complete:
                self.jacobian_layout.widen(self.jacobian(point))
            if with_hessian and not self.hessian_layout.is_complete:
                hessian = self.hessian(point, uneven(self.size))
                self.hessian_layout.widen(hessian)
        if self._estimator:
            self._estimator.group(self.jacobian_layout.pattern, stencil.movable)

    def refine_at(self, x: Vector, weights: Vector) -> Vector:
        """Refines any differences from now on. Returns how far Jᵀ·weights may be off at x."""
        if not self._estimator:
            return np.zeros(len(x))
        self._jacobian, doubt = self._estimator.refine(self._stencil(x), weights)
        self._jacobian_x = x.copy()
        return doubt

    def _look_for_a_plane(self, x: Vector) -> None:
        matrix = Sparse.summed((self.size, len(x)), *self.jacobian(x))
        plane = Plane(self._calls, x, self.values(x), (matrix.times, matrix.absolute().times))
        probe = next(probes(x, x, self._bounds))
        if plane.holds(probe, self.values(probe)):
            self._plane = plane

    def _fresh_jacobian(self, x: Vector) -> Entries:
        if self._estimator:
            self._calls.counts["jacobian"] += 1
            return self._estimator.jacobian(self._stencil(x))
        rows, columns, values = matrix = Entries.of(self._calls.jacobian(x))
        if not self._calls.is_complex:
            return matrix
        rows = np.concatenate([rows, rows + self._calls.size])
        return Entries(rows, np.tile(columns, 2), self._real(values))

    def _real(self, values: Vector) -> Vector:
        return np.concatenate([values.real, values.imag]) if self._calls.is_complex else values

    def _stencil(self, x: Vector) -> Stencil:
        def fresh_values(at: Vector) -> Vector:
            return self._real(self._calls.fresh_values(at))

        return Stencil(fresh_values, x, self.values(x), self._bounds)
