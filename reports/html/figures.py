"""Draws a Plot as inline SVG. Title and legend are left to the page, where they wrap and can be searched."""

import io
import itertools
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from estimators.heading import ON_CHIP
from reports.judging.spec import Limit
from reports.plots import Plot, Series
from reports.text import printable

# After Okabe and Ito, so that they stay apart for colour-blind readers. Red is kept for limits.
_SERIES_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#3d4752",
    "#56b4e9",
    "#8c6d31",
    "#6b4fa1",
    "#7a9a01",
)
_SPAN_COLOURS = ("#7d8fa5", "#d9a400", "#3aa878", "#bf6fa8")
_MARK_COLOURS = ("#6b4fa1", "#59636e", "#8c6d31")
_LIMIT_COLOUR = "#c0261d"
_MAX_VECTOR_POINTS = 400
_LONGEST_NAME, _CHARACTER_IN = 32, 0.06
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "gyrobench",
    "svg.image_inline": True,
    "text.parse_math": False,
    "font.size": 9,
    "axes.edgecolor": "#8b949e",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0.02,
    "axes.ymargin": 0.08,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#d8dde3",
    "grid.linewidth": 0.5,
    "xtick.color": "#59636e",
    "ytick.color": "#59636e",
}


@dataclass
class Drawing:
    """`legend` holds (label, style, colour). `problem` says why there is no `svg`."""

    svg: Markup = field(default_factory=Markup)
    legend: list[tuple[str, str, str]] = field(default_factory=list)
    problem: str = ""


def draw(
    plot: Plot, limit: Limit | None, simulated: bool, colours: Mapping[str, str] | None = None
) -> Drawing:
    """A plot that cannot be drawn costs only itself, not the page."""
    try:
        with matplotlib.rc_context(), warnings.catch_warnings():
            # The user's own matplotlibrc has no say, and the browser supplies any glyph that DejaVu lacks.
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_STYLE)
            warnings.simplefilter("ignore")
            return _draw(plot.decimated(), limit, simulated, colours or series_colours([plot]))
    except Exception as error:
        return Drawing(problem=f"This plot could not be drawn: {error}")


def series_colours(plots: Sequence[Plot]) -> dict[str, str]:
    """One colour a label throughout a page. Labels share a colour only if no plot shows them together."""
    colours: dict[str, str] = {}
    groups = [[series.label for series in plot.series] for plot in plots]
    for label in dict.fromkeys(itertools.chain(*groups)):
        beside = [colours.get(other) for group in groups if label in group for other in group]
        colours[label] = min(_SERIES_COLOURS, key=beside.count)
    return colours


