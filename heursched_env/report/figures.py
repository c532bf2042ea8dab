"""The report's figures. Each is a function from a result to a matplotlib figure, 6.4 inches wide."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heursched_env import heuristics
from heursched_env.report.tables import Document
from heursched_env.schedule import Schedule

STYLE: Any = {
    "font.size": 10,
    "text.parse_math": False,  # names are text, whatever dollar signs they hold
    "text.hinting": "no_hinting",  # text is then as wide in the PNG as in the PDF, whose layout it shares
    "figure.constrained_layout.w_pad": 0.08,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,
    "svg.hashsalt": "heursched",
}
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"
PALETTE = (BLUE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c564b", "#7b3fbf")
_FIXED = {"default": GREY, "control": ORANGE}


def _figure(height: float, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(6.4, min(height, 30)), layout="constrained")
    return figure, figure.subplots(1, columns, **options)


def _short(name: str) -> str:
    return name if len(name) <= 32 else name[:15] + "…" + name[-16:]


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


def _per_heuristic(summary: Document, key: str) -> tuple[Figure, Axes, list[Document]]:
    rows = sorted(summary["heuristics"], key=lambda row: -row[key])
    figure, axes = _figure(1.0 + 0.2 * len(rows))
    _rows(axes, [row["heuristic"] for row in rows])
    return figure, axes, rows


def success_rates(summary: Document) -> Figure:
    figure, axes, rows = _per_heuristic(summary, "success_rate")
    colours = [ORANGE if row["heuristic"] in heuristics.LNS else BLUE for row in rows]
    bars = axes.barh(range(len(rows)), [100 * row["success_rate"] for row in rows], color=colours)
    axes.bar_label(bars, fmt="%.0f", padding=3, fontsize=9)
    axes.set_xlabel("nodes with a success (%)")
    if len(set(colours)) > 1:
        axes.legend([bars[colours.index(BLUE)], bars[colours.index(ORANGE)]], ["diving", "LNS"], loc="lower right")
    return figure


def costs(summary: Document) -> Figure:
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
    figure, (left, right) = _figure(4.0, 2)
    lines = {}
    for k, row in enumerate(row for row in summary["heuristics"] if row["success_by_limit"]):
        limit, rate = np.array(row["success_by_limit"]).T
        style = {"color": colormaps["tab10"](k % 10), "ls": "-" if k < 10 else "--", "marker": ".", "markevery": [-1]}
        (lines[row["heuristic"]],) = left.step(limit, 100 * rate, where="post", **style)
        right.plot(limit, row["setup"] + row["cost"] * limit, **style)
    left.set(xlabel="limit", ylabel="nodes with a success (%)")
    right.set(xlabel="limit", ylabel="cost of a call that uses the limit")
    for axes, which in ((left, "x"), (right, "x"), (right, "y")):
        _log(axes, which)
    _legend(figure, dict(list(lines.items())[:20]))
    return figure


def timeline(schedule: Schedule, summary: Document) -> Figure:
    prices = {row["heuristic"]: row for row in summary["heuristics"]}
    passes = [("first pass", schedule.root), ("later passes", schedule.entries)]
    labels: list[str] = []
    lines = {}
    figure, axes = _figure(1.4 + 0.27 * (len(schedule) + len(schedule.root or ())))
    for (title, entries), colour in zip(passes, (ORANGE, BLUE), strict=True):
        start = 0.0
        for name, limit in entries or ():
            row = prices[name]
            whole_call = row.get("iterations_per_call") or row["tau_quantiles"].get("1.0", 1)
            width = row["setup"] + row["cost"] * (limit or whole_call)
            bar = axes.barh(len(labels), width, left=start, color=colour, edgecolor=colour)
            lines[title if schedule.root else "every pass"] = bar
            labels.append(f"{name}, {'no limit' if limit is None else f'limit {limit}'}")
            start += width
    _rows(axes, labels)
    recorded = any(row.get("iterations_per_call") for row in prices.values())
    axes.set_xlabel(f"cost into the pass (no limit: {'a mean call' if recorded else 'the largest τ'})")
    _legend(figure, lines)
    return figure


def learning_curves(result: Document) -> Figure:
    figure, (cost, coverage) = _figure(3.4, 2, sharex=True)
    greedy = next(row["train"] for row in result["rows"] if row["name"] == "greedy")
    lines = {"greedy": cost.axhline(1, color=GREY, linestyle="--")}
    coverage.axhline(greedy["coverage"], color=GREY, linestyle="--")
    lines["α"] = coverage.axhline(result["alpha"], color="black", linestyle=":")
    for k, (name, curves) in enumerate(pair for pair in result["curves"].items() if pair[1]):
        arrays = [np.array(curve) for curve in curves]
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


def _intervals(axes: Axes, estimates: Sequence[Document], filled: Sequence[bool]) -> None:
    for k, (estimate, solid) in enumerate(zip(estimates, filled, strict=True)):
        axes.plot(estimate["interval"] or [], [k, k] if estimate["interval"] else [], color=BLUE)
        axes.plot(estimate["ratio"], k, "o", color=BLUE, markerfacecolor=BLUE if solid else "white")
    axes.axvline(1, color=GREY, linestyle="--", zorder=0)
    _log(axes, "x")


def leaderboard(result: Document) -> Figure:
    rows = result["rows"]
    figure, panels = _figure(1.2 + 0.26 * len(rows), 2, sharey=True, sharex=True)
    for axes, split in zip(panels, ("train", "test"), strict=True):
        _intervals(axes, [row[split]["relative"] for row in rows], [row[split]["meets_alpha"] for row in rows])
        axes.set_title(split, fontsize=10)
    _rows(panels[0], [row["name"] for row in rows])
    figure.supxlabel("cost / greedy (hollow: misses α)", fontsize=10)
    return figure


def primal_gaps(result: Document) -> Figure:
    figure, axes = _figure(3.4)
    times, lines = np.geomspace(result["time_limit"] / 1000, result["time_limit"], 300), {}
    for k, name in enumerate(result["summary"]):
        runs = [np.array([(0.0, 1.0), *run["primal_gaps"]]) for run in result["runs"] if run["setting"] == name]
        mean = np.mean([run[np.searchsorted(run[:, 0], times, "right") - 1, 1] for run in runs], axis=0)
        (lines[name],) = axes.plot(times, 100 * mean, color=_FIXED.get(name, PALETTE[k % len(PALETTE)]), linewidth=2)
    axes.set(xlabel="solving time (s)", ylabel="mean primal gap (%)", xlim=(times[0], times[-1]), ylim=(-1, 102))
    _log(axes, "x")
    _legend(figure, lines)
    return figure


def comparison(result: Document) -> Figure:
    items = result["comparisons"]
    figure, axes = _figure(1.0 + 0.35 * len(items))
    _intervals(axes, [item["primal_integral"] for item in items], [True] * len(items))
    _rows(axes, [f"{item['setting']} / {item['baseline']}" for item in items])
    axes.set_xlabel("ratio of primal integrals (below 1 is better)")
    return figure
