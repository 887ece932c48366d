"""Enters the solver in Pyomo's factories, and max and min in its .nl writer and its calculus."""

from functools import partial
from importlib import import_module
from typing import Any, NoReturn

from pyomo.common.factory import Factory
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.opt import SolverFactory
from pyomo.repn import ampl
from pyomo.version import version, version_info

from minimaxipm._nl.opcodes import Op
from minimaxipm.pyomo._calculus import teach_calculus
from minimaxipm.pyomo._legacy_solver import LegacySolver

_DOC = "Nonlinear minimax solver"
_SHORTEST_LONG_SUM = 8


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
        _format_long_sum(repn)
        piece, variables, named = repn.compile_repn("", variables, named)
        pieces.append(piece)
    return ampl._GENERAL, visitor.Result(0, None, ("".join(pieces), variables, named))


def _format_long_sum(repn: Any) -> None:
    """Turn a long affine term into text in one call.

    With dense data, the model is then written in about three quarters of the time.
    """
    linear = repn.linear or {}
    if len(linear) < _SHORTEST_LONG_SUM or repn.nl or repn.nonlinear or not all(linear.values()):
        return
    constant = f"n{repn.const}\n" if repn.const else ""
    terms = "o2\nn%.17g\n%%s" * len(linear) % tuple(linear.values())
    text = f"o{Op.SUM.value}\n{len(linear) + bool(constant)}\n{terms}{constant}"
    repn.const, repn.linear, repn.nonlinear = 0, None, (text, list(linear))


def _extremum(op: Op, *numbers: float) -> float:
    # Python's max would pass over a term that is undefined, unless it came first.
    undefined = [number for number in numbers if number != number]
    return (max if op is Op.MAX else min)(undefined[:1] or numbers)


def _teach_writer() -> None:
    """Pyomo has these nodes but cannot write them, and has no public way to be taught."""
    for kind, op in ((MaxExpression, Op.MAX), (MinExpression, Op.MIN)):
        ampl._operator_handles[kind] = partial(_compiled, op)
        ampl.nl_operators[op.value] = (None, partial(_extremum, op))


def _enter_in_factories() -> None:
    home = "common.factory" if version_info >= (6, 9, 2) else "factory"
    newer_factory = import_module(f"pyomo.contrib.solver.{home}").SolverFactory
    if version_info >= (6, 10, 1):
        from minimaxipm.pyomo._solver import Solver

        newer_factory.register("minimaxipm", doc=_DOC)(Solver, LegacySolver)
    else:
        Factory.register(newer_factory, "minimaxipm", _DOC)(_refuse_newer_interface)
        SolverFactory.register("minimaxipm", _DOC)(LegacySolver)


def _refuse_newer_interface(**_config: Any) -> NoReturn:
    raise ImportError(
        f"In pyomo.contrib.solver, minimaxipm needs Pyomo 6.10.1 or later, not {version}. "
        "The factory of pyomo.environ works with this version."
    )


_teach_writer()
teach_calculus()
_enter_in_factories()
