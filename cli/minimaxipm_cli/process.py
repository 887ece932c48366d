"""Sets up the process: signals and streams that cannot cost a solve its answer, and few imports."""

import contextlib
import io
import signal
import sys
from importlib import import_module
from time import monotonic
from types import ModuleType

# timeout(1) signals the process and then its group, which is one request and not two.
_SAME_REQUEST_SECONDS = 0.1
_UNUSED_IN_NUMPY = ("f2py", "ma", "polynomial", "random", "testing")

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from malloc.h
_LARGE_FILE, _HEAP_PER_BYTE, _MOST_HEAP = 500_000, 50, 2**30

_first_signal_at: float | None = None


def catch_signals() -> None:
    """The first Ctrl-C or SIGTERM asks the solve to stop, and a second ends the process."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _on_signal)


def stop_requested() -> bool:
    return _first_signal_at is not None


def _on_signal(number: int, _frame: object) -> None:
    global _first_signal_at
    if _first_signal_at is None:
        _first_signal_at = monotonic()
    elif monotonic() - _first_signal_at > _SAME_REQUEST_SECONDS:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


def tolerate_broken_output() -> None:
    """Escape what the terminal cannot encode, and drop what a closed pipe cannot take.

    The library guards its own printing. This covers the command's, and click's.
    """
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if isinstance(stream, io.TextIOWrapper):
            tolerant = _TolerantStream(
                stream.buffer, stream.encoding, "backslashreplace", line_buffering=True
            )
            setattr(sys, name, tolerant)


class _TolerantStream(io.TextIOWrapper):
    def write(self, text: str) -> int:
        with contextlib.suppress(OSError):
            super().write(text)
        return len(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            super().flush()


def keep_freed_memory(file_size: int) -> None:
    """Have glibc serve a large model's arrays from a heap of huge pages that it never gives back.

    Page faults are otherwise a sixth of such a run. NumPy asks for huge pages under each large
    array, and the heap keeps them once that is freed. What is not touched takes no memory.
    """
    if sys.platform != "linux" or file_size < _LARGE_FILE:
        return
    import ctypes

    import numpy as np

    with contextlib.suppress(AttributeError, MemoryError):
        tune = ctypes.CDLL(None).mallopt
        if tune(_M_MMAP_MAX, 0) and tune(_M_TRIM_THRESHOLD, -1):
            np.empty(min(_HEAP_PER_BYTE * file_size, _MOST_HEAP), np.uint8)


def defer_unused_imports() -> None:
    """Keep SciPy from importing the parts of NumPy that no solve uses.

    `scipy.sparse` looks at every public name of NumPy, which loads its Fortran wrapper, its test
    tools and more. That is over half of the time it takes to import.
    """
    names = vars(import_module("numpy"))
    for name in _UNUSED_IN_NUMPY:
        names.setdefault(name, _Deferred(f"numpy.{name}"))


class _Deferred(ModuleType):
    """Stands in for a module until something is asked of it."""

    def __getattr__(self, attribute: str) -> object:
        return getattr(import_module(self.__name__), attribute)
