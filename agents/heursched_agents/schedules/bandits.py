"""Multi-armed bandits that build a schedule together.

Each position in the schedule has a bandit whose arms are the heuristics, and each heuristic has one whose arms are
its limit levels. An episode pulls one arm of each kind per entry. All of them are paid the same reward: the rank of
the episode's `objective` return among recent ones. The answer is the schedule with the highest return drawn.

Per instance, each list has its own bandits, closing it is one more arm, and the return is that of `integral`. One
episode then says little, so the answer is made of the arms that have been pulled most.
"""

import bisect
import math
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from heursched_agents.settings import Levels, Positive, Share, Weight
from heursched_env import Schedule
from heursched_env.env import HeurSchedEnv
from heursched_env.training import Problem, Result

# A return is ranked among so many recent ones.
WINDOW = 200
# Per instance, the learning curve gets a point whenever the steps have grown by this factor.
LOG_SPACING = 1.5


def explore(
    problem: Problem, env: HeurSchedEnv, act: Callable[[np.ndarray, np.ndarray], int], learn: Callable[[float], None]
) -> list[Schedule]:
    """Play until the budget is spent, and return each schedule that was the best so far. The first episode always ends.

    `learn` gets each return's quantile among recent ones: a reward in [0, 1] that stays sharp as returns draw together.
    """
    records: list[Schedule] = []
    highest = -math.inf
    recent: deque[float] = deque(maxlen=WINDOW)
    observation, info = env.reset()
    total = 0.0
    while not records or problem.steps_taken < problem.steps:
        observation, reward, terminated, truncated, info = env.step(act(observation, info["action_mask"]))
        total += reward
        if terminated or truncated:
            if not records or total > highest:
                highest = total
                records.append(env.schedule)
                problem.log(env.score)
            learn(quantile(recent, total))
            observation, info = env.reset()
            total = 0.0
    return records


def explore_per_instance(
    problem: Problem,
    env: HeurSchedEnv,
    seed: int,
    act: Callable[[np.ndarray, np.ndarray], int],
    learn: Callable[[list[float], str], None],
    answer: Callable[[], object],
) -> None:
    """Play until the budget is spent. `learn` gets each episode's rewards and instance, and `answer` is logged."""
    observation, info = env.reset(seed=seed)
    rewards: list[float] = []
    logged = 0
    while problem.steps_taken < problem.steps:
        observation, reward, terminated, truncated, info = env.step(act(observation, info["action_mask"]))
        rewards.append(reward)
        if terminated or truncated:
            learn(rewards, info["instance"])
            if problem.steps_taken >= logged * LOG_SPACING:
                logged = problem.steps_taken
                problem.log(answer())
            observation, info = env.reset()
            rewards = []
    problem.log(answer())


def quantile(recent: deque[float], total: float) -> float:
    """Add a return to the recent ones, and return its rank among them, from 0 to 1."""
    recent.append(total)
    ranked = sorted(recent)
    return (bisect.bisect_left(ranked, total) + bisect.bisect_right(ranked, total)) / (2 * len(ranked))


class Arms:
    """What one bandit has seen. A pull counts for `memory` times as much as the next, since its peers move on."""

    def __init__(self, count: int, memory: float) -> None:
        self.pulls = np.zeros(count)
        self.rewards = np.zeros(count)
        self.losses = np.zeros(count)
        self._memory = memory

    def update(self, arm: int, reward: float, probability: float) -> None:
        """Count a pull of an arm that was drawn with this probability, and its reward from 0 to 1."""
        self.pulls *= self._memory
        self.rewards *= self._memory
        self.losses *= self._memory
        self.pulls[arm] += 1
        self.rewards[arm] += reward
        self.losses[arm] += (1 - reward) / probability  # an unbiased estimate of each arm's total loss


