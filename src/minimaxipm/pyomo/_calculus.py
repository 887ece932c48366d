"""Teaches max and min to Pyomo's `differentiate`, unit check, bound tightening and term sorting.

Each of these looks up a node's class in a table of rules, to which we add.
"""

from collections.abc import Callable, MutableMapping, Sequence
from functools import partial
from typing import Any

from pyomo.contrib.fbbt import fbbt
from pyomo.contrib.fbbt.expression_bounds_walker import ExpressionBoundsVisitor
from pyomo.core.base.units_container import PintUnitExtractionVisitor
from pyomo.core.expr import Expr_if, native_types, numeric_expr, sympy_tools
from pyomo.core.expr.calculus import diff_with_pyomo
from pyomo.repn import standard_repn

from minimaxipm.pyomo._extrema import maximum, minimum

Interval = tuple[float, float]
Table = MutableMapping[Any, Any]


def teach_calculus() -> None:
    for sign, kinds in (
        (1, (numeric_expr.MaxExpression, numeric_expr.NPV_MaxExpression)),
        (-1, (numeric_expr.MinExpression, numeric_expr.NPV_MinExpression)),
    ):
        rules: list[tuple[Table, Callable[..., Any]]] = [
            (diff_with_pyomo._diff_map, partial(_pass_derivative_down, sign)),
            (sympy_tools._pyomo_operator_map, partial(_in_sympy, sign)),
            (PintUnitExtractionVisitor.node_type_method_map, _shared_unit),
            (ExpressionBoundsVisitor._operator_dispatcher, partial(_range, sign)),
            (fbbt._prop_bnds_leaf_to_root_map, partial(_pass_bounds_up, sign)),
            (fbbt._prop_bnds_root_to_leaf_map, partial(_pass_bounds_down, sign)),
            (standard_repn._repn_collectors, _as_nonlinear_term),
        ]
        for table, rule in rules:
            table.update(dict.fromkeys(kinds, rule))


def _pass_derivative_down(sign: int, node: Any, values: Table, derivatives: Table) -> None:
    """To the first term that attains the extremum, as ASL does at a tie."""
    if values[node] is not node:  # numbers, and not expressions
        first = max(node.args, key=lambda term: sign * values[term])
        derivatives[first] += derivatives[node]
        return
    earlier = None  # the extremum of the terms so far
    for term in node.args:
        if type(term) not in native_types:
            share = derivatives[node]
            if earlier is not None:
                share = Expr_if(earlier < term if sign > 0 else term < earlier, share, 0)
            derivatives[term] += Expr_if(node <= term if sign > 0 else term <= node, share, 0)
        earlier = term if earlier is None else (maximum if sign > 0 else minimum)(earlier, term)


def _in_sympy(sign: int, *terms: Any) -> Any:
    sympy = sympy_tools.sympy
    # The way back, which can be entered only now that SymPy has been imported.
    sympy_tools._operatorMap.update(
        {
            sympy.Max: maximum,
            sympy.Min: minimum,
            sympy.Heaviside: lambda x: Expr_if(x[0] > 0, 1, Expr_if(x[0] < 0, 0, 0.5)),
        }
    )
    return (sympy.Max if sign > 0 else sympy.Min)(*terms)


def _shared_unit(visitor: Any, node: Any, units: Sequence[Any]) -> Any:
    """A plain 0 is 0 in any unit, as it is in a bound."""
    pairs = zip(node.args, units, strict=True)
    binding = [unit for term, unit in pairs if type(term) not in native_types or term != 0]
    return visitor._get_unit_for_equivalent_children(node, binding or units)


def _as_nonlinear_term(node: Any, multiplier: Any, _ids: Any, wants_values: bool, *_: Any) -> Any:
    """For `generate_standard_repn`, with which PyROS and other frameworks take a model apart."""
    if node.is_fixed():
        return standard_repn.Results(constant=multiplier * (node() if wants_values else node))
    return standard_repn.Results(nonl=multiplier * node)


def _range(sign: int, _visitor: Any, _node: Any, *ranges: Interval) -> Interval:
    lows, highs = zip(*ranges, strict=True)
    extremum = max if sign > 0 else min
    return extremum(lows), extremum(highs)


def _pass_bounds_up(sign: int, visitor: Any, node: Any, *terms: Any) -> None:
    bounds = visitor.bnds_dict
    bounds[node] = _range(sign, visitor, node, *(bounds[term] for term in terms))


def _pass_bounds_down(sign: int, node: Any, bounds: Table, tolerance: float) -> None:
    """No term of a maximum is above its upper bound, and one at least reaches its lower bound."""

    def mirrored(interval: Interval) -> Interval:
        return interval if sign > 0 else (-interval[1], -interval[0])

    low, high = mirrored(bounds[node])
    reaching = [term for term in node.args if mirrored(bounds[term])[1] >= low - tolerance]
    for term in node.args:
        term_low, term_high = mirrored(bounds[term])
        if len(reaching) == 1 and term is reaching[0]:
            term_low = max(term_low, low)
        bounds[term] = mirrored((term_low, min(term_high, high)))
