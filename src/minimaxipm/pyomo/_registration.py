"""Enters the solver in Pyomo's factories, and max and min in its .nl writer."""

from functools import partial
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.repn import ampl

from minimaxipm._nl.opcodes import Op
from minimaxipm.pyomo._legacy_solver import LegacySolver
from minimaxipm.pyomo._solver import Solver


def _compiled(op: Op, visitor: Any, _node: Any, *operands: Any) -> tuple[Any, Any]:
    """A max or min in the writer's form: text with a slot for each variable, and their ids."""
    if all(operand[0] is ampl._CONSTANT for operand in operands):
        return ampl._CONSTANT, _extremum(op, *(number for _, number in operands))
    pieces = [f"o{op.value}\n{len(operands)}\n"]
    variables: list[int] = []
    named = None
    for operand in operands:
        # Passing the text so far as the prefix, as Pyomo's handlers do, takes quadratic time.
        repn = visitor.node_result_to_amplrepn(operand)
        piece, variables, named = repn.compile_repn("", variables, named)
        pieces.append(piece)
    return ampl._GENERAL, visitor.Result(0, None, ("".join(pieces), variables, named))


def _extremum(op: Op, *numbers: float) -> float:
    # Python's max would pass over a term that is undefined, unless it came first.
    undefined = [number for number in numbers if number != number]
    return (max if op is Op.MAX else min)(undefined[:1] or numbers)


for _kind, _op in ((MaxExpression, Op.MAX), (MinExpression, Op.MIN)):
    # Pyomo has these nodes but cannot write them, and has no public way to be taught.
    ampl._operator_handles[_kind] = partial(_compiled, _op)
    ampl.nl_operators[_op.value] = (None, partial(_extremum, _op))

SolverFactory.register("minimaxipm", doc="Nonlinear minimax solver")(Solver, LegacySolver)
