"""`HeurSched-v0` behind `gymnasium.make_vec`: all episodes advance in one compiled call."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from heursched_env.data.dataset import Score, TauDataset
from heursched_env.env.episodes import Episodes, Observations
from heursched_env.env.rendering import MODES, check_mode, render
from heursched_env.errors import InputError
from heursched_env.schedule import Schedule

Flags = NDArray[np.bool_]


class HeurSchedVectorEnv(VectorEnv):
    """It takes the arguments of `HeurSchedEnv`, and behaves as `SyncVectorEnv` over that env does.

    So the step after an episode's end ignores its action and shows the next start, and env k is seeded `seed + k`.
    """

    metadata = {"render_modes": list(MODES), "render_fps": 2, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self, num_envs: int = 1, render_mode: str | None = None, max_episode_steps: int | None = None, **options: Any
    ) -> None:
        self.num_envs, self.render_mode = num_envs, check_mode(render_mode)
        self._episodes = Episodes(num_envs, **{"max_steps": max_episode_steps, **options})
        self.heuristics, self.layout = self._episodes.heuristics, self._episodes.layout
        self.single_observation_space, self.single_action_space = self._episodes.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._rngs = [seeding.np_random()[0] for _ in range(num_envs)]
        self._over = np.zeros(num_envs, bool)
        self._started = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """`options["reset_mask"]` limits the reset to some of the envs."""
        seeds: Sequence[int | None]
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        else:
            seeds = [None] * self.num_envs if seed is None else seed
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs)), bool)
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,) or not (self._started or chosen.all()):
            raise InputError(f"seeds and reset_mask need {self.num_envs} items, and the first reset must reset all")
        for e in np.flatnonzero(chosen).tolist():
            if seeds[e] is not None:
                self._rngs[e] = seeding.np_random(seeds[e])[0]
            self._episodes.reset(e, self._rngs[e], options)
        self._over[chosen], self._started = False, True
        return self._episodes.observe(), self._info()

    def step(self, actions: Any) -> tuple[Observations, NDArray[np.float64], Flags, Flags, dict[str, Any]]:
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        actions = np.asarray(actions)
        fits = actions.shape == (self.num_envs,) and actions.dtype.kind in "iu"
        if not fits or actions.min() < 0 or actions.max() >= self.layout.actions:
            raise InputError(f"actions must be {self.num_envs} whole numbers in {self.single_action_space}")
        observations = self._episodes.step(actions.astype(np.int64), self._over, self._rngs)
        episode = self._episodes.state.episode
        terminated, truncated = episode["terminated"].copy(), episode["truncated"].copy()
        self._over = terminated | truncated
        return observations, episode["reward"].copy(), terminated, truncated, self._info()

    def _info(self) -> dict[str, Any]:
        state = self._episodes.state
        info = {"action_mask": state.mask.copy()} | {key: state.episode[key].copy() for key in ("cost", "coverage")}
        return info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def render(self) -> Any:
        return self.render_mode and tuple(render(self._episodes, e, self.render_mode) for e in range(self.num_envs))

    def action_masks(self) -> Flags:
        return self._episodes.state.mask.astype(bool)

    def schedule(self, index: int) -> Schedule:
        """The schedule so far of one env. A finished one stays until the next step."""
        return self._episodes.schedule(index)

    def score(self, index: int) -> Score:
        return self._episodes.score(index)

    def task(self, index: int) -> TauDataset:
        return self._episodes.task(index)

    @property
    def steps_taken(self) -> int:
        """Steps over all episodes so far."""
        return self._episodes.steps_taken
