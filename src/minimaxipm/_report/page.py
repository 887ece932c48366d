"""The report: one HTML page that needs no script, no other file and no network."""

import base64
import math
import os
from collections.abc import Iterator

import numpy as np

from minimaxipm._base import __version__
from minimaxipm._base.arrays import Indices
from minimaxipm._report.charts import convergence_chart, functions_chart, landscape_chart
from minimaxipm._report.markup import STYLE_SHEET, Markup, table, tag
from minimaxipm._report.profile import profile_of
from minimaxipm._report.summary import are_functions_cases, heaviest_first, y_in_words
from minimaxipm._result import Result

_MOST_ROWS = 40
_MOST_COORDINATES = 6
_MOST_LANDSCAPES = 8
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_TONES = {0: "solved", 1: "unfinished", 4: "unfinished"}  # by the hundreds of the code


def page(result: Result) -> str:
    title = os.path.basename(str(result.options["report"])).removesuffix(".html")  # noqa: PTH119
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", f"{title}: {result.status}"),
        tag("style", Markup(STYLE_SHEET)),
    )
    main = tag(
        "main",
        _header(result, title),
        *_landscapes(result),
        *_functions(result),
        *_convergence(result),
        *_minima(result),
        *_worst_cases(result),
        *_active_functions(result),
        *_failed_starts(result),
        *_details(result),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', main), lang='en')}\n"


def _header(result: Result, title: str) -> Markup:
    figures = {
        "Objective": _number(result.fun, ".10g"),
        "Iterations": f"{result.nit:,}",
        "Time": f"{sum(result.seconds.values()):.2f} s",
        "Gap": _number(result.gap, ".1e"),
        "Violation": _number(result.violation, ".1e"),
        "Stationarity": _number(result.stationarity, ".1e"),
        "Complementarity": _number(result.complementarity, ".1e"),
    }
    return tag(
        "header",
        _note(f"{title} · minimaxipm {__version__} · engine {result.options['engine']}"),
        tag("h1", result.status.value.capitalize()),
        *([tag("p", result.reason)] if result.reason else []),
        tag("dl", *(tag("div", tag("dt", key), tag("dd", text)) for key, text in figures.items())),
        *(tag("p", f"Warning: {warning}", class_="warning") for warning in result.warnings),
        class_=_TONES.get(result.status.code // 100, "failed"),
    )


def _landscapes(result: Result) -> Iterator[Markup]:
    for landscape in result._landscapes[:_MOST_LANDSCAPES]:
        names = list(dict.fromkeys(landscape.names))
        subject = ", ".join(names[:3]) + ", …" * (len(names) > 3)
        across, *up = landscape.y_names
        caption = f"At the answer, with {across} across" + "".join(f" and {y} up" for y in up)
        chart = _image(landscape_chart(landscape), "The functions over their set")
        note = _note(f"{caption}. The worst cases are orange.")
        yield _section(f"{subject} over the set", note, chart)


def _worst_cases(result: Result) -> Iterator[Markup]:
    if not (cases := result.worst_cases):
        return
    heaviest = max(case.weight for case in cases)
    columns = {"of": "text", "at": "text", "value": "number", "weight": "number", "": "share"}
    rows = (
        (
            of,
            y_in_words(y, result._y_names),
            _number(value),
            _number(weight, ".4g"),
            _bar(weight, heaviest),
        )
        for y, value, weight, of in cases[:_MOST_ROWS]
    )
    caption = "A weight is a case's multiplier: how much it holds the objective back."
    yield _section("Worst cases", _note(caption), table(columns, rows), *_rest(len(cases)))


def _functions(result: Result) -> Iterator[Markup]:
    if not len(result.values) or are_functions_cases(result):
        return
    profile = profile_of(result)
    caption = f"{len(result.active):,} of {len(result.values):,} are active, shown in orange."
    if profile.is_folded:
        caption += " They come as pairs, +f and −f, and each pair is drawn as its first."
    if missing := np.count_nonzero(np.isnan(profile.values)):
        caption += f" {missing:,} are undefined, or too large to draw."
    chart = _image(functions_chart(profile), "The value of each function, by its index")
    yield _section("Functions at the answer", _note(caption), chart)


def _convergence(result: Result) -> Iterator[Markup]:
    if not result.history:
        return
    caption = "Residuals are those of the scaled model; one that is exactly 0 leaves a gap."
    if result.options["multistart"] != 1:
        caption = f"From the start that gave the answer. {caption}"
    chart = convergence_chart(result.history, float(result.options["tol"]))
    yield _section("Convergence", _note(caption), _image(chart, "Objective and residuals by step"))


def _active_functions(result: Result) -> Iterator[Markup]:
    if len(active := heaviest_first(result)) and not are_functions_cases(result):
        caption = "A weight is a function's multiplier: how much it holds the objective back."
        yield _section("Active functions", _note(caption), *_function_table(result, active))


def _function_table(result: Result, functions: Indices) -> list[Markup]:
    names, values, weights = result.function_names, result.values, result.weights
    listed = functions[:_MOST_ROWS]
    heaviest = np.fmax.reduce(weights)
    columns = {"index": "number", "function": "text", "value": "number", "weight": "number"}
    rows = (
        (
            str(j),
            names[j],
            _number(values[j]),
            _number(weights[j], ".4g"),
            _bar(float(weights[j]), float(heaviest)),
        )
        for j in listed
    )
    return [table({**columns, "": "share"}, rows), *_rest(len(functions))]


def _minima(result: Result) -> Iterator[Markup]:
    if not result.minima:
        return
    reached = [len(minimum.starts) for minimum in result.minima]
    caption = (
        f"{len(result.minima):,} distinct, from {sum(reached):,} of "
        f"{result.options['multistart']:,} starts. The best is first."
    )
    columns = {"objective": "number", "status": "word", "x": "text", "starts": "number"}
    rows = []
    for minimum, count in zip(result.minima[:_MOST_ROWS], reached, strict=False):
        x = ", ".join(_number(value, ".5g") for value in minimum.x[:_MOST_COORDINATES])
        x += ", …" * (len(minimum.x) > _MOST_COORDINATES)
        share = _bar(count, max(reached))
        rows.append((_number(minimum.fun), minimum.status.value, x, f"{count:,}", share))
    listing = table({**columns, "": "share"}, rows)
    yield _section("Minima", _note(caption), listing, *_rest(len(result.minima)))


def _failed_starts(result: Result) -> Iterator[Markup]:
    if failures := result.failed_starts:
        rows = ((str(start), str(status), why) for start, status, why in failures[:_MOST_ROWS])
        listing = table({"start": "number", "status": "word", "reason": "text"}, rows)
        yield _section("Starts that reached no minimum", listing, *_rest(len(failures)))


def _details(result: Result) -> Iterator[Markup]:
    if 0 < len(result.values) <= _MOST_ROWS and not are_functions_cases(result):
        yield _folded("All functions", *_function_table(result, np.arange(len(result.values))))
    if len(result.x):
        rows = zip(result.variable_names[:_MOST_ROWS], map(_number, result.x), strict=False)
        listing = table({"variable": "text", "value": "number"}, rows)
        yield _folded("Variables", listing, *_rest(len(result.x)))
    times = ((phase, f"{seconds:.3f}") for phase, seconds in result.seconds.items())
    counts = ((kind, f"{count:,}") for kind, count in result.counts.items())
    yield _folded(
        "Effort",
        table({"phase": "text", "seconds": "number"}, times),
        *([table({"evaluation": "text", "calls": "number"}, counts)] if result.counts else []),
    )
    options = ((name, str(value)) for name, value in result.options.items())
    yield _folded("Options", table({"option": "word", "value": "text"}, options))


def _section(heading: str, *content: Markup) -> Markup:
    return tag("section", tag("h2", heading), *content)


def _folded(heading: str, *content: Markup) -> Markup:
    return tag("details", tag("summary", heading), *content)


def _note(text: str) -> Markup:
    return tag("p", text, class_="note")


def _rest(count: int) -> list[Markup]:
    unlisted = count - _MOST_ROWS
    return [_note(f"And {unlisted:,} more; json=FILE lists them all.")] if unlisted > 0 else []


def _image(svg: bytes, description: str) -> Markup:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return tag("div", tag("img", src=source, alt=description), class_="scroll")


def _bar(part: float, whole: float) -> Markup:
    share = part / whole if 0 < part <= whole < math.inf else 0.0
    return tag("div", style=f"width: {share:.1%}")


def _number(value: float, form: str = ".9g") -> str:
    if math.isnan(value):
        return "–"
    return f"{value:{form}}" if value else "0"
