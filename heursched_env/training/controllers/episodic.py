"""Policies that may remember what happened earlier in their episode, as recurrent ones do."""

from dataclasses import dataclass

import numpy as np

from heursched_env.choosing.protocol import Strategy
from heursched_env.control.controllers.acting import PolicyStrategy, Steering
from heursched_env.control.controllers.observation import Array
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import Outcomes
from heursched_env.env.controllers.playing import play, play_policy
from heursched_env.env.controllers.strategies import ChooserPolicy
from heursched_env.training.agent import acts_on_batches, begin_episode


@dataclass(frozen=True)
class Episodic(PolicyStrategy):
    """A `PolicyStrategy` whose policy begins anew with each solve, and may be a model of Stable-Baselines3."""

    def chooser(self, seed: int) -> Steering:
        """A chooser for a new solve. A model draws its actions, as it did in training."""
        return Steering(begin_episode(self.policy, deterministic=False), self.actions, self.horizon)


def mean_integrals(outcomes: Outcomes, strategy: Strategy, repeats: int, seed: int = 0) -> Array:
    """Per instance, the mean normalised primal integral of whatever `attach` takes."""
    if not isinstance(strategy, Episodic) or repeats < 1:
        return play(outcomes, strategy, repeats, seed).mean(axis=1)
    if acts_on_batches(strategy.policy) and strategy.actions == outcomes.actions:
        act = begin_episode(strategy.policy, deterministic=False)
        return play_policy(outcomes, lambda seen, masks, _: act(seen, masks), repeats, seed, strategy.horizon).mean(1)
    # `play` would interleave the episodes, and so mix up the policy's memory. These are its episodes, one by one.
    keys = np.random.default_rng(seed).integers(2**62, size=(len(outcomes.instances), repeats))
    integrals = np.zeros(keys.shape)
    episode = Episodes(outcomes, 1)
    for (instance, repeat), key in np.ndenumerate(keys):
        episode.reset(np.array([0]), np.array([instance]), np.array([key]))
        player = ChooserPolicy(strategy.chooser(seed), episode, 0)
        while not episode.done[0]:
            _, moves = episode.step(np.array([player.act()]))
            player.hear(moves)
        integrals[instance, repeat] = episode.integral[0]
    return integrals.mean(axis=1)
