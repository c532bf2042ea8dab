"""A contextual bandit. An arm is a legal action, and its context is that action's features in the observation."""

from dataclasses import dataclass

import numpy as np

from heursched_agents.schedules.bandits import explore, explore_per_instance
from heursched_agents.settings import Levels, Share, Weight
from heursched_env.control import Scorer
from heursched_env.data.tau import LISTS
from heursched_env.env import Layout
from heursched_env.training import Problem, Result

FEATURES = 14
# Per instance, rewards are about this large, and a step has to promise this much more than closing the list does.
REWARD_SCALE = 0.1
WORTHWHILE = 0.003


class Ridge:
    """A linear model of the reward, and how unsure it is of each context."""

    def __init__(self, size: int, exploration: float, memory: float) -> None:
        self._gram = np.zeros((size, size))
        self._moment = np.zeros(size)
        self._inverse = np.eye(size)
        self.weights = np.zeros(size)
        self._exploration = exploration
        self._memory = memory

    def choose(self, contexts: np.ndarray, rng: np.random.Generator) -> int:
        """Return the row of `contexts` with the highest upper confidence bound."""
        doubt = np.sqrt(((contexts @ self._inverse) * contexts).sum(axis=1))
        # The noise keeps it from playing one and the same episode once the model has settled.
        bonus = self._exploration * doubt * (0.5 + rng.random(len(doubt)))
        return int((contexts @ self.weights + bonus).argmax())

    def update(self, contexts: np.ndarray, reward: float | np.ndarray) -> None:
        """Learn that each row of `contexts` earned this reward, or its own of these."""
        self._gram = self._memory * self._gram + contexts.T @ contexts
        self._moment = self._memory * self._moment + np.broadcast_to(reward, len(contexts)) @ contexts
        self._inverse = np.linalg.inv(self._gram + np.eye(len(self._gram)))
        self.weights = self._inverse @ self._moment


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
    """Every action of an episode is paid the rank of its `objective` return. The answer is the best episode.

    Per instance, a step is paid its own `integral` reward, and the answer is the model's policy.
    """

    levels: Levels = None
    exploration: Weight = 2.0
    memory: Share = 0.999

    def train(self, problem: Problem, seed: int) -> Result | Scorer:
        """Play episodes until the budget is spent, and return the best."""
        if problem.per_instance:
            return self._per_instance(problem, seed)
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

    def _per_instance(self, problem: Problem, seed: int) -> Scorer:
        """Each list has a model. A context is the action's features, which heuristic it is, and which limit."""
        env = problem.env(reward="integral", levels=self.levels)
        layout = env.layout
        rng = np.random.default_rng(seed)
        h, level = np.divmod(np.arange(layout.close), layout.levels)
        identity = np.hstack([np.eye(layout.heuristics)[h], np.eye(layout.levels)[level]])
        shown = len(Layout.ACTION) + 1
        models = [Ridge(shown + identity.shape[1], REWARD_SCALE * self.exploration, self.memory) for _ in LISTS]
        pulled: list[tuple[int, np.ndarray]] = []

        def act(observation: np.ndarray, mask: np.ndarray) -> int:
            seen = layout.features(observation)
            per_action = layout.split(observation)[0].reshape(-1, layout.close)
            contexts = np.zeros((layout.actions, shown + identity.shape[1]))  # that of closing stays 0
            contexts[:-1] = np.column_stack([*per_action, seen.last[h], identity])
            legal = np.flatnonzero(mask)
            action = int(legal[models[number := int(seen.list.argmax())].choose(contexts[legal], rng)])
            pulled.append((number, contexts[action]))
            return action

        def learn(rewards: list[float], _instance: str) -> None:
            numbers, contexts = map(np.array, zip(*pulled, strict=True))
            for number, model in enumerate(models):
                model.update(contexts[numbers == number], np.array(rewards)[numbers == number])
            pulled.clear()

        def answer() -> Scorer:
            weights = np.array([model.weights for model in models])
            bias = np.column_stack([weights[:, shown:] @ identity.T, np.full(len(LISTS), WORTHWHILE)])
            return Scorer.linear(layout, bias, weights[:, :shown])

        explore_per_instance(problem, env, seed, act, learn, answer)
        return answer()
