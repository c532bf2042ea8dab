"""What a policy observes of a solve. The replay, the live env and `attach` all compute it here, on NumPy alone.

An observation is a flat vector of numbers from 0 to 1: the `SOLVE_FEATURES`, and then the `ACTION_FEATURES` of each
action. It holds no clock time, no reference and no absolute objective value. Work is counted in units that grow with
the size of the problem.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.choosing.protocol import Phase
from heursched_env.gap import relative_gap

Array = NDArray[Any]

SOLVE_FEATURES = ("has_incumbent", "presolved", "has_lp", "dual_gap", "elapsed", "stall", "last_gain", "scip_share")
ACTION_FEATURES = ("allowed", "tried", "success", "payoff", "cost", "failures")

# Each use of an action counts this many times as much as its next one.
MEMORY = 0.7
# Gaps and gains are shown on a log scale, which is 0 at this share and below.
SMALLEST_GAIN = 1e-5
# Work is shown on a log scale, which is 1 at these many units.
LONGEST_SOLVE = 1000.0
LONGEST_STEP = 30.0
# Even the cheapest step counts as this many units.
LEAST_UNITS = 0.05

_ALLOWED, _TRIED, _SUCCESS, _PAYOFF, _COST, _FAILURES = range(len(ACTION_FEATURES))


def observation_size(actions: int) -> int:
    """The length of an observation with this many actions."""
    return len(SOLVE_FEATURES) + actions * len(ACTION_FEATURES)


def split_observation(observation: Array) -> tuple[Array, Array]:
    """The solve's features, and actions × their features. Leading axes are kept."""
    rows = observation[..., len(SOLVE_FEATURES) :]
    return observation[..., : len(SOLVE_FEATURES)], rows.reshape(*rows.shape[:-1], -1, len(ACTION_FEATURES))


def feature(observation: Array, name: str) -> Array:
    """One feature by its name. That of an action has one value per action."""
    solve, rows = split_observation(observation)
    return solve[..., SOLVE_FEATURES.index(name)] if name in SOLVE_FEATURES else rows[..., ACTION_FEATURES.index(name)]


def _log_share(share: Array) -> Array:
    return 1 - np.log(np.maximum(share, SMALLEST_GAIN)) / math.log(SMALLEST_GAIN)


def _log_work(units: Array, longest: float) -> Array:
    return np.minimum(np.log1p(units) / math.log1p(longest), 1.0)


class History:
    """What has happened so far in each of several solves.

    Attributes:
        work: All work so far, of calls and of SCIP.
        scip_work: The part of it that SCIP did while the policy waited.
    """

    def __init__(self, solves: int, actions: int) -> None:
        self.work = np.zeros(solves)
        self.scip_work = np.zeros(solves)
        self._work_at_gain = np.zeros(solves)
        self._usual_gain = np.zeros(solves)
        self._reward = np.zeros((solves, actions))
        self._units = np.zeros((solves, actions))
        self._rows = np.zeros((solves, actions, len(ACTION_FEATURES)), np.float32)
        self._solves = np.arange(solves)

    def clear(self, solves: Array) -> None:
        """Begin these solves anew."""
        for values in (self.work, self.scip_work, self._work_at_gain, self._usual_gain):
            values[solves] = 0
        for table in (self._reward, self._units, self._rows):
            table[solves] = 0

    def add(self, action: Array, work: Array, before: Array, after: Array, unit: Array) -> None:
        """Count one step of each solve.

        Args:
            action: What was done; 0 is waiting.
            work: What it cost.
            before: The incumbent before it.
            after: The incumbent after it.
            unit: The unit of work.
        """
        cell = (self._solves, action)
        improved = after < before
        units = np.maximum(work / unit, LEAST_UNITS)
        self.work += work
        self.scip_work += work * (action == 0)
        reward = MEMORY * self._reward[cell]
        winners = improved.nonzero()[0]
        if len(winners):
            reward[winners] += self._reward_of(winners, relative_gap(before[winners], after[winners]))
        spent = MEMORY * self._units[cell] + units
        self._reward[cell] = reward
        self._units[cell] = spent

        row = self._rows[cell]
        row[:, _TRIED] = MEMORY * row[:, _TRIED] + (1 - MEMORY)
        row[:, _SUCCESS] = MEMORY * row[:, _SUCCESS] + (1 - MEMORY) * improved
        row[:, _PAYOFF] = reward / (reward + 0.3 * spent + 0.3)
        row[:, _COST] = _log_work(units, LONGEST_STEP)
        row[:, _FAILURES] = (1 + row[:, _FAILURES]) / 2
        self._rows[cell] = np.minimum(row, 1.0)
        if len(winners):
            self._work_at_gain[winners] = self.work[winners]
            self._rows[winners, :, _FAILURES] = 0

    def _reward_of(self, solves: Array, gain: Array) -> Array:
        """A gain is judged against its solve's recent ones, since all gains shrink as the incumbent gets better."""
        usual = self._usual_gain[solves]
        usual = np.where(usual > 0, np.sqrt(usual * gain), gain)
        self._usual_gain[solves] = usual
        return 2 * gain / np.maximum(gain + usual, 1e-300)

    def observe(self, phase: Array, incumbent: Array, bound: Array, mask: Array, unit: Array) -> Array:
        """One observation per solve, given its phase, its two bounds, the actions that can run and its unit of work."""
        features = {
            "has_incumbent": incumbent < np.inf,
            "presolved": phase >= int(Phase.PRESOLVED),
            "has_lp": phase >= int(Phase.ROOT),
            "dual_gap": _log_share(relative_gap(incumbent, bound)),
            "elapsed": _log_work(self.work / unit, LONGEST_SOLVE),
            "stall": _log_work((self.work - self._work_at_gain) / unit, LONGEST_SOLVE),
            "last_gain": _log_share(self._usual_gain),
            "scip_share": np.minimum(self.scip_work / (self.work + unit), 1.0),
        }
        self._rows[:, :, _ALLOWED] = mask
        observation = np.empty((len(mask), observation_size(mask.shape[1])), np.float32)
        for column, name in enumerate(SOLVE_FEATURES):
            observation[:, column] = features[name]
        observation[:, len(SOLVE_FEATURES) :] = self._rows.reshape(len(mask), -1)
        return observation
