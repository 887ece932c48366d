"""Output files, written whole or not at all."""

# pathlib takes longer to import than a small model takes to solve.
# ruff: noqa: PTH105, PTH107, PTH116, PTH118, PTH119, PTH120, PTH123

import contextlib
import errno
import os
import stat
from collections.abc import Iterator
from typing import BinaryIO

from minimaxipm._base.errors import InputError


def write_whole(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Replace the file in one step, so that no reader ever sees a part of it."""
    content = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    with _failure_reported(path):
        if _is_stream(path):
            with open(path, "wb") as stream:
                stream.write(content)
            return
        target = os.path.realpath(path)
        with _draft_beside(target) as draft:
            with draft:
                draft.write(content)
            os.replace(draft.name, target)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the error that `write_whole` would raise after a long solve."""
    with _failure_reported(path):
        if not _is_stream(path):
            with _draft_beside(os.path.realpath(path)):
                pass


@contextlib.contextmanager
def _failure_reported(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write {os.fspath(path)}: {cause}") from None


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether this is a device or a pipe, which must be written to and never replaced."""
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        if os.path.basename(path):
            return False
        raise
    if stat.S_ISDIR(mode):
        raise OSError(errno.EISDIR, "it is a folder")
    return not stat.S_ISREG(mode)


@contextlib.contextmanager
def _draft_beside(target: str) -> Iterator[BinaryIO]:
    """A new file in the target's folder, removed afterwards unless it has been moved."""
    name = os.path.join(os.path.dirname(target), f".{os.urandom(8).hex()}.tmp")
    try:
        with open(name, "xb") as draft:
            yield draft
    finally:
        with contextlib.suppress(OSError):
            os.remove(name)
