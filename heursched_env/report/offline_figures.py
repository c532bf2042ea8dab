"""The figures of a dataset and a leaderboard. Each function turns a result into a matplotlib figure."""

import itertools

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heursched_env import heuristics
from heursched_env.report.figures import BLUE, GREY, ORANGE, PALETTE, _figure, _intervals, _legend, _log, _rows
from heursched_env.report.offline_tables import is_adjusted, is_tested
from heursched_env.report.suite import label
from heursched_env.report.tables import Document
from heursched_env.schedule import Schedule
from heursched_env.training.suite.documents import scores
from heursched_env.training.suite.statistics import pooled

_DASHES = ("-", "--", ":", "-.")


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
