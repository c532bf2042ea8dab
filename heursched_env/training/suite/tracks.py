"""What differs between the tracks in the suite's protocol: how an agent trains, and what its result costs."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from heursched_env.control.controllers.controller import Controller
from heursched_env.data.dataset import TauDataset
from heursched_env.data.formats.recording_file import read_recording
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import NODES, SOLVES, suite_file
from heursched_env.errors import InputError, unknown
from heursched_env.schedule import Schedule
from heursched_env.training.agent import CONTROLLER_GROUP, GROUP, AgentSource, agent_names, find_agent
from heursched_env.training.controllers.trainer import Task, learn, replay_integrals
from heursched_env.training.schedules.judge import adjusted_cost, fallback_price
from heursched_env.training.schedules.trainer import DEFAULT_STEPS, Problem, train

ALPHA = 0.95
EPISODES = 16


class SuiteTrack(ABC):
    """One of the two offline problems, on the terms of the suite.

    Attributes:
        group: The entry-point group of its agents.
        part: Which of a family's two files it reads.
        steps: The usual budget of env steps per training.
        argument: The class of what an agent's `train` is given.
    """

    name: ClassVar[str]
    group: ClassVar[str]
    part: ClassVar[str]
    steps: ClassVar[int]
    argument: ClassVar[type]

    @abstractmethod
    def learn(self, datasets: Sequence[str], agent: Any, seed: int, settings: Mapping[str, Any], steps: int) -> Any:
        """Train an agent on the train splits of these datasets."""

    @abstractmethod
    def costs(self, learned: Any, dataset: str, split: str) -> list[float]:
        """What the result costs on each instance of a split, in the order in which they were recorded."""


class Schedules(SuiteTrack):
    """`HeurSched-v0`. A schedule's cost on an instance is its adjusted cost on the nodes of that instance."""

    name = "schedules"
    group = GROUP
    part = NODES
    steps = DEFAULT_STEPS
    argument = Problem

    def learn(self, datasets: Sequence[str], agent: Any, seed: int, settings: Mapping[str, Any], steps: int) -> Any:
        """Several datasets become one table, in which a heuristic has its mean costs."""
        records = [item for name in datasets for item in read_recording(suite_file(name, NODES))]
        data = TauDataset.from_recording([item for item in records if item.split == "train"], ",".join(datasets))
        return train(Problem(data, ALPHA, steps), agent, seed, settings).schedule

    def costs(self, learned: Any, dataset: str, split: str) -> list[float]:
        """The price of a shortfall is that of the dataset's train split."""
        whole = TauDataset.load(dataset)
        data = whole.split(split)
        costs, solved = data.node_costs(learned)
        nodes, cost, found, solvable = (
            np.bincount(data.instance_of, values) for values in (None, costs, solved, data.solvable)
        )
        coverage = np.where(solvable > 0, found / np.maximum(solvable, 1), 1.0)
        return list(adjusted_cost(cost / nodes, coverage, ALPHA, fallback_price(whole.split("train"))).tolist())


class Controllers(SuiteTrack):
    """`HeurSchedReplay-v0`. A controller's cost on an instance is its mean normalised primal integral."""

    name = "controllers"
    group = CONTROLLER_GROUP
    part = SOLVES
    steps = 500_000
    argument = Task

    def learn(self, datasets: Sequence[str], agent: Any, seed: int, settings: Mapping[str, Any], steps: int) -> Any:
        """Each episode is on an instance of any of the datasets."""
        return learn(Task(tuple(load_solves(name, "train") for name in datasets), steps), agent, seed, settings)

    def costs(self, learned: Any, dataset: str, split: str) -> list[float]:
        """Every training meets the same random draws."""
        return replay_integrals(learned, dataset, split=split, episodes=EPISODES)


TRACKS: dict[str, SuiteTrack] = {track.name: track for track in (Controllers(), Schedules())}


def save(learned: Any, stem: Path) -> Path | None:
    """Write a schedule or controller under this name and its kind's suffix. A policy has no file."""
    if not isinstance(learned, Schedule | Controller):
        return None
    path = stem.with_name(stem.name + (".json" if isinstance(learned, Schedule) else ".npz"))
    learned.save(path)
    return path


def choose_track(name: str | None, agents: Sequence[AgentSource]) -> SuiteTrack:
    """The track of this name. With none, the one that the agents are made for, or else that of controllers.

    Raises:
        InputError: For an unknown name, or agents of both tracks.
    """
    if name is not None and name not in TRACKS:
        raise InputError(unknown("track", name, TRACKS))
    fitting = [name] if name else [own for own, track in TRACKS.items() if all(_fits(item, track) for item in agents)]
    if not fitting:
        raise InputError("these agents are not all of one track; run them apart, or name the track")
    return TRACKS[fitting[0]]


def _fits(agent: AgentSource, track: SuiteTrack) -> bool:
    """A name tells by where it is registered, and a class by the type or else the name of its argument."""
    if isinstance(agent, str) and ":" not in agent:
        homes = [other for other in TRACKS.values() if agent in agent_names(other.group)]
        return not homes or track in homes
    try:
        first = list(inspect.signature(find_agent(agent).train).parameters.values())[1]
    except (InputError, IndexError):  # its training will say what is wrong
        return True
    for hint in (getattr(first.annotation, "__name__", str(first.annotation)), first.name.capitalize()):
        if homes := [other for other in TRACKS.values() if hint.rpartition(".")[2] == other.argument.__name__]:
            return track in homes
    return True
