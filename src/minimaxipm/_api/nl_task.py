"""An .nl model: lifted and solved, then answered in its own variables and rows."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from minimaxipm._api.attempts import (
    lifted_or_as_written,
    norms_can_wait,
    roots_or_cones,
    with_advice_on_norms,
)
from minimaxipm._base.arrays import Indices, Vector, largest
from minimaxipm._base.names import LazyNames
from minimaxipm._evaluators.choice import evaluator_for
from minimaxipm._evaluators.protocol import Evaluator
from minimaxipm._model.optimality import (
    LOOSEST_RESIDUAL,
    LOOSEST_VIOLATION,
    gradient_jumps,
    residuals,
    violation,
)
from minimaxipm._model.problem import Bounds, Nlp, Point, Start
from minimaxipm._nl.model import Model
from minimaxipm._nl.names import Names
from minimaxipm._options import Options
from minimaxipm._reformulate.levels import Epigraph
from minimaxipm._reformulate.lift import Lifting, lift
from minimaxipm._reformulate.linear_terms import degree, with_levels
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import SmoothTask
from minimaxipm._status import Status

_MOST_NAMES = 5
_MOST_SOLVES = 3
# A working set repays its rounds from this many inequalities for each variable, and this many
# nodes and linear terms in all.
_TALL = 60
_LEAST_TALL_SIZE = 50_000
_MANY_FUNCTIONS = 200  # from which the dense path may be the quicker
_FIRST_ROUNDS = 5  # a start need not satisfy a long chain of definitions


class NlTask:
    def __init__(
        self,
        model: Model,
        names: Names,
        derivatives: str,
        *,
        norms: bool | None = None,
        definitions: bool = True,
    ) -> None:
        """The keywords are those of `lift`. With None, norms are lifted unless they can wait."""
        size = max(map(largest, (model.graph.value, model.linear.values, model.start)))
        self.bounds = lower, upper = Bounds(model.lower, model.upper).without_huge(size)
        row_lower, row_upper = Bounds(model.row_lower, model.row_upper).without_huge(size)
        model = model._replace(lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
        self._model, self._names, self._derivatives = model, names, derivatives
        self._norms_wait = norms is None and norms_can_wait(model)
        norms = not self._norms_wait if norms is None else norms
        self._lifting = lifting = lift(model, norms=norms, definitions=definitions)
        # Levels are found while the norms are whole, so that none is a variable under a norm.
        lifted, epigraph = with_levels(lifting.model)
        self._lifted = lifted
        whole, cones = lifting.with_components(lifted) if len(lifting.norms) else (lifted, None)
        evaluator, self._evaluator_name = evaluator_for(
            whole, derivatives, is_brief=not cones and _is_tall(lifted)
        )
        nlp = _nlp(whole, evaluator)
        self._nlp = cones.mirrored(nlp) if cones else nlp
        self._smooth = SmoothTask(
            nlp,
            epigraph,
            names.variables,
            LazyNames(lifted.constraint_count, partial(_lifted_row_name, names, lifting)),
            partial(_failure, names, lifting),
            cones,
        )

    def __reduce__(self) -> tuple[type["NlTask"], tuple[Model, Names, str]]:
        # ASL's memory cannot travel, so another process builds its own.
        return NlTask, (self._model, self._names, self._derivatives)

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        """`start` has the model's variables, and multipliers for its own or the lifted rows."""
        if not self._norms_wait:
            return self._attempts(start, options, monitor)
        return roots_or_cones(
            self._attempts,
            lambda *arguments: self._with_cones.solve(*arguments),
            start,
            options,
            monitor,
        )

    def _attempts(self, start: Start, options: Options, monitor: Monitor) -> Result:
        has_norms, definitions = bool(self._smooth.norms), self._lifting.definitions
        if has_norms and options.engine != "ipm":
            return with_advice_on_norms(self._with_roots.solve(start, options, monitor), options)
        if not (has_norms or definitions):
            return self._solve(start, options, monitor)
        return lifted_or_as_written(
            self._solve,
            lambda *arguments: self._as_written.solve(*arguments),
            start,
            options,
            monitor,
            is_exact=not definitions or definitions.is_exact,
        )

    @cached_property
    def _with_cones(self) -> "NlTask":
        return NlTask(self._model, self._names, self._derivatives, norms=True)

    @cached_property
    def _with_roots(self) -> "NlTask":
        return NlTask(self._model, self._names, self._derivatives, norms=False)

    @cached_property
    def _as_written(self) -> "NlTask":
        return NlTask(self._model, self._names, self._derivatives, norms=False, definitions=False)

    @cached_property
    def _first_order(self) -> Nlp:
        """The smooth model for what needs no Hessian, if its rows are many and alike."""
        model, smooth = self._lifted, self._smooth
        has_many_rows = _is_tall(model) or _has_few_variables(model, smooth.epigraph)
        if has_many_rows and self._evaluator_name == "NumPy" and not smooth.norms:
            from minimaxipm._evaluators.stacked import StackedEvaluator

            if stacked := StackedEvaluator.of(model):
                return _nlp(model, stacked)
        return self._nlp

    def _solve(self, start: Start, options: Options, monitor: Monitor) -> Result:
        monitor.note(f"Derivatives by {self._evaluator_name}")
        with np.errstate(all="ignore"):
            if self._lifting.model is self._model:
                result = self._solve_smooth(start, options, monitor)
            else:
                result = self._solve_lifted(start, options, monitor)
            return self._with_kept_kinks(result) if len(self._lifting.kept) else result

    def _solve_smooth(self, start: Start, options: Options, monitor: Monitor) -> Result:
        """The papers' engines get the model as it is. So does a check of all its derivatives."""
        model = self._lifted
        if options.engine != "ipm" or options.check_derivatives or self._smooth.norms:
            return self._smooth.solve(start, options, monitor)
        is_tall = _is_tall(model)
        order = degree(model) if _has_few_variables(model, self._smooth.epigraph) else None
        # The dense path would differentiate all the rows of a curved model at every step.
        if order is not None and not (is_tall and order > 2):
            from minimaxipm._api.nl_dense import solve_densely

            task = self._smooth if order == 2 else self._smooth._replace(nlp=self._first_order)
            if result := solve_densely(task, order, start.x, options, monitor):
                return result
        if is_tall:
            from minimaxipm._worst_case.tall import solve_tall

            def restricted(rows: Indices) -> Evaluator:
                return self._evaluator(model.with_rows(rows))

            return solve_tall(self._smooth, self._first_order, restricted, start, options, monitor)
        return self._smooth.solve(start, options, monitor)

    def _solve_lifted(self, start: Start, options: Options, monitor: Monitor) -> Result:
        """A level can come to rest above its term, where its slope vanishes, as in max(…)³.

        The model as written then has other values, and the solve goes on from there.
        """
        original = _nlp(self._model, self._evaluator(self._model, is_brief=True))
        definitions, values_of = self._lifting.definitions, original.evaluator.values
        if definitions:
            start = start._replace(x=definitions.restored(start.x, values_of, _FIRST_ROUNDS))
        for _ in range(_MOST_SOLVES):
            lifted_start = Start(self._tight(start.x), self._lifted_multipliers(start.multipliers))
            result = self._solve_smooth(lifted_start, options, monitor)
            if definitions:
                x = definitions.restored(result.x, values_of)
                if result.success and definitions.are_barred(x, self.bounds):
                    reason = "A bound keeps a variable from the kink that defines it."
                    result = replace(result, status=Status.FAILED, reason=reason)
                result = replace(result, x=self.bounds.clip(x))
            point = original.at(result.x)
            is_sound = result.status.code >= Status.INFEASIBLE.code or self._holds(result, point)
            if is_sound or not point.is_defined:
                break
            start = Start(result.x)
        if not is_sound:
            cause = "has other values" if point.is_defined else "is undefined"
            reason = f"At the answer of the lifted model, the model as written {cause}."
            result = replace(result, status=Status.FAILED, reason=reason)
        return replace(
            result,
            fun=original.sense * point.objective,
            violation=violation(point),
            duals=self._lifting.restore_duals(result.duals),
            constraint_names=self._names.constraints,
        )

    def _holds(self, result: Result, original: Point) -> bool:
        """Whether the model as written is feasible, as good, and tight in the same rows."""
        allowed = max(1e-6, result.complementarity * 100) * max(1.0, abs(result.fun))
        is_as_good = abs(original.nlp.sense * original.objective - result.fun) <= allowed
        if not (is_as_good and violation(original) <= LOOSEST_VIOLATION):
            return False
        # The objective itself presses these onto their terms, and they are in no other row.
        levels = self._smooth.epigraph
        pressed = levels.variables[~np.isnan(levels.weights)]
        if np.count_nonzero(pressed >= len(result.x)) == self._nlp.n - len(result.x):
            return True
        nlp = self._nlp
        if self._smooth.norms:  # on a tip the slopes, and so the bounds' multipliers, are not known
            nlp = nlp.within(Bounds(np.full(nlp.n, -np.inf), np.full(nlp.n, np.inf)))
        tight = residuals(nlp.at(self._tight(result.x)), result._multipliers)
        return tight.complementarity <= LOOSEST_RESIDUAL

    def _tight(self, x: Vector) -> Vector:
        """The lifted variables, with each level at the value of its term."""
        lifted = np.append(self.bounds.clip(x), np.zeros(self._nlp.n - len(x)))
        return self._lifting.tight_levels(lifted, self._first_order.evaluator.values)

    def _lifted_multipliers(self, multipliers: Vector | None) -> Vector | None:
        if multipliers is None or len(multipliers) == self._nlp.m:
            return multipliers
        known = multipliers[: self._model.constraint_count]
        return np.append(known, np.full(self._nlp.m - len(known), np.nan))

    def _with_kept_kinks(self, result: Result) -> Result:
        warning = (
            f"max, min or abs in {_listed(self._names, self._lifting.kept)} cannot be lifted "
            "exactly, and was solved as written"
        )
        result = replace(result, warnings=(*result.warnings, warning))
        if not result.success:
            return result
        rows = self._lifting.rows_on_a_kink(result.x, lambda of, x: self._evaluator(of).values(x))
        if not len(rows):
            return result
        if not gradient_jumps(self._nlp.at(self._tight(result.x)), result._multipliers):
            return result
        reason = (
            f"The point lies on a kink in {_listed(self._names, rows)}, "
            "and the optimality conditions hold on one side of it only."
        )
        return replace(result, status=Status.NEARLY_OPTIMAL, reason=reason)

    def _evaluator(self, model: Model, *, is_brief: bool = False) -> Evaluator:
        return evaluator_for(model, self._derivatives, is_brief=is_brief)[0]


