"""A user's functions as a smooth model with levels, and its answer in the user's terms."""

from dataclasses import replace

import numpy as np

from minimaxipm._api.minimax.functions import Functions
from minimaxipm._base.arrays import Indices, Vector, sums
from minimaxipm._base.names import LazyNames
from minimaxipm._evaluators.callables.block import Block
from minimaxipm._evaluators.callables.evaluator import CallableEvaluator, Rows
from minimaxipm._model.norms import Norms
from minimaxipm._model.problem import Bounds, Nlp, Point, Start
from minimaxipm._options import Options
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import SmoothTask


class CallableModel:
    """Lives for one solve, during which its patterns may grow and its differences be refined."""

    def __init__(self, functions: Functions, x: Vector, with_hessian: bool) -> None:
        self._functions, self._has_hessian = functions, with_hessian
        self._statement = statement = functions.statement
        everything = (*functions.constraints, functions.objective)
        self._blocks = [Block(calls, x, statement.bounds) for calls in everything]
        self._maxima, self._constraint_names = functions.maxima, statement.constraint_names
        self._moduli = self._complex_functions(x)
        is_mirrored = self._maxima.absolute.copy()
        is_mirrored[self._moduli] = False
        self._function_of_row = np.append(
            np.arange(functions.objective.size), np.flatnonzero(is_mirrored)
        )
        self.survey(x)

    @property
    def is_outgrown(self) -> bool:
        return self._evaluator.is_outgrown

    @property
    def is_affine(self) -> bool:
        return all(block.is_affine for block in self._blocks)

    def confirm_planes(self, x: Vector) -> bool:
        """False if a function was wrongly taken for affine. The model must then be surveyed."""
        return all([block.confirm_plane(x) for block in self._blocks])  # noqa: C419

    def survey(self, x: Vector) -> None:
        """Lays the model out afresh, with room for every entry that has been seen."""
        with_hessian = self._has_hessian or self.is_affine
        for block in self._blocks:
            block.survey(x, with_hessian)
        self._evaluator = CallableEvaluator(self._blocks, self._rows(), with_hessian)
        count, free = len(self._function_of_row), np.full(self._maxima.count, np.inf)
        sides = [each.bounds for each in self._statement.constraints]
        sides.append(Bounds(np.full(count, -np.inf), np.zeros(count)))
        sides.append(Bounds(*np.outer([-np.inf, np.inf], np.ones(2 * len(self._moduli)))))
        lower, upper = self._statement.bounds
        bounds = Bounds(np.append(lower, -free), np.append(upper, free))
        self._nlp = Nlp(self._evaluator, bounds, Bounds(*np.hstack(sides)))

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        """In the rows of the evaluator. It may raise `Outgrown`."""
        count, levels = len(self._function_of_row), self._maxima.count
        epigraph = Epigraph(
            variables=len(start.x) + np.arange(levels),
            directions=np.ones(levels),
            weights=np.ones(levels),
            rows=len(self._constraint_names) + np.arange(count),
            level_of_row=self._maxima.groups[self._function_of_row],
            coefficients=np.full(count, -1.0),
        )
        row_names = LazyNames(len(self._constraint_names) + count, self._row_name)
        task = SmoothTask(
            self._nlp, epigraph, self._statement.variable_names, row_names, self._failure
        )
        if len(self._moduli):
            owners = np.tile(np.arange(len(self._moduli)), 2)
            task = task._replace(norms=Norms(epigraph.rows[self._moduli], owners))
        if self.is_affine and options.hessian == "bfgs" and options.engine == "ipm":
            options = replace(options, hessian="exact")
        return task.solve(start._replace(x=self._padded(start.x)), options, monitor)

    def at(self, x: Vector) -> Point:
        """With each level on its largest function."""
        pieces = self._maxima.pieces(self._functions.objective.values(x))
        return self._nlp.at(np.append(x, self._maxima.tops(pieces)))

    def check_derivatives(self, x: Vector) -> None:
        from minimaxipm._solve.derivative_check import check_derivatives

        row_names = LazyNames(self._nlp.m, self._row_name)
        check_derivatives(self._nlp.at(self._padded(x)), self._statement.variable_names, row_names)

    def refine_throughout(self, x: Vector) -> None:
        self.refine_at(x, np.ones(self._nlp.m))

    def refine_at(self, x: Vector, multipliers: Vector) -> Vector:
        """Refines the differences from now on. Returns how far each entry of ∇L may be off."""
        shares = zip(self._blocks, self._evaluator.shares(multipliers), strict=True)
        doubt = np.sum([block.refine_at(x, weights) for block, weights in shares], axis=0)
        self._evaluator.jacobian(self._padded(x))
        if self.is_outgrown:
            self.survey(x)
        return self._padded(doubt)

    def answer(self, result: Result) -> Result:
        """With one entry for each fⱼ, and duals for the constraints alone."""
        calls = self._functions.objective
        of_row = self._function_of_row[: len(result.weights)]
        result = replace(
            result,
            weights=sums(of_row, result.weights, calls.size),
            active=np.flatnonzero(np.bincount(of_row[result.active], minlength=calls.size)),
            duals=result.duals[: len(self._constraint_names)],
        )
        return self._functions.answer(result, calls.values(result.x))

    def _complex_functions(self, x: Vector) -> Indices:
        """Of a matrix, the rows that are real are cheaper as ±f."""
        calls, block = self._functions.objective, self._blocks[-1]
        is_complex = self._maxima.absolute & calls.is_complex
        if calls.is_complex and calls.function.is_declared_affine:
            rows, _, slopes = block.jacobian(x)
            sizes = np.abs(block.values(x)) + sums(rows, np.abs(slopes), block.size)
            is_complex &= sizes[calls.size :] != 0
        return np.flatnonzero(is_complex)

    def _rows(self) -> Rows:
        """The constraints, each fⱼ, each -fⱼ, and the two parts of each complex fⱼ.

        The row of a complex fⱼ holds only its level: the solver adds the modulus.
        """
        own, m, moduli = len(self._constraint_names), self._functions.objective.size, self._moduli
        sources = np.concatenate(
            [np.arange(own), own + self._function_of_row, own + moduli, own + m + moduli]
        )
        signs, levels = np.ones(len(sources)), np.full(len(sources), -1)
        signs[own + m : own + len(self._function_of_row)], signs[own + moduli] = -1.0, 0.0
        levels[own : own + len(self._function_of_row)] = self._maxima.groups[self._function_of_row]
        return Rows(sources, signs, levels)

    def _padded(self, x: Vector) -> Vector:
        return np.append(x, np.zeros(self._maxima.count))

    def _row_name(self, row: int) -> str:
        if row < len(self._constraint_names):
            return self._constraint_names[row]
        row -= len(self._constraint_names)
        if (part := row - len(self._function_of_row)) >= 0:
            kind, place = divmod(part, len(self._moduli))
            return f"{self._functions.names[int(self._moduli[place])]}.{('real', 'imag')[kind]}"
        sign = "-" if row >= self._functions.objective.size else ""
        return sign + self._functions.names[int(self._function_of_row[row])]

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
