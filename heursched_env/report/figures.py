"""The report's figures. Each is a function from a result to a matplotlib figure, 6.4 inches wide."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heursched_env import heuristics
from heursched_env.report.offline_tables import is_adjusted, is_tested, label
from heursched_env.report.tables import Document, yardstick
from heursched_env.schedule import Schedule
from heursched_env.training.entrants import REFERENCE
from heursched_env.training.suite.documents import pooled, scores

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

_DASHES = ("-", "--", ":", "-.")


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
    even = ticker.MaxNLocator(7, steps=[1, 2, 5, 10])  # these steps always put a tick at a ratio of 1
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


def _per_heuristic(summary: Document, key: str) -> tuple[Figure, Axes, list[Document]]:
    rows = sorted(summary["heuristics"], key=lambda row: -row[key])
    figure, axes = _figure(1.0 + 0.2 * len(rows))
    _rows(axes, [row["heuristic"] for row in rows])
    return figure, axes, rows


def success_rates(summary: Document) -> Figure:
    """Draw the share of nodes at which each heuristic succeeds, coloured by its class."""
    figure, axes, rows = _per_heuristic(summary, "success_rate")
    groups = [heuristics.describe(row["heuristic"]).group for row in rows]
    colour_of = dict(zip(sorted(set(groups)), itertools.cycle((BLUE, ORANGE, *PALETTE[1:]))))
    colours = [colour_of[group] for group in groups]
    bars = axes.barh(range(len(rows)), [100 * row["success_rate"] for row in rows], color=colours)
    axes.bar_label(bars, fmt="%.0f", padding=3, fontsize=9)
    axes.set_xlabel("nodes with a success (%)")
    if len(colour_of) > 1:
        axes.legend([bars[groups.index(group)] for group in colour_of], list(colour_of), loc="lower right")
    return figure


def costs(summary: Document) -> Figure:
    """Draw each heuristic's cost per iteration and per call."""
    figure, axes, rows = _per_heuristic(summary, "cost")
    axes.plot([row["cost"] for row in rows], range(len(rows)), "o", color=BLUE, label="per iteration")
    if setups := [(row["setup"], k) for k, row in enumerate(rows) if row["setup"] > 1e-9]:
        axes.plot(*zip(*setups, strict=True), "s", color=ORANGE, label="set-up per call")
    axes.set_xlabel("cost (seconds, for a recording)")
    axes.grid(axis="y", color="#eeeeee")
    figure.legend(loc="outside lower center", ncols=2)
    _log(axes, "x")
    return figure


