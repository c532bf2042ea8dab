"""The benchmark on recorded solves: agents × seeds, ranked on held-out instances in controllers.json."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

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
from heursched_env.jobs.workspace import Workspace, file_name
from heursched_env.results import CONTROLLERS, CONTROLLERS_FORMAT, FORMAT
from heursched_env.training.agent import AGENTS, CONTROLLER_GROUP, AgentSource
from heursched_env.training.controllers.trainer import DEFAULT_STEPS, Task, learn, replay_integrals
from heursched_env.training.entrants import Entrant, digests, entrants
from heursched_env.training.leaderboard import REFERENCE, Variant, rank
from heursched_env.training.runs import Finished, Part, Terms, Track, digest, floored, read_fields, run_benchmark

FOLDER = "controllers"


class Played(NamedTuple):
    """What one training gave: its file, if it has one, and its mean integral on each instance of two splits."""

    controller: str | None
    validation: list[float]
    test: list[float]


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
    return rank(trainings, lambda played: np.log(played.validation).mean(), _standing, lambda row: row["ratio"])


def _standing(name: str, own: Mapping[Variant, Played], chosen: Variant, reference: Played) -> Standing:
    ratios = {variant: np.divide(played.test, reference.test) for variant, played in own.items()}
    return {
        "agent": name,
        "integral": float(np.mean(own[chosen].test)),
        **student_ratio(ratios[chosen]),
        "controller": own[chosen].controller,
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
    for split in ("validation", "test"):
        tabulate(splits[split])  # refuses a split that cannot be replayed, before anything trains
    return run_benchmark(_Controllers(splits, steps), out, field, seeds, executor)


@dataclass
class _Controllers(Track[Played, ControllerBenchmark]):
    """`splits` holds the recordings of each split."""

    splits: dict[str, list[Solves]]
    steps: int
    kind = "benchmark of controllers"
    result_file = CONTROLLERS
    job = f"{__name__}:train_job"

    def prepare(self, workspace: Workspace) -> list[Part]:
        folder = workspace.folder.absolute()
        files: dict[str, list[str]] = {split: [] for split in SPLITS}
        for split, recordings in self.splits.items():
            for number, recording in enumerate(recordings):
                files[split].append(str(folder / split / f"{number}.parquet"))
                write_solves(files[split][-1], recording)
        hashes = {split: list(map(sha256, paths)) for split, paths in files.items()}

        def arguments(entrant: Entrant, variant: Variant) -> dict[str, Any]:
            """A controller's file is named for all that made it, so new held-out instances need no new training."""
            # Nothing can tell whether a class or an instance has changed.
            code = digests(entrant.module, entrant.inputs) if entrant.module else uuid.uuid4().hex
            short = digest([self.steps, entrant.settings, hashes["train"], code])[:8]
            path = folder / FOLDER / f"{file_name(entrant.name, variant.seed, short)}.npz"
            return {"files": files, "steps": self.steps, "controller": str(path)}

        return [Part([self.steps, hashes], arguments)]

    def read(self, output: Path) -> Played:
        return Played(*read_fields(output, Played._fields))

    def is_whole(self, output: Path) -> bool:
        controller = self.read(output).controller
        return controller is None or (output.parents[1] / controller).exists()

    def judge(self, finished: list[Finished[Played]], terms: Terms, folder: Path) -> ControllerBenchmark:
        (done,) = finished
        return {
            "format": CONTROLLERS_FORMAT,
            "datasets": [item.name for item in self.splits["train"]],
            "test_instances": len(done.trainings[REFERENCE][Variant(0)].test),
            **terms,
            "standings": standings(done.trainings),
            "failed": list(done.failures),
            "failures": list(done.failures.values()),
        }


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

    def integrals(split: str) -> list[float]:
        """Every training meets the same random draws."""
        return floored(replay_integrals(learned, files[split], split="all"))

    played = Played(f"{FOLDER}/{path.name}" if path.exists() else None, integrals("validation"), integrals("test"))
    write_json(output, {"format": FORMAT, **played._asdict()})
