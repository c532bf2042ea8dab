"""Scoring a schedule, a controller or any other strategy on the replay."""

from collections.abc import Callable, Sequence

import numpy as np

from heursched_env.choosing.protocol import Strategy
from heursched_env.choosing.strategy import make_chooser
from heursched_env.control.controllers.acting import Guard
from heursched_env.control.controllers.controller import Controller
from heursched_env.control.controllers.network import Network
from heursched_env.control.controllers.observation import Array
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import Outcomes
from heursched_env.env.controllers.planning import Foresight, plan
from heursched_env.env.controllers.strategies import ChooserPolicy
from heursched_env.errors import InputError

BatchPolicy = Callable[[Array, Array, np.random.Generator], Array]


def uniform(observations: Array, masks: Array, rng: np.random.Generator) -> Array:
    """The policy that draws each allowed action with the same chance."""
    return (rng.random(masks.shape) + masks).argmax(axis=-1)


def _check(repeats: int) -> None:
    if repeats < 1:
        raise InputError(f"episodes must be at least 1, not {repeats}")


def _draw_starts(outcomes: Outcomes, repeats: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The instance and the key of each episode."""
    _check(repeats)
    instances = np.repeat(np.arange(len(outcomes.instances)), repeats)
    return instances, rng.integers(2**62, size=len(instances))


def _start(outcomes: Outcomes, repeats: int, rng: np.random.Generator) -> Episodes:
    instances, keys = _draw_starts(outcomes, repeats, rng)
    episodes = Episodes(outcomes, len(instances))
    episodes.reset(np.arange(len(instances)), instances, keys)
    return episodes


def play_policy(
    outcomes: Outcomes, policy: BatchPolicy, repeats: int, seed: int = 0, horizon: float | None = None
) -> Array:
    """The normalised primal integrals of a policy that acts on batches, as instances × repeats.

    With a `horizon`, the policy is under the `Guard` that a controller of this horizon has live.
    """
    rng = np.random.default_rng(seed)
    episodes = _start(outcomes, repeats, rng)
    guard = None if horizon is None else Guard(horizon, len(episodes.instance))
    while not episodes.done.all():
        actions = policy(episodes.observe(), episodes.mask, rng)
        if guard is not None:
            actions = np.where(guard.must_wait(outcomes.unit[episodes.instance]), 0, actions)
        _, moves = episodes.step(actions)
        if guard is not None:
            guard.add(*moves)
    return episodes.integral.reshape(-1, repeats)


def play(outcomes: Outcomes, strategy: Strategy, repeats: int, seed: int = 0) -> Array:
    """The normalised primal integrals of whatever `attach` takes, as instances × repeats."""
    if isinstance(strategy, Controller) and isinstance(strategy.rule, Network) and strategy.actions == outcomes.actions:
        return play_policy(outcomes, strategy.rule.draw, repeats, seed, strategy.horizon)
    rng = np.random.default_rng(seed)
    if isinstance(strategy, Foresight):
        starts = zip(*_draw_starts(outcomes, repeats, rng), strict=True)
        return np.array([plan(outcomes, instance, key) for instance, key in starts]).reshape(-1, repeats)
    _check(repeats)
    return play_each(outcomes, [strategy] * (repeats * len(outcomes.instances)), rng)


def play_each(outcomes: Outcomes, strategies: Sequence[Strategy], rng: np.random.Generator) -> Array:
    """`play` with a strategy for each episode. Those of the first instance come first."""
    repeats = len(strategies) // len(outcomes.instances)
    episodes = _start(outcomes, repeats, rng)
    choosers = map(make_chooser, strategies, rng.integers(2**31, size=len(strategies)).tolist())
    policies = [ChooserPolicy(chooser, episodes, index) for index, chooser in enumerate(choosers)]
    while running := np.flatnonzero(~episodes.done).tolist():
        actions = np.zeros(len(policies), np.intp)
        actions[running] = [policies[index].act() for index in running]
        deep = np.array([policy.deep for policy in policies])
        _, moves = episodes.step(actions, np.array([policy.most_work for policy in policies]), deep)
        for index in running:
            policies[index].hear(moves)
    return episodes.integral.reshape(-1, repeats)
