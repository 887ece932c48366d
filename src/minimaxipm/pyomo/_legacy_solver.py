"""The solver of `pyomo.environ.SolverFactory`.

Pyomo can derive one from the newer solver, but that has no `warmstart`, loses the message, and
keeps one call's options for the next.
"""

import contextlib
import math
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

from pyomo.common.collections import Bunch
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.opt import (
    OptSolver,
    ProblemFormat,
    ResultsFormat,
    Solution,
    SolutionStatus,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)
from pyomo.repn.plugins.nl_writer import NLWriterInfo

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
_KEYWORDS_WITHOUT_EFFECT = (
    *("available", "capabilities", "report_timing", "solnfile", "suffixes", "use_signal_handling"),
)


class LegacySolver(OptSolver):  # type: ignore[misc]
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": "minimaxipm", **keywords})
        self._session = Session()
        # What Pyomo says of any solver that reads .nl files, and its frameworks ask.
        self._valid_problem_formats = [ProblemFormat.nl]
        self._valid_result_formats = {ProblemFormat.nl: [ResultsFormat.sol]}
        self.set_problem_format(ProblemFormat.nl)
        self._capabilities = Bunch(linear=True, quadratic_objective=True, quadratic_constraint=True)

    def version(self) -> tuple[int, ...]:
        return VERSION

    def executable(self) -> str | None:
        """The command, for scripts that ask. A solve does not run it."""
        return shutil.which("minimaxipm")

    def set_executable(self, name: str | None = None, validate: bool = True) -> None:
        """Has no effect, as the solve is in this process."""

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
        select: int | None = 0,
        keepfiles: bool = False,
        io_options: Mapping[str, Any] | None = None,
        **writer_options: Any,
    ) -> SolverResults:
        """Solve a model or an .nl file. Keywords that are not listed go to Pyomo's .nl writer."""
        for name in _KEYWORDS_WITHOUT_EFFECT:
            writer_options.pop(name, None)
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string)}
        given.pop("solver", None)  # the name of the executable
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
                writer_options={**(io_options or {}), **writer_options},
            )
        # Many small objects would set off a search for garbage, through the whole of the model.
        with PauseGC():
            results = _results(answer, model)
            if load_solutions and answer.written:
                _load(results, model, select)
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
    solver.error_rc = 0
    problem.number_of_variables = len(result.x)
    problem.number_of_constraints = len(result.duals)
    if written:
        problem.name, problem.number_of_objectives = model.name, len(written.objectives)
        if written.objectives:
            problem.sense = written.objectives[0].sense
    # As with any .sol file, an unbounded or failed solve has no point to offer.
    if solution_status not in (SolutionStatus.unbounded, SolutionStatus.error):
        solution = _solution(answer)
        solution.status, solution.message = solution_status, result.message.replace("\n", "; ")
        solution.status_description = str(result.status)
        results.solution.insert(solution)
        if written:
            symbols = _symbols(solution, written)
            if isinstance(model, IBlock):
                solution.symbol_map, solution.default_variable_value = symbols, None
            else:
                results._smap = symbols  # where ModelSolutions.load_from looks for it
    return results


def _solution(answer: Answer) -> Solution:
    result, written = answer
    solution = Solution()
    columns = {"Value": result.x.tolist(), **answer.variable_suffixes}
    solution.variable = {
        f"v{index}": dict(zip(columns, entries, strict=True))
        for index, entries in enumerate(zip(*columns.values(), strict=True))
    }
    solution.constraint = {f"c{index}": {"Dual": dual} for index, dual in enumerate(answer.duals)}
    if math.isfinite(result.fun) and (not written or written.objectives):
        solution.objective = {"o0": {"Value": float(result.fun)}}
    return solution


def _symbols(solution: Solution, written: NLWriterInfo) -> SymbolMap:
    symbols = SymbolMap()
    symbols.addSymbols(zip(written.variables, solution.variable, strict=True))
    symbols.addSymbols(zip(written.constraints, solution.constraint, strict=True))
    symbols.addSymbols((objective, "o0") for objective in written.objectives)
    return symbols


def _load(results: SolverResults, model: Any, select: int | None) -> None:
    if results.solver.status == SolverStatus.error:
        # The same kind of error as Pyomo's own, which leaves out the cause.
        raise ValueError(f"no solution to load; minimaxipm: {results.solver.message}")
    if not isinstance(model, IBlock):
        solutions = model.solutions if hasattr(model, "solutions") else ModelSolutions(model)
        solutions.load_from(results, select=select)
    elif len(results.solution):
        model.load_solution(results.solution(0))
    results.solution.clear()
