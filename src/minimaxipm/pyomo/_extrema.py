"""The largest and the smallest of some terms, as Pyomo expressions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr import NumericValue, is_potentially_variable, numeric_expr

from minimaxipm._base.errors import InputError


def maximum(terms: Any, *more: Any) -> Any:
    """The largest of the terms, for use in an objective or a constraint.

    As with Python's max, the terms are the arguments, or else all in one: an iterable, an array of
    any shape, an indexed component or a dict. Each is an expression or a number.
    """
    nodes = numeric_expr.MaxExpression, numeric_expr.NPV_MaxExpression
    return _combined(_listed(terms, more, "maximum"), max, *nodes)


def minimum(terms: Any, *more: Any) -> Any:
    """The smallest of the terms, which are given as for `maximum`."""
    nodes = numeric_expr.MinExpression, numeric_expr.NPV_MinExpression
    return _combined(_listed(terms, more, "minimum"), min, *nodes)


def _combined(
    terms: list[Any], of_numbers: Callable[[list[Any]], float], node: type, parameter_node: type
) -> Any:
    if len(terms) == 1:
        return terms[0]
    if all(isinstance(term, float) for term in terms):
        return of_numbers(terms)
    # Pyomo takes only an expression that is free of variables for a bound.
    return (node if any(map(is_potentially_variable, terms)) else parameter_node)(terms)


def _listed(terms: Any, more: tuple[Any, ...], function: str) -> list[Any]:
    if more:
        # NumPy would compare arrays element by element, so neither meaning can be assumed.
        if any(map(_is_collection, (terms, *more))):
            raise InputError(
                f"{function}(a, b) takes single terms. For the {function} over collections, give "
                f"one list of all their terms; for one of each element, call it on each"
            )
        terms = (terms, *more)
    elif not _is_collection(terms):
        raise InputError(
            f"{function}() takes several terms, or else all in one iterable, "
            f"as in {function}(a, b) or {function}([a, b])"
        )
    flat = enumerate(_flattened(terms), start=1)
    if listed := [_term(term, number, function) for number, term in flat]:
        return listed
    raise InputError(f"{function}() needs at least one term, but was given none")


def _is_collection(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, NumericValue | str)


def _flattened(terms: Any) -> Iterator[Any]:
    # Iterating would give the indices of these, and the column names of a data frame.
    if isinstance(terms, Mapping | IndexedComponent):
        terms = terms.values()
    elif hasattr(type(terms), "__array__"):
        terms = np.asarray(terms, dtype=object).flat
    for term in terms:
        if isinstance(term, list | tuple | np.ndarray):
            yield from _flattened(term)
        else:
            yield term


def _term(term: Any, number: int, function: str) -> Any:
    if isinstance(term, NumericValue):
        return term
    if isinstance(term, Real) and term == term:
        return float(term)
    raise InputError(
        f"term {number} of {function}() is not a number or a numeric expression: "
        f"{term} ({type(term).__name__})"
    )
