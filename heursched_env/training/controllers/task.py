"""What an agent of the closed-loop problem is given, and what it must be able to do."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from heursched_env.control.controller import Controller
from heursched_env.control.network import Network
from heursched_env.control.observation import Array
from heursched_env.data.actions import nearest_action
from heursched_env.data.solves import Solves
from heursched_env.env.controllers.outcomes import Outcomes, tabulate
from heursched_env.env.controllers.playing import play, play_policy, uniform
from heursched_env.errors import InputError
from heursched_env.schedule import Schedule

DEFAULT_STEPS = 1_000_000


@dataclass(frozen=True, eq=False)
class Task:
    """Learn a controller from these recordings.

    Attributes:
        recordings: The training instances. `gymnasium.make("HeurSchedReplay-v0", dataset=..., split="all")` takes them.
        steps: The budget of replay steps for an agent that learns.
        progress: An agent calls it now and then with the steps that it has taken.
    """

    recordings: tuple[Solves, ...]
    steps: int = DEFAULT_STEPS
    progress: Callable[[int], None] = lambda steps: None

    def __post_init__(self) -> None:
        if self.steps < 1:
            raise InputError(f"steps must be at least 1, not {self.steps}")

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

    def learned(self, network: Network) -> Controller:
        """A controller with this network.

        One that learned from several recordings is meant for other families too, so it opens with the short `jump`,
        as `control-all` does. That costs little where it fails, and nothing in a solve shows that it would succeed.
        """
        jump = nearest_action(self.outcomes.actions, "jump", 1)
        return self.controller(network.opening_with(jump) if jump and len(self.recordings) > 1 else network)

    def score(self, controller: Controller, episodes: int = 16, seed: int = 0) -> float:
        """The geometric mean, over the instances, of its integral relative to a random policy's. Lower is better."""
        ratios = play(self.outcomes, controller, episodes, seed).mean(axis=1) / self.baseline
        return float(np.exp(np.log(np.maximum(ratios, 1e-9)).mean()))


class ControllerAgent(Protocol):
    """Anything that learns a controller. The arguments of its constructor are its settings."""

    def train(self, task: Task, seed: int) -> Controller:
        """Learn from the task's recordings alone."""
