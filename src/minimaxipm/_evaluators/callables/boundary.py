"""What crosses from a user's code into the solver: arrays, checked and copied, and exceptions."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._base.errors import InputError

_Answer = TypeVar("_Answer")


class _UserRaised(Exception):
    """Carries a user's exception past the solver's handlers and generators, whatever its type."""


def call_user(function: Callable[..., object], *arguments: object) -> object:
    try:
        return function(*arguments)
    except Exception as error:
        raise _UserRaised(error) from None


def with_user_errors(work: Callable[[], _Answer]) -> _Answer:
    """Raises what a function behind `call_user` raised."""
    try:
        return work()
    except _UserRaised as carrier:
        error: Exception = carrier.args[0]
    raise error  # outside the handler, so that the carrier does not become its context


class Entries(NamedTuple):
    """A matrix as its entries in any order. Repeats add up."""

    rows: Indices
    columns: Indices
    values: Vector

    @classmethod
    def joined(cls, parts: Iterable["Entries"]) -> "Entries":
        empty = cls(np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp), np.zeros(0))
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    def only(self, kept: Mask) -> "Entries":
        return Entries(self.rows[kept], self.columns[kept], self.values[kept])


def real_array(given: object, subject: str) -> Vector:
    """A copy, of any shape. `subject` is the start of the complaint, such as "x0 must be"."""
    try:
        array = np.asarray(given)
        if array.dtype == object:  # fractions, decimals and huge integers, but not None
            return np.array([float(each) for each in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{subject} an array of real numbers, not {given!r:.60}") from None
    if array.dtype.kind not in "biuf":
        kind = "complex ones" if array.dtype.kind == "c" else f"{given!r:.60}"
        raise InputError(f"{subject} an array of real numbers, not {kind}")
    return array.astype(np.float64)


def real_vector(given: object, subject: str) -> Vector:
    vector = np.atleast_1d(real_array(given, subject))
    if vector.ndim != 1:
        raise InputError(f"{subject} a vector, not an array of shape {vector.shape}")
    return vector


def real_matrix(given: Any, shape: tuple[int, int], subject: str) -> Entries:
    """From an array or any of SciPy's sparse formats. A single row or column may be a vector."""
    if isinstance(given, Entries):
        return given
    is_sparse = hasattr(given, "tocoo")
    matrix: Any = given.tocoo() if is_sparse else real_array(given, subject)
    if matrix.shape != shape:
        if not (1 in shape and matrix.ndim < 2 and np.prod(matrix.shape) == np.prod(shape)):
            raise InputError(f"{subject} a matrix of shape {shape}, not {matrix.shape}")
        matrix = matrix.reshape(shape)
    if is_sparse:
        rows, columns = matrix.row.astype(np.int64), matrix.col.astype(np.int64)
        return Entries(rows, columns, real_array(matrix.data, subject))
    rows, columns = np.nonzero(matrix)
    return Entries(rows, columns, matrix[rows, columns])
