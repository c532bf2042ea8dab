"""The schedule env behind `gymnasium.make_vec`: all episodes advance in one compiled call."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from heursched_env.data.dataset import Score, TauDataset
from heursched_env.env.schedules.episodes import Episodes
from heursched_env.env.schedules.single import EpisodeView
from heursched_env.env.vector import Array, Flags, NativeVectorEnv
from heursched_env.schedule import Schedule


class HeurSchedVectorEnv(NativeVectorEnv[EpisodeView]):
    """The vector form of `HeurSchedEnv`, whose arguments are the `options`. `NativeVectorEnv` explains the others."""

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        super().__init__(num_envs, render_mode, max_episode_steps, autoreset_mode)
        self._episodes = Episodes(num_envs, **options)
        self.heuristics = self._episodes.heuristics
        self.layout = self._episodes.layout
        self._names = np.array([name for data in self._episodes.source.datasets for name in data.instances], object)
        self._set_spaces(*self._episodes.spaces())

    def _restart(self, envs: list[int], options: dict[str, Any]) -> Array:
        for e in envs:
            self._episodes.reset(e, self._rngs[e], options)
        return self._episodes.observe()

    def _advance(self, actions: Array) -> tuple[Array, Array, Flags, Flags]:
        observations = self._episodes.step(actions, self._over, self._rngs)
        episode = self._episodes.state.episode
        return observations, episode["reward"].copy(), episode["terminated"].copy(), episode["truncated"].copy()

    def _values(self) -> dict[str, Array]:
        costs, coverages = self._episodes.scores()
        values: dict[str, Array] = {
            "action_mask": self._episodes.mask(),
            "cost": costs.copy(),
            "coverage": coverages.copy(),
        }
        if self.layout.per_instance:
            values["instance"] = self._names[self._episodes.state.episode["instance"]]
        return values

    def _view(self, index: int) -> EpisodeView:
        return EpisodeView(self._episodes, index, self.render_mode)

    def result(self, index: int) -> dict[str, Any]:
        """The finished `schedule`."""
        return {"schedule": self.schedule(index)}

    def action_masks(self) -> Flags:
        """Per env and action, whether the mask admits it."""
        return self._episodes.mask().view(bool)

    def schedule(self, index: int) -> Schedule:
        """The schedule so far of one env. A finished one stays until that env is reset."""
        return self._episodes.schedule(index)

    def score(self, index: int) -> Score:
        """The cost and coverage of one env's schedule so far."""
        return self._episodes.score(index)

    def task(self, index: int) -> TauDataset:
        """The nodes of one env's episode."""
        return self._episodes.tasks[index].data

    @property
    def steps_taken(self) -> int:
        """Steps over all episodes so far."""
        return self._episodes.steps_taken