@dataclass(frozen=True)
class Bandit(ABC):
    """What the bandits share. A subclass says how an arm is chosen.

    Attributes:
        levels: Limits per heuristic.
        memory: The weight that is left to earlier pulls after each new one.
    """

    levels: Levels = None
    memory: Share = 0.999

    @abstractmethod
    def choose(self, arms: Arms, available: np.ndarray, rng: np.random.Generator) -> tuple[int, float]:
        """One of the available arms, and the probability with which it was drawn, where that is known."""

    def train(self, problem: Problem, seed: int) -> Result:
        """Play episodes until the budget is spent, and return the best."""
        if problem.per_instance:
            return Result(self._per_instance(problem, seed))
        env = problem.env(reward="objective", levels=self.levels)
        rng = np.random.default_rng(seed)
        heuristics = env.layout.heuristics
        levels = env.layout.levels
        by_position = [Arms(heuristics, self.memory) for _ in range(heuristics)]
        by_heuristic = [Arms(levels, self.memory) for _ in range(heuristics)]
        pulled: list[tuple[Arms, int, float]] = []
        order: list[int] = []

        def pull(arms: Arms, available: np.ndarray) -> int:
            arm, probability = self.choose(arms, np.flatnonzero(available), rng)
            pulled.append((arms, arm, probability))
            return arm

        def act(_observation: np.ndarray, mask: np.ndarray) -> int:
            mask = mask.reshape(heuristics, levels)
            unused = np.asarray(mask.any(axis=1))
            unused[order] = False
            if unused.any():  # otherwise only an extension of the last entry is left
                order.append(pull(by_position[len(order)], unused))
            h = order[-1]
            return h * levels + pull(by_heuristic[h], mask[h])

        def learn(reward: float) -> None:
            for arms, arm, probability in pulled:
                arms.update(arm, reward, probability)
            pulled.clear()
            order.clear()

        return Result(explore(problem, env, act, learn)[-1])

    def _per_instance(self, problem: Problem, seed: int) -> Schedule:
        env = problem.env(reward="integral", levels=self.levels)
        layout = env.layout
        rng = np.random.default_rng(seed)
        by_position = defaultdict[tuple[int, int], Arms](lambda: Arms(layout.heuristics + 1, self.memory))
        by_heuristic = defaultdict[tuple[int, int], Arms](lambda: Arms(layout.levels, self.memory))
        recent = defaultdict[str, deque[float]](lambda: deque(maxlen=max(8, WINDOW // len(problem.dataset.instances))))
        pulled: list[tuple[Arms, int, float]] = []

        def pull(arms: Arms, available: np.ndarray) -> int:
            pulled.append((arms, *self.choose(arms, np.flatnonzero(available), rng)))
            return pulled[-1][1]

        def favourite(arms: Arms, available: np.ndarray) -> int:
            """Of equals the last, which closes a list or sets the highest limit."""
            return len(available) - 1 - int(np.where(available, arms.pulls, -1)[::-1].argmax())

        def act(choose: Callable[[Arms, np.ndarray], int], observation: np.ndarray, mask: np.ndarray) -> int:
            seen = layout.features(observation)
            number = int(seen.list.argmax())
            entries = mask[:-1].reshape(layout.heuristics, layout.levels)
            unused = entries.any(axis=1) & (seen.position == 0)
            h = choose(by_position[number, int(np.count_nonzero(seen.position))], np.append(unused, True))
            return h * layout.levels + (choose(by_heuristic[number, h], entries[h]) if h < layout.heuristics else 0)

        def learn(rewards: list[float], instance: str) -> None:
            reward = quantile(recent[instance], sum(rewards))
            for arms, arm, probability in pulled:
                arms.update(arm, reward, probability)
            pulled.clear()

        def answer() -> Schedule:
            return problem.play(partial(act, favourite))

        explore_per_instance(problem, env, seed, partial(act, pull), learn, answer)
        return answer()


@dataclass(frozen=True)
class UCB(Bandit):
    """Discounted UCB1: the arm with the highest mean reward plus `exploration` × √(log t / pulls)."""

    exploration: Weight = 0.3

    def choose(self, arms: Arms, available: np.ndarray, rng: np.random.Generator) -> tuple[int, float]:
        """Return an arm and its probability, as `Bandit.choose` says."""
        pulls = arms.pulls[available] + 1e-6
        bonus = self.exploration * np.sqrt(math.log(2 + pulls.sum()) / pulls)
        # Without some noise, bandits that are paid together would explore in lockstep.
        index = arms.rewards[available] / pulls + bonus * (1 + 0.1 * rng.random(len(available)))
        return int(available[index.argmax()]), 1.0


@dataclass(frozen=True)
class Thompson(Bandit):
    """Thompson sampling from a Beta posterior on each arm's mean reward."""

    def choose(self, arms: Arms, available: np.ndarray, rng: np.random.Generator) -> tuple[int, float]:
        """Return an arm and its probability, as `Bandit.choose` says."""
        rewards = arms.rewards[available]
        samples = rng.beta(1 + rewards, 1 + arms.pulls[available] - rewards)
        return int(available[samples.argmax()]), 1.0


@dataclass(frozen=True)
class Exp3(Bandit):
    """Exponential weights at learning rate `rate`, mixed with a share `uniform` of uniform exploration."""

    rate: Positive = 0.02
    uniform: Share = 0.05

    def choose(self, arms: Arms, available: np.ndarray, rng: np.random.Generator) -> tuple[int, float]:
        """Return an arm and its probability, as `Bandit.choose` says."""
        losses = arms.losses[available]
        weights = np.exp(self.rate * (losses.min() - losses))
        probabilities = (1 - self.uniform) * weights / weights.sum() + self.uniform / len(available)
        drawn = min(int(probabilities.cumsum().searchsorted(rng.random())), len(available) - 1)
        return int(available[drawn]), float(probabilities[drawn])
