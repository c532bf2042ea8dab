"""The native vector env as a Stable-Baselines3 `VecEnv`. Importing this module loads torch."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvObs, VecEnvStepReturn

from heursched_env.env.vector import HeurSchedVectorEnv
from heursched_env.errors import InputError

__all__ = ["SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Wraps `gymnasium.make_vec("HeurSched-v0", ...)`, and behaves as `DummyVecEnv` over the single env does.

    SB3 expects an episode to start again within the step that ends it. That step's info holds the
    `terminal_observation`, and the finished `schedule` too.
    """

    def __init__(self, envs: gymnasium.vector.VectorEnv) -> None:
        if not isinstance(envs, HeurSchedVectorEnv):
            raise InputError('SB3VecEnv wraps the bare result of gymnasium.make_vec("HeurSched-v0", num_envs=...)')
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> VecEnvObs:
        observations, _ = self.envs.reset(seed=self._seeds)
        for e, options in enumerate(self._options):
            if options:
                only = {"reset_mask": np.arange(self.num_envs) == e}
                observations, _ = self.envs.reset(seed=self._seeds, options=options | only)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        rows = zip(
            info["action_mask"], info["cost"].tolist(), info["coverage"].tolist(), truncated.tolist(), strict=True
        )
        keys = ("action_mask", "cost", "coverage", "TimeLimit.truncated")
        infos: list[dict[str, Any]] = [dict(zip(keys, row, strict=True)) for row in rows]
        if (over := terminated | truncated).any():
            for e in np.flatnonzero(over).tolist():
                infos[e] |= {"terminal_observation": observations[e], "schedule": self.envs.schedule(e)}
            observations, _ = self.envs.reset(options={"reset_mask": over})
        return observations, rewards.astype(np.float32), over, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return list(self.envs.render()) if self.render_mode == "rgb_array" else [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self.envs, attr_name)
        per_env = attr_name in ("schedule", "score", "task")
        return [value(e) if per_env else value for e in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.envs, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"only action_masks and render can be called per env, not {method_name}")
        results = getattr(self.envs, method_name)(*args, **kwargs)
        return [None if results is None else results[e] for e in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
