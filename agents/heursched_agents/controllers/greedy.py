"""The paper's greedy schedule, built from recorded solves."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from heursched_agents.schedules import greedy
from heursched_agents.settings import Count, Share
from heursched_env import Controller, Policy, Schedule, TauDataset, heuristics
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.playing import uniform
from heursched_env.training import Problem
from heursched_env.training.controllers import Task

EFFORTS = (0.1, 1.0, 10.0)
PATIENCES = (2, 6)


@dataclass(frozen=True)
class Greedy:
    """Runs Algorithm 1 on a τ table that is drawn from the replay, and picks the schedule's policy on the replay too.

    A node of the table is a state of a random episode. An action solves it if its drawn outcome improves the incumbent.

    Attributes:
        alpha: The share of solvable nodes to solve.
        episodes: How many random episodes give the nodes.
    """

    alpha: Share = 0.95
    episodes: Count = 64

    def train(self, task: Task, seed: int) -> Controller:
        """Return the schedule under its best policy."""
        entries = self._entries(task, seed)
        start = [entry for entry in entries if heuristics.starts_from_nothing(entry[0])]
        recorded = [action.heuristic for action in task.outcomes.actions[1:]]
        schedule = Schedule(entries, start=start, replaces=dict.fromkeys(recorded))
        policies = [Policy(effort=effort, patience=count) for effort, count in itertools.product(EFFORTS, PATIENCES)]
        candidates = [task.controller(replace(schedule, policy=policy)) for policy in policies]
        return min(candidates, key=lambda controller: task.score(controller, episodes=4, seed=seed))

    def _entries(self, task: Task, seed: int) -> list[tuple[str, int | None]]:
        calls = task.outcomes.actions[1:]
        solves, seconds = self._nodes(task, seed)
        if not solves.any():
            return []
        table = TauDataset.from_arrays(np.where(solves, 1, np.inf), list(map(str, range(len(calls)))), seconds)
        order = greedy.Greedy().train(Problem(table, self.alpha), seed).schedule
        # A schedule holds a heuristic once, so one that is chosen at two limits keeps its first place and last limit.
        return list(dict(calls[int(entry.heuristic)][:2] for entry in order).items())

    def _nodes(self, task: Task, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Calls × nodes: which call solves which node. And the mean seconds of each call."""
        rng = np.random.default_rng(seed)
        episodes = Episodes(task.outcomes, self.episodes)
        episodes.reset_at_random(np.arange(self.episodes), rng)
        calls = range(1, len(task.outcomes.actions))
        solves = []
        seconds = []
        while not episodes.done.all():
            # A solve that stalls would fill the table with copies of one node, so each incumbent gives one.
            is_new = episodes.is_untried & ~episodes.done
            looks = [episodes.peek(np.full(self.episodes, call)) for call in calls]
            solves.append((np.array([improves for improves, _ in looks]) & episodes.mask.T[1:])[:, is_new])
            seconds.append(np.array([cost for _, cost in looks])[:, is_new])
            episodes.step(uniform(episodes.observe(), episodes.mask, rng))
        return np.hstack(solves), np.hstack(seconds).mean(axis=1)
