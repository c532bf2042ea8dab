"""A custom agent: the cross-entropy method on a linear score of each action's features.

Run this file, or from this folder: heursched benchmark gisp --agents custom_agent:CrossEntropy --out runs/cem
"""

from dataclasses import dataclass

import numpy as np

from heursched_env import TauDataset
from heursched_env.training import Problem, Result


@dataclass(frozen=True)
class CrossEntropy:
    """Each round plays `population` weight vectors, and draws the next ones around the `elite` best."""

    population: int = 64
    elite: int = 8
    per_instance = False

    def train(self, problem: Problem, seed: int) -> Result:
        """Return the best schedule that any round plays."""
        envs = problem.vector_env(self.population, reward="objective")
        rng = np.random.default_rng(seed)
        mean = np.zeros(len(envs.layout.ACTION))
        spread = 1.0
        best = problem.dataset.schedule([])
        best_return = -np.inf
        longest_round = 0

        while problem.steps_taken + 2 * longest_round < problem.steps:
            steps_before = problem.steps_taken
            weights = rng.normal(mean, spread, (self.population, len(mean)))
            observations, info = envs.reset(seed=seed)
            returns = np.zeros(self.population)
            playing = np.ones(self.population, bool)
            while playing.any():
                per_action, _, _ = envs.layout.split(observations)
                scores = np.einsum("ef,efa->ea", weights, per_action.reshape(*weights.shape, -1))
                actions = np.where(info["action_mask"], scores, -np.inf).argmax(axis=1)
                observations, rewards, terminated, truncated, info = envs.step(actions)
                returns += rewards * playing
                for e in np.flatnonzero(playing & terminated):
                    if returns[e] > best_return:
                        best = envs.schedule(e)
                        best_return = returns[e]
                        problem.log(envs.score(e))
                playing &= ~(terminated | truncated)
            longest_round = max(longest_round, problem.steps_taken - steps_before)
            elite = weights[np.argsort(returns)[-self.elite :]]
            mean = elite.mean(axis=0)
            spread = elite.std(axis=0) + 0.1
        return Result(best)


if __name__ == "__main__":
    data = TauDataset.load("gisp")
    schedule = CrossEntropy().train(Problem(data.split("train"), steps=30_000), seed=0).schedule
    print(schedule)
    for split in ("train", "test"):
        print(split, data.split(split).score(schedule))
