"""What an agent that learns controllers is given."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from heursched_env.choosing.protocol import Strategy
from heursched_env.control.controllers.acting import PolicyStrategy
from heursched_env.control.controllers.controller import Controller
from heursched_env.control.controllers.network import Network
from heursched_env.control.controllers.observation import Array
from heursched_env.data.actions import nearest_action
from heursched_env.data.solves import Solves
from heursched_env.env.controllers.outcomes import Outcomes, tabulate
from heursched_env.env.controllers.playing import play_policy, uniform
from heursched_env.env.controllers.replay import ReplayEnv
from heursched_env.env.controllers.vector import ReplayVectorEnv
from heursched_env.errors import InputError
from heursched_env.schedule import Schedule
from heursched_env.training.agent import Agent, is_policy
from heursched_env.training.controllers.episodic import Episodic, mean_integrals

DEFAULT_STEPS = 1_000_000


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
