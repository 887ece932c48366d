"""A progress bar on standard error, for a person at a terminal."""

import contextlib
import os
import sys

from minimaxipm._report.terminal import write

_CELLS = 24


class ProgressBar:
    def __init__(self, total: int, *, enabled: bool) -> None:
        self._total = total
        self._stream = sys.stderr
        self._columns = _terminal_columns() if enabled else 0
        self._shown = ""

    def draw(self, done: int, remark: str) -> None:
        bar = "#" * (_CELLS * done // self._total)
        # A line that wraps cannot be overwritten.
        self._replace(f"[{bar:.<{_CELLS}}] {done}/{self._total} {remark}"[: self._columns])

    def erase(self) -> None:
        self._replace("")

    def _replace(self, line: str) -> None:
        if line != self._shown:
            write(self._stream, f"\r{line:{len(self._shown)}}\r")
            self._shown = line


def _terminal_columns() -> int:
    """Those that can be filled; 0 if standard error is no terminal."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        return (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
    return 0
