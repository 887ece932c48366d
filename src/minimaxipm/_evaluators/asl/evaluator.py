"""The evaluator that hands a rewritten model to ASL."""

import os
import re
from functools import cached_property
from typing import IO

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern
from minimaxipm._evaluators.asl import HOW_TO_GET_ASL
from minimaxipm._evaluators.asl.rewrite import rewritten
from minimaxipm._nl.model import Model
from minimaxipm._nl.write import write_nl

# ASL reads and evaluates by recursion, with about 300 bytes of stack for each layer.
_STACK_PER_LAYER = 600
_MAX_DEPTH = 10_000


class AslEvaluator:
    """Meets `Evaluator`. A row that ASL cannot evaluate is NaN, and so are its derivatives.

    Raises UnsupportedError if ASL is not built, or cannot take the model.
    """

    def __init__(self, model: Model) -> None:
        try:
            from minimaxipm._evaluators.asl._shim import Problem, stack_left
        except ImportError:
            raise UnsupportedError(f"this installation has no ASL: {HOW_TO_GET_ASL}") from None
        if model.variable_count == 0:
            raise UnsupportedError("ASL cannot take a model with no variables")
        libraries = _libraries() if model.graph.functions else []
        max_depth = min(_MAX_DEPTH, stack_left() // _STACK_PER_LAYER)
        with _nameless_file() as file:
            file.write(write_nl(*rewritten(model), max_depth))
            file.seek(0)
            try:
                self._problem = Problem(f"/dev/fd/{file.fileno()}", libraries)
            except ValueError as error:
                raise UnsupportedError(_refusal(error, model, libraries)) from None
        shape = (len(model.roots), model.variable_count)
        self.jacobian_pattern = _pattern(shape, self._problem.jacobian_pattern())

    @cached_property
    def hessian_pattern(self) -> Pattern:
        # Found on demand: it may be dense, and a quasi-Newton method does without.
        order = self.jacobian_pattern.shape[1]
        return _pattern((order, order), self._problem.hessian_pattern())

    def values(self, x: Vector) -> Vector:
        values = np.empty(self.jacobian_pattern.shape[0])
        self._problem.values(np.ascontiguousarray(x, float), values)
        return values

    def jacobian(self, x: Vector) -> Vector:
        entries = np.empty(self.jacobian_pattern.size)
        self._problem.jacobian(np.ascontiguousarray(x, float), entries)
        return entries

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        entries = np.empty(self.hessian_pattern.size)
        self._problem.hessian(
            np.ascontiguousarray(x, float), np.ascontiguousarray(weights, float), entries
        )
        return entries


def _pattern(shape: tuple[int, int], indices: bytearray) -> Pattern:
    rows, columns = np.frombuffer(indices, dtype=np.intp).reshape(2, -1)
    return Pattern(shape, rows, columns)


def _nameless_file() -> IO[bytes]:
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("model.nl"), "wb")
    import tempfile

    return tempfile.TemporaryFile()


def _libraries() -> list[bytes]:
    """The libraries of imported functions, named as ASL expects: one a line, or each in quotes."""
    from pathlib import Path

    listed = os.environ.get("ampl_funclibs") or os.environ.get("AMPLFUNC", "")  # noqa: SIM112
    paths = (
        Path("".join(groups).strip()).resolve()
        for groups in re.findall(r""""([^"]+)"|'([^']+)'|(\S.*)""", listed)
    )
    files = (path / "amplfunc.dll" if path.is_dir() else path for path in paths)
    return list(dict.fromkeys(map(os.fsencode, files)))


def _refusal(error: ValueError, model: Model, libraries: list[bytes]) -> str:
    message = f"ASL cannot load the model: {str(error).strip()}"
    if not model.graph.functions:
        return message
    names = ", ".join(function.name for function in model.graph.functions)
    listed = ", ".join(map(os.fsdecode, libraries)) or "none"
    return f"{message}. It imports {names} from the libraries that AMPLFUNC names ({listed})"