def limits(summary: Document) -> Figure:
    """Draw each heuristic's successes and cost against its limit."""
    figure, (left, right) = _figure(3.2 + 0.05 * min(40, len(summary["heuristics"])), 2)
    lines = {}
    for k, row in enumerate(row for row in summary["heuristics"] if row["success_by_limit"]):
        limit, rate = np.array(row["success_by_limit"]).T
        style = {"color": colormaps["tab10"](k % 10), "ls": _DASHES[k // 10 % 4], "marker": ".", "markevery": [-1]}
        (lines[row["heuristic"]],) = left.step(limit, 100 * rate, where="post", **style)
        right.plot(limit, row["setup"] + row["cost"] * limit, **style)
    left.set(xlabel="limit", ylabel="nodes with a success (%)")
    right.set(xlabel="limit", ylabel="cost of a call that uses the limit")
    for axes, which in ((left, "x"), (right, "x"), (right, "y")):
        _log(axes, which)
    _legend(figure, dict(list(lines.items())[:40]))
    return figure


def timeline(schedule: Schedule, summary: Document) -> Figure:
    """Draw where each entry starts and ends within a pass that runs to its end."""
    prices = {row["heuristic"]: row for row in summary["heuristics"]}
    opening = (*(schedule.start or ()), *schedule.first_pass)
    passes = [("every pass", schedule.entries, BLUE)]
    if opening != schedule.entries:
        passes = [("first pass", opening, ORANGE), ("later passes", schedule.entries, BLUE)]
    labels: list[str] = []
    lines = {}
    figure, axes = _figure(1.4 + 0.27 * sum(len(entries) for _, entries, _ in passes))
    for title, entries, colour in passes:
        start = 0.0
        for name, limit in entries:
            row = prices[name]
            whole_call = row.get("iterations_per_call") or row["tau_quantiles"].get("1.0", 1)
            width = row["setup"] + row["cost"] * (limit or whole_call)
            bar = axes.barh(len(labels), width, left=start, color=colour, edgecolor=colour)
            lines[title] = bar
            labels.append(f"{name}, {'no limit' if limit is None else f'limit {limit}'}")
            start += width
    _rows(axes, labels)
    recorded = any(row.get("iterations_per_call") for row in prices.values())
    axes.set_xlabel(f"cost into the pass (no limit: {'a mean call' if recorded else 'the largest τ'})")
    _legend(figure, lines)
    return figure


def learning_curves(result: Document) -> Figure:
    """Draw each agent's cost and coverage against its env steps: the median and the range over seeds."""
    figure, (cost, coverage) = _figure(3.4, 2, sharex=True)
    greedy = next(row["train"] for row in result["rows"] if row["name"] == "greedy")
    lines = {"greedy": cost.axhline(1, color=GREY, linestyle="--")}
    coverage.axhline(greedy["coverage"], color=GREY, linestyle="--")
    lines["α"] = coverage.axhline(result["alpha"], color="black", linestyle=":")
    for k, (name, curves) in enumerate(pair for pair in result["curves"].items() if pair[1]):
        arrays = [np.array(curve, float) for curve in curves]
        first = max(1, *(array[0, 0] for array in arrays))
        steps = np.geomspace(first, max(first, result["steps"], *(array[-1, 0] for array in arrays)), 200)
        values = np.array([array[np.searchsorted(array[:, 0], steps + 1e-6) - 1] for array in arrays])
        for axes, series in ((cost, values[..., 1] / greedy["cost"]), (coverage, values[..., 2])):
            colour = PALETTE[k % len(PALETTE)]
            (lines[name],) = axes.plot(steps, np.median(series, axis=0), color=colour)
            axes.fill_between(steps, series.min(axis=0), series.max(axis=0), color=colour, alpha=0.12, linewidth=0)
    cost.set(xlabel="env steps", ylabel="cost / greedy")
    coverage.set(xlabel="env steps", ylabel="coverage")
    cost.set_ylim(bottom=max(cost.get_ylim()[0], 0.5), top=min(cost.get_ylim()[1], 2.0))
    _log(cost, "x")
    _legend(figure, lines)
    return figure


def leaderboard(result: Document) -> Figure:
    """Draw each row's ratios to greedy with their intervals, in the order of the test rank."""
    rows = result["rows"]
    shown = {"train": ("relative", "cost")}
    if is_tested(result):
        shown["test"] = ("adjusted_relative", "adjusted cost") if is_adjusted(result) else ("relative", "cost")
    figure, _ = _figure(1.2 + 0.26 * len(rows), len(shown), sharey=True, sharex=True)
    for axes, (split, (key, measure)) in zip(figure.axes, shown.items(), strict=True):
        _intervals(axes, [row[split][key] for row in rows], [row[split]["meets_alpha"] for row in rows])
        axes.set_title(f"{split}: {measure}", fontsize=10)
    _rows(figure.axes[0], [row["name"] for row in rows])
    figure.supxlabel("relative to greedy (hollow: misses α)", fontsize=10)
    return figure


def standings(result: Document) -> Figure:
    """Draw each controller's ratio to greedy with its interval, and that of each seed, in the order of their rank."""
    rows = result["standings"]
    parts = {row["agent"]: row.get("ratios", ()) for row in rows}
    return _ranking(parts, rows, [True] * len(rows), "primal integral")


def suite_standings(rows: list[Document]) -> Figure:
    """Draw each agent's score on the suite with its interval, and that on each family. Shipped rows are hollow."""
    parts = {label(row): list(row["families"].values()) for row in rows}
    return _ranking(parts, [row["score"] for row in rows], [not row["shipped"] for row in rows], "score")


def _ranking(parts: dict[str, list[float]], ratios: list[Document], filled: list[bool], measure: str) -> Figure:
    """A row per agent, with a tick for each of the parts that its ratio sums up."""
    figure, axes = _figure(1.0 + 0.3 * len(parts))
    ticks = [(value, k) for k, values in enumerate(parts.values()) for value in values]
    axes.plot(*zip(*ticks, strict=True), "|", color=GREY, markersize=10)
    _intervals(axes, ratios, filled)
    _rows(axes, list(parts))
    axes.set_xlabel(f"{measure} relative to greedy (below 1 is better)")
    return figure


def profiles(result: Document, rows: list[Document]) -> Figure:
    """Draw the distribution of each agent's test scores. The agents of this run have thick lines."""
    figure, axes = _figure(4.0)
    tables = {label(row): np.sort(pooled(list(scores(result["costs"], row["agent"]).values()))) for row in rows}
    styles = itertools.cycle(itertools.product(_DASHES, PALETTE))
    lines = {}
    for row, (name, values), (dashes, colour) in zip(rows, tables.items(), styles, strict=False):
        shares = np.arange(len(values) + 1) / len(values)
        style = {"color": colour, "linestyle": dashes, "linewidth": 1.2 if row["shipped"] else 2.2}
        (lines[name],) = axes.step([values[0], *values], shares, where="post", **style)
    low, high = np.quantile(np.concatenate(list(tables.values())), [0.01, 0.97])
    axes.axvline(1, color=GREY, linestyle="--", zorder=0)
    axes.set(xlabel="score relative to greedy", ylabel="share of scores up to it")
    axes.set(xlim=(min(low, 0.8), max(high, 1.25)), ylim=(0, 1.02))
    _log(axes, "x")
    _legend(figure, lines)
    return figure


def selector_curves(result: Document) -> Figure:
    """Draw each agent's replayed integral on one dataset against its env steps. One that takes none is a level line."""
    figure, axes = _figure(3.4)
    (name,) = result["datasets"]
    learning = result["learning"]
    lines = {}
    colours = itertools.cycle(PALETTE)
    for agent, own in learning["curve"].items():
        colour = GREY if agent == REFERENCE else next(colours)
        for curve, final in zip(own[name], learning["train"][agent][name], strict=True):
            if curve:
                (lines[agent],) = axes.plot(*np.array(curve).T, color=colour, marker=".")
            else:
                lines[agent] = axes.axhline(final, color=colour, linestyle="--")
    axes.set(xlabel="env steps", ylabel="replayed primal integral (s)")
    _log(axes, "x")
    _log(axes, "y")
    _legend(figure, lines)
    return figure


def beside_live(result: Document) -> Figure:
    """Draw each agent's live score against its replayed one, as geometric means over the instances of each family."""
    figure, axes = _figure(4.4)
    live = result["live"]
    styles = itertools.cycle(itertools.product("os^D", PALETTE))
    lines = {}
    for row, (marker, colour) in zip(live["rows"], styles, strict=False):
        sides = [scores(costs, row["agent"]) for costs in (result["costs"], live["costs"])]
        counts = {name: len(own) for name, own in live["instances"].items()}
        means = [[np.exp(np.log(side[name][:, :count]).mean()) for name, count in counts.items()] for side in sides]
        (lines[row["agent"]],) = axes.plot(*means, marker, color=colour, markersize=5)
    ends = (axes.dataLim.extents.min() / 1.2, axes.dataLim.extents.max() * 1.2)
    axes.plot(ends, ends, color=GREY, linestyle="--", zorder=0)
    axes.set(xlabel="replayed, relative to greedy", ylabel="live, relative to greedy", xlim=ends, ylim=ends)
    _log(axes, "x")
    _log(axes, "y")
    _legend(figure, lines)
    return figure
