"""The given start, then the random ones, and the best of them as one result."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import replace
from time import time

from minimaxipm._model.problem import Start
from minimaxipm._multistart.job import Job, Task
from minimaxipm._multistart.tally import Tally
from minimaxipm._options import Options
from minimaxipm._report.terminal import ProgressBar
from minimaxipm._result import Progress, Result
from minimaxipm._solve.monitor import Monitor, asks_to_stop
from minimaxipm._status import Status


def search(
    task: Task,
    start: Start,
    options: Options,
    monitor: Monitor,
    executor: Executor | None,
    *,
    maximise: bool,
) -> Result:
    """The given start is always solved in this thread, while any workers begin on the others."""
    is_alone = executor is None and options.workers == 1
    # The CPU time of other processes cannot be seen, so the clock stands in for it.
    seconds = options.max_time if is_alone else min(options.max_time, options.max_cpu_time)
    job = Job(task, start.x, options, time() + seconds - monitor.elapsed)
    tally = Tally(maximise=maximise)
    watch = Watch(monitor, job.deadline, tally)
    bar = ProgressBar(options.multistart, enabled=options.print_level >= 1)

    def record(number: int, result: Result) -> None:
        watch.raise_callback_error()
        tally.add(number, result)
        if options.print_level >= 2 or options.output_file:
            bar.erase()
            monitor.note(f"Start {number}: {result.message.splitlines()[0]}")
        bar.draw(tally.finished, f"starts, best {tally.best.fun:.6g}")

    with ExitStack() as cleanup:
        cleanup.callback(bar.erase)
        if is_alone:
            others = _in_turn(job, watch)
        else:
            from minimaxipm._multistart.pool import Pool

            pool = Pool(job, executor, monitor)
            cleanup.callback(pool.close)
            pool.fill()
            others = pool.results(watch.must_stop)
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
        minima=tally.minima(start.x, task.bounds, options.tol),
        failed_starts=tally.failed_starts,
    )


class Watch:
    """The user's callback and the time limit, over a whole search."""

    def __init__(self, monitor: Monitor, deadline: float, tally: Tally) -> None:
        self.limit: Status | None = None  # once reached, it stays
        self._monitor, self._deadline, self._tally = monitor, deadline, tally
        self._error: Exception | None = None

    def on_iterate(self, progress: Progress) -> bool:
        """The callback of a start that is solved in this thread."""
        if (callback := self._monitor.callback) and not self.limit:
            overall = progress._replace(nit=self._tally.nit + progress.nit)
            try:
                if asks_to_stop(callback, overall):
                    self.limit = Status.INTERRUPTED
            except Exception as error:  # kept for later, or it would pass for a failed start
                self.limit, self._error = Status.INTERRUPTED, error
        if not self.limit and (self._monitor.is_out_of_time or time() >= self._deadline):
            self.limit = Status.TIME_LIMIT
        return self.limit is not None

    def must_stop(self) -> bool:
        """Asked between starts. The callback is shown the best point so far."""
        best = self._tally.best
        residuals = best.violation, best.stationarity, best.complementarity
        return self.on_iterate(Progress(best.x.copy(), best.fun, 0, *residuals))

    def raise_callback_error(self) -> None:
        if self._error:
            raise self._error


def _in_turn(job: Job, watch: Watch) -> Iterator[tuple[int, Result]]:
    for number in range(1, job.options.multistart):
        if watch.must_stop():
            return
        yield number, job.solve(number, watch.on_iterate)
