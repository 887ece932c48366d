"""What is printed while a solve runs: the iteration log and the progress bar.

Printing must not cost a solve its answer, nor let a model's names control the terminal.
"""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, TextIO

from minimaxipm._base.errors import InputError

if TYPE_CHECKING:
    from minimaxipm._result import Record

_ROWS_PER_HEADING = 25
_COLUMN_WIDTH = 9
_BAR_WIDTH = 24

# What stands in for standard output. Replacing sys.stdout would reach every thread.
_streams: ContextVar[Sequence[TextIO]] = ContextVar("streams")


class Log:
    """Goes to standard output if it is shown, and to the end of a file if one is named."""

    def __init__(self, is_shown: bool, file: str) -> None:
        self._is_shown, self._file = is_shown, file
        self._rows = 0

    def note(self, *lines: str) -> None:
        if not (self._is_shown or self._file):
            return
        text = "".join(f"{printable(line)}\n" for line in lines)
        if self._is_shown:
            for stream in _streams.get([sys.stdout]):
                write(stream, text)
        if self._file:
            with contextlib.suppress(OSError), open(self._file, "a", encoding="utf-8") as file:  # noqa: PTH123
                file.write(text)

    def row(self, record: "Record") -> None:
        if not (self._is_shown or self._file):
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


def start_log_file(path: str, *, append: bool) -> None:
    try:
        open(path, "ab" if append else "wb").close()  # noqa: PTH123
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None


@contextlib.contextmanager
def printing_to(streams: Sequence[TextIO]) -> Iterator[None]:
    """Sends the logs that this thread shows to these streams."""
    token = _streams.set(streams)
    try:
        yield
    finally:
        _streams.reset(token)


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
