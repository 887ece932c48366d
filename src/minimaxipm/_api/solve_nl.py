"""An .nl file in, a result and perhaps a .sol file out."""

import contextlib
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from minimaxipm._api.nl_task import NlTask
from minimaxipm._api.run import deliver, prepare, run, start_from
from minimaxipm._base import __version__
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.files import check_writable
from minimaxipm._model.problem import Start
from minimaxipm._nl.model import NlFile
from minimaxipm._nl.names import Names, read_names
from minimaxipm._nl.read import read_nl
from minimaxipm._nl.sol import write_sol
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Callback, Monitor
from minimaxipm._solve.task import bare_result
from minimaxipm._status import Status

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from minimaxipm._multistart.job import Task

FilePath = str | os.PathLike[str]


def solve_nl(
    path: FilePath,
    *,
    sol_file: FilePath | None = None,
    callback: Callback | None = None,
    **options: object,
) -> Result:
    """Solve the model in an .nl file, text or binary.

    `sol_file` gets the answer as AMPL reads it. `callback` is given a `Progress` at each iterate,
    and stops the run by returning True or raising StopIteration. `warm_start` may be an earlier
    `Result`. A file or an option that cannot be used raises `InputError`; a model that cannot be
    solved gives a `Result` that says why.
    """
    if sol_file is not None:
        check_writable(sol_file)
        # Whatever happens next, an earlier answer must not pass for this one.
        if os.path.isfile(sol_file):  # noqa: PTH113
            with contextlib.suppress(OSError):
                os.remove(sol_file)  # noqa: PTH107
    return read_and_solve(partial(_read, path), options, sol_file, callback)


def _read(path: FilePath, objno: int) -> tuple[NlFile, Names]:
    file = read_nl(path, objno)
    counts = file.model.variable_count, file.model.constraint_count
    return file, read_names(path, *counts, objno, file.objective_count)


def read_and_solve(
    read: Callable[[int], tuple[NlFile, Names]],
    options: Mapping[str, object],
    sol_file: FilePath | None = None,
    callback: Callback | None = None,
) -> Result:
    """`read` is given the number of the objective, once the options have been checked."""
    settings, monitor, earlier, executor = prepare(options, callback)
    file, names = read(settings.objno)
    model = file.model
    monitor.end_phase("read")
    if earlier is None:
        start = _start_in(file, settings)
    else:
        start = start_from(earlier, model.variable_count, model.constraint_count)
    result = _solve(file, names, start, earlier, settings, monitor, executor)
    if sol_file is not None:
        _answer(sol_file, file, result, settings)
    return deliver(result, settings)


def _start_in(file: NlFile, options: Options) -> Start:
    model = file.model
    if not options.warm_start or file.dual_start is None:
        return Start(model.start)
    return Start(model.start, file.dual_start if model.maximise else -file.dual_start)


def _solve(
    file: NlFile,
    names: Names,
    start: Start,
    earlier: Result | None,
    options: Options,
    monitor: Monitor,
    executor: "Executor | None",
) -> Result:
    try:
        if file.unsupported:
            raise UnsupportedError(f"the model has {', '.join(file.unsupported)}")
        if file.integer_count and not options.relax_integrality:
            raise UnsupportedError(
                f"the model has {file.integer_count} integer variables; "
                "relax_integrality=1 solves it as if they were continuous"
            )
        if file.integer_count:
            monitor.warn(
                f"solved the relaxation: {file.integer_count} integer variables were relaxed"
            )
        task = _task(file, names, options, earlier)
        return run(task, start, options, monitor, executor, maximise=file.model.maximise)
    except UnsupportedError as cause:
        status, reason = Status.UNSUPPORTED, str(cause)
    except MemoryError:
        status, reason = Status.FAILED, "out of memory"
    return bare_result(
        status, reason, start.x, names.variables, names.constraints, options, monitor
    )


def _task(file: NlFile, names: Names, options: Options, earlier: Result | None) -> "Task":
    if not len(file.uncertain):
        return NlTask(file.model, names, options.derivatives)
    from minimaxipm._api.sets.nl import UncertainTask

    known = earlier.worst_cases if earlier else ()
    return UncertainTask(file.model, names, options.derivatives, file.uncertain, known)


def _answer(path: FilePath, file: NlFile, result: Result, options: Options) -> None:
    warnings = (f"Warning: {warning}" for warning in result.warnings)
    # Ipopt's names, which are the ones that Pyomo's users declare and JuMP looks for.
    bound_duals = {"ipopt_zL_out": result.lower_duals, "ipopt_zU_out": result.upper_duals}
    write_sol(
        path,
        file.header,
        message="\n".join([f"minimaxipm {__version__}: {result.message}", *warnings]),
        code=result.status.code,
        objno=options.objno,
        primals=result.x,
        duals=np.nan_to_num(result.duals),
        variable_suffixes={name: np.nan_to_num(duals) for name, duals in bound_duals.items()},
        stated=np.isfinite(file.model.lower) | np.isfinite(file.model.upper),
    )
