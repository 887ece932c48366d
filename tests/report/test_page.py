"""The HTML report."""

import base64
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import minimax, solve_nl
from minimaxipm._report.page import page
from minimaxipm._report.profile import profile_of
from tests.support.nl import log, maximum, nl_file, variables
from tests.support.wells import wells, wells_file


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)

    @property
    def charts(self):
        """Fails if the page refers to anything but the SVG that it holds."""
        encoded = (link.removeprefix("data:image/svg+xml;base64,") for link in self.links)
        return [ElementTree.fromstring(base64.b64decode(svg, validate=True)) for svg in encoded]


@pytest.fixture(scope="module")
def solved():
    return minimax(wells, [1.7])


@pytest.mark.parametrize("layout", ["in turn", "in blocks", "absolute"])
def test_a_chebyshev_fit_shows_its_equal_ripples(layout):
    """The best cubic fit to t⁴ errs by ±1/8, in turn, at every eighth of these nodes."""
    t = np.cos(np.linspace(0, np.pi, 33))

    def fun(c):
        error = t**4 - np.polyval(c, t)
        both = np.array([error, -error])
        return {"in turn": both.T.ravel(), "in blocks": both.ravel(), "absolute": error}[layout]

    profile = profile_of(minimax(fun, np.zeros(4), absolute=layout == "absolute"))
    assert profile.is_smooth
    assert_allclose(profile.values, np.cos(4 * np.arccos(t)) / 8, atol=1e-5)
    assert np.flatnonzero(profile.is_active).tolist() == [0, 8, 16, 24, 32]
    assert_allclose(profile.levels, [-1 / 8, 1 / 8], atol=1e-5)


def test_functions_that_are_not_all_paired_are_all_drawn(solved):
    values = np.array([1.0, -1, 2, -2, 3, -3, 4, 0])
    assert profile_of(replace(solved, values=values)).values.tolist() == values.tolist()


def test_a_search_is_reported_on_one_page_in_which_names_stay_text(tmp_path):
    name = r"<script>alert(1)</script> $\frac{$ &amp; 函数"
    model, report = wells_file(tmp_path / "wells.nl"), tmp_path / "<i>.html"
    model.with_suffix(".row").write_text(f"{name}\x1b\n", encoding="utf-8")
    model.with_suffix(".col").write_text(f"{name}\n", encoding="utf-8")
    result = solve_nl(model, multistart=8, report=report)
    shown = Page(report.read_text(encoding="utf-8"))
    assert not shown.tags & {"script", "i", "link"}
    assert {"Optimal", "Minima", name, rf"{name}\x1b (max term 2)"} <= set(shown.texts)
    assert all(f"{minimum.fun:.9g}" in shown.texts for minimum in result.minima)
    assert len(shown.charts) == 2


(X,) = variables(1)
ENDINGS = {  # the model, the options, and the number of charts
    "Optimal": ({"objective": X**2}, {}, 1),
    "Unsupported model": ({"objective": X**2, "integer_count": 1}, {}, 0),
    "Evaluation error": ({"objective": maximum(log(X), X), "start": [-5]}, {}, 0),
    "Iteration limit": ({"objective": maximum(X**2, X), "start": [5]}, {"max_iter": 0}, 2),
}


@pytest.mark.parametrize("status", ENDINGS)
def test_a_page_shows_what_there_is_however_the_solve_ends(tmp_path, status):
    model, options, chart_count = ENDINGS[status]
    report = tmp_path / "report.html"
    result = solve_nl(nl_file(tmp_path / "m.nl", 1, **model), report=report, **options)
    shown = Page(report.read_text(encoding="utf-8"))
    assert {status, result.reason or status} <= set(shown.texts)
    assert len(shown.charts) == chart_count


@pytest.mark.filterwarnings("error")
def test_numbers_that_cannot_be_drawn_are_counted(solved):
    odd = np.array([np.nan, -np.inf, 1e308])
    history = [
        solved.history[0]._replace(nit=nit, fun=value, violation=abs(value), stationarity=np.nan)
        for nit, value in enumerate([*odd, -1e99, 0.0])
    ]
    shown = Page(page(replace(solved, fun=np.nan, values=odd, weights=odd, history=history)))
    assert any("3 are undefined, or too large" in text for text in shown.texts)
    assert len(shown.charts) == 2


def test_fifty_thousand_functions_take_under_two_megabytes(solved):
    # Noise is the hardest to compress, and these names grow most when they are escaped.
    count, random = 50_000, np.random.default_rng(0).random
    large = replace(
        solved,
        values=random(count),
        weights=random(count),
        active=np.flatnonzero(random(count) < 0.3),
        function_names=["'" * 5000] * count,
    )
    assert len(page(large).encode()) < 2_000_000


def test_threads_can_report_at_once_whatever_the_callers_settings(solved):
    with matplotlib.rc_context({"text.usetex": True, "text.latex.preamble": r"\broken"}):
        before = dict.copy(matplotlib.rcParams)
        with ThreadPoolExecutor(2) as threads:
            first, second = (Page(html) for html in threads.map(page, [solved] * 2))
        assert dict.copy(matplotlib.rcParams) == before

    def strokes(shown):
        return [element.get("d") for chart in shown.charts for element in chart.iter()]

    assert strokes(first) == strokes(second)
