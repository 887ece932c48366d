"""Write a .sol file, in the text form, which every client reads."""

import os
from collections.abc import Mapping

import numpy as np

from minimaxipm._base.arrays import Mask, Vector
from minimaxipm._base.files import write_whole
from minimaxipm._nl.header import Header
from minimaxipm._nl.numerals import EXACT, numerals

# Readers want at least three options, even if the .nl file had fewer.
_USUAL_OPTIONS = (1, 1, 0)
_REAL_VALUES_ON_VARIABLES = 4
# ASL reads a line in pieces of this length, and an empty piece ends the message.
_ASL_PIECE = 511


def write_sol(
    path: str | os.PathLike[str],
    header: Header,
    *,
    message: str,
    code: int,
    objno: int,
    primals: Vector | None,
    duals: Vector | None,
    variable_suffixes: Mapping[str, Vector],
    stated: Mask | None = None,
) -> None:
    """Answer the .nl file that had this header. `objno` counts from 1, with 0 for none.

    A suffix's zeros are left out, except for the variables that are `stated`.
    """
    options = header.options + _USUAL_OPTIONS[len(header.options) :]
    tolerance = [] if header.bound_tolerance is None else [header.bound_tolerance]
    dual_values = _listed(duals, header.constraint_count)
    primal_values = _listed(primals, header.variable_count)
    lines = [
        *map(_message_line, message.strip().splitlines() or [""]),
        "",
        "Options",
        len(options) + 2 * len(tolerance),  # the format's way to announce the tolerance
        *options,
        header.constraint_count,
        len(dual_values),
        header.variable_count,
        len(primal_values),
        *tolerance,
    ]
    parts = [*(f"{line}\n" for line in lines), numerals(dual_values), numerals(primal_values)]
    # A client that asks for nothing more, as CasADi does, takes the last lines for the answer.
    if header.wants_suffixes:
        # JuMP takes no index but 0, so that also stands for no objective.
        parts.append(f"objno {max(objno - 1, 0)} {code}\n")
        parts += (_suffix(name, vector, stated) for name, vector in variable_suffixes.items())
    elif objno > 1:
        parts.append(f"objno {objno - 1}\n")
    write_whole(path, "".join(parts))


def _listed(values: Vector | None, count: int) -> Vector:
    return np.zeros(0) if values is None else values.reshape(count)


def _message_line(line: str) -> str:
    """The line in a form that cannot end the message early, whatever the reader's encoding."""
    if line.lstrip().startswith("Options"):
        line = line.replace("O", "o", 1)
    line = "".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in line.expandtabs())
    return line if len(line) % _ASL_PIECE else f"{line} "


def _suffix(name: str, values: Vector, stated: Mask | None) -> str:
    indices = np.flatnonzero(values if stated is None else stated | (values != 0))
    pairs = np.empty((len(indices), 2), dtype=object)
    pairs[:, 0], pairs[:, 1] = indices, values[indices]
    head = f"suffix {_REAL_VALUES_ON_VARIABLES} {len(indices)} {len(name) + 1} 0 0\n{name}\n"
    return head + f"%d {EXACT}" * len(indices) % tuple(pairs.flat)
