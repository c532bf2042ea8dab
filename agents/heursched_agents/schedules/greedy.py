"""Algorithm 1 of Chmiela et al., with extension of the last entry and costs per iteration."""

from dataclasses import dataclass

import numpy as np

from heursched_agents.settings import Levels
from heursched_env import Schedule
from heursched_env.training import Problem, Result


@dataclass(frozen=True)
class Greedy:
    """Take the action that solves the most nodes per added cost, until alpha is met or no action solves a node."""

    levels: Levels = "all"
    deterministic = True

    def train(self, problem: Problem, seed: int) -> Result:
        """Play one episode. Per instance, that is one for all of them, since the features play no part."""
        if problem.per_instance:
            builder = problem.builder(levels=self.levels)

            def policy(observation: np.ndarray, _mask: np.ndarray) -> int:
                ratios = builder.layout.features(observation).ratio
                return int(ratios.argmax()) if ratios.any() else builder.layout.close

            return Result(builder.play(policy, problem.dataset.features()[0]))
        env = problem.env(levels=self.levels)
        env.reset(seed=seed)
        while env.action_masks().any():
            env.step(np.argmax(env.gains() / env.added_costs()))
        return Result(env.schedule)


@dataclass(frozen=True)
class TrimmedGreedy(Greedy):
    """Greedy without its overshoot: the last limit is the least that meets alpha."""

    per_instance = False

    def train(self, problem: Problem, seed: int) -> Result:
        """Return greedy's schedule, trimmed."""
        return Result(trim(super().train(problem, seed).schedule, problem))


def trim(schedule: Schedule, problem: Problem) -> Schedule:
    """Cut the schedule off at the point where it meets alpha."""
    data = problem.dataset
    missing = problem.needed
    unsolved = np.ones(data.n_nodes, bool)
    for position, (heuristic, limit) in enumerate(schedule):
        tau = data.tau[data.index(heuristic)]
        newly = unsolved & np.isfinite(tau) & (tau <= (limit or np.inf))
        if newly.sum() >= missing:
            enough = np.sort(tau[newly])[missing - 1]
            return data.schedule([*schedule.entries[:position], (heuristic, enough)])
        missing -= int(newly.sum())
        unsolved &= ~newly
    return schedule
