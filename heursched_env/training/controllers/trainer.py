"""Training one controller, and scoring one on the replay."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from heursched_env.control.controller import Controller
from heursched_env.control.protocol import Strategy
from heursched_env.data.formats.solves_file import DEFAULT_SOLVES
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.env.controllers.playing import play
from heursched_env.env.controllers.replay import Source, load_recordings
from heursched_env.errors import InputError, unknown
from heursched_env.schedule import Schedule
from heursched_env.training.controllers.task import DEFAULT_STEPS, ControllerAgent, Task
from heursched_env.training.registry import make_agent

AGENTS = {
    "greedy": "heursched_agents.controllers.greedy:Greedy",
    "control-all": "heursched_agents.controllers.control_all:ControlAll",
    "random": "heursched_agents.controllers.random:Random",
    "bandit": "heursched_agents.controllers.bandit:ContextualBandit",
    "ppo": "heursched_agents.controllers.ppo:PPO",
}


def make_controller_agent(agent: Any, settings: Mapping[str, Any] | None = None) -> ControllerAgent:
    """The agent behind a name of `AGENTS`, `module:Class`, a class or an instance, with its settings checked."""
    if isinstance(agent, str) and ":" not in agent:
        if agent not in AGENTS:
            raise InputError(unknown("agent for recorded solves", agent, AGENTS))
        agent = AGENTS[agent]
    return cast(ControllerAgent, make_agent(agent, settings))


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
        agent: `greedy`, `control-all`, `random`, `bandit`, `ppo`, or your own `ControllerAgent` or its `module:Class`.
        split: The instances to train on.
        steps: The budget of replay steps for an agent that learns.
        seed: The same seed gives the same controller.
        settings: Arguments of the agent's constructor.
        progress: Called now and then with the steps taken so far.

    Raises:
        InputError: For a bad recording, agent or setting.
    """
    if seed < 0:
        raise InputError(f"seed must be at least 0, not {seed}")
    learner = make_controller_agent(agent, settings)
    recordings = tuple(load_recordings(dataset, split))
    name = agent if isinstance(agent, str) else type(learner).__name__
    controller = learner.train(Task(recordings, steps, progress), seed)
    if not isinstance(controller, Controller):
        raise InputError(f"agent {name!r} must return a Controller, not {type(controller).__name__}")
    provenance = {"agent": name, "datasets": [item.name for item in recordings], "split": split, "seed": seed}
    return replace(controller, provenance=provenance | dict(controller.provenance))


def replay_integrals(
    strategy: Schedule | Strategy,
    dataset: Source | Sequence[Source] = DEFAULT_SOLVES,
    *,
    split: str = "test",
    episodes: int = 32,
    horizon: float | None = None,
    seed: int = 0,
) -> list[float]:
    """Per instance, the mean normalised primal integral of a schedule, controller or other strategy on the replay."""
    outcomes = tabulate(load_recordings(dataset, split), horizon=horizon)
    return play(outcomes, strategy, episodes, seed).mean(axis=1).tolist()
