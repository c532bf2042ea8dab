"""What can be asked about one episode, whether it is a single env or one of a vector env's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.data.dataset import Score, TauDataset
from heursched_env.env.rendering import check_mode
from heursched_env.env.schedules.episodes import Episodes
from heursched_env.env.schedules.rendering import render
from heursched_env.schedule import Entry, Schedule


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
