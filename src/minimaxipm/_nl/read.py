"""Read an .nl file, text or binary, and refuse one that is damaged."""

import os

import numpy as np

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._base.errors import InputError
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._nl.expressions import read_expressions
from minimaxipm._nl.header import Header, read_header
from minimaxipm._nl.model import Model, NlFile
from minimaxipm._nl.records import Records
from minimaxipm._nl.segments import Segments
from minimaxipm._nl.source import load_nl
from minimaxipm._nl.text import text_records

# A bound's first number is its kind: range, upper, lower, free, equal or complementarity.
_BOUND_SIZE = np.array([3, 2, 2, 1, 2, 3])
_HAS_LOWER = np.array([True, False, True, False, True, False])
_HAS_UPPER = np.array([True, True, False, False, True, False])
_COMPLEMENTARITY = 5
_SOS_SUFFIXES = ("sosno", "sos")


def read_nl(path: str | os.PathLike[str], objno: int = 1) -> NlFile:
    """The model with the file's objective number `objno`, counted from 1, or with none for 0."""
    try:
        return parse_nl(load_nl(path), objno)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def parse_nl(data: bytes, objno: int = 1) -> NlFile:
    """The same from a file's content. Text must be in UTF-8, with every line ended by a newline."""
    header, records = _split(data)
    count = header.objective_count
    if not 0 <= objno <= max(count, 1):
        raise InputError(
            f"objno is {objno}, but the file has {count} objective{'s' * (count != 1)}"
        )
    return _contents(Segments(records, header), header, min(objno, count))


def _split(data: bytes) -> tuple[Header, Records]:
    header, end = read_header(data)
    # glibc hands every chunk's work arrays back to the system, and faults them in again, until it
    # has seen a larger block freed. That would add half again to the time for a file of a few MB.
    np.empty(30_000_000, dtype=np.uint8)
    if header.form == "g":
        return header, text_records(data, end)
    from minimaxipm._nl.binary import binary_records

    return header, binary_records(data, end, header)


def _contents(segments: Segments, header: Header, objno: int) -> NlFile:
    n, m = header.variable_count, header.constraint_count
    constraints = segments.one_for_each("C", "constraint", range(m))
    objectives = segments.one_for_each("O", "objective", range(header.objective_count))
    segments.one_for_each("L", "logical constraint", range(header.logical_count))
    senses = segments.records.integers(segments.heads[objectives], 1, "the sense", range(2))
    row_lower, row_upper, row_kinds = _bounds(segments, "r", m, _COMPLEMENTARITY + 1)
    lower, upper, _ = _bounds(segments, "b", n, _COMPLEMENTARITY)
    linear = _linear_parts(segments, header, objno)
    suffixes = _variable_suffixes(segments, header)
    start = _spread(segments, segments.of("x"), "variable", n)
    dual_start = _spread(segments, segments.of("d"), "constraint", m) if "d" in segments else None

    wanted = np.append(constraints, objectives[objno - 1] if objno else -1)
    graph, roots, operators = read_expressions(segments, header, wanted)
    maximise = bool(objno and senses[objno - 1])
    features = {
        "complementarity constraints": _COMPLEMENTARITY in row_kinds,
        "logical constraints": header.logical_count,
        "SOS constraints": any(suffixes[name].any() for name in _SOS_SUFFIXES if name in suffixes),
    }
    return NlFile(
        model=Model(graph, roots, linear, maximise, lower, upper, row_lower, row_upper, start),
        header=header,
        objective_count=header.objective_count,
        dual_start=dual_start,
        integer_count=header.integer_count,
        unsupported=(*(name for name, present in features.items() if present), *operators),
        uncertain=np.flatnonzero(suffixes.get("uncertain", ())),
    )


