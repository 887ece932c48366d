"""The solver of `pyomo.environ.SolverFactory`.

Pyomo can derive one from the newer solver, but that has no `warmstart`, loses the message, and
keeps one call's options for the next.
"""

import contextlib
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

from pyomo.common.collections import Bunch
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.opt import (
    OptSolver,
    Solution,
    SolutionStatus,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from minimaxipm._status import Status
from minimaxipm.pyomo._session import VERSION, Answer, Session

_ENDINGS = {
    Status.OPTIMAL: (TerminationCondition.optimal, SolutionStatus.optimal),
    Status.NEARLY_OPTIMAL: (TerminationCondition.optimal, SolutionStatus.feasible),
    Status.INFEASIBLE: (TerminationCondition.infeasible, SolutionStatus.infeasible),
    Status.UNBOUNDED: (TerminationCondition.unbounded, SolutionStatus.unbounded),
    Status.ITERATION_LIMIT: (TerminationCondition.maxIterations, SolutionStatus.stoppedByLimit),
    Status.TIME_LIMIT: (TerminationCondition.maxTimeLimit, SolutionStatus.stoppedByLimit),
    Status.INTERRUPTED: (TerminationCondition.userInterrupt, SolutionStatus.stoppedByLimit),
}
_FAILURE = (TerminationCondition.internalSolverError, SolutionStatus.error)


class LegacySolver(OptSolver):  # type: ignore[misc]
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": "minimaxipm", **keywords})
        self._session = Session()

    def version(self) -> tuple[int, ...]:
        return VERSION

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        tee: bool = False,
        logfile: str | None = None,
        timelimit: float | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        keepfiles: bool = False,
        **writer_options: Any,
    ) -> SolverResults:
        """Solve a model. Keywords that are not listed go to Pyomo's .nl writer."""
        for without_effect in ("suffixes", "solnfile", "report_timing"):
            writer_options.pop(without_effect, None)
        given = Bunch(**{**self.options, **(options or {})})
        given.update(self._options_string_to_dict(options_string))
        keep_in = tempfile.mkdtemp(prefix="minimaxipm-") if keepfiles else None
        if keep_in:
            print(f"Solver problem files: {keep_in}")
        with contextlib.ExitStack() as files:
            logs: list[TextIO] = [sys.stdout] if tee else []
            if logfile:
                logs.append(files.enter_context(Path(logfile).open("w", encoding="utf-8")))
            answer = self._session.solve(
                model,
                {**given, "warm_start": True} if warmstart else given,
                time_limit=timelimit,
                logs=logs,
                keep_in=keep_in,
                writer_options=writer_options,
            )
        results = _results(answer, model)
        if load_solutions:
            _load(results, model)
        return results


def _results(answer: Answer, model: Any) -> SolverResults:
    result, written = answer
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name, solver.id, solver.iterations = "minimaxipm", result.status.code, result.nit
    solver.message = solver.termination_message = result.message
    solver.wallclock_time = solver.time = sum(result.seconds.values())
    solver.termination_condition, solution_status = _ENDINGS.get(result.status, _FAILURE)
    if not result.success:
        solver.status = SolverStatus.warning if result.status in _ENDINGS else SolverStatus.error
    problem.name = model.name
    problem.number_of_variables = len(written.variables)
    problem.number_of_constraints = len(written.constraints)
    problem.number_of_objectives = len(written.objectives)
    if written.objectives:
        problem.sense = written.objectives[0].sense
    # As with any .sol file, an unbounded or failed solve has no point to offer.
    if solution_status not in (SolutionStatus.unbounded, SolutionStatus.error):
        solution = _solution(answer)
        solution.status = solution_status
        results.solution.insert(solution)
        results._smap = solution.symbol_map  # where ModelSolutions.load_from looks for it
    return results


def _solution(answer: Answer) -> Solution:
    result, written = answer
    solution, symbols = Solution(), SymbolMap()
    of_variables = {"Value": result.x.tolist(), **answer.variable_suffixes}
    for letter, components, entries, columns in (
        ("v", written.variables, solution.variable, of_variables),
        ("c", written.constraints, solution.constraint, {"Dual": result.duals.tolist()}),
        ("o", written.objectives, solution.objective, {"Value": [float(result.fun)]}),
    ):
        for index, component in enumerate(components):
            symbols.addSymbol(component, f"{letter}{index}")
            entries[f"{letter}{index}"] = {name: column[index] for name, column in columns.items()}
    solution.symbol_map, solution.default_variable_value = symbols, None
    return solution


def _load(results: SolverResults, model: Any) -> None:
    if results.solver.status == SolverStatus.error:
        # The same kind of error as Pyomo's own, which leaves out the cause.
        raise ValueError(f"no solution to load; minimaxipm: {results.solver.message}")
    if not isinstance(model, IBlock):
        solutions = model.solutions if hasattr(model, "solutions") else ModelSolutions(model)
        solutions.load_from(results)
    elif len(results.solution):
        model.load_solution(results.solution(0))
    results.solution.clear()
