"""Showing an episode: its schedule, and its coverage against cost."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.env.rendering import bar, picture, plain
from heursched_env.env.schedules.episodes import Episodes

Segment = tuple[str, NDArray[np.float64], NDArray[np.float64]]  # label, cost so far, coverage


def render(episodes: Episodes, e: int, mode: str | None) -> Any:
    """Return episode `e` as text or as an array of pixels, or None without a mode."""
    if mode is None:
        return None
    score = episodes.score(e)
    alpha = float(episodes.state.episode["alpha"][e])
    title = f"coverage {score.coverage:.3f} (α = {alpha:g}), mean cost {score.cost:.4g}"
    segments = _segments(episodes, e)
    return _text(segments, title) if mode == "ansi" else picture(title, lambda axes: _draw(axes, segments, alpha))


def _segments(episodes: Episodes, e: int) -> list[Segment]:
    data = episodes.task(e)
    segments = []
    unsolved = data.solvable
    solvable = unsolved.sum()
    spent = 0.0
    for name, limit in episodes.schedule(e):
        h = data.index(name)
        newly = unsolved & (data.tau[h] <= limit)
        taus, counts = np.unique(data.tau[h][newly], return_counts=True)
        solved = solvable - unsolved.sum() + np.cumsum([0, *counts, 0])
        costs = spent + np.array([0.0, *(data.setups[h] + data.costs[h] * np.array([*taus, limit]))])
        segments.append((f"{name} {limit}", costs, solved / solvable))
        unsolved = unsolved & ~newly
        spent = costs[-1]
    return segments


def _text(segments: list[Segment], title: str) -> str:
    lines = [f"{'entry':<26}{'cost so far':>12}  coverage"]
    lines += [f"{label:<26}{costs[-1]:>12.4g}  {bar(coverage[-1])}" for label, costs, coverage in segments]
    return "\n".join([*lines, title]) + "\n"


def _draw(axes: Any, segments: list[Segment], alpha: float) -> None:
    from matplotlib import colormaps

    colours = itertools.cycle([colormaps["tab20"](k) for k in (*range(0, 20, 2), *range(1, 20, 2))])
    # A band starts below 0, so that an entry shows even if it gains only at its very end.
    bands = [axes.fill_between(x, y, -0.04, step="post", facecolor=next(colours)) for _, x, y in segments]
    axes.plot([x[-1] for _, x, _ in segments], [y[-1] for _, _, y in segments], "k.")
    axes.axhline(alpha, color="black", linestyle="--", linewidth=1)
    axes.set(xlabel="cost of the schedule so far", ylabel="coverage", ylim=(-0.04, 1.02))
    axes.set_xlim(left=0)
    if segments:
        labels = [plain(label) for label, _, _ in segments]
        axes.figure.legend(bands, labels, loc="outside right upper", fontsize=8, frameon=False)
