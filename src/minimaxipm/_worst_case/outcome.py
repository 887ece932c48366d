"""From the cases in hand and the peaks at an answer to what a `Result` shows of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from minimaxipm._base.arrays import Vector, sums
from minimaxipm._options import Options
from minimaxipm._report.summary import y_in_words
from minimaxipm._result import Landscape, Patch, Result, WorstCase
from minimaxipm._worst_case.cases import Canvas, Cases, Family, InHand, Peaks, Points, separations
from minimaxipm._worst_case.view import Demand, View

_LEAST_WEIGHT = 1e-7  # of the heaviest
_MOST_CURVES = 8


def with_worst_cases(
    result: Result, demand: Demand, view: View, hand: InHand, sense: float, options: Options
) -> Result:
    """The result with one more family taken over its whole sets. `view` is at the result's x."""
    family, x, held = demand.family, result.x, hand.as_found
    # Later rounds may have met cases that are worse at this x too.
    seen = Peaks.joined([*view.peaks, Peaks(held, family.heights_in(x, held), np.zeros(0))])
    top = float(np.maximum(view.top, seen.heights.max()))
    cases, weights = _weighted(demand, view)
    is_unseen = not (len(weights) and view.excess <= 1 and top <= view.top + view.allowed)
    if is_unseen and (family.is_objective or not top <= 0):  # as after a limit
        worst = seen.cases.only(np.argmax(seen.heights, keepdims=True))
        cases, weights = (
            Cases.joined([cases, worst] if len(weights) else [worst]),
            np.append(weights, 0.0),
        )
    cases, weights = _merged(cases, weights)
    values = family.values_in(x, cases)

    if family.is_objective:  # its worst cases are the result's functions
        result = replace(
            result,
            fun=sense * top + 0.0,
            gap=result.gap + max(0.0, top - sense * result.fun),
            values=sense * values,
            weights=weights,
            active=np.arange(len(values)),
            function_names=[case_name(family, *case) for case in zip(*cases, strict=True)],
        )
    else:
        gap = result.gap + float(weights @ np.maximum(values, 0.0))
        result = replace(result, gap=gap, violation=float(np.maximum(result.violation, top)))
    shown = family.shown(cases.functions, values)
    listed = [
        WorstCase(point.reshape(family.shape)[()], float(value), float(weight), family.names[j])
        for j, point, value, weight in zip(*cases, shown, weights, strict=True)
    ]
    canvases = [each.canvas() for each in demand.lookouts] if options.report else []
    return replace(
        result,
        worst_cases=tuple(sorted([*result.worst_cases, *listed], key=lambda case: -case.weight)),
        _landscapes=(*result._landscapes, *_landscape(family, x, canvases, cases)),
    )


def _weighted(demand: Demand, view: View) -> tuple[Cases, Vector]:
    """The cases with weight. One that is beside a peak of a continuous set stands for that."""
    counts = view.weights > _LEAST_WEIGHT * view.weights.max(initial=0.0)
    cases, pairs = view.held.only(counts), zip(demand.lookouts, view.peaks, strict=False)
    climbed = [found.cases for lookout, found in pairs if not lookout.is_exhaustive]
    if counts.any() and climbed and len((peaks := Cases.joined(climbed)).points):
        apart = separations(cases, peaks, view.held.points)
        is_near, nearest = apart.min(axis=1, keepdims=True) <= 1, apart.argmin(axis=1)
        cases = cases._replace(points=np.where(is_near, peaks.points[nearest], cases.points))
    return cases, view.weights[counts]


def _merged(cases: Cases, weights: Vector) -> tuple[Cases, Vector]:
    """Each once, in the order of y."""
    keys = np.column_stack(cases)
    _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return cases.only(first), sums(groups.ravel(), weights, len(first))


def _landscape(
    family: Family, x: Vector, canvases: Sequence[Canvas | None], cases: Cases
) -> list[Landscape]:
    """One for all the sets, if they vary in the same one or two coordinates."""
    drawn = [each for each in canvases if each is not None]
    if not drawn or any(not np.array_equal(each.axes, drawn[0].axes) for each in drawn):
        return []
    axes, patches = drawn[0].axes, []
    for points, is_inside, _, is_grid in drawn:
        if len(axes) == 1 and family.size <= _MOST_CURVES:
            functions = np.arange(family.size)[:, None]
            values = family.shown(functions, family.evaluate(x, points[is_inside]))
        else:  # at each point, the function that is worst there
            functions = family.heights(x, points[is_inside]).argmax(axis=0)
            values = family.values_in(x, Cases(functions, points[is_inside]))
            values = family.shown(functions, values)[None]
        whole = np.full((len(values), len(points)), np.nan)
        whole[:, is_inside] = values
        patches.append(Patch(points[:, axes].astype(float), whole, is_grid))
    marked = family.shown(cases.functions, family.values_in(x, cases))
    marks = Patch(cases.points[:, axes].astype(float), marked[None], is_grid=False)
    generic = [f"y[{i}]" if family.shape else "y" for i in axes]
    y_names = [family.y_names[i] for i in axes] if family.y_names else generic
    return [Landscape(family.names, y_names, patches, marks)]


def case_name(family: Family, function: int, point: Points) -> str:
    return f"{family.names[function]} at {y_in_words(point.reshape(family.shape), family.y_names)}"
