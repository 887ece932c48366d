"""What every way of calling the solver does around the solve itself."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from minimaxipm._api.settings import parse_options
from minimaxipm._base.errors import InputError
from minimaxipm._model.problem import Start
from minimaxipm._options import Options
from minimaxipm._report.terminal import Log, start_log_file
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Callback, Monitor

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from minimaxipm._multistart.job import Task


def prepare(
    given: Mapping[str, object], callback: Callback | None
) -> "tuple[Options, Monitor, Result | None, Executor | None]":
    """The checked options, a monitor, the earlier result if `warm_start` is one, the executor."""
    plain = dict(given)
    executor, earlier = _checked_executor(plain.pop("executor", None)), plain.get("warm_start")
    if isinstance(earlier, Result):
        plain["warm_start"] = True
    warnings: list[str] = []
    options = parse_options(plain, warnings.append)
    if options.json or options.report:
        from minimaxipm._report.files import check_files

        check_files(options)
    if options.output_file:
        start_log_file(options.output_file, append=options.file_append)
    monitor = Monitor(options, callback)
    monitor.warnings += warnings
    return options, monitor, earlier if isinstance(earlier, Result) else None, executor


def _checked_executor(given: object) -> "Executor | None":
    if given is None:
        return None
    from concurrent.futures import Executor

    if not isinstance(given, Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor, such as Dask's "
            f"client.get_executor(), not {given!r:.60}"
        )
    return given


def start_from(earlier: Result, variable_count: int, constraint_count: int) -> Start:
    if (len(earlier.x), len(earlier.duals)) != (variable_count, constraint_count):
        raise InputError(
            f"warm_start has {len(earlier.x)} variables and {len(earlier.duals)} constraints, "
            f"but the model has {variable_count} and {constraint_count}"
        )
    return Start(np.array(earlier.x), earlier._multipliers)


def run(
    task: "Task",
    start: Start,
    options: Options,
    monitor: Monitor,
    executor: "Executor | None",
    *,
    maximise: bool = False,
) -> Result:
    monitor.end_phase("prepare")
    if options.multistart == 1:
        return task.solve(start, options, monitor)
    from minimaxipm._multistart.search import search

    return search(task, start, options, monitor, executor, maximise=maximise)


def deliver(result: Result, options: Options) -> Result:
    """Writes and prints what the options ask for."""
    if options.json or options.report:
        from minimaxipm._report.files import write_files

        result = replace(result, warnings=(*result.warnings, *write_files(result, options)))
    if options.print_level >= 1 or options.output_file:
        from minimaxipm._report.summary import in_a_row, summary

        Log(options.print_level >= 1, options.output_file).note(*summary(in_a_row(result)))
    return result
