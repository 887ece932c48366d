"""Finds the libraries of imported functions where ASL's own loader would."""

# pathlib takes longer to import than a small model takes to solve.
# ruff: noqa: PTH100, PTH112, PTH118, PTH122

import os
import re
import sys
from collections.abc import Sequence
from typing import NamedTuple

from minimaxipm._base.errors import UnsupportedError
from minimaxipm._nl.graph import ImportedFunction

_DEFAULT = "amplfunc.dll"
_BITS = 64 if sys.maxsize > 2**32 else 32
# What Pyomo writes for any ExternalFunction of a Python callable. No library has it.
_PYOMO_CALLBACK = "pyomo_socket_server"


class Libraries(NamedTuple):
    usable: list[bytes]
    faults: list[str]  # of the other entries, which matter only if a function is then missing


def check_importable(functions: Sequence[ImportedFunction]) -> None:
    if any(function.name == _PYOMO_CALLBACK for function in functions):
        raise UnsupportedError(
            "the model has an ExternalFunction of a Python callable, which an .nl model cannot "
            "call. Give it a compiled library, or solve with minimaxipm.minimax, which takes "
            "Python functions"
        )


def find_libraries() -> Libraries:
    """The environment lists them one a line, or each in quotes. Or there is one in this folder."""
    listed = os.environ.get("ampl_funclibs") or os.environ.get("AMPLFUNC", "")  # noqa: SIM112
    entries = [
        "".join(each).strip() for each in re.findall(r""""([^"]+)"|'([^']+)'|(\S.*)""", listed)
    ]
    usable, faults = [], []
    for entry in entries or [_DEFAULT]:
        path = os.path.abspath(os.path.join(entry, _DEFAULT) if os.path.isdir(entry) else entry)
        files = list(filter(os.path.isfile, _spellings(path)))
        if entries and not files:
            faults.append(f"there is no file {path}")
        for file in files:
            if not (fault := _fault(file)):
                usable.append(os.fsencode(os.path.realpath(file)))
                break
            faults.append(fault)
    return Libraries(list(dict.fromkeys(usable)), faults)


def refusal(error: ValueError, functions: Sequence[ImportedFunction], found: Libraries) -> str:
    message = f"ASL cannot load the model: {str(error).strip()}"
    if not functions:
        return message
    names = ", ".join(function.name for function in functions)
    listed = ", ".join(map(os.fsdecode, found.usable)) or "none"
    sources = f"the libraries that AMPLFUNC names, or else ./{_DEFAULT} (loaded: {listed})"
    return "; ".join([f"{message}. It imports {names} from {sources}", *found.faults])


def _spellings(path: str) -> list[str]:
    """name.dll may stand for name_64.dll, and the other way round."""
    stem, extension = os.path.splitext(path)
    plain = re.sub(r"_(32|64)$", "", stem)
    names = [plain + extension, f"{plain}_{_BITS}{extension}"]
    return names if stem == plain else names[::-1]


def _fault(path: str) -> str | None:
    import ctypes

    try:
        library = ctypes.CDLL(path)
    except OSError as error:
        return str(error)
    has_entry = hasattr(library, "funcadd_ASL") or hasattr(library, "funcadd")
    return None if has_entry else f"{path} has no funcadd_ASL"
