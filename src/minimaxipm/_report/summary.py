"""A few lines on how a solve ended."""

import numpy as np

from minimaxipm._result import Result

_MOST_LISTED = 12


def summary(result: Result) -> str:
    lines = [
        "",
        f"Status       {result.status}",
        *([f"             {result.reason}"] if result.reason else []),
        f"Objective    {result.fun:.12g}",
        f"Iterations   {result.nit}, in {sum(result.seconds.values()):.2f} s",
        f"Residuals    violation {result.violation:.1e}, stationarity {result.stationarity:.1e}, "
        f"complementarity {result.complementarity:.1e}",
        *(f"Warning      {warning}" for warning in result.warnings),
        *_active_functions(result),
    ]
    return "\n".join(lines)


def _active_functions(result: Result) -> list[str]:
    active = result.active
    if not len(active):
        return []
    heaviest = active[np.argsort(-result.weights[active], kind="stable")[:_MOST_LISTED]]
    names = [result.function_names[j] for j in heaviest]
    width = max(map(len, [*names, "function"]))
    lines = [
        f"Active       {len(active)} of {len(result.values)} functions",
        f"  {'function':{width}} {'value':>16} {'weight':>12}",
    ]
    for name, j in zip(names, heaviest, strict=True):
        lines.append(f"  {name:{width}} {result.values[j]:16.9g} {result.weights[j]:12.6g}")
    if len(active) > len(heaviest):
        lines.append(f"  and {len(active) - len(heaviest)} more, of no greater weight")
    return lines
