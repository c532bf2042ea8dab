"""How the envs show an episode: as text, or as an array of pixels. Without a mode, nothing is shown."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.control.controllers.observation import Array, feature
from heursched_env.data.actions import Action
from heursched_env.data.dataset import Floats, Score, TauDataset
from heursched_env.errors import InputError, unknown
from heursched_env.schedule import Schedule

MODES = ("ansi", "rgb_array")
METADATA: dict[str, Any] = {"render_modes": list(MODES), "render_fps": 2}
_BAR = 30

Segment = tuple[str, Floats, Floats]  # label, cost so far, coverage


def check_mode(mode: str | None) -> str | None:
    """Return the render mode, or refuse an unknown one."""
    if mode is not None and mode not in MODES:
        raise InputError(unknown("render mode", mode, MODES))
    return mode


def show_schedule(mode: str | None, data: TauDataset, schedule: Schedule, score: Score, alpha: float) -> Any:
    """Show a schedule's coverage against its cost."""
    if mode is None:
        return None
    title = f"coverage {score.coverage:.3f} (α = {alpha:g}), mean cost {score.cost:.4g}"
    segments = _segments(data, schedule)
    if mode == "ansi":
        rows = [f"{label:<26}{costs[-1]:>12.4g}  {_bar(coverage[-1])}" for label, costs, coverage in segments]
        return "\n".join([f"{'entry':<26}{'cost so far':>12}  coverage", *rows, title]) + "\n"
    return _picture(title, lambda axes: _draw_segments(axes, segments, alpha))


def _segments(data: TauDataset, schedule: Schedule) -> list[Segment]:
    segments = []
    unsolved = data.solvable
    solvable = unsolved.sum()
    spent = 0.0
    for name, stated in (*(schedule.start or ()), *(schedule.root or ()), *schedule):
        h = data.index(name)
        limit = stated or int(data.longest[h])
        newly = unsolved & (data.tau[h] <= limit)
        taus, counts = np.unique(data.tau[h][newly], return_counts=True)
        solved = solvable - unsolved.sum() + np.cumsum([0, *counts, 0])
        costs = spent + np.array([0.0, *(data.setups[h] + data.costs[h] * np.array([*taus, limit]))])
        segments.append((f"{name} {limit}", costs, solved / solvable))
        unsolved = unsolved & ~newly
        spent = costs[-1]
    return segments


def _draw_segments(axes: Any, segments: list[Segment], alpha: float) -> None:
    from matplotlib import colormaps

    colours = itertools.cycle([colormaps["tab20"](k) for k in (*range(0, 20, 2), *range(1, 20, 2))])
    # A band starts below 0, so that an entry shows even if it gains only at its very end.
    bands = [axes.fill_between(x, y, -0.04, step="post", facecolor=next(colours)) for _, x, y in segments]
    axes.plot([x[-1] for _, x, _ in segments], [y[-1] for _, _, y in segments], "k.")
    axes.axhline(alpha, color="black", linestyle="--", linewidth=1)
    axes.set(xlabel="cost of the schedule so far", ylabel="coverage", ylim=(-0.04, 1.02))
    axes.set_xlim(left=0)
    if segments:
        labels = [_plain(label) for label, _, _ in segments]
        axes.figure.legend(bands, labels, loc="outside right upper", fontsize=8, frameon=False)


def show_actions(
    mode: str | None, actions: Sequence[Action], observation: Array, seconds: float, integral: float
) -> Any:
    """Show how each action of a solve has fared of late: the observation's `tried` and `success`."""
    if mode is None:
        return None
    title = f"{seconds:.2f} s, normalised primal integral {integral:.4f}"
    tried = feature(observation, "tried")
    success = feature(observation, "success")
    if mode == "ansi":
        rows = [f"{action!s:<26}{tried[k]:>6.3f}  {_bar(success[k])}" for k, action in enumerate(actions)]
        return "\n".join([f"{'action':<26}{'tried':>6}  success", *rows, title]) + "\n"

    def draw(axes: Any) -> None:
        places = range(len(actions))
        axes.barh(places, tried, color="lightgrey", label="tried")
        axes.barh(places, success, label="success")
        axes.set_yticks(places, [_plain(str(action)) for action in actions], fontsize=7)
        axes.set(xlim=(0, 1), ylim=(len(actions), -1))
        axes.figure.legend(loc="outside right upper", fontsize=8, frameon=False)

    return _picture(title, draw)


def _bar(share: float) -> str:
    """Return a share from 0 to 1 as a bar of text, with its value."""
    return f"{'#' * round(_BAR * share):.<{_BAR}} {share:.3f}"


def _picture(title: str, draw: Callable[[Any], None]) -> NDArray[np.uint8]:
    """Return the pixels of what `draw` puts on a Matplotlib axes. It needs no display."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.48), dpi=100, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    draw(figure.add_subplot(title=title))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _plain(label: str) -> str:
    """Return a user's text as a label that fits, and that Matplotlib takes for no formula."""
    return label[:30].replace("$", r"\$")
