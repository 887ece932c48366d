"""What a worker needs to solve from any start of a search."""

from dataclasses import replace
from time import time
from typing import NamedTuple, Protocol

from minimaxipm._base.arrays import Vector
from minimaxipm._model.problem import Bounds, Start
from minimaxipm._multistart.starts import random_start
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Callback, Monitor
from minimaxipm._solve.task import bare_result
from minimaxipm._status import Status


class Task(Protocol):
    """A model that can be solved from any start in the user's variables.

    Another process gets it by pickling, and another thread by `copy.copy`.
    """

    bounds: Bounds

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result: ...


class Job(NamedTuple):
    task: Task
    given: Vector
    options: Options
    deadline: float  # by the calendar, the only clock that machines share

    def solve_given(self, start: Start, callback: Callback) -> Result:
        """As a plain solve does it: with a log, and letting exceptions pass."""
        options = self._in_time(self.options)
        return self.task.solve(start, options, Monitor(options, callback))

    def solve(self, number: int, callback: Callback | None = None) -> Result:
        """From a random start. The result leaves out the names that all starts share."""
        options = replace(
            self.options, warm_start=False, check_derivatives=False, print_level=0, output_file=""
        )
        options = self._in_time(options)
        monitor = Monitor(options, callback)
        x = random_start(self.given, self.task.bounds, options.seed, number)
        try:
            result = self.task.solve(Start(x), options, monitor)
        except Exception as error:  # a user's function may well fail far from its given start
            return self.failure(described(error), monitor)
        return replace(result, variable_names=(), constraint_names=())

    def failure(self, reason: str, monitor: Monitor | None = None) -> Result:
        monitor = monitor or Monitor(self.options)
        return bare_result(Status.FAILED, reason, self.given, (), (), self.options, monitor)

    def _in_time(self, options: Options) -> Options:
        return replace(options, max_time=max(0.0, self.deadline - time()))


def described(error: BaseException) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}".rstrip(":. ")
