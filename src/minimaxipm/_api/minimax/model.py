"""A user's functions as a smooth model with one level, and its answer in the user's terms."""

from dataclasses import replace

import numpy as np

from minimaxipm._api.minimax.arguments import absolute_functions
from minimaxipm._api.minimax.statement import Statement
from minimaxipm._base.arrays import Vector, sums
from minimaxipm._base.errors import InputError
from minimaxipm._base.names import LazyNames
from minimaxipm._evaluators.callables.block import Block
from minimaxipm._evaluators.callables.evaluator import CallableEvaluator
from minimaxipm._model.problem import Bounds, Nlp, Point, Start
from minimaxipm._options import Options
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import SmoothTask


class CallableModel:
    """Lives for one solve, during which its patterns may grow and its differences be refined."""

    def __init__(self, statement: Statement, x: Vector, with_hessian: bool) -> None:
        self._statement, self._with_hessian = statement, with_hessian
        self._blocks = [Block(function, x, statement.bounds) for function in statement.functions]
        self._functions = self._blocks[-1]
        if not (m := self._functions.size):
            raise InputError("fun must return at least one value")
        self._mirrored = absolute_functions(statement.absolute, m)
        self._function_of_row = np.concatenate([np.arange(m), self._mirrored])
        self._constraint_names = statement.constraint_names
        self.survey(x)

    @property
    def is_outgrown(self) -> bool:
        return self._evaluator.is_outgrown

    def survey(self, x: Vector) -> None:
        """Lays the model out afresh, with room for every entry that has been seen."""
        for block in self._blocks:
            block.survey(x, self._with_hessian)
        self._evaluator = CallableEvaluator(self._blocks, self._mirrored, self._with_hessian)
        count = len(self._function_of_row)
        sides = [each.bounds for each in self._statement.constraints]
        sides.append(Bounds(np.full(count, -np.inf), np.zeros(count)))
        lower, upper = self._statement.bounds
        self._nlp = Nlp(
            self._evaluator,
            Bounds(np.append(lower, -np.inf), np.append(upper, np.inf)),
            Bounds(*np.hstack(sides)),
        )

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        """In the rows of the evaluator. It may raise `Outgrown`."""
        count = len(self._function_of_row)
        epigraph = Epigraph(
            variables=np.array([len(start.x)]),
            directions=np.ones(1),
            weights=np.ones(1),
            rows=len(self._constraint_names) + np.arange(count),
            level_of_row=np.zeros(count, dtype=np.intp),
            coefficients=np.full(count, -1.0),
        )
        names = self._statement.variable_names, LazyNames(self._nlp.m, self._row_name)
        task = SmoothTask(self._nlp, epigraph, *names, self._failure)
        return task.solve(start._replace(x=np.append(start.x, 0.0)), options, monitor)

    def at(self, x: Vector) -> Point:
        """With the level on the largest function."""
        return self._nlp.at(np.append(x, self._maximum(x)))

    def refine_at(self, x: Vector, multipliers: Vector) -> Vector:
        """Refines the differences from now on. Returns how far each entry of ∇L may be off."""
        shares = zip(self._blocks, self._evaluator.shares(multipliers), strict=True)
        doubt = np.sum([block.refine_at(x, weights) for block, weights in shares], axis=0)
        self._evaluator.jacobian(np.append(x, 0.0))
        if self.is_outgrown:
            self.survey(x)
        return np.append(doubt, 0.0)

    def answer(self, result: Result) -> Result:
        """With one entry for each fⱼ, and duals for the constraints alone."""
        m = self._functions.size
        of_row = self._function_of_row[: len(result.weights)]
        return replace(
            result,
            fun=self._maximum(result.x),
            values=self._functions.values(result.x),
            weights=sums(of_row, result.weights, m),
            active=np.flatnonzero(np.bincount(of_row[result.active], minlength=m)),
            function_names=LazyNames(m, "fun[{}]".format),
            duals=result.duals[: len(self._constraint_names)],
            constraint_names=self._constraint_names,
            counts=dict(self._functions.counts),
        )

    def _maximum(self, x: Vector) -> float:
        values = self._functions.values(x)
        return float(np.max(np.append(values, -values[self._mirrored]))) + 0.0

    def _row_name(self, row: int) -> str:
        if row < len(self._constraint_names):
            return self._constraint_names[row]
        row -= len(self._constraint_names)
        return f"{'-' if row >= self._functions.size else ''}fun[{self._function_of_row[row]}]"

    def _failure(self, x: Vector) -> str:
        point = self._nlp.at(x)
        if not point.is_defined:
            row = int(np.argmin(np.isfinite(point.constraints)))
            return f"{self._row_name(row)} is {point.constraints[row]}"
        pattern, values = point.jacobian.pattern, point.jacobian.values
        is_fixed = np.equal(*self._nlp.bounds)[pattern.columns]
        entry = np.argmax(np.where(is_fixed, 0.0, np.abs(values)))
        row, column = int(pattern.rows[entry]), pattern.columns[entry]
        return f"the derivative of {self._row_name(row)} in x[{column}] is {values[entry]}"
