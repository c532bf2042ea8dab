"""Playing episodes within a budget, and keeping the one with the highest return."""

import bisect
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from heursched_env import Schedule
from heursched_env.env import HeurSchedEnv
from heursched_env.training import Problem


class Best:
    """Plays episodes, and holds the `schedule` of the best one so far."""

    def __init__(self, problem: Problem) -> None:
        self.schedule = Schedule()
        self._problem = problem
        self._highest = -math.inf

    @property
    def affords_episode(self) -> bool:
        """Whether any of the budget is left."""
        return self._problem.steps_taken < self._problem.steps

    def play(self, env: HeurSchedEnv, choose: Callable[[np.ndarray, np.ndarray], int]) -> float:
        """Return one episode's return. One that the budget cuts short is worth −inf; the first always finishes."""
        steps_left = self._problem.steps - self._problem.steps_taken if self.schedule else math.inf
        observation, info = env.reset()
        total = 0.0
        terminated = truncated = False
        while not (terminated or truncated):
            if steps_left < 1:
                return -math.inf
            steps_left -= 1
            observation, reward, terminated, truncated, info = env.step(choose(observation, info["action_mask"]))
            total += reward
        if total > self._highest:
            self._highest = total
            self.schedule = env.schedule
            self._problem.log(env.score)
        return total


class Ranks:
    """Maps a return to its quantile among recent ones: a reward in [0, 1] that stays sharp as returns draw together."""

    def __init__(self, window: int = 200) -> None:
        self._recent: deque[float] = deque(maxlen=window)
        self._sorted: list[float] = []

    def of(self, value: float) -> float:
        """Add a return to the recent ones, and give its quantile among them."""
        if len(self._recent) == self._recent.maxlen:
            del self._sorted[bisect.bisect_left(self._sorted, self._recent[0])]
        self._recent.append(value)
        bisect.insort(self._sorted, value)
        low = bisect.bisect_left(self._sorted, value)
        high = bisect.bisect_right(self._sorted, value)
        return (low + high) / (2 * len(self._sorted))
