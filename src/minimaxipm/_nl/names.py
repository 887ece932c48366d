"""The names of variables and rows, from the .col and .row files beside an .nl file."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from minimaxipm._base.names import LazyNames
from minimaxipm._nl.source import load, with_plain_newlines


class Names(NamedTuple):
    variables: Sequence[str]
    constraints: Sequence[str]
    objective: str


def read_names(
    nl_path: str | os.PathLike[str],
    variable_count: int,
    constraint_count: int,
    objno: int,
    objective_count: int = 1,
) -> Names:
    """The names in the files where they fit the model, and otherwise AMPL's generic ones."""
    stub = os.fspath(nl_path).removesuffix(".nl")
    columns, rows = _Lines(f"{stub}.col"), _Lines(f"{stub}.row")
    columns_fit = columns.count == variable_count
    # The objectives, if they are named at all, follow the constraints.
    rows_fit = rows.count - constraint_count in (0, objective_count)
    objective = constraint_count + objno - 1
    objective_named = rows_fit and constraint_count <= objective < rows.count
    return Names(
        LazyNames(variable_count, columns.line if columns_fit else lambda j: f"_svar[{j + 1}]"),
        LazyNames(constraint_count, rows.line if rows_fit else lambda i: f"_scon[{i + 1}]"),
        rows.line(objective) if objective_named else f"_sobj[{max(objno, 1)}]",
    )


class _Lines:
    """A file's lines, decoded on request. A file that cannot be read has none."""

    def __init__(self, path: str) -> None:
        try:
            text = load(path).rstrip()
        except OSError:
            text = b""
        self._text = b"\n" + with_plain_newlines(text) if text else b"\n"
        self._breaks = (np.frombuffer(self._text, np.uint8) == ord("\n")).nonzero()[0]
        self.count = len(self._breaks) - 1

    def line(self, index: int) -> str:
        line = self._text[self._breaks[index] : self._breaks[index + 1]]
        return line.strip().decode(errors="backslashreplace")
