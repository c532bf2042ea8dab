"""The benchmark on recorded solves: agents × seeds, ranked on held-out instances in controllers.json."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from heursched_env.bootstrap import student_ratio
from heursched_env.choosing.protocol import Strategy
from heursched_env.control.controllers.controller import Controller
from heursched_env.data.formats.solves_file import write_solves
from heursched_env.data.solves import Solves
from heursched_env.data.tau import SPLITS
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.env.controllers.replay import Source, load_recordings
from heursched_env.files import StrPath, sha256, write_json
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import file_name
from heursched_env.results import CONTROLLERS, CONTROLLERS_FORMAT, FORMAT
from heursched_env.training.agent import AGENTS, CONTROLLER_GROUP, AgentSource
from heursched_env.training.controllers.trainer import DEFAULT_STEPS, Task, learn, replay_integrals
from heursched_env.training.entrants import HELD_OUT, REFERENCE, Entrant, Variant, digests, entrants
from heursched_env.training.runs import Part, Played, digest, floored, open_benchmark, terms_of, train_all

FOLDER = "controllers"


class Standing(TypedDict):
    """An agent's result on the test instances, with the seed that did best on the validation instances.

    Attributes:
        integral: The mean normalised primal integral.
        ratio: The mean, over instances, of the integral relative to the greedy schedule's; `interval` is its 95% one.
        controller: That seed's file within the output folder. None for a policy, which no file can hold without code.
        ratios: The ratio of each seed, from seed 0 on.
    """

    agent: str
    integral: float
    ratio: float
    interval: list[float]
    controller: str | None
    seed: int
    ratios: list[float]


class ControllerBenchmark(TypedDict):
    """The standings, best first. An agent of which any training failed is not among them, but in `failed`.

    `failures` has the cause for each of those.
    """

    format: int
    datasets: list[str]
    test_instances: int
    seeds: int
    steps: int
    settings: dict[str, dict[str, object]]
    versions: dict[str, str]
    standings: list[Standing]
    failed: list[str]
    failures: list[str]


def standings(trainings: Mapping[str, Mapping[Variant, Played]]) -> list[Standing]:
    """Rank the agents. The integrals of each instance are compared as ratios, so that all instances weigh alike."""
    reference = trainings[REFERENCE][_choose(trainings[REFERENCE])]
    return sorted((_standing(name, own, reference) for name, own in trainings.items()), key=lambda row: row["ratio"])


def _choose(own: Mapping[Variant, Played]) -> Variant:
    return min(own, key=lambda variant: float(np.log(own[variant].validation).mean()))


def _standing(name: str, own: Mapping[Variant, Played], reference: Played) -> Standing:
    chosen = _choose(own)
    ratios = {variant: np.divide(played.test, reference.test) for variant, played in own.items()}
    return {
        "agent": name,
        "integral": float(np.mean(own[chosen].test)),
        **student_ratio(ratios[chosen]),
        "controller": own[chosen].file,
        "seed": chosen.seed,
        "ratios": [float(values.mean()) for values in ratios.values()],
    }


def benchmark_controllers(
    dataset: Source | Sequence[Source],
    out: StrPath,
    *,
    agents: AgentSource | Iterable[AgentSource] = tuple(AGENTS),
    seeds: int = 3,
    steps: int = DEFAULT_STEPS,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    executor: Executor | None = None,
) -> ControllerBenchmark:
    """Train each agent on the train split, pick its seed on the validation split, and rank on the test split.

    It writes `controllers.json` and each controller into `out`. The same call resumes, and trains again only what a
    changed recording, setting or agent's code has outdated.

    Args:
        dataset: A bundled recording's name, a file, a folder, a `Solves`, or a list of those.
        out: The output folder.
        agents: As for `training.benchmark`. The greedy schedule is always among them, as the reference.
        seeds: How many times each agent is trained.
        steps: The budget of replay steps per training.
        settings: Per agent, arguments of its constructor.
        executor: Where the trainings run.

    Raises:
        InputError: For a bad name or setting, a recording that lacks a split, or if the reference fails.
    """
    field = entrants(CONTROLLER_GROUP, agents, settings or {})
    splits = {split: load_recordings(dataset, split) for split in SPLITS}
    for split in HELD_OUT:
        tabulate(splits[split])  # refuses a split that cannot be replayed, before anything trains
    terms = terms_of(field, seeds, steps)
    with open_benchmark(out, "benchmark of controllers", CONTROLLERS) as workspace:
        (done,) = train_all(workspace, [_part(workspace.folder.absolute(), splits, steps)], field, seeds, executor)
        result: ControllerBenchmark = {
            "format": CONTROLLERS_FORMAT,
            "datasets": [item.name for item in splits["train"]],
            "test_instances": len(done.trainings[REFERENCE][Variant(0)].test),
            **terms,
            "standings": standings(done.trainings),
            "failed": list(done.failures),
            "failures": list(done.failures.values()),
        }
        write_json(workspace.folder / CONTROLLERS, result)
    return result


def _part(folder: Path, splits: Mapping[str, list[Solves]], steps: int) -> Part[Played]:
    """Put the recordings of each split into the output folder, for the jobs."""
    files: dict[str, list[str]] = {split: [] for split in SPLITS}
    for split, recordings in splits.items():
        for number, recording in enumerate(recordings):
            files[split].append(str(folder / split / f"{number}.parquet"))
            write_solves(files[split][-1], recording)
    hashes = {split: list(map(sha256, paths)) for split, paths in files.items()}

    def arguments(entrant: Entrant, variant: Variant) -> dict[str, Any]:
        """A controller's file is named for all that made it, so new held-out instances need no new training."""
        # Nothing can tell whether a class or an instance has changed.
        code = digests(entrant.module, entrant.inputs) if entrant.module else uuid.uuid4().hex
        short = digest([steps, entrant.settings, hashes["train"], code])[:8]
        path = folder / FOLDER / f"{file_name(entrant.name, variant.seed, short)}.npz"
        return {"files": files, "steps": steps, "controller": str(path)}

    def read(output: Path) -> Played:
        return Played.load(output, "controller")

    def is_whole(output: Path) -> bool:
        file = read(output).file
        return file is None or (folder / file).exists()

    return Part(f"{__name__}:train_job", arguments, read, [steps, hashes], is_whole=is_whole)


def train_job(
    output: Path, *, files: dict[str, list[str]], steps: int, controller: str, agent: Any, seed: int, settings: Any
) -> None:
    """The job that trains one agent with one seed, unless its controller's file is there, and plays the result.

    It plays here because a policy cannot leave its process, and so that one that fails costs only its own row.
    """
    path = Path(controller)
    learned: Strategy
    if path.exists():
        learned = Controller.load(path)
    else:
        learned = learn(Task(tuple(load_recordings(files["train"], "all")), steps), agent, seed, settings)
        if isinstance(learned, Controller):
            learned.save(path)

    # Every training meets the same random draws.
    integrals = {split: floored(replay_integrals(learned, files[split], split="all")) for split in HELD_OUT}
    file = f"{FOLDER}/{path.name}" if path.exists() else None
    write_json(output, {"format": FORMAT, "controller": file, **integrals})
