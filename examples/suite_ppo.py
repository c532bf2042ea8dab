"""Stock MaskablePPO on the suite: heursched benchmark suite --agents suite_ppo:Stock --seeds 1 --jobs 2 --out DIR."""

import torch
from sb3_contrib import MaskablePPO

from heursched_env.env.sb3 import SB3VecEnv
from heursched_env.training.controllers import Task


class Stock:
    """Learns a controller."""

    def train(self, task: Task, seed: int) -> MaskablePPO:
        """Return the model, which the benchmark plays."""
        torch.set_num_threads(1)
        envs = SB3VecEnv(task.vector_env(64))
        model = MaskablePPO("MlpPolicy", envs, gamma=1.0, n_steps=64, batch_size=1024, n_epochs=4, seed=seed)
        return model.learn(task.steps)
