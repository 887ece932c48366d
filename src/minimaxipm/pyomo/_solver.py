"""The solver of `pyomo.contrib.solver`'s factory."""

import math
from datetime import UTC, datetime
from time import perf_counter
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.results import (
    Results,
    SolutionStatus,
    TerminationCondition,
    get_infeasible_results,
)
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.contrib.solver.solvers.asl_sol_reader import ASLSolFileData, ASLSolFileSolutionLoader
from pyomo.core.staleflag import StaleFlagManager

from minimaxipm._model.optimality import LOOSEST_VIOLATION
from minimaxipm._result import Result
from minimaxipm._status import Status
from minimaxipm.pyomo._session import VERSION, Answer, Session

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.NEARLY_OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.locallyInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
}


class Solver(SolverBase):  # type: ignore[misc]
    def __init__(self, **config: Any) -> None:
        super().__init__(**config)
        self._session = Session()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **changes: Any) -> Results:
        """Solve a model. The keywords are those of Pyomo's `SolverConfig`."""
        timestamp, began = datetime.now(UTC), perf_counter()
        config = self.config(value=changes, preserve_implicit=True)
        StaleFlagManager.mark_all_as_stale()
        try:
            answer = self._session.solve(
                model,
                config.solver_options.value(),
                time_limit=config.time_limit,
                logs=config.tee,
                keep_in=config.working_dir,
                writer_options={},
            )
        except InfeasibleConstraintException as cause:  # a variable is fixed beyond its bounds
            return get_infeasible_results(model, self, config, str(cause))

        results = _results(answer, model)
        results.solver_name, results.solver_version = self.name, VERSION
        results.solver_config = config
        if config.raise_exception_on_nonoptimal_result and not answer.result.success:
            raise NoOptimalSolutionError(f"minimaxipm: {answer.result.message}")
        if config.load_solutions:
            if results.solution_status is SolutionStatus.noSolution:
                raise NoSolutionError(f"minimaxipm: {answer.result.message}")
            results.solution_loader.load_solution()
        results.timing_info.start_timestamp = timestamp
        results.timing_info.wall_time = perf_counter() - began
        return results


def _results(answer: Answer, model: Any) -> Results:
    result, results = answer.result, Results()
    results.termination_condition = _CONDITIONS.get(result.status, TerminationCondition.error)
    results.solution_status = status = _solution_status(result)
    results.extra_info.iteration_count = result.nit
    results.extra_info.solver_message = result.message
    if status is SolutionStatus.noSolution:
        results.solution_loader = NoSolutionSolutionLoader(model, result.message)
    else:
        results.solution_loader = ASLSolFileSolutionLoader(_as_sol(answer), answer.written, model)
    has_objective = bool(answer.written and answer.written.objectives)
    if status in (SolutionStatus.optimal, SolutionStatus.feasible) and has_objective:
        results.incumbent_objective = result.fun
    return results


def _solution_status(result: Result) -> SolutionStatus:
    if result.success:
        return SolutionStatus.optimal
    if result.status is Status.INFEASIBLE:
        return SolutionStatus.infeasible
    if result.status in (Status.UNSUPPORTED, Status.EVALUATION_ERROR) or math.isnan(result.fun):
        return SolutionStatus.noSolution
    is_feasible = result.violation <= LOOSEST_VIOLATION
    return SolutionStatus.feasible if is_feasible else SolutionStatus.infeasible


def _as_sol(answer: Answer) -> ASLSolFileData:
    data = ASLSolFileData()
    data.primals, data.duals = answer.result.x.tolist(), answer.duals
    suffixes = answer.variable_suffixes
    data.var_suffixes = {name: dict(enumerate(values)) for name, values in suffixes.items()}
    return data