def _nlp(model: Model, evaluator: Evaluator) -> Nlp:
    bounds, row_bounds = Bounds(model.lower, model.upper), Bounds(model.row_lower, model.row_upper)
    return Nlp(evaluator, bounds, row_bounds, -1.0 if model.maximise else 1.0)


def _has_few_variables(model: Model, epigraph: Epigraph) -> bool:
    """Apart from the levels, and beside many functions and few other rows."""
    n, functions = model.variable_count - len(epigraph.variables), len(epigraph.rows)
    is_sum_of_maxima = functions >= _MANY_FUNCTIONS and not np.isnan(epigraph.weights).any()
    return is_sum_of_maxima and 0 < 4 * max(n, model.constraint_count - functions) <= functions


def _is_tall(model: Model) -> bool:
    inequalities = int(np.count_nonzero(model.row_lower < model.row_upper))
    size = len(model.graph.op) + model.linear.pattern.size
    return inequalities >= _TALL * model.variable_count > 0 and size >= _LEAST_TALL_SIZE


def _row_name(names: Names, row: int) -> str:
    return names.constraints[row] if row < len(names.constraints) else names.objective


def _lifted_row_name(names: Names, lifting: Lifting, row: int) -> str:
    name, label = _row_name(names, int(lifting.origin[row])), lifting.term_label(row)
    return f"{name} ({label})" if label else name


def _listed(names: Names, rows: Indices) -> str:
    more = f" and {len(rows) - _MOST_NAMES} more rows" if len(rows) > _MOST_NAMES else ""
    return ", ".join(_row_name(names, int(row)) for row in rows[:_MOST_NAMES]) + more


def _failure(names: Names, lifting: Lifting, x: Vector) -> str:
    from minimaxipm._evaluators.asl.evaluator import describe_imported_failure
    from minimaxipm._evaluators.batched import describe_failure

    found = describe_failure(lifting.model, x) or describe_imported_failure(lifting.model, x)
    if found is None:
        return "the model or one of its derivatives is not finite"
    row, cause = found
    origins = np.append(lifting.origin, len(names.constraints))
    return f"{cause} in {_row_name(names, int(origins[row]))}"
