"""The affine model of a user's function, and whether its values bear that out."""

from collections.abc import Callable, Iterator

import numpy as np

from minimaxipm._base.arrays import Vector, irregular
from minimaxipm._base.errors import InputError
from minimaxipm._evaluators.callables.function import Calls

_SHARES = 2.0**-8, -(2.0**-3)  # of the variables' sizes
_ROUNDINGS = 1e3  # by how many an affine function may miss its model

Product = Callable[[Vector], Vector]


class Plane:
    """Through the values at x. The products are with the Jacobian and with its absolute values."""

    def __init__(
        self,
        calls: Calls,
        x: Vector,
        values: Vector,
        products: tuple[Product, Product],
        errors: Vector | float = 0.0,
        hidden_terms: float = 0.0,
    ) -> None:
        """`errors` are those of each column, as multiples of the rounding in the values."""
        self._calls, self._x, self._values = calls, x, values
        self._products, self._errors = products, errors
        self._constants = np.abs(values) + hidden_terms

    def holds(self, x: Vector, values: Vector) -> bool:
        """If the user has declared it, it does, or else that is an error."""
        (times, absolute_times), step, calls = self._products, x - self._x, self._calls
        changes, expected = values - self._values, times(step)
        misses = np.abs(changes - expected)
        slack = _ROUNDINGS + 10 * float(np.sum(self._errors * np.abs(step)))
        # The terms are no smaller than their sum, which mostly spares a pass over the matrix.
        if (misses <= slack * calls.precision * (self._constants + np.abs(expected))).all():
            return True
        rounding = calls.precision * (self._constants + absolute_times(np.abs(self._x) + np.abs(x)))
        if not calls.function.is_declared_affine:
            return bool((misses <= slack * rounding).all())
        if (is_wrong := misses > rounding.max() / calls.precision**0.5).any():
            row = int(np.argmax(is_wrong))
            raise InputError(
                f"{calls.function.owner}jac is a matrix, so fun must be affine with that Jacobian, "
                f"but fun[{row % calls.size}] changed by {changes[row]:.6g} "
                f"where jac says {expected[row]:.6g}"
            )
        return True


def probes(x: Vector, first: Vector, bounds: tuple[Vector, Vector]) -> Iterator[Vector]:
    """A point near x and one further off, within the bounds. The start tells their scale."""
    (lower, upper), wobble = bounds, irregular(len(x))
    sizes = np.maximum(np.abs(x), np.where(first != 0, np.abs(first), 1.0))
    for share in _SHARES:
        step = share * sizes * (np.sign(wobble) + wobble) / 2
        step = np.where((lower < x + step) & (x + step < upper), step, -step)
        yield x + np.clip(step, (lower - x) / 2, (upper - x) / 2)
