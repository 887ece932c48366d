"""Values and exact derivatives in NumPy, with one sweep for all nodes of one depth and operator.

layers, chains, repeats   collapse what is affine, and sort the rest into layers
rules, tape               values and partial derivatives, a batch at a time
gradients                 the sparse gradients of operands and rows
hessian, outer_products   adjoints, and the sum of curvatures times outer products
"""

from functools import cached_property

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern
from minimaxipm._evaluators.batched.failures import describe_failure
from minimaxipm._evaluators.batched.gradients import Gradients
from minimaxipm._evaluators.batched.hessian import Hessian
from minimaxipm._evaluators.batched.rules import RULES
from minimaxipm._evaluators.batched.tape import Tape
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op

__all__ = ["BatchedEvaluator", "describe_failure"]


class BatchedEvaluator:
    """An `Evaluator` in NumPy alone, which remembers what it has worked out at the last point.

    Raises `UnsupportedError` for imported functions, and at first use for too deep a nesting.
    """

    def __init__(self, model: Model, *, is_brief: bool = False) -> None:
        self._model, self._is_brief = model, is_brief
        calls = RULES[Op.CALL]
        if model.graph.functions and any(batch.rule is calls for batch in self._tape.batches):
            names = ", ".join(function.name for function in model.graph.functions)
            raise UnsupportedError(f"the model calls imported functions ({names}), which need ASL")
        self._linear = model.linear
        self._point: bytes | None = None
        self._expressions = np.zeros(0)
        self._is_differentiated = False

    @property
    def jacobian_pattern(self) -> Pattern:
        return self._gradients.jacobian_pattern

    @property
    def hessian_pattern(self) -> Pattern:
        return self._hessian.pattern

    @np.errstate(all="ignore")
    def values(self, x: Vector) -> Vector:
        self._move_to(x)
        return self._expressions + self._linear.times(x)

    @np.errstate(all="ignore")
    def jacobian(self, x: Vector) -> Vector:
        self._differentiate_at(x)
        return self._gradients.jacobian()

    @np.errstate(all="ignore")
    def hessian(self, x: Vector, weights: Vector) -> Vector:
        self._differentiate_at(x)
        return self._hessian.entries(weights)

    @cached_property
    @np.errstate(all="ignore")
    def _tape(self) -> Tape:
        """Set up on demand: the rows' stacks may do all the work."""
        return Tape(self._model.graph, self._model.roots, is_brief=self._is_brief)

    @cached_property
    @np.errstate(all="ignore")
    def _gradients(self) -> Gradients:
        """Set up on demand: a scan of the values never needs them."""
        return Gradients(self._tape, self._linear)

    @cached_property
    def _hessian(self) -> Hessian:
        """Set up on demand: a quasi-Newton solve never needs it."""
        return Hessian(self._tape, self._gradients)

    def _move_to(self, x: Vector) -> None:
        point = x.tobytes()
        if point != self._point:
            # If an interrupt cuts the sweep short, the tape is at neither point.
            self._point, self._is_differentiated = None, False
            self._expressions = self._tape.evaluate(x)
            self._point = point

    def _differentiate_at(self, x: Vector) -> None:
        self._move_to(x)
        if not self._is_differentiated:
            self._tape.differentiate()
            self._gradients.update()
            self._is_differentiated = True
