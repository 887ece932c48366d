"""The random starts of a search, shared among local processes or the workers of an executor."""

import copy
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import cached_property
from queue import Empty, SimpleQueue
from time import monotonic

from minimaxipm._multistart.job import Job, described
from minimaxipm._multistart.parcel import Parcel
from minimaxipm._multistart.processes import Processes
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor

# Each start that an executor holds may carry a copy of the model, and there may be millions.
_STARTS_AHEAD = 64
_BYTES_AHEAD = 100_000_000
_SECONDS_BETWEEN_CHECKS = 0.1


class Pool:
    """A start that the executor loses is solved again in a local process.

    An executor cannot tell which start killed a worker, and fails those beside it too. A local
    process has one start at a time, so there the guilty one is found, and takes no other along.
    """

    def __init__(self, job: Job, executor: Executor | None, monitor: Monitor) -> None:
        self._job, self._executor, self._monitor = job, executor, monitor
        self._has_threads = isinstance(executor, ThreadPoolExecutor)
        self._of_thread = threading.local()
        self._unsent = iter(range(1, job.options.multistart))
        self._pending: dict[Future[Result], int] = {}
        self._finished: SimpleQueue[Future[Result]] = SimpleQueue()
        self._entrusted: set[int] = set()  # to the executor
        self._has_lost_starts = False
        self._processes: Processes | None = None
        self._is_over = threading.Event()

    def fill(self) -> None:
        """Hands out starts, which are then solved while the caller does something else."""
        until = monotonic() + _SECONDS_BETWEEN_CHECKS  # a cluster can be slow to take them
        while len(self._pending) < self._capacity and (number := next(self._unsent, 0)):
            if self._executor is None:
                self._solve_locally(number)
            else:
                self._entrust(self._executor, number)
            if monotonic() > until:
                return

    def results(self, must_stop: Callable[[], bool]) -> Iterator[tuple[int, Result]]:
        """As they finish. A search that must stop still takes those that are ready."""
        while self._pending:
            if must_stop():
                ready = [future for future in self._pending if _has_result(future)]
                yield from ((self._pending[future], future.result()) for future in ready)
                return
            try:
                future = self._finished.get(timeout=_SECONDS_BETWEEN_CHECKS)
            except Empty:
                self.fill()
                continue
            number = self._pending.pop(future)
            if number in self._entrusted and not _has_result(future):
                cause = None if future.cancelled() else future.exception()
                self._recover(number, described(cause) if cause else "cancelled")
            else:
                self._entrusted.discard(number)
                yield number, future.result()
            self.fill()

    def close(self) -> None:
        self._is_over.set()
        for future in self._pending:
            future.cancel()
        if self._processes:
            self._processes.close()

    @cached_property
    def _parcel(self) -> Parcel:
        return Parcel(self._job)

    @property
    def _capacity(self) -> int:
        copies = _STARTS_AHEAD if self._has_threads else _BYTES_AHEAD // self._parcel.size
        return max(min(copies, _STARTS_AHEAD), 2 * self._job.options.workers)

    def _entrust(self, executor: Executor, number: int) -> None:
        solve = self._solve_in_thread if self._has_threads else self._parcel
        try:
            future = executor.submit(solve, number)
        except Exception as error:  # each kind has its own way to say that it is broken or shut
            self._recover(number, described(error))
        else:
            self._entrusted.add(number)
            self._expect(future, number)

    def _solve_in_thread(self, number: int) -> Result:
        if not hasattr(self._of_thread, "job"):
            self._of_thread.job = self._job._replace(task=copy.copy(self._job.task))
        job: Job = self._of_thread.job
        return job.solve(number, lambda _: self._is_over.is_set())

    def _recover(self, number: int, cause: str) -> None:
        if not self._has_lost_starts:
            self._monitor.warn(f"the executor lost starts ({cause}): local processes took them")
        self._has_lost_starts = True
        self._entrusted.discard(number)
        self._solve_locally(number)

    def _solve_locally(self, number: int) -> None:
        self._processes = self._processes or Processes(self._job, self._parcel)
        self._expect(self._processes.submit(number), number)

    def _expect(self, future: Future[Result], number: int) -> None:
        self._pending[future] = number
        future.add_done_callback(self._finished.put)


def _has_result(future: Future[Result]) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None
