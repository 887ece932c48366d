"""A few lines on how a solve ended."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from minimaxipm._base.arrays import Indices
from minimaxipm._report.terminal import printable
from minimaxipm._result import Result

_MOST_LISTED = 12
_MOST_COORDINATES = 16


def summary(result: Result) -> list[str]:
    return [
        "",
        f"Status       {result.status}",
        *([f"             {result.reason}"] if result.reason else []),
        f"Objective    {result.fun:.12g}",
        *([f"Gap          {result.gap:.1e}"] if np.isfinite(result.gap) else []),
        f"Iterations   {result.nit}, in {sum(result.seconds.values()):.2f} s",
        f"Residuals    violation {result.violation:.1e}, stationarity {result.stationarity:.1e}, "
        f"complementarity {result.complementarity:.1e}",
        *(f"Warning      {warning}" for warning in result.warnings),
        *([] if are_functions_cases(result) else _active_functions(result)),
        *_worst_cases(result),
        *_minima(result),
    ]


def in_a_row(result: Result) -> Result:
    """With values as reports show them: flat, and complex ones by their modulus."""
    values = result.values.ravel()
    real = np.abs(values) if np.iscomplexobj(values) else values
    return replace(result, values=real, weights=result.weights.ravel())


def heaviest_first(result: Result) -> Indices:
    """The active functions."""
    return result.active[np.argsort(-result.weights[result.active], kind="stable")]


def are_functions_cases(result: Result) -> bool:
    """Whether the functions are only the worst cases of a set again, which are shown as such."""
    beginnings = tuple(f"{case.of} at " for case in result.worst_cases)
    return bool(beginnings and len(result.values)) and result.function_names[0].startswith(
        beginnings
    )


def y_in_words(y: Any, names: Sequence[str], digits: int = 9) -> str:
    """With the names of its entries, if they have any."""
    entries = np.ravel(y)
    numbers = [f"{entry + 0:.{digits}g}" for entry in entries[:_MOST_COORDINATES].tolist()]
    more = ", …" * (len(entries) > len(numbers))
    if names:
        return ", ".join(map(" = ".join, zip(names, numbers, strict=False))) + more
    return f"y = [{', '.join(numbers)}{more}]" if np.ndim(y) else f"y = {numbers[0]}"


def _worst_cases(result: Result) -> list[str]:
    listed = result.worst_cases[:_MOST_LISTED]
    if not listed:
        return []
    names = [printable(case.of) for case in listed]
    width = max(map(len, [*names, "of"]))
    return [
        f"Worst cases  {len(result.worst_cases)}",
        f"  {'of':{width}} {'value':>16} {'weight':>12}  at",
        *(
            f"  {name:{width}} {value:16.9g} {weight:12.6g}  {y_in_words(y, result._y_names, 7)}"
            for name, (y, value, weight, _) in zip(names, listed, strict=True)
        ),
        *_rest(result.worst_cases, "of no greater weight"),
    ]


def _active_functions(result: Result) -> list[str]:
    active = heaviest_first(result)
    if not len(active):
        return []
    listed = active[:_MOST_LISTED]
    names = [printable(result.function_names[j]) for j in listed]
    width = max(map(len, [*names, "function"]))
    return [
        f"Active       {len(active)} of {len(result.values)} functions",
        f"  {'function':{width}} {'value':>16} {'weight':>12}",
        *(
            f"  {name:{width}} {result.values[j]:16.9g} {result.weights[j]:12.6g}"
            for name, j in zip(names, listed, strict=True)
        ),
        *_rest(active, "of no greater weight"),
    ]


def _minima(result: Result) -> list[str]:
    if not result.minima:
        return []
    reached = sum(len(minimum.starts) for minimum in result.minima)
    return [
        f"Minima       {len(result.minima)} distinct, "
        f"from {reached} of {result.options['multistart']} starts",
        f"  {'objective':>16} {'starts':>8}  status",
        *(
            f"  {minimum.fun:16.9g} {len(minimum.starts):8}  {minimum.status}"
            for minimum in result.minima[:_MOST_LISTED]
        ),
        *_rest(result.minima, "no better"),
    ]


def _rest(items: Sequence[object] | Indices, how: str) -> list[str]:
    unlisted = len(items) - _MOST_LISTED
    return [f"  and {unlisted} more, {how}"] if unlisted > 0 else []
