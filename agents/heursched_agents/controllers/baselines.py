"""The marks on a leaderboard of controllers: acting at random, `control-all`, fixed rules and the planner.

`control-all` is the strongest controller that needs no data. The rules call one or two actions, and an agent has
learned something only if it beats them. The planner shows how much is left to gain.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from heursched_env import Controller, Schedule
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES
from heursched_env.control.controllers.network import Network
from heursched_env.env.controllers.playing import Foresight, play_policy
from heursched_env.training.controllers import Task

# A score this much higher is always preferred.
SURE = 30.0
# So many of the best rules of a quick look get a closer one.
FINALISTS = 6
SHAPES = ("opens", "until an incumbent", "in turn")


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
    return Controller(controller.rule, actions, controller.horizon, {"rule": words})


class Planner:
    """Learns nothing. In each episode it sees what every action would do, which no policy can."""

    deterministic = True

    def train(self, task: Task, seed: int) -> Foresight:
        """Return what stands for the planner on the replay."""
        return Foresight()
