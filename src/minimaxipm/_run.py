"""What every way of calling the solver does around the solve itself."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from minimaxipm._errors import InputError
from minimaxipm._monitor import Monitor
from minimaxipm._options import Options
from minimaxipm._problem import Bounds, Start
from minimaxipm._result import Result
from minimaxipm._settings import parse_options


class Task(Protocol):
    """A model that can be solved from any start in the user's variables."""

    bounds: Bounds

    def solve(self, start: Start, options: Options, monitor: Monitor) -> Result: ...


def prepare(given: Mapping[str, object]) -> tuple[Options, Result | None]:
    """The checked options, and the earlier result if `warm_start` was given one."""
    earlier = given.get("warm_start")
    if isinstance(earlier, Result):
        return parse_options({**given, "warm_start": True}), earlier
    return parse_options(given), None


def start_from(earlier: Result, variable_count: int, constraint_count: int) -> Start:
    if (len(earlier.x), len(earlier.duals)) != (variable_count, constraint_count):
        raise InputError(
            f"warm_start has {len(earlier.x)} variables and {len(earlier.duals)} constraints, "
            f"but the model has {variable_count} and {constraint_count}"
        )
    return Start(np.array(earlier.x), earlier._multipliers)


def run(task: Task, start: Start, options: Options, monitor: Monitor) -> Result:
    monitor.end_phase("prepare")
    return task.solve(start, options, monitor)


def deliver(result: Result, options: Options) -> Result:
    """Prints and writes what the options ask for."""
    if options.print_level >= 1:
        from minimaxipm._report.summary import summary

        print(summary(result), flush=True)
    return result
