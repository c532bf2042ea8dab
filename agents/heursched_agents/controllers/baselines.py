"""The marks on a leaderboard of controllers: greedy, acting at random, `control-all`, fixed rules and the planner.

`control-all` is the strongest controller that needs no data. The rules call one or two actions, and an agent has
learned something only if it beats them. The planner shows how much is left to gain.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from heursched_agents.schedules import greedy
from heursched_agents.settings import Count, Share
from heursched_env import Controller, Policy, Schedule, TauDataset, heuristics
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES
from heursched_env.control.controllers.controller import Network
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.playing import Foresight, play_policy, uniform
from heursched_env.training import Problem
from heursched_env.training.controllers import Task

# A score this much higher is always preferred.
SURE = 30.0
# So many of the best rules of a quick look get a closer one.
FINALISTS = 6
SHAPES = ("opens", "until an incumbent", "in turn")
# The policies that greedy tries for its schedule.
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


class Random:
    """Draws each action that can run with the same chance."""

    deterministic = True

    def train(self, task: Task, seed: int) -> Controller:
        """Return a network that scores all actions alike."""
        actions = len(task.outcomes.actions)
        by_solve = np.zeros((len(SOLVE_FEATURES), actions))
        return task.controller(Network.linear(np.zeros(actions), by_solve, np.zeros(len(ACTION_FEATURES))))


class ControlAll:
    """Learns nothing before the solve. Within it, an online bandit chooses among all heuristics."""

    deterministic = True

    def train(self, task: Task, seed: int) -> Controller:
        """Return `Schedule.control_all()` as a controller."""
        return task.controller(Schedule.control_all())


class Rule(NamedTuple):
    """Call `second`, and wait where it cannot run. `shape` says when `first` is called in its place.

    It `opens` the solve with one call, goes on `until an incumbent` is there, or is drawn `in turn` with `second`.
    """

    first: int
    second: int
    shape: str

    def weights(self, actions: int) -> tuple[np.ndarray, np.ndarray]:
        """The bias of each action's score, and the weights of the solve's features in it."""
        bias = np.where(np.arange(actions) == 0, 0.0, -SURE)
        by_solve = np.zeros((len(SOLVE_FEATURES), actions))
        bias[self.second] = SURE
        if self.first != self.second:
            bias[self.first] = SURE if self.shape == "in turn" else 2 * SURE
            if self.shape == "opens":
                by_solve[SOLVE_FEATURES.index("elapsed"), self.first] = -1e6
            elif self.shape == "until an incumbent":
                by_solve[SOLVE_FEATURES.index("has_incumbent"), self.first] = -3 * SURE
        return bias, by_solve


class Single:
    """The best single action: it is called whenever it can run, and otherwise SCIP works."""

    deterministic = True

    def train(self, task: Task, seed: int) -> Controller:
        """Try every action."""
        return _controller(task, _best_single(task, seed))


class Pair:
    """The best rule with two actions. Each is chosen in turn for the other, in every one of the `SHAPES`."""

    deterministic = True

    def train(self, task: Task, seed: int) -> Controller:
        """Start from the best single action, and from `jump`, which most solves should open with."""
        single = _best_single(task, seed)
        jump = next((k for k, action in enumerate(task.outcomes.actions) if action.heuristic == "jump"), 0)
        found = [single]
        for shape in SHAPES:
            for start in (_best_of(task, seed, Rule(jump, 0, shape), "second"), single._replace(shape=shape)):
                rule = _best_of(task, seed, start, "first")
                found += [start, rule if rule.first == start.first else _best_of(task, seed, rule, "second")]
        return _controller(task, _best(task, list(dict.fromkeys(found)), seed))


def _best_single(task: Task, seed: int) -> Rule:
    return _best(task, [Rule(action, action, SHAPES[0]) for action in _usable(task)], seed)


def _best_of(task: Task, seed: int, rule: Rule, field: str) -> Rule:
    """The best rule that differs from this one only in one of its actions."""
    return _best(task, [rule._replace(**{field: action}) for action in _usable(task)], seed)  # type: ignore[arg-type]


def _usable(task: Task) -> list[int]:
    return list(np.flatnonzero(task.outcomes.allowed.any(axis=(0, 1, 2))).tolist())


def _best(task: Task, rules: Sequence[Rule], seed: int) -> Rule:
    finalists = [rules[k] for k in np.argsort(_scores(task, rules, 1, seed))[:FINALISTS]]
    return finalists[int(np.argmin(_scores(task, finalists, 8, seed + 1)))]


def _scores(task: Task, rules: Sequence[Rule], episodes: int, seed: int) -> np.ndarray:
    """Per rule, the mean logarithm of its integrals. All rules play in one batch."""
    outcomes = task.outcomes
    integrals = play_policy(outcomes, _policy(task, rules), episodes * len(rules), seed, float(outcomes.horizon.max()))
    means = integrals.reshape(-1, episodes, len(rules)).mean(axis=1)
    return np.asarray(np.log(np.maximum(means, 1e-12)).mean(axis=0))


def _policy(task: Task, rules: Sequence[Rule]) -> Callable[..., np.ndarray]:
    """The policy under which the episodes follow the rules in turn."""
    weights = [rule.weights(len(task.outcomes.actions)) for rule in rules]
    bias, by_solve = map(np.array, zip(*weights, strict=True))

    def act(observations: np.ndarray, masks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        solve = observations[:, : len(SOLVE_FEATURES)].reshape(-1, len(rules), len(SOLVE_FEATURES))
        scores = (bias + (solve.swapaxes(0, 1) @ by_solve).swapaxes(0, 1)).reshape(masks.shape)
        return np.asarray(np.where(masks, scores + rng.random(masks.shape), -np.inf).argmax(axis=1))

    return act


def _controller(task: Task, rule: Rule) -> Controller:
    actions = task.outcomes.actions
    controller = task.controller(Network.linear(*rule.weights(len(actions)), np.zeros(len(ACTION_FEATURES))))
    words = {"first": str(actions[rule.first]), "second": str(actions[rule.second]), "shape": rule.shape}
    return replace(controller, provenance={"rule": words})


class Planner:
    """Learns nothing. In each episode it sees what every action would do, which no policy can."""

    deterministic = True

    def train(self, task: Task, seed: int) -> Foresight:
        """Return what stands for the planner on the replay."""
        return Foresight()
