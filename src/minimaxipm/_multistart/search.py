"""The given start, then the random ones, and the best of them as one result."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from time import time

from minimaxipm._model.problem import Start
from minimaxipm._multistart.executor import without_executor
from minimaxipm._multistart.job import Job, Task
from minimaxipm._multistart.tally import Tally
from minimaxipm._multistart.watch import Watch
from minimaxipm._options import Options
from minimaxipm._report.terminal import ProgressBar
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._status import Status


def search(
    task: Task, start: Start, options: Options, monitor: Monitor, *, maximise: bool
) -> Result:
    """The given start is always solved in this thread, while any workers begin on the others."""
    options, executor = without_executor(options)
    job = Job(task, start.x, options, time() + options.max_time - monitor.elapsed)
    tally = Tally(maximise=maximise)
    watch = Watch(monitor.callback, job.deadline, tally)
    bar = ProgressBar(options.multistart, enabled=options.print_level >= 1)

    def record(number: int, result: Result) -> None:
        watch.raise_callback_error()
        tally.add(number, result)
        if options.print_level >= 2:
            bar.erase()
            monitor.note(f"Start {number}: {result.message.splitlines()[0]}")
        bar.draw(tally.finished, f"starts, best {tally.best.fun:.6g}")

    with ExitStack() as cleanup:
        cleanup.callback(bar.erase)
        if executor is None and options.workers == 1:
            others = _in_turn(job, watch)
        else:
            from minimaxipm._multistart.pool import Pool

            pool = Pool(job, executor, monitor)
            cleanup.callback(pool.close)
            pool.fill()
            others = pool.results(watch)
        if options.print_level < 2:  # or else the log of the given start shows the progress
            bar.draw(0, "starts")
        first = job.solve_given(start, watch.on_iterate)
        record(0, first)
        if first.status is not Status.UNSUPPORTED:  # as it would be from every start
            for number, result in others:
                record(number, result)
        watch.raise_callback_error()
    monitor.end_phase("search")

    best = tally.best
    if tally.finished < options.multistart and first.status is not Status.UNSUPPORTED:
        # A worker whose clock runs ahead can reach the deadline before the watch does.
        status = watch.limit or Status.TIME_LIMIT
        stopped = f"The search stopped after {tally.finished} of {options.multistart} starts."
        best = replace(best, status=status, reason=f"{stopped} {status._advice}")
    return replace(
        best,
        warnings=(*monitor.warnings, *best.warnings, *tally.warnings()),
        nit=tally.nit,
        variable_names=first.variable_names,
        constraint_names=first.constraint_names,
        counts=dict(tally.counts),
        seconds=dict(monitor.seconds),
        options={**first.options, "max_time": options.max_time},
        minima=tally.minima(task.bounds, options.tol),
        failed_starts=tally.failed_starts,
    )


def _in_turn(job: Job, watch: Watch) -> Iterator[tuple[int, Result]]:
    for number in range(1, job.options.multistart):
        if watch.must_stop():
            return
        yield number, job.solve(number, watch.on_iterate)
