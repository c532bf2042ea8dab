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
from heursched_env.env.schedules.episodes import Episodes, Observations, check_count
from heursched_env.env.schedules.rendering import MODES, check_mode
from heursched_env.env.schedules.view import EpisodeView
from heursched_env.errors import InputError, unknown
from heursched_env.schedule import Schedule

Flags = NDArray[np.bool_]


class HeurSchedVectorEnv(VectorEnv):
    """Behaves as `SyncVectorEnv` over `HeurSchedEnv` does. So env k is seeded with `seed + k`.

    Args:
        num_envs: How many episodes run side by side.
        render_mode: "ansi" or "rgb_array".
        max_episode_steps: Truncates episodes from outside, as Gymnasium's `TimeLimit` wrapper does.
        autoreset_mode: When a finished episode starts again: in the next step, which then ignores its action, in the
            same step, or only when `reset` is told so.
        **options: The arguments of `HeurSchedEnv`.
    """

    metadata = {"render_modes": list(MODES), "render_fps": 2, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        self._time_limit = None if max_episode_steps == -1 else max_episode_steps  # -1 is Gymnasium's "no limit"
        check_count("max_episode_steps", self._time_limit)
        self.num_envs = num_envs
        self.render_mode = check_mode(render_mode)
        self.autoreset_mode = autoreset_mode
        self._episodes = Episodes(num_envs, **options)
        self.heuristics = self._episodes.heuristics
        self.layout = self._episodes.layout
        self.single_observation_space, self.single_action_space = self._episodes.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._views: dict[int, EpisodeView] = {}
        self._rngs = [seeding.np_random()[0] for _ in range(num_envs)]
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
    ) -> tuple[Observations, dict[str, Any]]:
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
        for e in np.flatnonzero(chosen).tolist():
            if seeds[e] is not None:
                self._rngs[e] = seeding.np_random(seeds[e])[0]
            self._episodes.reset(e, self._rngs[e], options)
        self._over[chosen] = False
        self._started = True
        return self._episodes.observe(), self._info(chosen)

    def step(self, actions: Any) -> tuple[Observations, NDArray[np.float64], Flags, Flags, dict[str, Any]]:
        """Take one action in each env."""
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        mode = self.autoreset_mode
        if mode is AutoresetMode.DISABLED and self._over.any():
            raise gymnasium.error.ResetNeeded('an episode is over: call reset(options={"reset_mask": ...}) first')
        actions = np.asarray(actions)
        fits = actions.shape == (self.num_envs,) and actions.dtype.kind in "iu"
        if not fits or actions.min() < 0 or actions.max() >= self.layout.actions:
            raise InputError(f"actions must be {self.num_envs} whole numbers in {self.single_action_space}")

        observations = self._episodes.step(actions.astype(np.int64), self._over, self._rngs)
        episode = self._episodes.state.episode
        rewards = episode["reward"].copy()
        terminated = episode["terminated"].copy()
        truncated = episode["truncated"].copy()
        if self._time_limit is not None:
            truncated |= episode["steps"] >= self._time_limit
        self._over = terminated | truncated

        final = {}
        if mode is AutoresetMode.SAME_STEP and self._over.any():
            final = self._final_info(observations)
            observations, _ = self.reset(options={"reset_mask": self._over.copy()})
        return observations, rewards, terminated, truncated, self._info() | final

    def _info(self, chosen: Flags | None = None) -> dict[str, Any]:
        """The info in Gymnasium's form: `_key` says which envs have a `key`, and the others hold zeros."""
        episode = self._episodes.state.episode
        values = {
            "action_mask": self._episodes.mask(),
            "cost": episode["cost"].copy(),
            "coverage": episode["coverage"].copy(),
        }
        if chosen is None:
            return values | {f"_{key}": np.ones(self.num_envs, bool) for key in values}
        for array in values.values():
            array[~chosen] = 0
        return values | {f"_{key}": chosen.copy() for key in values}

    def _final_info(self, observations: Observations) -> dict[str, Any]:
        last_seen = np.full(self.num_envs, None, object)
        for e in np.flatnonzero(self._over):
            last_seen[e] = observations[e]
        values = {"final_obs": last_seen, "final_info": self._info(self._over)}
        return values | {f"_{key}": self._over.copy() for key in values}

    def episode(self, index: int) -> EpisodeView:
        """Return one env's episode, which answers what a single env's `unwrapped` does."""
        index = range(self.num_envs)[index]
        if index not in self._views:
            self._views[index] = EpisodeView(self._episodes, index, self.render_mode)
        return self._views[index]

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each env, such as `action_masks`, or read an attribute of each, such as `schedule`."""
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
        return self._episodes.task(index)

    @property
    def steps_taken(self) -> int:
        """Steps over all episodes so far."""
        return self._episodes.steps_taken
