"""The benchmark on the suite: agents × families × seeds."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from heursched_env.choosing.strategy import attachable
from heursched_env.data.dataset import TauDataset
from heursched_env.data.formats.recording_file import read_recording
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import NODES, SOLVES, SUITE, suite_file
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath, sha256, write_json, write_text
from heursched_env.heuristics import words
from heursched_env.jobs import Executor
from heursched_env.results import FORMAT, SUITE_RESULT
from heursched_env.schedule import Schedule
from heursched_env.training.agent import CONTROLLER_GROUP, GROUP, AgentSource, agent_names, find_agent
from heursched_env.training.controllers.trainer import Task, learn, replay_integrals
from heursched_env.training.entrants import HELD_OUT, REFERENCE, entrants, listed
from heursched_env.training.runs import Finished, Part, Played, floored, open_benchmark, terms_of, train_all
from heursched_env.training.schedules.judge import adjusted_cost, fallback_price
from heursched_env.training.schedules.trainer import DEFAULT_STEPS, Problem, train
from heursched_env.training.suite import documents
from heursched_env.training.suite.documents import LEFT_OUT, Costs, SuiteBenchmark

DEFAULT_SEEDS = 3
ALPHA = 0.95
EPISODES = 16


@dataclass(frozen=True)
class Track:
    """One of the two offline problems, on the terms of the suite.

    Attributes:
        group: The entry-point group of its agents.
        part: Which of a family's two files it reads.
        steps: The usual budget of env steps per training.
        argument: The class of what an agent's `train` is given.
        suffix: That of the file of what an agent has learned.
        learn: Trains an agent on the train splits of some datasets.
        costs: What the result costs on each instance of a split, in the order in which they were recorded.
    """

    name: str
    group: str
    part: str
    steps: int
    argument: type
    suffix: str
    learn: Callable[..., Any]
    costs: Callable[..., list[float]]


def _learn_controller(datasets: Sequence[str], agent: Any, seed: int, settings: Any, steps: int) -> Any:
    return learn(Task(tuple(load_solves(name, "train") for name in datasets), steps), agent, seed, settings)


def _learn_schedule(datasets: Sequence[str], agent: Any, seed: int, settings: Any, steps: int) -> Schedule:
    """Several datasets become one table, in which a heuristic has its mean costs."""
    records = [item for name in datasets for item in read_recording(suite_file(name, NODES))]
    data = TauDataset.from_recording([item for item in records if item.split == "train"], ",".join(datasets))
    return train(Problem(data, ALPHA, steps), agent, seed, settings).schedule


def _adjusted_costs(schedule: Schedule, dataset: str, split: str) -> list[float]:
    """The adjusted cost on the nodes of each instance. The price of a shortfall is that of the train split."""
    whole = TauDataset.load(dataset)
    data = whole.split(split)
    costs, solved = data.node_costs(schedule)
    nodes, cost, found, solvable = (
        np.bincount(data.instance_of, each) for each in (None, costs, solved, data.solvable)
    )
    coverage = np.where(solvable > 0, found / np.maximum(solvable, 1), 1.0)
    return list(adjusted_cost(cost / nodes, coverage, ALPHA, fallback_price(whole.split("train"))).tolist())


_integrals = partial(replay_integrals, episodes=EPISODES)
TRACKS = {
    "controllers": Track("controllers", CONTROLLER_GROUP, SOLVES, 500_000, Task, ".npz", _learn_controller, _integrals),
    "schedules": Track("schedules", GROUP, NODES, DEFAULT_STEPS, Problem, ".json", _learn_schedule, _adjusted_costs),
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


def benchmark_suite(
    out: StrPath,
    *,
    agents: AgentSource | Iterable[AgentSource] = (),
    track: str | None = None,
    datasets: str | Iterable[str] = SUITE,
    seeds: int = DEFAULT_SEEDS,
    steps: int | None = None,
    left_out: bool = False,
    shipped: bool = True,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    executor: Executor | None = None,
) -> SuiteBenchmark:
    """Train each agent on each family, and rank it beside the baselines on the test splits.

    Every seed counts, and none is chosen. It writes suite.json and scores.csv into `out`. The same call resumes.

    Args:
        out: The output folder.
        agents: Names, `module:Class`, classes or instances. With none, it ranks the baselines alone.
        track: `schedules` or `controllers`. By default, the one that the agents' names or arguments point to.
        datasets: Names from `SUITE`. Only a result on all of them is one on the suite.
        seeds: How many times each agent is trained on each family.
        steps: The budget of env steps per training; by default the one that the baselines had.
        left_out: Also train each agent for each family on all the others.
        shipped: Take the baselines' scores from the package. Without them, greedy is trained as the reference.
        settings: Arguments for the agents' constructors, by agent.
        executor: Where the trainings run.

    Raises:
        InputError: For a bad name or setting, or if the reference fails.
    """
    names = list(dict.fromkeys(words(datasets)))
    for name in names or [""]:
        if name not in SUITE:
            raise InputError(unknown("family", name, SUITE))
    asked = listed(agents)
    chosen = choose_track(track, asked)
    given, budgets = documents.shipped_results(chosen.name, names) if shipped else ({}, {})
    given = {name: own for name, own in given.items() if left_out or not asked or not name.endswith(LEFT_OUT)}
    # The shipped greedy is the unit of every score, so no other takes its place.
    field = [item for item in entrants(chosen.group, asked, settings or {}) if item.name != REFERENCE or not given]
    if given and REFERENCE in (settings or {}):
        raise InputError("greedy is the suite's reference, and takes no settings")
    steps = chosen.steps if steps is None else steps
    terms = terms_of(field, seeds, steps)
    families = [(name, suffix) for suffix in ("", LEFT_OUT)[: 1 + left_out] for name in names]
    with open_benchmark(out, "benchmark of the suite", SUITE_RESULT, documents.SCORES) as workspace:
        workspace.pin({"track": chosen.name})
        parts = [_part(chosen, name, suffix, steps) for name, suffix in families]
        finished = train_all(workspace, parts, field, seeds, executor)
        costs, files, failures = _by_row(dict(zip(families, finished, strict=True)))
        everyone = given | costs
        budgets |= dict.fromkeys(costs, steps)
        rows = [documents.row_of(everyone, name, budgets[name], shipped=name not in costs) for name in everyone]
        result: SuiteBenchmark = {
            "format": FORMAT,
            "track": chosen.name,
            "datasets": names,
            **terms,
            "rows": sorted(rows, key=lambda row: row["score"]["ratio"]),
            "instances": {name: [item.name for item in load_solves(name, "test").instances] for name in names},
            "costs": everyone,
            "files": files,
            "failures": failures,
        }
        write_text(workspace.folder / documents.SCORES, documents.scores_csv(result))
        write_json(workspace.folder / SUITE_RESULT, result)
    return result


def _folder(dataset: str, suffix: str) -> str:
    return f"{'left-out' if suffix else 'families'}/{dataset}"


def _part(track: Track, dataset: str, suffix: str, steps: int) -> Part[Played]:
    """The trainings for one family. With the suffix `LEFT_OUT`, they are on all the others."""
    sources = [name for name in SUITE if name != dataset] if suffix else [dataset]
    hashes = [sha256(suite_file(name, track.part)) for name in (*sources, dataset)]
    arguments = {"track": track.name, "sources": sources, "dataset": dataset, "steps": steps}
    return Part(f"{__name__}:train_job", lambda *_: arguments, Played.load, [steps, hashes], _folder(dataset, suffix))


def _by_row(
    finished: Mapping[tuple[str, str], Finished[Played]],
) -> tuple[Costs, dict[str, dict[str, list[str | None]]], dict[str, str]]:
    """The costs, the files and the failures. With a family missing, the rest would be a favourable sample."""
    failures: dict[str, str] = {}
    for (_, suffix), done in finished.items():
        failures = {name + suffix: cause for name, cause in done.failures.items()} | failures
    costs: Costs = {}
    files: dict[str, dict[str, list[str | None]]] = {}
    for (dataset, suffix), done in finished.items():
        for agent, outcomes in done.trainings.items():
            if (name := agent + suffix) not in failures:
                paths = [item.file and f"{_folder(dataset, suffix)}/{item.file}" for item in outcomes.values()]
                files.setdefault(name, {})[dataset] = paths
                for split in HELD_OUT:
                    table = [getattr(item, split) for item in outcomes.values()]
                    costs.setdefault(name, {}).setdefault(split, {})[dataset] = table
    return costs, files, failures


def train_job(
    output: Path, *, track: str, sources: list[str], dataset: str, steps: int, agent: Any, seed: int, settings: Any
) -> None:
    """The job that trains one agent with one seed on `sources`, and finds its costs on `dataset`."""
    chosen = TRACKS[track]
    learned = chosen.learn(sources, agent, seed, settings, steps)
    file = None
    if attachable(learned).can_be_stored:
        file = f"{track}/{output.stem}{chosen.suffix}"
        learned.save(output.parents[1] / file)
    costs = {split: floored(chosen.costs(learned, dataset, split=split)) for split in HELD_OUT}
    write_json(output, {"format": FORMAT, "file": file, **costs})
