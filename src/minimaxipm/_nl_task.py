"""An .nl model: lifted and solved, then answered in its own variables and rows."""

from dataclasses import replace

import numpy as np

from minimaxipm._arrays import Indices, Vector
from minimaxipm._evaluators.choice import evaluator_for
from minimaxipm._evaluators.protocol import Evaluator
from minimaxipm._monitor import Monitor
from minimaxipm._names import LazyNames
from minimaxipm._nl.model import Model
from minimaxipm._nl.names import Names
from minimaxipm._optimality import LOOSEST_VIOLATION, violation
from minimaxipm._options import Options
from minimaxipm._problem import Bounds, Nlp, Start
from minimaxipm._reformulate.levels import find_epigraph
from minimaxipm._reformulate.lift import lift
from minimaxipm._reformulate.linear_terms import nonlinear_variables, pull_linear_terms
from minimaxipm._result import Result
from minimaxipm._status import Status
from minimaxipm._task import SmoothTask

_MOST_NAMES = 5
_MOST_SOLVES = 3


class NlTask:
    def __init__(self, model: Model, names: Names, derivatives: str) -> None:
        self._model, self._names, self._derivatives = model, names, derivatives
        self.bounds = Bounds(model.lower, model.upper)
        self._lifting = lift(model)
        self._lifted = lifted = pull_linear_terms(self._lifting.model)
        evaluator, self._evaluator_name = evaluator_for(lifted, derivatives)
        nlp = _nlp(lifted, evaluator)
        epigraph = find_epigraph(
            lifted.linear, *nonlinear_variables(lifted), nlp.sense, nlp.bounds, nlp.row_bounds
        )
        row_names = LazyNames(lifted.constraint_count, self._lifted_row_name)
        self._smooth = SmoothTask(nlp, epigraph, names.variables, row_names, self._failure)

    def __reduce__(self) -> tuple[type["NlTask"], tuple[Model, Names, str]]:
        # ASL's memory cannot travel, so another process builds its own.
        return NlTask, (self._model, self._names, self._derivatives)

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        """`start` has the model's variables, and multipliers for its own or the lifted rows."""
        monitor.note(f"Derivatives by {self._evaluator_name}")
        if self._lifting.model is self._model:
            result = self._smooth.solve(start, options, monitor)
        else:
            with np.errstate(all="ignore"):
                result = self._solve_lifted(start, options, monitor)
        return self._with_kept_kinks(result) if len(self._lifting.kept) else result

    def _solve_lifted(self, start: Start, options: Options, monitor: Monitor) -> Result:
        """A level can come to rest above its term, where its slope vanishes, as in max(…)³.

        The model as written then has another value, and the solve goes on from there.
        """
        original = _nlp(self._model, evaluator_for(self._model, self._derivatives)[0])
        for _ in range(_MOST_SOLVES):
            result = self._smooth.solve(self._lifted_start(start), options, monitor)
            point = original.at(result.x)
            fun, excess = original.sense * point.objective, violation(point)
            agrees = abs(fun - result.fun) <= max(1e-6, options.tol) * max(1.0, abs(fun))
            is_confirmed = agrees and excess <= LOOSEST_VIOLATION
            if is_confirmed or result.status.code >= Status.INFEASIBLE.code:
                break
            start = Start(result.x)
        else:
            reason = "The answer of the lifted model does not hold in the model as written."
            result = replace(result, status=Status.FAILED, reason=reason)
        return replace(
            result,
            fun=fun,
            violation=excess,
            duals=self._lifting.restore_duals(result.duals),
            constraint_names=self._names.constraints,
        )

    def _lifted_start(self, start: Start) -> Start:
        lifted, multipliers = self._lifted, start.multipliers
        x = np.append(self.bounds.clip(start.x), np.zeros(lifted.variable_count - len(start.x)))
        if multipliers is not None and len(multipliers) != lifted.constraint_count:
            known = multipliers[: self._model.constraint_count]
            multipliers = np.append(known, np.full(lifted.constraint_count - len(known), np.nan))
        return Start(self._lifting.tight_levels(x, self._smooth.nlp.evaluator.values), multipliers)

    def _with_kept_kinks(self, result: Result) -> Result:
        warning = (
            f"max, min or abs in {self._listed(self._lifting.kept)} cannot be lifted exactly, "
            "and was solved as written"
        )
        result = replace(result, warnings=(*result.warnings, warning))
        on_kink = self._lifting.rows_on_a_kink(
            result.x, lambda model, x: evaluator_for(model, self._derivatives)[0].values(x)
        )
        # With no objective there is nothing to claim but feasibility, which needs no gradient.
        has_objective = len(self._smooth.nlp.gradient_columns) > 0
        if not (len(on_kink) and result.success and has_objective):
            return result
        reason = (
            f"The point lies on a kink in {self._listed(on_kink)}, "
            "and the optimality conditions were checked on one side of it only."
        )
        return replace(result, status=Status.NEARLY_OPTIMAL, reason=reason)

    def _failure(self, x: Vector) -> str:
        from minimaxipm._evaluators.batched import describe_failure

        if (found := describe_failure(self._lifted, x)) is None:
            return "the model or one of its derivatives is not finite"
        row, cause = found
        origins = np.append(self._lifting.origin, self._model.constraint_count)
        return f"{cause} in {self._row_name(int(origins[row]))}"

    def _row_name(self, row: int) -> str:
        names = self._names
        return names.constraints[row] if row < len(names.constraints) else names.objective

    def _lifted_row_name(self, row: int) -> str:
        name, label = self._row_name(int(self._lifting.origin[row])), self._lifting.term_label(row)
        return f"{name} ({label})" if label else name

    def _listed(self, rows: Indices) -> str:
        more = f" and {len(rows) - _MOST_NAMES} more rows" if len(rows) > _MOST_NAMES else ""
        return ", ".join(self._row_name(int(row)) for row in rows[:_MOST_NAMES]) + more


def _nlp(model: Model, evaluator: Evaluator) -> Nlp:
    bounds, row_bounds = Bounds(model.lower, model.upper), Bounds(model.row_lower, model.row_upper)
    return Nlp(evaluator, bounds, row_bounds, -1.0 if model.maximise else 1.0)
