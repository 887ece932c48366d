"""Printing that cannot cost a solve its answer, nor let a model's names control the terminal."""

import contextlib
import os
import sys
from typing import TextIO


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
