"""Training one controller, and scoring one on the replay."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from heursched_env.choosing.protocol import Strategy
from heursched_env.control.controllers.controller import Controller
from heursched_env.data.formats.solves_file import DEFAULT_SOLVES
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.env.controllers.replay import Source, load_recordings
from heursched_env.errors import InputError
from heursched_env.training.controllers.episodic import mean_integrals
from heursched_env.training.controllers.task import DEFAULT_STEPS, Task
from heursched_env.training.registry import CONTROLLER_GROUP, make_agent

EPISODES = 32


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
