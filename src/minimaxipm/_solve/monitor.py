"""The clock, the history, the warnings, the log and the callback of one solve."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter, process_time

from minimaxipm._base.arrays import Vector
from minimaxipm._options import Options
from minimaxipm._report.terminal import Log
from minimaxipm._result import Progress, Record
from minimaxipm._status import Status

Callback = Callable[[Progress], object]


class Monitor:
    def __init__(self, options: Options, callback: Callback | None = None) -> None:
        self.history: list[Record] = []
        self.warnings: list[str] = []
        self.seconds: dict[str, float] = {}
        self.callback = callback
        self.limit: Status | None = None  # reached at the last iterate, even if that was optimal
        self._options = options
        self._last_nit = options.max_iter
        self._log = Log(options.print_level >= 2, options.output_file)
        self._began = self._lap = perf_counter()
        self._cpu_deadline = process_time() + options.max_cpu_time

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._began

    @property
    def is_out_of_time(self) -> bool:
        return self.elapsed >= self._options.max_time or process_time() >= self._cpu_deadline

    @property
    def nit(self) -> int:
        return self.history[-1].nit if self.history else 0

    def end_phase(self, name: str) -> None:
        """Books the time since the last phase ended."""
        self.book(name, perf_counter() - self._lap)

    def book(self, name: str, seconds: float) -> None:
        """Takes this much out of the present phase."""
        self.seconds[name] = self.seconds.get(name, 0.0) + seconds
        self._lap += seconds

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """For a solve that is one step of a larger method: its log needs print_level=3."""
        log, is_shown = self._log, self._options.print_level >= 3
        self._log = Log(is_shown, self._options.output_file if is_shown else "")
        try:
            yield
        finally:
            self._log = log

    @contextmanager
    def limited_to(self, iterations: int) -> Iterator[None]:
        """For an attempt that may take only so many more."""
        last, self._last_nit = self._last_nit, min(self._last_nit, self.nit + iterations)
        try:
            yield
        finally:
            self._last_nit = last
            if self.limit is Status.ITERATION_LIMIT and self.nit < last:
                self.limit = None

    def note(self, text: str) -> None:
        self._log.note(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def observe(self, record: Record, user_x: Callable[[], Vector]) -> Status | None:
        """The limit that has been reached, if any."""
        self.history.append(record)
        self._log.row(record)
        self.limit = self._limit_at(record, user_x)
        return self.limit

    def _limit_at(self, record: Record, user_x: Callable[[], Vector]) -> Status | None:
        if self.callback:
            residuals = record.violation, record.stationarity, record.complementarity
            if asks_to_stop(self.callback, Progress(user_x(), record.fun, record.nit, *residuals)):
                return Status.INTERRUPTED
        if record.nit >= self._last_nit:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.is_out_of_time else None


def asks_to_stop(callback: Callback, progress: Progress) -> bool:
    try:
        return bool(callback(progress))
    except StopIteration:
        return True
