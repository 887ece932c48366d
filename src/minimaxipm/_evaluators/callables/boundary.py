"""What crosses from a user's code into the solver: arrays, checked and copied, and exceptions."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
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

    @classmethod
    def of(cls, matrix: "Matrix | Entries") -> "Entries":
        if isinstance(matrix, Entries):
            return matrix
        rows, columns = np.nonzero(matrix)
        return cls(rows, columns, matrix[rows, columns])

    def dense(self, shape: tuple[int, int]) -> Matrix:
        matrix = np.zeros(shape, dtype=self.values.dtype)
        np.add.at(matrix.reshape(-1), self.rows * shape[1] + self.columns, self.values)
        return matrix

    def only(self, kept: Mask) -> "Entries":
        return Entries(self.rows[kept], self.columns[kept], self.values[kept])


def number_array(given: object, subject: str, may_be_complex: bool = False) -> Vector:
    """A copy, of any shape. `subject` is the start of the complaint, such as "x0 must be"."""
    try:
        array = np.asarray(given)
        if array.dtype == object:  # fractions, decimals and huge integers, but not None
            return np.array([float(each) for each in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{subject} an array of real numbers, not {given!r:.60}") from None
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, order="C")
    if array.dtype.kind == "c" and may_be_complex:
        return array.astype(np.complex128, order="C")
    kind = "complex ones" if array.dtype.kind == "c" else f"{given!r:.60}"
    raise InputError(f"{subject} an array of real numbers, not {kind}")


def real_vector(given: object, subject: str) -> Vector:
    vector = np.atleast_1d(number_array(given, subject))
    if vector.ndim != 1:
        raise InputError(f"{subject} a vector, not an array of shape {vector.shape}")
    return vector


def matrix_of(
    given: Any, rows: tuple[int, ...], width: int, subject: str, is_complex: bool = False
) -> Matrix | Entries:
    """From an array or any of SciPy's sparse formats, with a row for each of an array of values.

    The rows may be flat or have that array's shape. A single row or column may be a vector.
    """
    if isinstance(given, Entries):
        return given
    shape, is_sparse = (math.prod(rows), width), hasattr(given, "tocoo")
    matrix: Any = given.tocoo() if is_sparse else number_array(given, subject, is_complex)
    if matrix.shape != shape:
        is_line = 1 in shape and matrix.ndim < 2 and math.prod(matrix.shape) == math.prod(shape)
        if not (is_line or matrix.shape == (*rows, width)):
            expected = f"{shape} or {(*rows, width)}" if len(rows) > 1 else shape
            raise InputError(f"{subject} a matrix of shape {expected}, not {matrix.shape}")
        matrix = matrix.reshape(shape)
    if not is_sparse:
        return np.asarray(matrix, dtype=complex if is_complex else float)
    values = number_array(matrix.data, subject, is_complex).astype(complex if is_complex else float)
    return Entries(matrix.row.astype(np.int64), matrix.col.astype(np.int64), values)
