"""What the rest of the solver may ask of a model's functions."""

from typing import Protocol

from minimaxipm._base.arrays import Vector
from minimaxipm._base.sparse import Pattern


class Evaluator(Protocol):
    """The rows of a model: its constraint bodies, then its objective, with no change of sign.

    What is undefined at x comes back as NaN or infinity, with no exception or warning. Calls may
    come in any order and at any x, and each returns an array that it does not touch again.
    """

    @property
    def jacobian_pattern(self) -> Pattern: ...

    @property
    def hessian_pattern(self) -> Pattern | None:
        """The lower triangle, or None where second derivatives are not to be had."""

    def values(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> Vector:
        """The entries of `jacobian_pattern`."""

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        """The entries of `hessian_pattern` for Σᵢ weightsᵢ·rowᵢ(x)."""