def _bounds(
    segments: Segments, letter: str, count: int, kind_count: int
) -> tuple[Vector, Vector, Indices]:
    """The lower and upper bounds in the r or b segment, and the kind of each pair."""
    records, heads = segments.records, segments.heads[segments.of(letter)]
    if len(heads) > 1:
        raise records.damage(heads[1], f"there is more than one {letter} segment")
    if count and not len(heads):
        raise records.damage(records.count, f"the {letter} segment, of bounds, is missing")
    rows = np.arange(1, count + 1) + heads.sum()
    kinds = records.integers(rows, 0, "the kind of bound", range(kind_count))
    complaint = "this kind of bound takes another count of numbers"
    records.require(records.sizes(rows) == _BOUND_SIZE[kinds], rows, complaint)
    second = records.numbers.take(records.first[rows] + 1, mode="clip")
    last = records.numbers[records.first[rows + 1] - 1]
    lower = np.where(_HAS_LOWER[kinds], second, -np.inf)
    return lower, np.where(_HAS_UPPER[kinds], last, np.inf), kinds


def _linear_parts(segments: Segments, header: Header, objno: int) -> Sparse:
    n, m = header.variable_count, header.constraint_count
    jacobian, constraints = segments.indexed("J", "constraint", range(m))
    gradients, objectives = segments.indexed("G", "objective", range(header.objective_count))
    jacobian_size = segments.row_counts[jacobian].sum()
    for letter, found, due in (
        ("J", jacobian_size, header.jacobian_size),
        ("G", segments.row_counts[gradients].sum(), header.gradient_size),
    ):
        # AMPL miscounts these beside logical constraints, and such a model is refused anyway.
        if found != due and not header.logical_count:
            cause = f"the header counts {due} entries in {letter} segments, but there are {found}"
            raise segments.records.damage(segments.records.count, cause)
    both = np.concatenate([jacobian, gradients])
    columns, values = segments.pairs(both, "variable", n)
    _check_column_counts(segments, np.bincount(columns[:jacobian_size], minlength=n)[:-1])

    owners = np.concatenate([constraints, np.where(objectives == objno - 1, m, -1)])
    rows = owners.repeat(segments.row_counts[both])
    kept = (values != 0) & (rows >= 0)
    if not kept.all():
        rows, columns, values = rows[kept], columns[kept], values[kept]
    keys = rows * n + columns
    if (keys[1:] > keys[:-1]).all():
        return Sparse(Pattern((m + 1, n), rows, columns), values)
    summed = Sparse.summed((m + 1, n), rows, columns, values)
    pattern, kept = summed.pattern, summed.values != 0
    return Sparse(
        Pattern(pattern.shape, pattern.rows[kept], pattern.columns[kept]), summed.values[kept]
    )


def _check_column_counts(segments: Segments, counts: Indices) -> None:
    """The k segment repeats what the J segments imply, so a wrong index in them shows here."""
    records = segments.records
    for letter, due in (("k", counts.cumsum()), ("K", counts)):
        if letter in segments:
            chosen = segments.of(letter)
            rows = segments.rows(chosen)
            if len(rows) != len(due):
                cause = f"expected {len(due)} column counts, one fewer than the variables"
                raise records.damage(segments.heads[chosen[-1]], cause)
            agrees = (records.reals(rows, 0) == due) & (records.sizes(rows) == 1)
            records.require(agrees, rows, "this column count disagrees with the J segments")


def _variable_suffixes(segments: Segments, header: Header) -> dict[str, Vector]:
    records, suffixes = segments.records, {}
    owners = (
        ("variable", header.variable_count),
        ("constraint", header.constraint_count + header.logical_count),
        ("objective", header.objective_count),
        ("problem", 1),
    )
    for segment in segments.of("S")[:, None]:
        head = segments.heads[segment]
        noun, count = owners[records.integers(head, 0, "the suffix's kind", range(256))[0] % 4]
        values = _spread(segments, segment, noun, count, finite=False)
        if noun == "variable":
            suffixes[records.word(head[0])] = values
    return suffixes


def _spread(
    segments: Segments, chosen: Indices, noun: str, count: int, *, finite: bool = True
) -> Vector:
    """The values that these segments give, with 0 for the rest."""
    indices, values = segments.pairs(chosen, noun, count, finite=finite)
    vector = np.zeros(count)
    vector[indices] = values
    return vector
