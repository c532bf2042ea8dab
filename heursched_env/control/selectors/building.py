"""One episode of `HeurSched-v1` for an instance that has no outcomes, in NumPy alone.

It shows a policy what the env's compiled kernel would, which a test holds it to.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from heursched_env.control.controllers.acting import ActionPolicy, checked_action
from heursched_env.control.selectors.observation import Layout
from heursched_env.data.offers import Offer, leading
from heursched_env.data.tau import LISTS, nodes_needed
from heursched_env.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Builder:
    """What a policy goes by, besides the instance's features.

    Attributes:
        heuristics: In the order of the actions.
        offers: One for each list, from the training instances.
        alpha: This and the next two are the env's arguments of these names.
    """

    heuristics: tuple[str, ...]
    offers: tuple[Offer, ...]
    alpha: float
    max_length: int
    max_steps: int

    @cached_property
    def layout(self) -> Layout:
        """The shape of an observation."""
        return Layout(len(self.heuristics), self.offers[0].limit.shape[1], per_instance=True)

    @cached_property
    def _derived(self) -> list[tuple[np.ndarray, float]]:
        return [(offer.levels(), offer.typical()) for offer in self.offers]

    def play(self, policy: ActionPolicy, features: Sequence[float]) -> Schedule:
        """The schedule that the policy builds for an instance with these features."""
        layout = self.layout
        lists = []
        steps = 0
        for number, offer in enumerate(self.offers):
            own = _List(offer, *self._derived[number], self.alpha, self.max_length)
            while steps < self.max_steps:
                observation = np.zeros(layout.size, np.float32)
                observation[layout.shared :] = (*np.eye(len(LISTS))[number], *features)
                mask = own.observe(layout, observation, steps / self.max_steps)
                if not mask.any():
                    break
                action = checked_action(policy(observation, np.append(mask, True)), layout.actions)
                steps += 1
                if action == layout.close:
                    break
                if mask[action]:
                    own.act(*divmod(action, layout.levels))
            lists.append([offer.entry(self.heuristics, h * layout.levels + level) for h, level in own.chosen.items()])
        return leading(self.heuristics, lists)


class _List:
    def __init__(self, offer: Offer, level: np.ndarray, typical: float, alpha: float, max_length: int) -> None:
        self.chosen: dict[int, int] = {}
        self._offer = offer
        self._typical = typical
        self._alpha = alpha
        self._max_length = max_length
        solvable = (level < offer.limit.shape[1]).any(axis=0)
        # These two hold the solvable nodes that are still unsolved.
        self._level = level[:, solvable]
        self._tau = offer.tau[:, solvable]
        self._nodes = len(solvable)
        self._solvable = int(solvable.sum())
        self._needed = nodes_needed(alpha, self._solvable)
        self._cost = offer.failure_cost

    def act(self, h: int, level: int) -> None:
        offer = self._offer
        paid = offer.price[h, self.chosen[h]] if h in self.chosen else 0.0
        solved = self._level[h] <= level
        by_solved = (offer.cost[h] * self._tau[h, solved] + offer.setup[h] - paid - offer.failure_cost).sum()
        self._level, self._tau = self._level[:, ~solved], self._tau[:, ~solved]
        unsolved = self._level.shape[1] + self._nodes - self._solvable
        self._cost += (by_solved + (offer.price[h, level] - paid) * unsolved) / self._nodes
        self.chosen[h] = level

    def observe(self, layout: Layout, out: np.ndarray, steps: float) -> np.ndarray:
        """Write the observation, and return the mask of the actions that stand for entries."""
        offer, typical = self._offer, self._typical
        left = self._level.shape[1]
        solved = self._solvable - left
        if solved >= self._needed or not self._solvable:
            return np.zeros(layout.close, bool)
        order = list(self.chosen)
        reached = np.full(layout.heuristics, -1)
        reached[order] = list(self.chosen.values())
        paid = np.where(reached >= 0, offer.price[np.arange(layout.heuristics), reached], 0.0)
        is_last = np.arange(layout.heuristics) == (order[-1] if order else -1)
        is_open = (reached < 0) | is_last
        solves = (self._level < layout.levels) & is_open[:, None]
        solvers = solves.sum(axis=0)
        slack = max(0, left - int((solvers == 0).sum()) - (self._needed - solved))
        gain = self._counted(solves, layout.levels)
        exclusive = self._counted(solves & (solvers == 1), layout.levels)
        at_risk = exclusive[:, -1:] - exclusive + (exclusive[is_last, -1].sum() * ~is_last)[:, None]

        may_act = is_last if len(order) >= self._max_length else is_open
        mask = ((gain > 0) | offer.improves) & (offer.price > 0) & (np.arange(layout.levels) > reached[:, None])
        mask &= may_act[:, None]
        added = np.maximum((offer.price - paid[:, None]) / typical, 1e-20)
        ratio = gain / added * mask
        per_action, per_heuristic, per_episode = layout.split(out)
        shown = (mask, gain / max(1, left), added / (added + 1), ratio / (ratio.max() or 1.0), at_risk / (slack + 1))
        per_action[:] = np.minimum(1.0, shown) * mask
        per_heuristic[0, order] = np.arange(1, len(order) + 1) / layout.heuristics
        per_heuristic[1:] = paid / (paid + typical), is_last
        shares = np.array([solved, self._needed - solved, self._alpha * self._solvable, slack]) / self._solvable
        length = len(order) / self._max_length
        per_episode[:] = *shares, 1 - solved / self._nodes, length, self._cost / (self._cost + typical), steps
        return np.asarray(mask.ravel())

    def _counted(self, counts: np.ndarray, levels: int) -> np.ndarray:
        """Per action, how many of the marked successes its limit reaches."""
        h, node = np.nonzero(counts)
        histogram = np.bincount(h * levels + self._level[h, node], minlength=len(counts) * levels)
        return histogram.reshape(-1, levels).cumsum(axis=1)
