"""The evaluator that hands a rewritten model to ASL."""

import os
from functools import cached_property
from typing import IO

import numpy as np

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._base.digraph import Digraph
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern
from minimaxipm._evaluators.asl import HOW_TO_GET_ASL
from minimaxipm._evaluators.asl.libraries import (
    Libraries,
    check_importable,
    find_libraries,
    refusal,
)
from minimaxipm._evaluators.asl.rewrite import rewritten
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.write import write_nl

# ASL reads and evaluates by recursion, with about 300 bytes of stack for each layer.
_STACK_PER_LAYER = 600
_MAX_DEPTH = 10_000


class AslEvaluator:
    """Meets `Evaluator`. A row that ASL cannot evaluate is NaN, and so are its derivatives.

    Raises UnsupportedError if ASL is not built, or cannot take the model.
    """

    def __init__(self, model: Model) -> None:
        check_importable(model.graph.functions)
        try:
            from minimaxipm._evaluators.asl._shim import Problem, stack_left
        except ImportError:
            raise UnsupportedError(f"this installation has no ASL: {HOW_TO_GET_ASL}") from None
        if model.variable_count == 0:
            raise UnsupportedError("ASL cannot take a model with no variables")
        libraries = find_libraries() if model.graph.functions else Libraries([], [])
        max_depth = min(_MAX_DEPTH, stack_left() // _STACK_PER_LAYER)
        with _nameless_file() as file:
            file.write(write_nl(*rewritten(model), max_depth))
            file.seek(0)
            try:
                self._problem = Problem(f"/dev/fd/{file.fileno()}", libraries.usable)
            except ValueError as error:
                raise UnsupportedError(refusal(error, model.graph.functions, libraries)) from None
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


def describe_imported_failure(model: Model, x: Vector) -> tuple[int, str] | None:
    """The first row that an imported function leaves undefined at x, and that function's words."""
    if not model.graph.functions:
        return None
    from minimaxipm._evaluators.asl._shim import complaint

    evaluator, graph = AslEvaluator(model), model.graph
    failing: Indices = np.flatnonzero(~np.isfinite(evaluator.values(x)))
    words = complaint()
    if not len(failing):
        failing = evaluator.jacobian_pattern.rows[~np.isfinite(evaluator.jacobian(x))]
    # A call that many rows share is evaluated before any row, and its failure spoils them all.
    parents = np.repeat(np.arange(len(graph.op)), np.diff(graph.first))
    upward = Digraph.from_edges(len(graph.op), graph.operands, parents)
    failing = failing[upward.reach(np.flatnonzero(graph.op == Op.CALL))[model.roots[failing]]]
    if not (words and len(failing)):
        return None
    name, _, message = words.decode(errors="replace").removeprefix("minimaxipm_").partition(": ")
    return int(failing[0]), f"the function {name} fails ({' '.join(message.split())})"


def _pattern(shape: tuple[int, int], indices: bytearray) -> Pattern:
    rows, columns = np.frombuffer(indices, dtype=np.intp).reshape(2, -1)
    return Pattern(shape, rows, columns)


def _nameless_file() -> IO[bytes]:
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("model.nl"), "wb")
    import tempfile

    return tempfile.TemporaryFile()
