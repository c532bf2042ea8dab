"""`HeurSched-v0` and `HeurSched-v1`, the env in which an agent builds a schedule."""

import operator
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from heursched_env.data.dataset import Score, TauDataset
from heursched_env.env.rendering import METADATA, check_mode, show_schedule
from heursched_env.env.schedules.episodes import Episodes, Observations, Reward
from heursched_env.env.schedules.tasks import Source
from heursched_env.errors import InputError
from heursched_env.schedule import Entry, Schedule


class EpisodeView:
    """What can be asked about one episode, whether it is a single env or one of a vector env's.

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
        alpha = self._episodes.tasks[self._index].alpha
        return show_schedule(self.render_mode, self.task, self.schedule, self.score, alpha)

    def action_masks(self) -> NDArray[np.bool_]:
        """Per action, whether the mask admits it."""
        return self._episodes.mask(self._index).view(bool)

    def gains(self) -> NDArray[np.int64]:
        """Per action, how many more of the nodes that the agent sees it would solve; 0 if it is masked."""
        reached = self._episodes.state.histogram[self._index, :, : self.layout.levels].cumsum(axis=1)
        return np.asarray(np.append(reached, 0)[: self.layout.actions] * self._episodes.mask(self._index))

    def added_costs(self) -> NDArray[np.float64]:
        """Per action, what it would add to the cost of running the whole schedule; inf if it is no legal entry."""
        state = self._episodes.state
        price = self._episodes.tables.price[state.episode["dataset"][self._index]]
        chosen = state.chosen[self._index]
        paid = np.where(chosen >= 0, price[np.arange(len(chosen)), chosen], 0.0)
        added = np.append(np.maximum(price - paid[:, None], 1e-20), np.inf)[: self.layout.actions]
        return np.where(self._episodes.mask(self._index), added, np.inf)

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
        return self._episodes.tasks[self._index].data


class HeurSchedEnv(EpisodeView, gymnasium.Env[Observations, np.int64]):
    """Build a schedule of heuristics, one entry at a time, that solves the nodes of a τ-dataset cheaply.

    With `per_instance` it is `HeurSched-v1`. An episode then builds the lists `start`, `root` and `entries` for one
    drawn instance, and one further action closes a list. The agent sees the instance's features and the nodes of the
    other training instances, and earns from the drawn instance's own.

    ## Action Space
    `Discrete(heuristics × levels)`. Action `h × levels + k` appends heuristic h with its k-th limit, or extends it
    to that limit if it is the last entry. `info["action_mask"]` admits the legal actions that solve a node.
    A masked action changes nothing and earns −1.

    ## Observation Space
    A flat `Box(0, 1)` of features per action, per heuristic and of the episode; `layout.features` names them.

    ## Rewards
    `ratio`: newly solved nodes per added cost. `objective`: minus the increase in `Score.cost`, as a share of the
    highest possible cost, and −(1 + shortfall) on ending below alpha. `integral`: the fall in the replayed primal
    integral. Or any function of a `Step`.

    ## Episode End
    It terminates when coverage reaches `alpha` or no action is admitted, and is truncated after `max_steps`.

    Args:
        dataset: A dataset, a source for `TauDataset.load`, or a list of those. By default `gisp`, or per
            instance `suite2-gisp`.
        alpha: The coverage that ends an episode.
        max_length: The most entries in a schedule.
        reward: A name from above, or a function of a `Step`.
        levels: Limits per heuristic, by default 32 at quantiles of its τ, or per instance 6 on a fixed ladder.
            "all" offers every distinct τ.
        sample: If set, each reset draws this many instances of one dataset.
        max_steps: By default the number of actions, and at least 100.
        render_mode: "ansi" or "rgb_array".
        split: The part of each dataset to use: "train", "validation", "test" or "all". By default it is
            "train", but a dataset that is one split already, or has fewer than three instances, is used whole.
        prune: Whether the mask also leaves out each limit that solves no more nodes than a lower one. Only the mask
            changes: such an action still works, and observations and rewards are the same. It has no effect
            per instance.
        per_instance: Whether it is `HeurSched-v1`.
    """

    metadata = METADATA.copy()  # a SyncVectorEnv writes into it

    def __init__(
        self,
        dataset: Source | Sequence[Source] | None = None,
        alpha: float = 0.95,
        max_length: int | None = None,
        reward: str | Reward = "ratio",
        levels: int | str | None = None,
        sample: int | None = None,
        max_steps: int | None = None,
        render_mode: str | None = None,
        split: str | None = None,
        prune: bool = False,
        per_instance: bool = False,
    ) -> None:
        episodes = Episodes(
            1, dataset, alpha, max_length, reward, levels, sample, max_steps, split, prune, per_instance
        )
        EpisodeView.__init__(self, episodes, 0, render_mode)
        self._not_fresh = np.zeros(1, bool)
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start with an empty schedule. `options` may fix the task's `dataset`, `instances` and `alpha`."""
        super().reset(seed=seed)
        self._episodes.reset(0, self.np_random, options)
        self._started = True
        return self._episodes.observe()[0], self._info()

    def step(self, action: np.int64 | int) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Append or extend an entry. The info holds `action_mask`, `cost`, `coverage` and in v1 `instance`."""
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        index = operator.index(action)
        if not 0 <= index < self.layout.actions:
            raise InputError(f"action {index} is outside {self.action_space}")
        observation = self._episodes.step(np.array([index]), self._not_fresh, ())[0]
        episode = self._episodes.state.episode[0]
        terminated = bool(episode["terminated"])
        truncated = bool(episode["truncated"])
        return observation, float(episode["reward"]), terminated, truncated, self._info()

    @property
    def steps_taken(self) -> int:
        """Steps over all episodes so far."""
        return self._episodes.steps_taken

    def _info(self) -> dict[str, Any]:
        score = self.score
        info = {"action_mask": self._episodes.mask(0), "cost": score.cost, "coverage": score.coverage}
        return info | {"instance": self._episodes.tasks[0].instance} if self.layout.per_instance else info
