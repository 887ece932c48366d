"""The largest and the smallest of some terms, as Pyomo expressions."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr import NumericValue, is_potentially_variable, numeric_expr

from minimaxipm._base.errors import InputError


def maximum(terms: Iterable[Any]) -> Any:
    """The largest of the terms, for use in an objective or a constraint.

    `terms` is an iterable of expressions and numbers, or an indexed component or a dict of them.
    """
    nodes = numeric_expr.MaxExpression, numeric_expr.NPV_MaxExpression
    return _combined(_listed(terms, "maximum"), max, *nodes)


def minimum(terms: Iterable[Any]) -> Any:
    """The smallest of the terms, which are given as for `maximum`."""
    nodes = numeric_expr.MinExpression, numeric_expr.NPV_MinExpression
    return _combined(_listed(terms, "minimum"), min, *nodes)


def _combined(
    terms: list[Any], of_numbers: Callable[[list[Any]], float], node: type, parameter_node: type
) -> Any:
    if len(terms) == 1:
        return terms[0]
    if all(isinstance(term, float) for term in terms):
        return of_numbers(terms)
    # Pyomo takes only an expression that is free of variables for a bound.
    return (node if any(map(is_potentially_variable, terms)) else parameter_node)(terms)


def _listed(terms: Any, function: str) -> list[Any]:
    # Iterating over one of these would give its indices.
    if isinstance(terms, Mapping) or (isinstance(terms, IndexedComponent) and terms.is_indexed()):
        terms = terms.values()
    if isinstance(terms, NumericValue) or not isinstance(terms, Iterable):
        raise InputError(f"{function}() takes its terms in one iterable, as in {function}([a, b])")
    listed = [_term(term, number, function) for number, term in enumerate(terms, start=1)]
    if not listed:
        raise InputError(f"{function}() needs at least one term, but was given none")
    return listed


def _term(term: Any, number: int, function: str) -> Any:
    if isinstance(term, NumericValue):
        return term
    if isinstance(term, Real) and term == term:
        return float(term)
    raise InputError(
        f"term {number} of {function}() is not a number or a numeric expression: "
        f"{term} ({type(term).__name__})"
    )
