"""The user's functions during one solve, and an answer in their terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minimaxipm._api.minimax.arguments import absolute_marks, group_numbers
from minimaxipm._api.minimax.statement import Statement
from minimaxipm._base.arrays import Matrix, Vector
from minimaxipm._base.errors import InputError
from minimaxipm._base.names import LazyNames
from minimaxipm._evaluators.callables.boundary import Entries
from minimaxipm._evaluators.callables.function import Calls
from minimaxipm._evaluators.callables.plane import probes
from minimaxipm._model.dense import Maxima
from minimaxipm._result import Result


class Functions:
    """The first call tells the number, the shape and the kind of the values."""

    def __init__(self, statement: Statement, x: Vector) -> None:
        self.statement = statement
        self.constraints = [Calls(each.function, x) for each in statement.constraints]
        self.objective = calls = Calls(statement.function, x)
        if not calls.size:
            raise InputError("fun must return at least one value")
        absolute = absolute_marks(statement.absolute, calls.shape)
        self.maxima = Maxima(group_numbers(statement.groups, calls.shape), absolute)
        self._check_complex(calls.values(x))
        for each in (*self.constraints, calls):
            if isinstance(each.function.jac, str) and each.function.jac == "cs":
                each.check_complex_step(x, next(probes(x, x, statement.bounds)))

    @property
    def names(self) -> Sequence[str]:
        shape = self.objective.shape
        if len(shape) < 2:
            return LazyNames(self.objective.size, "fun[{}]".format)
        return LazyNames(
            self.objective.size, lambda j: f"fun[{', '.join(map(str, np.unravel_index(j, shape)))}]"
        )

    @property
    def seconds(self) -> float:
        return sum(calls.seconds for calls in (*self.constraints, self.objective))

    def lagrangian_hessian(self, x: Vector, forces: Vector, multipliers: Vector) -> Matrix:
        """Dense. `multipliers` are those of all the constraints' rows."""
        shares = np.split(multipliers, np.cumsum([calls.size for calls in self.constraints]))
        pairs = zip((*self.constraints, self.objective), (*shares[:-1], forces), strict=True)
        return Entries.joined(calls.hessian(x, y) for calls, y in pairs).dense((len(x), len(x)))

    def answer(self, result: Result, values: Vector) -> Result:
        """`result` has a weight for each function, in a row."""
        self._check_complex(values)
        shape = self.objective.shape or (1,)
        return replace(
            result,
            fun=self.maxima.total(values) + 0.0,
            values=values.reshape(shape),
            weights=result.weights.reshape(shape),
            function_names=self.names,
            constraint_names=self.statement.constraint_names,
            counts=dict(self.objective.counts),
        )

    def _check_complex(self, values: Vector) -> None:
        if not self.objective.is_complex:
            return
        is_wrong = ~self.maxima.absolute
        if self.maxima.absolute.any():  # real values may share the array
            is_wrong &= np.abs(values.imag) > 0
        if is_wrong.any():
            raise InputError(
                "fun must return an array of real numbers, not complex ones, unless absolute=True "
                f"takes their modulus: {self.names[int(np.argmax(is_wrong))]} is not absolute"
            )
