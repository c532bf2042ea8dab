"""The native vector env as a Stable-Baselines3 `VecEnv`. Importing this module loads torch."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvObs, VecEnvStepReturn

from heursched_env.env.vector import NativeVectorEnv
from heursched_env.errors import InputError

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Wraps `gymnasium.make_vec` of `HeurSched-v0` or the replay, and behaves as `DummyVecEnv` over single envs does.

    SB3 expects an episode to start again within the step that ends it. That step's info holds the
    `terminal_observation`, and for `HeurSched-v0` the finished `schedule` too.
    """

    def __init__(self, envs: gymnasium.vector.VectorEnv) -> None:
        if not isinstance(envs, NativeVectorEnv):
            raise InputError('SB3VecEnv wraps the bare result of gymnasium.make_vec("HeurSched-v0", num_envs=...)')
        if envs.autoreset_mode is AutoresetMode.SAME_STEP:
            envs.autoreset_mode = AutoresetMode.DISABLED  # a finished schedule must be read before the reset
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> VecEnvObs:
        """Start every episode again, with the seeds and options that were set since the last reset."""
        observations = self._restart(np.ones(self.num_envs, bool), self._seeds)
        for e, options in enumerate(self._options):
            if options:
                observations = self._restart(np.arange(self.num_envs) == e, self._seeds, options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def _restart(
        self, chosen: np.ndarray, seeds: list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> np.ndarray:
        observations, info = self.envs.reset(seed=seeds, options={**(options or {}), "reset_mask": chosen})
        for e in np.flatnonzero(chosen).tolist():
            self.reset_infos[e] = _info_of(info, e)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Note the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Take the actions, and start again the episodes that they end."""
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        infos = [_info_of(info, e) for e in range(self.num_envs)]
        for own, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own["TimeLimit.truncated"] = cut_short
        over = terminated | truncated
        if over.any():
            for e in np.flatnonzero(over).tolist():
                infos[e] |= {"terminal_observation": observations[e], **self.envs.result(e)}
            observations = self._restart(over)
        return observations, rewards.astype(np.float32), over, infos

    def close(self) -> None:
        """Close the vector env."""
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Return one picture per env, if the render mode is "rgb_array"."""
        return self.env_method("render") if self.render_mode == "rgb_array" else [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of each env. What a single episode lacks is read from the vector env."""
        episodes = map(self.envs.episode, self._get_indices(indices))
        return [getattr(item if hasattr(item, attr_name) else self.envs, attr_name) for item in episodes]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of each env."""
        for e in self._get_indices(indices):
            setattr(self.envs.episode(e), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method of each env that leaves its episode as it is, such as `action_masks` or `gains`."""
        if method_name == "action_masks":  # MaskablePPO asks at every step, so all are made at once
            masks = self.envs.action_masks()
            return [masks[e] for e in self._get_indices(indices)]
        return [getattr(self.envs.episode(e), method_name)(*args, **kwargs) for e in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Return False for each env, since none has a wrapper of its own."""
        return [False for _ in self._get_indices(indices)]


def _info_of(info: dict[str, Any], e: int) -> dict[str, Any]:
    return {key: values[e] if values.ndim > 1 else values.item(e) for key, values in info.items() if key[0] != "_"}
