"""The report's figures. Each is a function from a result to a matplotlib figure, 6.4 inches wide."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heursched_env.report.tables import Document, yardstick

# matplotlib takes each character from the first of these that has it. It brings the first two itself.
_FONTS = ("DejaVu Sans", "STIXGeneral", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Arial Unicode MS", "Microsoft YaHei")
STYLE: Any = {
    "font.family": [*(name for name in _FONTS if name in font_manager.get_font_names()), "sans-serif"],
    "font.size": 10,
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
    "text.hinting": "no_hinting",  # text is then as wide in the PNG as in the PDF, whose layout it shares
    "figure.constrained_layout.w_pad": 0.08,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",  # the browser draws the page's text, and has fonts for more scripts
    "svg.hashsalt": "heursched",
}
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREY = "#777777"
PALETTE = (BLUE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c564b", "#7b3fbf")
_FIXED = {"default": GREY, "control": ORANGE}
SMALLEST_GAP = 0.01  # percent; the gap axis is logarithmic down to here


def _figure(height: float, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(6.4, min(height, 30)), layout="constrained")
    return figure, figure.subplots(1, columns, **options)


def _short(name: str) -> str:
    """A label of at most 32 characters, without its middle if need be."""
    return name if len(name) <= 32 else f"{name[:15]}…{name[-16:]}"


def _log(axes: Axes, which: str) -> None:
    """A log axis with plain numbers, since math text is off."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    subs = (1, 2, 5) if high < 100 * low else (1,)
    even = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])  # these steps always put a tick at a ratio of 1
    axis.set_major_locator(even if high < 4 * low else ticker.LogLocator(subs=subs))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _rows(axes: Axes, labels: Sequence[str]) -> None:
    axes.set_yticks(range(len(labels)), list(map(_short, labels)))
    axes.set_ylim(len(labels) - 0.4, -0.6)


def _legend(figure: Figure, lines: Mapping[str, Any]) -> None:
    columns = 4 if max(map(len, lines), default=0) < 19 else 2
    figure.legend(list(lines.values()), list(map(_short, lines)), loc="outside lower center", ncols=columns)


def _intervals(axes: Axes, estimates: Sequence[Document], filled: Sequence[bool]) -> None:
    for k, (estimate, solid) in enumerate(zip(estimates, filled, strict=True)):
        axes.plot(estimate["interval"] or [], [k, k] if estimate["interval"] else [], color=BLUE)
        axes.plot(estimate["ratio"], k, "o", color=BLUE, markerfacecolor=BLUE if solid else "white")
    axes.axvline(1, color=GREY, linestyle="--", zorder=0)
    _log(axes, "x")


def _mean_gaps(result: Document, setting: str, times: Any) -> Any:
    """The setting's mean primal gap in percent at each of the times."""
    trails = [np.array([(0.0, 1.0), *run["primal_gaps"]]) for run in result["runs"] if run["setting"] == setting]
    return 100 * np.mean([trail[np.searchsorted(trail[:, 0], times, "right") - 1, 1] for trail in trails], axis=0)


def primal_gaps(result: Document) -> Figure:
    """Each setting's mean primal gap over time. Both axes are logarithmic, so that small gaps show too."""
    figure, axes = _figure(3.6)
    times = np.geomspace(result["time_limit"] / 1000, result["time_limit"], 300)
    curves = {name: _mean_gaps(result, name, times) for name in result["summary"]}
    lowest = min(10, max(SMALLEST_GAP, min(curve.min() for curve in curves.values())))
    colours = itertools.cycle(PALETTE)
    lines = {}
    for name, curve in curves.items():
        tested = name in result["schedules"]
        style = {"linewidth": 2.4 if tested else 1.5, "zorder": 3 if tested else 2}
        colour = _FIXED.get(name) or next(colours)
        (lines[name],) = axes.plot(times, np.maximum(curve, SMALLEST_GAP), color=colour, **style)
    axes.set(xlabel="solving time (s)", ylabel=f"mean gap to {yardstick(result).short} (%)")
    axes.set(xlim=(times[0], times[-1]), ylim=(lowest / 1.3, 125))
    _log(axes, "x")
    _log(axes, "y")
    axes.grid(axis="y", color="#eeeeee")
    _legend(figure, lines)
    return figure


def comparison(result: Document) -> Figure:
    """Each pair's ratio of primal integrals, with its interval. A point is filled if there is a clear difference."""
    items = [item for item in result["comparisons"] if item["primal_integral"]["instances"]]
    estimates = [item["primal_integral"] for item in items]
    figure, axes = _figure(1.0 + 0.3 * len(items))
    _intervals(axes, estimates, [estimate.get("verdict") in ("better", "worse") for estimate in estimates])
    _rows(axes, [f"{item['setting']} / {item['baseline']}" for item in items])
    axes.set_xlabel("ratio of primal integrals (below 1 is better)")
    return figure
