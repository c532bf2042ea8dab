"""`HeurSchedReplay-v0` behind `gymnasium.make_vec`: all episodes advance in the same array operations."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from heursched_env.control.controllers.observation import Array
from heursched_env.data.formats.solves_file import DEFAULT_SOLVES
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.env.controllers.replay import ReplayView, Source, draw_start, info_of, load_recordings
from heursched_env.env.controllers.spaces import spaces
from heursched_env.errors import InputError, unknown


class ReplayVectorEnv(VectorEnv):
    """Behaves as `SyncVectorEnv` over `ReplayEnv` does. So env k is seeded with `seed + k`.

    Args:
        num_envs: How many episodes run side by side.
        dataset: As for `ReplayEnv`, and so are `split`, `horizon` and `render_mode`.
        max_episode_steps: Truncates episodes from outside, as Gymnasium's `TimeLimit` wrapper does.
        autoreset_mode: When a finished episode starts again: in the next step, which then ignores its action, in the
            same step, or only when `reset` is told so.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012 - Gymnasium's convention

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
        # -1 is Gymnasium's "no limit".
        self._most_steps = np.inf if max_episode_steps is None or max_episode_steps == -1 else max_episode_steps
        if num_envs < 1 or self._most_steps < 1:
            raise InputError(f"num_envs and max_episode_steps must be at least 1, not {num_envs}, {max_episode_steps}")
        self.num_envs = num_envs
        self.render_mode = render_mode
        self.autoreset_mode = autoreset_mode
        self._episodes = Episodes(tabulate(load_recordings(dataset, split), horizon=horizon), num_envs)
        self.actions = self._episodes.outcomes.actions
        self.single_observation_space, self.single_action_space = spaces(len(self.actions))
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._views: dict[int, ReplayView] = {}
        self._rngs = [seeding.np_random()[0] for _ in range(num_envs)]
        self._steps = np.zeros(num_envs, int)
        self._over = np.zeros(num_envs, bool)
        self._started = False

    @property
    def autoreset_mode(self) -> Any:
        """The `AutoresetMode`, which `metadata` holds too."""
        return self.metadata["autoreset_mode"]

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        try:
            self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(mode)}
        except ValueError:
            raise InputError(unknown("autoreset mode", mode, [item.value for item in AutoresetMode])) from None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start the episodes again. `options["reset_mask"]` limits the reset, and the info, to some of the envs."""
        seeds: Sequence[int | None]
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        else:
            seeds = [None] * self.num_envs if seed is None else seed
        chosen = np.array((options or {}).get("reset_mask", np.ones(self.num_envs)), bool)
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,) or not (self._started or chosen.all()):
            raise InputError(f"seeds and reset_mask need {self.num_envs} items, and the first reset must reset all")
        for env in np.flatnonzero(chosen).tolist():
            if seeds[env] is not None:
                self._rngs[env] = seeding.np_random(seeds[env])[0]
        self._restart(chosen, options)
        self._started = True
        return self._episodes.observe(), self._info(chosen)

    def _restart(self, chosen: Array, options: dict[str, Any] | None = None) -> None:
        envs = np.flatnonzero(chosen)
        if len(envs):
            starts = np.array([draw_start(self._episodes.outcomes, self._rngs[env], options) for env in envs])
            self._episodes.reset(envs, starts[:, 0], starts[:, 1])
            self._steps[envs] = 0
            self._over[envs] = False

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Take one action in each env."""
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._over.any():
            raise gymnasium.error.ResetNeeded('an episode is over: call reset(options={"reset_mask": ...}) first')
        actions = np.asarray(actions)
        fits = actions.shape == (self.num_envs,) and actions.dtype.kind in "iu"
        if not fits or actions.min() < 0 or actions.max() >= len(self.actions):
            raise InputError(f"actions must be {self.num_envs} whole numbers in {self.single_action_space}")

        rewards, _ = self._episodes.step(actions.astype(np.intp))
        self._steps += 1
        rewards[self._over] = 0.0
        self._restart(self._over)
        terminated = self._episodes.done
        truncated = self._steps >= self._most_steps
        self._over = terminated | truncated

        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._over.any():
            final = self._final_info()
            self._restart(self._over)
        return self._episodes.observe(), rewards, terminated, truncated, self._info() | final

    def _info(self, chosen: Array | None = None) -> dict[str, Any]:
        """The info in Gymnasium's form: `_key` says which envs have a `key`, and the others hold zeros."""
        values = info_of(self._episodes)
        if chosen is None:
            return values | {f"_{key}": np.ones(self.num_envs, bool) for key in values}
        for array in values.values():
            array[~chosen] = 0
        return values | {f"_{key}": chosen.copy() for key in values}

    def _final_info(self) -> dict[str, Any]:
        observations = self._episodes.observe()
        last_seen = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(self._over):
            last_seen[env] = observations[env]
        values = {"final_obs": last_seen, "final_info": self._info(self._over)}
        return values | {f"_{key}": self._over.copy() for key in values}

    def episode(self, index: int) -> ReplayView:
        """One env's episode, which answers what a single env's `unwrapped` does."""
        index = range(self.num_envs)[index]
        if index not in self._views:
            self._views[index] = ReplayView(self._episodes, index)
        return self._views[index]

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each env, such as `action_masks`, or read an attribute of each, such as `instance`."""
        found = [self._attribute(env, name) for env in range(self.num_envs)]
        return tuple(item(*args, **kwargs) if callable(item) else item for item in found)

    def _attribute(self, env: int, name: str) -> Any:
        if name == "np_random":
            return self._rngs[env]
        return getattr(self if name in ("spec", "metadata", "render_mode") else self.episode(env), name)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each env."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each env, to one value or to those of a list or tuple."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{name} needs {self.num_envs} values, not {len(values)}")
        for env, value in enumerate(values):
            setattr(self.episode(env), name, value)

    def action_masks(self) -> Array:
        """Per env and action, whether it can run now."""
        return self._episodes.mask.copy()
