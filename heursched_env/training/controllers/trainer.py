"""Training one controller: what its agent is given, and how the result is scored on the replay."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from heursched_env.choosing.protocol import Strategy
from heursched_env.control.controllers.acting import PolicyStrategy, Steering
from heursched_env.control.controllers.controller import Controller, Network
from heursched_env.control.controllers.observation import Array
from heursched_env.data.actions import nearest_action
from heursched_env.data.formats.solves_file import DEFAULT_SOLVES
from heursched_env.data.solves import Solves
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import Outcomes, tabulate
from heursched_env.env.controllers.playing import ChooserPolicy, play, play_policy, uniform
from heursched_env.env.controllers.replay import ReplayEnv, Source, load_recordings
from heursched_env.env.controllers.vector import ReplayVectorEnv
from heursched_env.errors import InputError
from heursched_env.schedule import Schedule
from heursched_env.training.agent import CONTROLLER_GROUP, Agent, acts_on_batches, begin_episode, is_policy, make_agent

DEFAULT_STEPS = 1_000_000

EPISODES = 32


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


@dataclass(frozen=True, eq=False)
class Task:
    """Learn a controller from these recordings.

    Attributes:
        recordings: The training instances.
        steps: The budget of replay steps for an agent that learns.
        progress: An agent calls it now and then with the steps that it has taken.
    """

    recordings: tuple[Solves, ...]
    steps: int = DEFAULT_STEPS
    progress: Callable[[int], None] = lambda steps: None

    def __post_init__(self) -> None:
        if self.steps < 1:
            raise InputError(f"steps must be at least 1, not {self.steps}")

    def env(self, **options: Any) -> ReplayEnv:
        """Return the replay of the training instances. `options` are further arguments of `ReplayEnv`."""
        return ReplayEnv(self.recordings, "all", **options)

    def vector_env(self, num_envs: int, **options: Any) -> ReplayVectorEnv:
        """Return the same as a native vector env."""
        return ReplayVectorEnv(num_envs, self.recordings, "all", **options)

    @functools.cached_property
    def outcomes(self) -> Outcomes:
        """The tables of the replay."""
        return tabulate(self.recordings)

    @functools.cached_property
    def baseline(self) -> Array:
        """Per instance, the mean integral of a random policy. Dividing by it makes instances weigh alike."""
        return np.maximum(play_policy(self.outcomes, uniform, 16).mean(axis=1), 1e-9)

    def controller(self, rule: Network | Schedule) -> Controller:
        """A controller over the task's actions."""
        return Controller(rule, self.outcomes.actions, float(self.outcomes.horizon.max()))

    def strategy(self, answer: Any) -> Strategy:
        """Return what an agent learned, such as a policy, in the form that `attach` takes and the benchmark plays.

        Raises:
            InputError: It is nothing that can steer a solve.
        """
        if isinstance(answer, Network | Schedule):
            return self.controller(answer)
        if isinstance(answer, Controller) and not isinstance(answer.rule, Network | Schedule):
            raise InputError("a controller's rule must be a Network or a Schedule; return any other policy as it is")
        if isinstance(answer, PolicyStrategy):
            return Episodic(answer.policy, answer.actions, answer.horizon)
        if isinstance(answer, Strategy):
            return answer
        if not is_policy(answer):
            raise InputError(f"the agent returned {type(answer).__name__}, not a Controller, a strategy or a policy")
        return Episodic(answer, self.outcomes.actions, float(self.outcomes.horizon.max()))

    def learned(self, network: Network) -> Controller:
        """A controller with this network.

        One that learned from several recordings is meant for other families too, so it opens with the short `jump`,
        as `control-all` does. That costs little where it fails, and nothing in a solve shows that it would succeed.
        """
        jump = nearest_action(self.outcomes.actions, "jump", 1)
        return self.controller(network.opening_with(jump) if jump and len(self.recordings) > 1 else network)

    def score(self, controller: Strategy, episodes: int = 16, seed: int = 0) -> float:
        """The geometric mean, over the instances, of its integral relative to a random policy's. Lower is better."""
        ratios = mean_integrals(self.outcomes, controller, episodes, seed) / self.baseline
        return float(np.exp(np.log(np.maximum(ratios, 1e-9)).mean()))


class ControllerAgent(Agent, Protocol):
    """An `Agent`, with the type of this track's task."""

    def train(self, task: Task, seed: int) -> Any:
        """Learn from the task's recordings alone."""


def train_controller(
    dataset: Source | Sequence[Source] = DEFAULT_SOLVES,
    agent: Any = "ppo",
    *,
    split: str = "train",
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[int], None] = lambda steps: None,
) -> Controller:
    """Train a controller on the replay of one recording or of several.

    Args:
        dataset: A bundled recording's name, a file, a folder, a `Solves`, or a list of those.
        agent: `greedy`, `control-all`, `random`, `bandit`, `ppo`, or your own `Agent` or its `module:Class`.
        split: The instances to train on.
        steps: The budget of replay steps for an agent that learns.
        seed: The same seed gives the same controller.
        settings: Arguments of the agent's constructor.
        progress: Called now and then with the steps taken so far.

    Raises:
        InputError: For a bad recording, agent or setting, or if the agent returns a policy, which has no file.
    """
    task = Task(tuple(load_recordings(dataset, split)), steps, progress)
    learned = learn(task, agent, seed, settings, split)
    if not isinstance(learned, Controller):
        raise InputError(f"agent {agent!r} returned a policy: `benchmark` ranks it, but only a Controller has a file")
    return learned


def controller_job(output: Path, *, files: list[str], steps: int) -> None:
    """The job that trains PPO's controller on all of these recordings."""
    train_controller(files, "ppo", split="all", steps=steps).save(output)


def learn(task: Task, agent: Any, seed: int, settings: Mapping[str, Any] | None, split: str = "train") -> Strategy:
    """Train an agent on a task that holds this split. A controller's provenance says how it was made."""
    if seed < 0:
        raise InputError(f"seed must be at least 0, not {seed}")
    learner = make_agent(agent, settings, CONTROLLER_GROUP)
    learned = task.strategy(learner.train(task, seed))
    if not isinstance(learned, Controller):
        return learned
    name = agent if isinstance(agent, str) else type(learner).__name__
    provenance = {"agent": name, "datasets": [item.name for item in task.recordings], "split": split, "seed": seed}
    return replace(learned, provenance=provenance | dict(learned.provenance))


def replay_integrals(
    strategy: Strategy,
    dataset: Source | Sequence[Source] = DEFAULT_SOLVES,
    *,
    split: str = "test",
    episodes: int = EPISODES,
    horizon: float | None = None,
    seed: int = 0,
) -> list[float]:
    """Per instance, the mean normalised primal integral of a schedule, controller or other strategy on the replay."""
    outcomes = tabulate(load_recordings(dataset, split), horizon=horizon)
    return mean_integrals(outcomes, strategy, episodes, seed).tolist()