def _draw(plot: Plot, limit: Limit | None, simulated: bool, colours: Mapping[str, str]) -> Drawing:
    names = [_shortened(printable(name)) for _, name in plot.x_names]
    names_in = _CHARACTER_IN * max(map(len, names), default=0)
    figure = Figure(figsize=(9.0, (4.4 if plot.equal_axes else 3.0) + names_in))
    height_in = figure.get_figheight()
    axes = figure.add_axes((0.1, (0.45 + names_in) / height_in, 0.875, 1 - (0.63 + names_in) / height_in))
    if plot.log_x:
        axes.set_xscale("log", nonpositive="mask")
    if plot.log_y:
        axes.set_yscale("log", nonpositive="mask")
    legend: list[tuple[str, str, str]] = []
    bars = [series for series in plot.series if series.style == "bars"]
    slots = ((index, len(bars)) for index in itertools.count())
    for series in plot.series:
        colour = colours[series.label]
        _draw_series(axes, series, colour, next(slots) if series.style == "bars" else (0, 1))
        legend.append((series.label, series.style, colour))
    legend += _draw_events(axes, plot)
    if limit:
        legend += _draw_limit(axes, plot, limit, colours)
    if plot.equal_axes:
        axes.margins(0.06)
        axes.set_aspect("equal", adjustable="datalim")
    if names:
        axes.set_xticks([x for x, _ in plot.x_names], names)
        if max(map(len, names)) > 1:
            axes.tick_params("x", labelrotation=90, labelsize=8)
    elif plot.log_x:
        _plain_log_ticks(axes.xaxis, axes.get_xlim())
    elif plot.series and all(s.style in ("bars", "points") and _whole(s.x) for s in plot.series):
        axes.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    if plot.log_y:
        _plain_log_ticks(axes.yaxis, axes.get_ylim())
    axes.set_xlabel(printable(plot.x_label))
    axes.set_ylabel(printable(plot.y_label))
    # Fixed positions spare Matplotlib from measuring every tick label.
    axes.xaxis.set_label_coords(0.5, 0.17 / height_in, figure.transFigure)
    axes.yaxis.set_label_coords(0.018, 0.55, figure.transFigure)
    if simulated:
        figure.text(0.985, 0.995, "SIMULATED", ha="right", va="top", size=8, weight="bold", color="#8a6100")
    text = io.StringIO()
    figure.savefig(text, format="svg", dpi=130, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    svg = re.sub(r'(?<= d=")[^"<>]*(?="[^<>]*/>)', _short_path, svg[svg.index("<svg") :])
    return Drawing(Markup(svg), [entry for entry in legend if entry[0]])


def _draw_series(axes: Axes, series: Series, colour: str, slot: tuple[int, int]) -> None:
    x, y = np.asarray(series.x), np.asarray(series.y)
    dense = len(x) > _MAX_VECTOR_POINTS
    if series.style == "bars":
        steps = np.diff(np.unique(x[np.isfinite(x)]))
        width = 0.8 * (steps.min() if len(steps) else 1.0) / slot[1]
        x = x + width * (slot[0] - (slot[1] - 1) / 2)
        if dense:
            axes.vlines(x, 0, y, color=colour, rasterized=True)
        else:
            axes.bar(x, y, width, color=colour)
    elif series.style == "points" or len(x) == 1:
        axes.plot(x, y, "o", color=colour, markersize=2 if dense else 4.5, mew=0, rasterized=dense)
    else:
        axes.plot(x, y, "--" if series.style == "dashed" else "-", color=colour, linewidth=1.2)
    if series.low is None or series.high is None:
        return
    if series.style in ("line", "dashed"):
        axes.fill_between(x, series.low, series.high, color=colour, alpha=0.2, lw=0, rasterized=dense)
    else:
        whisker = "#1f2328" if series.style == "bars" else colour
        axes.vlines(x, series.low, series.high, color=whisker, linewidth=0.9, rasterized=dense)


def _draw_events(axes: Axes, plot: Plot) -> list[tuple[str, str, str]]:
    shades = dict(zip(dict.fromkeys(s.label for s in plot.spans), itertools.cycle(_SPAN_COLOURS)))
    inks = dict(zip(dict.fromkeys(m.label for m in plot.marks), itertools.cycle(_MARK_COLOURS)))
    # One artist a label: a restless night can have thousands of events.
    full_height = axes.get_xaxis_transform()
    for label, colour in shades.items():
        boxes = [[(s.x0, 0), (s.x0, 1), (s.x1, 1), (s.x1, 0)] for s in plot.spans if s.label == label]
        dense = len(boxes) > _MAX_VECTOR_POINTS
        # The outline keeps a gap of seconds visible in a plot of hours.
        colours: Any = {"facecolor": (colour, 0.16), "edgecolor": (colour, 0.8)}
        shade = PolyCollection(boxes, lw=0.6, zorder=0, transform=full_height, rasterized=dense, **colours)
        axes.add_collection(shade, autolim=False)
    for label, colour in inks.items():
        x = [mark.x for mark in plot.marks if mark.label == label]
        dense = len(x) > _MAX_VECTOR_POINTS
        axes.vlines(x, 0, 1, colour, ":", transform=full_height, lw=1, zorder=1, rasterized=dense)
    spans = [(label, "span", colour) for label, colour in shades.items()]
    return spans + [(label, "mark", colour) for label, colour in inks.items()]


def _draw_limit(
    axes: Axes, plot: Plot, limit: Limit, colours: Mapping[str, str]
) -> list[tuple[str, str, str]]:
    """A heading's limit is drawn only where that heading is, and among others in its colour."""
    owner, labels = (plot.limit or "").partition(".")[0], [series.label for series in plot.series]
    if limit.waive or (limit.claim and owner not in labels and any(label in ON_CHIP for label in labels)):
        return []
    among_others = owner in labels and sum(series.style == "line" for series in plot.series) > 1
    colour = colours[owner] if among_others else _LIMIT_COLOUR
    bounds = {bound for bound in (limit.low, limit.high) if bound is not None}
    if plot.limit_mirrored and limit.high is not None:
        bounds = {-limit.high, limit.high}
    for bound in sorted(bounds):
        level = plot.limit_offset + plot.limit_scale * bound
        axes.axhline(level, color=colour, linestyle=(0, (6, 3)), linewidth=1.1)
        axes.update_datalim([(1.0, level)], updatex=False)
    axes.autoscale_view()
    return [(f"limit on {plot.limit}" + " only" * among_others, "dashed", colour)]


def _plain_log_ticks(axis: Axis, view: tuple[float, float]) -> None:
    """Numbers as people write them, which also avoids Matplotlib's slow maths typesetting."""
    decades = np.log10(view[1] / view[0])
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(6))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,), numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def _shortened(name: str) -> str:
    """Serial numbers differ at their ends."""
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"


def _whole(values: Any) -> bool:
    return bool(np.all(values == np.round(values)))


def _short_path(match: re.Match[str]) -> str:
    """A hundredth of a point is finer than any screen or printer."""
    return re.sub(r"(\.\d\d)\d+", r"\1", match[0]).replace(" \n", "")
