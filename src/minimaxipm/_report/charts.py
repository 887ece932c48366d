"""The report's charts, as SVG.

They use neither pyplot nor changes to rcParams, which belong to the caller's program. No name from
a model is drawn: the page's tables hold those, as text that the browser can show in any script.
"""

import io
import math
import threading
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from minimaxipm._base.arrays import Vector
from minimaxipm._report.markup import BLUE, GREEN, INK, MUTED, ORANGE, RULE
from minimaxipm._report.profile import Profile, drawable
from minimaxipm._result import Landscape, Patch, Record

_WIDTH_INCHES = 9.0
_MOST_MARKERS = 120
# More points than this become pixels, of which there are only so many.
_MOST_VECTOR_POINTS = 1500
_PIXELS_PER_INCH = 150

# Figures share matplotlib's fonts and caches, which are not safe in threads.
_DRAWING = threading.Lock()


def functions_chart(profile: Profile) -> bytes:
    indices, values, is_active = profile.indices, profile.values, profile.is_active
    with _DRAWING:
        figure, (axes,) = _figure(panels=1, height=2.9)
        for level in profile.levels:
            axes.axhline(level, color=ORANGE, linewidth=0.8, linestyle=(0, (4, 3)))
        _plot(axes, indices, values, BLUE, is_joined=profile.is_smooth)
        _plot(axes, indices[is_active], values[is_active], ORANGE, is_joined=False, size=6.5)
        if profile.is_one_level:  # whose last digits would otherwise fill the chart
            margin = max(1.0, abs(values[0]))
            axes.set_ylim(values[0] - margin, values[0] + margin)
        _label(axes, "index of the function", "value")
        return _svg(figure)


def landscape_chart(landscape: Landscape) -> bytes:
    """Curves over one coordinate of y, or a map over two."""
    worst, is_map = landscape.worst, len(landscape.y_names) == 2
    with _DRAWING:
        figure, (axes,) = _figure(panels=1, height=4.6 if is_map else 2.9)
        _label(axes, "", "" if is_map else "value")
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(axes.yaxis.get_major_formatter())
        if is_map:
            _map(figure, axes, landscape.patches)
        for points, curves, is_grid in () if is_map else landscape.patches:
            for curve, colour in zip(drawable(curves), cycle((BLUE, GREEN, MUTED, INK))):
                _plot(axes, points[:, 0], curve, colour, is_joined=is_grid)
        up = worst.points[:, 1] if is_map else drawable(worst.values[0])
        _plot(axes, worst.points[:, 0], up, ORANGE, is_joined=False, size=6.5, clip_on=False)
        return _svg(figure)


def _map(figure: Figure, axes: Axes, patches: Sequence[Patch]) -> None:
    heights = [drawable(patch.values[0]) for patch in patches]
    scale = Normalize()
    scale.autoscale(np.ma.masked_invalid(np.concatenate(heights)))
    look: dict[str, Any] = {"norm": scale, "cmap": "Blues", "rasterized": True}
    for (points, _, is_grid), values in zip(patches, heights, strict=True):
        if is_grid:
            side = math.isqrt(len(points))
            across, up = points.T.reshape(2, side, side)
            axes.pcolormesh(across, up, values.reshape(side, side), shading="gouraud", **look)
        else:
            axes.scatter(
                points[:, 0], points[:, 1], c=values, s=14, linewidths=0.3, edgecolors=MUTED, **look
            )
    bar = figure.colorbar(ScalarMappable(scale, "Blues"), ax=axes)
    bar.ax.tick_params(colors=MUTED, labelsize=8.5, length=0)
    bar.ax.spines[:].set_visible(False)


def convergence_chart(history: Sequence[Record], tol: float) -> bytes:
    steps, objectives, *residuals = np.array([record[:5] for record in history]).T
    with _DRAWING:
        figure, (left, right) = _figure(panels=2, height=2.6)
        _plot(left, steps, drawable(objectives), BLUE)
        _label(left, "iteration", "objective")
        _compress_if_needed(left, drawable(objectives))

        names = ("violation", "stationarity", "complementarity")
        for name, colour, values in zip(names, (GREEN, BLUE, ORANGE), residuals, strict=True):
            exponents = np.log10(np.where(drawable(values) > 0, values, np.nan))
            _plot(right, steps, exponents, colour, label=name if values.any() else f"{name} = 0")
        right.axhline(np.log10(tol), color=MUTED, linewidth=0.8, linestyle=(0, (4, 3)), label="tol")
        _label(right, "iteration", "residual")
        right.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        right.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"1e{round(power):+03}"))
        margin = max(0.5, 0.04 * np.ptp(steps))
        for axes in (left, right):  # neither may have a value at every step
            axes.set_xlim(steps[0] - margin, steps[-1] + margin)
        right.legend(
            loc="lower center",
            bbox_to_anchor=(0.47, 1.0),
            ncols=4,
            frameon=False,
            fontsize=8,
            labelcolor=INK,
            handlelength=1.3,
            handletextpad=0.4,
            columnspacing=1.0,
            borderaxespad=0.0,
        )
        return _svg(figure)


def _figure(panels: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((_WIDTH_INCHES, height), layout="constrained")
    return figure, [figure.add_subplot(1, panels, place + 1) for place in range(panels)]


def _plot(
    axes: Axes,
    x: Vector,
    y: Vector,
    colour: str,
    *,
    is_joined: bool = True,
    size: float = 4.0,
    **more: Any,
) -> None:
    is_few = len(x) <= _MOST_MARKERS
    axes.plot(
        x,
        y,
        color=colour,
        linestyle="-" if is_joined else "none",
        linewidth=1.3,
        marker="o" if is_few or not is_joined else "none",
        markersize=size * max(0.35, min(1.0, (_MOST_MARKERS / max(len(x), 1)) ** 0.25)),
        markeredgewidth=0.0,
        rasterized=len(x) > _MOST_VECTOR_POINTS,
        **more,
    )


def _label(axes: Axes, across: str, up: str) -> None:
    axes.set_xlabel(across, color=MUTED, fontsize=9)
    axes.set_ylabel(up, color=MUTED, fontsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value + 0.0:.12g}"))
    axes.tick_params(which="both", colors=MUTED, labelsize=8.5, length=0)
    axes.grid(color=RULE, linewidth=0.7, linestyle="-")
    axes.set_axisbelow(True)
    axes.spines[:].set_visible(False)


def _compress_if_needed(axes: Axes, objectives: Vector) -> None:
    """A huge first objective would flatten the rest of the run."""
    sizes = np.abs(objectives[~np.isnan(objectives)])
    if len(sizes) and sizes.max() > 1e3 * (unit := max(1.0, sizes.min())):
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(unit)))
        axes.locator_params("y", numticks=7)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.autoscale_view()


def _svg(figure: Figure) -> bytes:
    for text in figure.findobj(Text):
        text.set_usetex(False)  # the caller's rcParams may ask for a LaTeX that is not there
    svg = io.BytesIO()
    undated = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(svg, format="svg", dpi=_PIXELS_PER_INCH, transparent=True, metadata=undated)
    return svg.getvalue()
