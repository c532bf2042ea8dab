"""A contextual bandit. An arm is a legal action, and its context is that action's features in the observation."""

from dataclasses import dataclass

import numpy as np

from heursched_agents.schedules.bandits import explore
from heursched_agents.settings import Levels, Share, Weight
from heursched_env.env import Layout
from heursched_env.training import Problem, Result

FEATURES = 14


class Ridge:
    """A linear model of the reward, and how unsure it is of each context."""

    def __init__(self, size: int, exploration: float, memory: float) -> None:
        self._gram = np.zeros((size, size))
        self._moment = np.zeros(size)
        self._inverse = np.eye(size)
        self._weights = np.zeros(size)
        self._exploration = exploration
        self._memory = memory

    def choose(self, contexts: np.ndarray, rng: np.random.Generator) -> int:
        """Return the row of `contexts` with the highest upper confidence bound."""
        doubt = np.sqrt(((contexts @ self._inverse) * contexts).sum(axis=1))
        # The noise keeps it from playing one and the same episode once the model has settled.
        bonus = self._exploration * doubt * (0.5 + rng.random(len(doubt)))
        return int((contexts @ self._weights + bonus).argmax())

    def update(self, contexts: np.ndarray, reward: float) -> None:
        """Learn that each row of `contexts` earned this reward."""
        self._gram = self._memory * self._gram + contexts.T @ contexts
        self._moment = self._memory * self._moment + reward * contexts.sum(axis=0)
        self._inverse = np.linalg.inv(self._gram + np.eye(len(self._gram)))
        self._weights = self._inverse @ self._moment


def contexts_of(observation: np.ndarray, legal: np.ndarray, layout: Layout) -> np.ndarray:
    """Return one row of `FEATURES` numbers for each of the actions in `legal`."""
    features = layout.features(observation)
    gain = features.gain.ravel()[legal]
    cost = features.added_cost.ravel()[legal]
    ratio = features.ratio.ravel()[legal]
    risk = features.risk.ravel()[legal]
    extends = features.last[legal // layout.levels]
    progress = np.minimum(1.0, gain * (1 - features.coverage) / features.distance)  # the share of the way to alpha
    finishes = progress > 0.9999
    one = np.ones(len(legal))
    plain = [gain, cost, ratio, risk, progress, extends, finishes]
    curved = [cost**2, np.sqrt(ratio), progress**2, ratio * progress]
    baseline = [one, features.coverage * one, features.coverage**2 * one]
    return np.array([*plain, *curved, *baseline]).T


@dataclass(frozen=True)
class LinUCB:
    """Every action of an episode is paid the rank of its `objective` return. The answer is the best episode."""

    levels: Levels = 32
    exploration: Weight = 2.0
    memory: Share = 0.999

    def train(self, problem: Problem, seed: int) -> Result:
        """Play episodes until the budget is spent, and return the best."""
        env = problem.env(reward="objective", levels=self.levels)
        rng = np.random.default_rng(seed)
        model = Ridge(FEATURES, self.exploration, self.memory)
        pulled: list[np.ndarray] = []

        def act(observation: np.ndarray, mask: np.ndarray) -> int:
            legal = np.flatnonzero(mask)
            contexts = contexts_of(observation, legal, env.layout)
            arm = model.choose(contexts, rng)
            pulled.append(contexts[arm])
            return int(legal[arm])

        def learn(reward: float) -> None:
            model.update(np.array(pulled), reward)
            pulled.clear()

        return Result(explore(problem, env, act, learn)[-1])
