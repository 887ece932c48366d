"""What is printed while a solve runs: the iteration log and the progress bar.

Printing must not cost a solve its answer, nor let a model's names control the terminal.
"""

import contextlib
import os
import sys
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from minimaxipm._result import Record

_ROWS_PER_HEADING = 25
_COLUMN_WIDTH = 9
_BAR_WIDTH = 24


class Log:
    def __init__(self, *, enabled: bool) -> None:
        self._enabled = enabled
        self._rows = 0

    def note(self, text: str) -> None:
        if self._enabled:
            show(text)

    def row(self, record: "Record") -> None:
        if not self._enabled:
            return
        cells = {
            "violation": record.violation,
            "station.": record.stationarity,
            "complem.": record.complementarity,
            **record.details,
        }
        if self._rows % _ROWS_PER_HEADING == 0:
            self.note(f"{'iter':>4} {'objective':>15} " + " ".join(map(_cell, cells)))
        self._rows += 1
        line = f"{record.nit:4} {record.fun:15.8e} " + " ".join(map(_cell, cells.values()))
        self.note(line.rstrip())


def _cell(value: float | str) -> str:
    return (
        f"{value:{_COLUMN_WIDTH}.2e}" if isinstance(value, float) else f"{value:>{_COLUMN_WIDTH}}"
    )


class ProgressBar:
    """Drawn on standard error, and only if that is a terminal."""

    def __init__(self, total: int, *, enabled: bool) -> None:
        self._total = total
        self._stream = sys.stderr
        self._columns = _terminal_columns() if enabled else 0
        self._shown = ""

    def draw(self, done: int, remark: str) -> None:
        bar = "#" * (_BAR_WIDTH * done // self._total)
        # A line that wraps cannot be overwritten.
        self._replace(f"[{bar:.<{_BAR_WIDTH}}] {done}/{self._total} {remark}"[: self._columns])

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


def printable(text: str) -> str:
    """With control characters and other invisible ones spelt out, as in a Python string."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def show(*lines: str) -> None:
    write(sys.stdout, "".join(f"{printable(line)}\n" for line in lines))


def write(stream: TextIO | None, text: str) -> None:
    """Escapes what the stream cannot encode, and drops what it cannot take."""
    if stream is None:
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with contextlib.suppress(OSError, ValueError):  # the latter from a closed file
        try:
            stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
            stream.flush()
        except BrokenPipeError:
            _discard_buffered(stream)


def _discard_buffered(stream: TextIO) -> None:
    """Python would try to send it again at exit, complain, and change the exit code."""
    descriptor = stream.fileno()
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        pipe = os.dup(descriptor)
        try:
            os.dup2(nowhere.fileno(), descriptor)
            stream.flush()
        finally:
            os.dup2(pipe, descriptor)
            os.close(pipe)
