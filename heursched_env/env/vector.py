"""Gymnasium's vector interface over a batch of episodes. Each track adds its own dynamics."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from heursched_env.env.rendering import METADATA, check_mode
from heursched_env.errors import InputError, unknown

Array = NDArray[Any]
Flags = NDArray[np.bool_]
View = TypeVar("View")


def check_count(name: str, value: object) -> None:
    """Refuse an argument that is neither None nor a whole number of at least 1."""
    if value is not None and (not isinstance(value, int | np.integer) or value < 1):
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")


class NativeVectorEnv(VectorEnv, ABC, Generic[View]):
    """Behaves as `SyncVectorEnv` over single envs does, but steps all episodes at once. Env k has the seed `seed + k`.

    Args:
        num_envs: How many episodes run side by side.
        render_mode: "ansi" or "rgb_array".
        max_episode_steps: Truncates episodes from outside, as Gymnasium's `TimeLimit` wrapper does.
        autoreset_mode: When a finished episode starts again: in the next step, which then ignores its action, in the
            same step, or only when `reset` is told so.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    single_action_space: Any

    def __init__(
        self, num_envs: int, render_mode: str | None, max_episode_steps: int | None, autoreset_mode: AutoresetMode | str
    ) -> None:
        self._time_limit = None if max_episode_steps == -1 else max_episode_steps  # -1 is Gymnasium's "no limit"
        check_count("max_episode_steps", self._time_limit)
        check_count("num_envs", num_envs)
        self.num_envs = num_envs
        self.render_mode = check_mode(render_mode)
        self.autoreset_mode = autoreset_mode
        self._views: dict[int, View] = {}
        self._rngs = [seeding.np_random()[0] for _ in range(num_envs)]
        self._over = np.zeros(num_envs, bool)
        self._steps = np.zeros(num_envs, int)
        self._started = False

    def _set_spaces(self, observations: gymnasium.Space[Any], actions: gymnasium.Space[Any]) -> None:
        self.single_observation_space = observations
        self.single_action_space = actions
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(actions, self.num_envs)

    @abstractmethod
    def _restart(self, envs: list[int], options: dict[str, Any]) -> Array:
        """Start these episodes again, and return the observations of all."""

    @abstractmethod
    def _advance(self, actions: Array) -> tuple[Array, Array, Flags, Flags]:
        """Return observations, rewards, terminated and truncated. An episode that is `_over` starts again instead."""

    @abstractmethod
    def _values(self) -> dict[str, Array]:
        """Return copies of what an info holds, for all episodes."""

    @abstractmethod
    def _view(self, index: int) -> View:
        """Make what `episode` returns."""

    @abstractmethod
    def action_masks(self) -> Flags:
        """Per env and action, whether the mask admits it."""

    def result(self, index: int) -> dict[str, Any]:
        """What one env's finished episode has made, by name. `SB3VecEnv` adds it to the last info."""
        return {}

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
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs)), bool)
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,) or not (self._started or chosen.all()):
            raise InputError(f"seeds and reset_mask need {self.num_envs} items, and the first reset must reset all")
        envs = np.flatnonzero(chosen).tolist()
        for e in envs:
            if seeds[e] is not None:
                self._rngs[e] = seeding.np_random(seeds[e])[0]
        observations = self._restart(envs, options)
        self._over[chosen] = False
        self._steps[chosen] = 0
        self._started = True
        return observations, self._info(chosen)

    def step(self, actions: Any) -> tuple[Array, Array, Flags, Flags, dict[str, Any]]:
        """Take one action in each env."""
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        mode = self.autoreset_mode
        if mode is AutoresetMode.DISABLED and self._over.any():
            raise gymnasium.error.ResetNeeded('an episode is over: call reset(options={"reset_mask": ...}) first')
        actions = np.asarray(actions)
        fits = actions.shape == (self.num_envs,) and actions.dtype.kind in "iu"
        if not fits or actions.min() < 0 or actions.max() >= self.single_action_space.n:
            raise InputError(f"actions must be {self.num_envs} whole numbers in {self.single_action_space}")

        observations, rewards, terminated, truncated = self._advance(actions.astype(np.int64))
        if self._time_limit is not None:
            self._steps = np.where(self._over, 0, self._steps + 1)
            truncated |= self._steps >= self._time_limit
        self._over = terminated | truncated

        final = {}
        if mode is AutoresetMode.SAME_STEP and self._over.any():
            final = self._final_info(observations)
            observations = self._restart(np.flatnonzero(self._over).tolist(), {})
            self._steps[self._over] = 0
            self._over[:] = False
        return observations, rewards, terminated, truncated, self._info() | final

    def _info(self, chosen: Flags | None = None) -> dict[str, Any]:
        """The info in Gymnasium's form: `_key` says which envs have a `key`, and the others hold zeros."""
        values = self._values()
        if chosen is None:
            return values | {f"_{key}": np.ones(self.num_envs, bool) for key in values}
        for array in values.values():
            array[~chosen] = None if array.dtype == object else 0
        return values | {f"_{key}": chosen.copy() for key in values}

    def _final_info(self, observations: Array) -> dict[str, Any]:
        last_seen = np.full(self.num_envs, None, object)
        for e in np.flatnonzero(self._over):
            last_seen[e] = observations[e]
        values = {"final_obs": last_seen, "final_info": self._info(self._over)}
        return values | {f"_{key}": self._over.copy() for key in values}

    def episode(self, index: int) -> View:
        """Return one env's episode, which answers what a single env's `unwrapped` does."""
        index = range(self.num_envs)[index]
        if index not in self._views:
            self._views[index] = self._view(index)
        return self._views[index]

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each env, such as `action_masks`, or read an attribute of each."""
        found = [self._attribute(e, name) for e in range(self.num_envs)]
        return tuple(item(*args, **kwargs) if callable(item) else item for item in found)

    def _attribute(self, e: int, name: str) -> Any:
        if name == "np_random":
            return self._rngs[e]
        return getattr(self if name in ("spec", "metadata") else self.episode(e), name)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each env."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each env, to one value or to those of a list or tuple."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{name} needs {self.num_envs} values, not {len(values)}")
        for e, value in enumerate(values):
            setattr(self.episode(e), name, value)

    def render(self) -> Any:
        """Return one text or picture per env, or None without a render mode."""
        return self.call("render") if self.render_mode else None
