"""What can be asked about one episode, and how it is shown, whether it is a single env or one of a vector env's."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.data.dataset import Score, TauDataset
from heursched_env.env.rendering import bar, check_mode, picture, plain
from heursched_env.env.schedules.episodes import Episodes
from heursched_env.schedule import Entry, Schedule

Segment = tuple[str, NDArray[np.float64], NDArray[np.float64]]  # label, cost so far, coverage


class EpisodeView:
    """One episode of a batch.

    Attributes:
        heuristics: The heuristics' names, in the order of the actions.
        layout: The shape of an observation.
    """

    def __init__(self, episodes: Episodes, index: int, render_mode: str | None) -> None:
        self._episodes = episodes
        self._index = index
        self.render_mode = check_mode(render_mode)
        self.observation_space, self.action_space = episodes.spaces()
        self.heuristics = episodes.heuristics
        self.layout = episodes.layout

    def render(self) -> Any:
        """Show the schedule, and its coverage against cost, as text or as a picture."""
        return render(self._episodes, self._index, self.render_mode)

    def action_masks(self) -> NDArray[np.bool_]:
        """Per action, whether the mask admits it."""
        return self._episodes.mask(self._index).view(bool)

    def gains(self) -> NDArray[np.int64]:
        """Per action, how many more nodes it would solve; 0 if it is masked."""
        reached = self._episodes.state.histogram[self._index, :, : self.layout.levels].cumsum(axis=1)
        return np.asarray(reached.ravel() * self._episodes.mask(self._index))

    def added_costs(self) -> NDArray[np.float64]:
        """Per action, what it would add to the cost of running the whole schedule; inf if it is masked."""
        state = self._episodes.state
        price = self._episodes.tables.price[state.episode["dataset"][self._index]]
        chosen = state.chosen[self._index]
        paid = np.where(chosen >= 0, price[np.arange(len(chosen)), chosen], 0.0)
        return np.where(self._episodes.mask(self._index), (price - paid[:, None]).ravel(), np.inf)

    def entry(self, action: int) -> Entry:
        """The heuristic and limit that an action stands for. The limit is 0 at a level that the heuristic lacks."""
        return self._episodes.entry(self._index, action)

    @property
    def schedule(self) -> Schedule:
        """The schedule so far."""
        return self._episodes.schedule(self._index)

    @property
    def score(self) -> Score:
        """The cost and coverage of the schedule so far."""
        return self._episodes.score(self._index)

    @property
    def task(self) -> TauDataset:
        """The nodes of this episode."""
        return self._episodes.task(self._index)

    def _info(self) -> dict[str, Any]:
        score = self.score
        return {"action_mask": self._episodes.mask(self._index), "cost": score.cost, "coverage": score.coverage}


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
