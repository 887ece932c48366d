"""Counts and times the calls of another evaluator."""

from collections.abc import Callable
from time import perf_counter

from minimaxipm._base.arrays import Vector
from minimaxipm._base.sparse import Pattern
from minimaxipm._evaluators.protocol import Evaluator


class MeteredEvaluator:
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
