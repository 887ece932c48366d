"""The ten lines that open every .nl file, in text even when the rest is binary."""

import re
from itertools import takewhile
from typing import NamedTuple

from minimaxipm._base.errors import InputError

_LINE_COUNT = 10
_FEWEST_NUMBERS = (3, 2, 2, 2, 2, 2, 2, 2, 5)  # on lines 2 to 10; later ones default to 0
_MOST_NUMBERS = 6
_MOST_OPTIONS = 9
_BYTE_ORDERS = "=<>"  # unstated, little-endian, big-endian
# CasADi's header for a model with defined variables: no comment, no flag, and all of it nonlinear.
_CASADI_WITH_DEFINED_VARIABLES = re.compile(
    rb"g3 1 1 0\n(\d+) (\d+) 1 0 0 0\n\2 1\n0 0\n\1 \1 \1\n0 0 0 0\n0 0 0 0 0\n"
    rb"\d+ \d+\n[1-9]\d* \d+\n[1-9]\d* 0 0 0 0\n"
)


class Header(NamedTuple):
    """What the file says of itself. A .sol file echoes the first four fields."""

    options: tuple[int, ...]
    bound_tolerance: float | None
    variable_count: int
    constraint_count: int
    objective_count: int
    logical_count: int
    function_count: int
    defined_count: int
    integer_count: int
    jacobian_size: int
    gradient_size: int
    form: str  # g for text; b, z or h for the binary forms
    byte_order: str
    wants_suffixes: bool  # and the result code, in the .sol file


def read_header(data: bytes) -> tuple[Header, int]:
    """The header, and the offset of the newline that ends it."""
    if _CASADI_WITH_DEFINED_VARIABLES.match(data):
        raise InputError(
            "CasADi numbers the variables wrongly in a model with shared subexpressions, so this "
            "file states another problem. Build each use of a subexpression afresh, or give the "
            "CasADi functions to minimaxipm.minimax"
        )
    places, lines, end = _first_lines(data)
    form = chr(lines[0][0]).lower()
    options, bound_tolerance = _options(places[0], lines[0][1:].split())
    sizes, _, _, _, details, integers, nonzeros, _, defined = map(
        _counts, places[1:], lines[1:], _FEWEST_NUMBERS
    )
    if form != "g" and details[2] >= len(_BYTE_ORDERS):
        raise InputError(f"{places[5]}: the numbers are not in IEEE form; write the file as text")
    if sum(integers) > sizes[0]:
        raise InputError(f"{places[6]}: there are more integer variables than variables")
    # Whatever the header counts takes at least a byte to state.
    room = len(data) - end
    for line, count, things in (
        (1, sizes[0], "variables"),
        (1, sizes[1] + sizes[5], "constraints"),
        (1, sizes[2], "objectives"),
        (5, details[1], "imported functions"),
        (7, sum(nonzeros), "nonzeros"),
        (9, sum(defined), "defined variables"),
    ):
        if count > room:
            raise InputError(
                f"{places[line]}: the header claims {count} {things}, more than the rest of the "
                "file can hold; it may be cut short"
            )
    header = Header(
        options=options,
        bound_tolerance=bound_tolerance,
        variable_count=sizes[0],
        constraint_count=sizes[1],
        objective_count=sizes[2],
        logical_count=sizes[5],
        function_count=details[1],
        defined_count=sum(defined),
        integer_count=sum(integers),
        jacobian_size=nonzeros[0],
        gradient_size=nonzeros[1],
        form=form,
        byte_order="=" if form == "g" else _BYTE_ORDERS[details[2]],
        wants_suffixes=bool(details[3] & 1),
    )
    return header, end


def _first_lines(data: bytes) -> tuple[list[str], list[bytes], int]:
    """The places and texts of the first ten lines that hold more than a comment, and their end."""
    places: list[str] = []
    lines: list[bytes] = []
    number, end = 0, -1
    while len(lines) < _LINE_COUNT:
        number, start, end = number + 1, end + 1, data.find(b"\n", end + 1)
        if end < 0:
            raise InputError(f"line {number}: the file ends inside its header")
        if line := data[start:end].partition(b"#")[0].strip():
            places.append(f"line {number}")
            lines.append(line)
    return places, lines, end


def _options(place: str, words: list[bytes]) -> tuple[tuple[int, ...], float | None]:
    try:
        count = int(words[0]) if words else 0
        options = tuple(map(int, words[1 : count + 1]))
        if len(options) == count <= _MOST_OPTIONS:
            return options, float(words[count + 1]) if options[1:2] == (3,) else None
    except (ValueError, IndexError):
        pass
    raise InputError(f"{place}: expected a count up to {_MOST_OPTIONS}, then that many options")


def _counts(place: str, line: bytes, fewest: int) -> list[int]:
    words = list(takewhile(lambda word: word.isdigit() and len(word) < 30, line.split()))
    if len(words) < fewest:
        found = line[:40].decode(errors="replace")
        raise InputError(f"{place}: expected at least {fewest} counts in the header, not {found!r}")
    return [*map(int, words), *[0] * (_MOST_NUMBERS - len(words))]
