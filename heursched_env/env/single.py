"""`HeurSched-v0`."""

import operator
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from heursched_env.data.dataset import Score, TauDataset
from heursched_env.env.episodes import Episodes, Observations
from heursched_env.env.rendering import MODES, check_mode, render
from heursched_env.env.rewards import Reward
from heursched_env.env.tasks import Source
from heursched_env.errors import InputError
from heursched_env.schedule import Entry, Schedule


class HeurSchedEnv(gymnasium.Env[Observations, np.int64]):
    """Build a schedule of heuristics, one entry at a time, that solves the nodes of a τ-dataset cheaply.

    ## Action Space
    `Discrete(heuristics × levels)`. Action `h × levels + k` appends heuristic h with its k-th limit, or extends it
    to that limit if it is the last entry. `info["action_mask"]` admits the legal actions that solve a node.
    A masked action changes nothing and earns −1.

    ## Observation Space
    A flat `Box(0, 1)` of features per action, per heuristic and of the episode; `layout.split` takes it apart.

    ## Rewards
    `ratio`: newly solved nodes per added cost. `objective`: minus the increase in `Score.cost`, as a share of the
    highest possible cost, and −(1 + shortfall) on ending below alpha. `integral`: the fall in the replayed primal
    integral. Or any function of a `Step`.

    ## Episode End
    It terminates when coverage reaches `alpha` or no action is admitted, and is truncated after `max_steps`.

    ## Arguments
    `dataset` is a dataset, a source for `TauDataset.load`, or a list of those; by default the train split of `gisp`.
    `sample` makes each reset draw that many instances. `reset(options=...)` takes `dataset`, `instances` and `alpha`.
    """

    metadata = {"render_modes": list(MODES), "render_fps": 2}  # noqa: RUF012 - Gymnasium's convention

    def __init__(
        self,
        dataset: Source | Sequence[Source] | None = None,
        alpha: float = 0.95,
        max_length: int | None = None,
        reward: str | Reward = "ratio",
        levels: int | str = 32,
        sample: int | None = None,
        max_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.render_mode = check_mode(render_mode)
        self._episodes = Episodes(1, dataset, alpha, max_length, reward, levels, sample, max_steps)
        self.observation_space, self.action_space = self._episodes.spaces()
        self.heuristics, self.layout = self._episodes.heuristics, self._episodes.layout
        self._going_on = np.zeros(1, bool)
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        super().reset(seed=seed)
        self._episodes.reset(0, self.np_random, options)
        self._started = True
        return self._episodes.observe()[0], self._info()

    def step(self, action: np.int64 | int) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if not 0 <= (index := operator.index(action)) < self.layout.actions:
            raise InputError(f"action {index} is outside {self.action_space}")
        observation = self._episodes.step(np.array([index]), self._going_on, ())[0]
        episode = self._episodes.state.episode[0]
        ends = bool(episode["terminated"]), bool(episode["truncated"])
        return observation, float(episode["reward"]), *ends, self._info()

    def _info(self) -> dict[str, Any]:
        score = self.score
        return {"action_mask": self._episodes.state.mask[0].copy(), "cost": score.cost, "coverage": score.coverage}

    def render(self) -> Any:
        return render(self._episodes, 0, self.render_mode)

    def action_masks(self) -> NDArray[np.bool_]:
        return self._episodes.state.mask[0].astype(bool)

    def gains(self) -> NDArray[np.int64]:
        """Per action, how many more nodes it would solve; 0 if it is masked."""
        return self._episodes.gains(0)

    def added_costs(self) -> NDArray[np.float64]:
        """Per action, what it would add to the cost of running the whole schedule; inf if it is masked."""
        return self._episodes.added_costs(0)

    def entry(self, action: int) -> Entry:
        """The heuristic and limit that an action stands for. The limit is 0 at a level that the heuristic lacks."""
        return self._episodes.entry(0, action)

    @property
    def schedule(self) -> Schedule:
        return self._episodes.schedule(0)

    @property
    def score(self) -> Score:
        return self._episodes.score(0)

    @property
    def task(self) -> TauDataset:
        """The nodes of this episode."""
        return self._episodes.task(0)

    @property
    def steps_taken(self) -> int:
        """Steps over all episodes so far."""
        return self._episodes.steps_taken
