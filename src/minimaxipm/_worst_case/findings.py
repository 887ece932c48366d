"""From the cases in hand and the peaks at an answer to what a `Result` shows of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Vector, sums
from minimaxipm._report.summary import y_in_words
from minimaxipm._result import Landscape, Patch, Result, WorstCase
from minimaxipm._worst_case.cases import Canvas, Cases, Family, Peaks, Points

_LEAST_WEIGHT = 1e-7  # of the heaviest
_SAME_PEAK = 1e-2  # of the extent of the cases in hand
_MOST_CURVES = 8


def with_worse(peaks: Peaks | None, cases: Cases, heights: Vector) -> Peaks:
    """The peaks, and the highest of these cases if it is above them all."""
    worst = np.argmax(heights, keepdims=True)
    other = Peaks(cases.only(worst), heights[worst], np.zeros(1))
    if peaks is None:
        return other
    if heights[worst[0]] <= np.max(peaks.heights + 4 * peaks.noise, initial=-np.inf):
        return peaks
    joined = Cases.joined([peaks.cases, other.cases])
    return Peaks(joined, np.append(peaks.heights, other.heights), np.append(peaks.noise, 0.0))


def merged(
    held: Cases, weights: Vector, peaks: Peaks, movable: Cases | None, needs_top: bool
) -> tuple[Cases, Vector]:
    """The cases with weight. Those near one of the `movable` peaks stand for it, and are joined."""
    top = peaks.cases.only(np.argmax(peaks.heights, keepdims=True))
    counts = weights > _LEAST_WEIGHT * weights.max(initial=0.0)
    if not counts.any():
        return top.only(slice(int(needs_top))), np.zeros(int(needs_top))
    cases, weights = held.only(counts), weights[counts]
    if movable is not None and len(movable.points):
        extent = np.maximum(np.ptp(held.points, axis=0), np.finfo(float).tiny)
        distances = (abs(cases.points[:, None] - movable.points) / extent).max(axis=2)
        distances[cases.functions[:, None] != movable.functions] = np.inf
        is_near = distances.min(axis=1, keepdims=True) <= _SAME_PEAK
        nearest = movable.points[distances.argmin(axis=1)]
        cases = cases._replace(points=np.where(is_near, nearest, cases.points))
    if needs_top:
        cases, weights = Cases.joined([cases, top]), np.append(weights, 0.0)
    keys = np.column_stack(cases)
    _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return cases.only(first), sums(groups.ravel(), weights, len(first))


def as_objective(
    result: Result, family: Family, cases: Cases, values: NDArray[Any], weights: Vector
) -> Result:
    """The worst cases are the functions of the result, in the order of their y."""
    names = [case_name(family, j, point) for j, point in zip(*cases, strict=True)]
    active = np.arange(len(values))
    return replace(result, values=values, weights=weights, active=active, function_names=names)


def listed(family: Family, cases: Cases, values: NDArray[Any], weights: Vector) -> list[WorstCase]:
    shown = family.shown(cases.functions, values)
    return [
        WorstCase(point.reshape(family.shape)[()], float(value), float(weight), family.names[j])
        for j, point, value, weight in zip(*cases, shown, weights, strict=True)
    ]


def describe_undefined(family: Family, cases: Cases) -> str:
    return f"There is no finite value for {case_name(family, cases.functions[0], cases.points[0])}."


def landscape(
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
