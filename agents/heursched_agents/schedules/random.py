"""Random play: what an agent must beat to show that it learns."""

from dataclasses import dataclass

import numpy as np

from heursched_agents.schedules.bandits import explore
from heursched_agents.settings import Levels
from heursched_env.training import Problem, Result


@dataclass(frozen=True)
class Random:
    """One episode of uniformly random legal actions.

    The extra `best seen` is the best of all such episodes that the budget allows: what the learners must beat.
    """

    levels: Levels = None

    def train(self, problem: Problem, seed: int) -> Result:
        """Play random episodes until the budget is spent, and return the first. Per instance, play only that."""
        rng = np.random.default_rng(seed)

        def choose(_observation: np.ndarray, mask: np.ndarray) -> int:
            legal = np.flatnonzero(mask)
            return int(legal[rng.integers(len(legal))])

        if problem.per_instance:
            return Result(problem.builder(levels=self.levels).play(choose, problem.dataset.features()[0]))
        env = problem.env(reward="objective", levels=self.levels)
        records = explore(problem, env, choose, learn=lambda reward: None)
        return Result(records[0], {"best seen": records[-1]})
