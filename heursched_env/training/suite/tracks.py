"""The two offline problems on the terms of the suite: how an agent of each trains, and what its result costs."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from heursched_env.data.dataset import TauDataset
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import NODES, SOLVES
from heursched_env.errors import InputError, unknown
from heursched_env.training.agent import CONTROLLER_GROUP, GROUP, AgentSource, agent_names, find_agent
from heursched_env.training.controllers.trainer import Task, learn, replay_integrals
from heursched_env.training.entrants import HELD_OUT
from heursched_env.training.runs import floored
from heursched_env.training.schedules.trainer import DEFAULT_STEPS, Problem, played, train

ALPHA = 0.95
EPISODES = 16


@dataclass(frozen=True)
class Track:
    """One of the two.

    Attributes:
        group: The entry-point group of its agents.
        part: Which of a family's two files it reads.
        steps: The usual budget of env steps per training.
        argument: The class of what an agent's `train` is given.
        play: Trains an agent on the train splits of some datasets. It returns what `attach` takes, and as JSON the
            replayed integrals on each instance of another dataset's held-out splits, with whatever else it knows.
        instances: The names of those instances in a split.
    """

    name: str
    group: str
    part: str
    steps: int
    argument: type
    play: Callable[..., tuple[Any, dict[str, Any]]]
    instances: Callable[[str, str], list[str]]


def _play_controller(
    sources: Sequence[str], dataset: str, agent: Any, seed: int, settings: Any, steps: int
) -> tuple[Any, dict[str, Any]]:
    learned = learn(Task(tuple(load_solves(name, "train") for name in sources), steps), agent, seed, settings)
    costs = {split: replay_integrals(learned, dataset, split=split, episodes=EPISODES) for split in HELD_OUT}
    return learned, {split: floored(own) for split, own in costs.items()}


def _play_selector(
    sources: Sequence[str], dataset: str, agent: Any, seed: int, settings: Any, steps: int
) -> tuple[Any, dict[str, Any]]:
    """A policy that is code becomes a table of its schedules for the dataset's instances, which a file can hold."""
    from heursched_env.data.solve_replay import SolveReplay

    data = TauDataset.load(dataset)
    learned_from = data if list(sources) == [dataset] else TauDataset.load(",".join(sources))
    problem = Problem(learned_from, ALPHA, steps, split="train", per_instance=True)
    training = train(problem, agent, seed, settings)
    assert training.selector is not None
    selector = problem.storable(training.selector, data.features())
    parts = {split: data.split(split) for split in ("train", *HELD_OUT)}
    outcomes = {split: played(selector, part, SolveReplay([part])) for split, part in parts.items()}
    is_listed = training.schedule.policy.lead or not training.schedule.policy.adapt
    about = {
        "paper": list(outcomes["test"].means()[:2]) if is_listed else None,
        "train": outcomes["train"].means()[2],
        "curve": [[point.steps, point.integral] for point in training.curve if point.integral],
        "words": str(training.schedule),
    }
    return selector, {split: outcomes[split].integrals.tolist() for split in HELD_OUT} | about


def _solved_instances(dataset: str, split: str) -> list[str]:
    """A replay leaves out an instance that no recorded solve has a solution of."""
    return [item.name for item in load_solves(dataset, split).instances if item.best < float("inf")]


def _recorded_instances(dataset: str, split: str) -> list[str]:
    return list(TauDataset.load(dataset, split=split).instances)


TRACKS = {
    "controllers": Track("controllers", CONTROLLER_GROUP, SOLVES, 500_000, Task, _play_controller, _solved_instances),
    "schedules": Track("schedules", GROUP, NODES, DEFAULT_STEPS, Problem, _play_selector, _recorded_instances),
}


def choose_track(name: str | None, agents: Sequence[AgentSource]) -> Track:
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


def _fits(agent: AgentSource, track: Track) -> bool:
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
