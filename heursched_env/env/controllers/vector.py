"""`HeurSchedReplay-v0` behind `gymnasium.make_vec`: all episodes advance in the same array operations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from heursched_env.data.formats.solves_file import DEFAULT_SOLVES
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.env.controllers.replay import ReplayView, Source, load_recordings, spaces
from heursched_env.env.vector import Array, Flags, NativeVectorEnv


class ReplayVectorEnv(NativeVectorEnv[ReplayView]):
    """The vector form of `ReplayEnv`. That class and `NativeVectorEnv` explain the arguments."""

    def __init__(
        self,
        num_envs: int = 1,
        dataset: Source | Sequence[Source] = DEFAULT_SOLVES,
        split: str = "train",
        horizon: float | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        super().__init__(num_envs, render_mode, max_episode_steps, autoreset_mode)
        self._episodes = Episodes(tabulate(load_recordings(dataset, split), horizon=horizon), num_envs)
        self.actions = self._episodes.outcomes.actions
        self._set_spaces(*spaces(len(self.actions)))

    def _restart(self, envs: list[int], options: dict[str, Any]) -> Array:
        if envs:
            self._episodes.restart({e: self._rngs[e] for e in envs}, options.get("instance"))
        return self._episodes.observe()

    def _advance(self, actions: Array) -> tuple[Array, Array, Flags, Flags]:
        rewards, _ = self._episodes.step(actions)
        rewards[self._over] = 0.0
        observations = self._restart(np.flatnonzero(self._over).tolist(), {})
        return observations, rewards, self._episodes.done, np.zeros(self.num_envs, bool)

    def _values(self) -> dict[str, Array]:
        return self._episodes.info()

    def _view(self, index: int) -> ReplayView:
        return ReplayView(self._episodes, index, self.render_mode)

    def action_masks(self) -> Flags:
        """Per env and action, whether it can run now."""
        return self._episodes.mask.copy()
