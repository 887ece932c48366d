"""What the rest of the solver may ask of a model's functions, and the count of what it asked."""

from collections.abc import Callable
from time import perf_counter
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


class MeteredEvaluator:
    """Counts and times the calls of another evaluator."""

    def __init__(self, source: Evaluator) -> None:
        self._source = source
        self.jacobian_pattern = source.jacobian_pattern
        self.counts = {"values": 0, "jacobian": 0, "hessian": 0}
        self.seconds = 0.0

    @property
    def hessian_pattern(self) -> Pattern | None:
        return self._source.hessian_pattern

    def values(self, x: Vector) -> Vector:
        return self._call("values", self._source.values, x)

    def jacobian(self, x: Vector) -> Vector:
        return self._call("jacobian", self._source.jacobian, x)

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        return self._call("hessian", self._source.hessian, x, weights)

    def _call(self, name: str, function: Callable[..., Vector], *arguments: Vector) -> Vector:
        began = perf_counter()
        answer = function(*arguments)
        self.seconds += perf_counter() - began
        self.counts[name] += 1
        return answer
