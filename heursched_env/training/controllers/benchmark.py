"""The benchmark on recorded solves: agents × seeds."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heursched_env.control.controllers.controller import Controller
from heursched_env.control.protocol import Strategy
from heursched_env.data.formats.solves_file import write_solves
from heursched_env.data.tau import SPLITS
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.env.controllers.replay import Source, load_recordings
from heursched_env.files import StrPath, sha256, write_json
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import file_name, open_workspace
from heursched_env.results import CONTROLLERS, CONTROLLERS_FORMAT, FORMAT, versions
from heursched_env.training.controllers.judge import ControllerBenchmark, Played, standings
from heursched_env.training.controllers.task import DEFAULT_STEPS, Task
from heursched_env.training.controllers.trainer import learn, replay_integrals
from heursched_env.training.entrants import Entrant, entrants
from heursched_env.training.leaderboard import Variant
from heursched_env.training.origin import digests
from heursched_env.training.registry import AGENTS, CONTROLLER_GROUP, AgentSource
from heursched_env.training.runs import Runs, check_budget, digest, floored, read_fields

FOLDER = "controllers"
# The hashes of the built-in agents' files in release 0.2.0, which went into the names of their controllers.
_RELEASED = {
    "bandit": "69edabceba6e37176eb2d102c9fcccbc528da6a872a5facd02187157925ddf80",
    "control-all": "d9c0e52819d100acf997accce262ee72d72de717c3c1770e2d1ca0f91fd7b826",
    "greedy": "c9a8eb5a7d7ff7fc48e38bbda191d2f402c4fee028e75433d6d4e87bece34e23",
    "ppo": "14cac1c395c993a14e5d9f3e9b1cfbad0b387c97e40e7d26d8e23dca6129d666",
    "random": "ce3a0f9edf76b4bdcfb8e44976c8248ae640d72d0f92f9532cb4caf87ff33e29",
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
    check_budget(seeds, steps)
    splits = {split: load_recordings(dataset, split) for split in SPLITS}
    test = tabulate(splits["test"])
    tabulate(splits["validation"])  # refuses a split that cannot be replayed, before anything trains

    with open_workspace(out, "benchmark of controllers") as workspace:
        files: dict[str, list[str]] = {split: [] for split in SPLITS}
        for split, recordings in splits.items():
            for number, recording in enumerate(recordings):
                files[split].append(str(workspace.folder.absolute() / split / f"{number}.parquet"))
                write_solves(files[split][-1], recording)
        runs = _ControllerRuns(workspace, seeds, (), steps, files, workspace.pinned)
        trainings, failures = runs.train(field, executor)
        result = ControllerBenchmark(
            format=CONTROLLERS_FORMAT,
            datasets=[item.name for item in splits["train"]],
            test_instances=len(test.instances),
            seeds=seeds,
            steps=steps,
            settings={name: dict(values) for name, values in (settings or {}).items()},
            versions=versions(),
            standings=standings(trainings),
            failed=list(failures),
            failures=list(failures.values()),
        )
        write_json(workspace.folder / CONTROLLERS, result)
    return result


@dataclass(frozen=True)
class _ControllerRuns(Runs[Played]):
    """A controller's file is named for all that made it, so new held-out instances need no new training.

    `files` holds the recordings of each split, and `pinned` what the folder was bound to before this call.
    """

    steps: int
    files: dict[str, list[str]]
    pinned: dict[str, Any]
    function = f"{__name__}:train_job"

    def origin(self, entrant: Entrant) -> str:
        data = [[sha256(path) for path in paths] for paths in self.files.values()]
        return digest([self.steps, entrant.settings, data, digests(entrant.module, entrant.inputs)])

    def arguments(self, entrant: Entrant, variant: Variant) -> dict[str, Any]:
        # Nothing can tell whether a class or an instance has changed.
        code = "".join(digests(entrant.module, entrant.inputs)) if entrant.module else uuid.uuid4().hex
        path = self._path(entrant, variant.seed, code)
        if entrant.source in list(_RELEASED) and f"agent {entrant.name}" not in self.pinned:
            released = self._path(entrant, variant.seed, _RELEASED[entrant.name])
            if released.exists():
                Controller.load(released).save(path)
        return {"files": self.files, "steps": self.steps, "controller": str(path)}

    def _path(self, entrant: Entrant, seed: int, code: str) -> Path:
        terms = {"agent": entrant.name, "seed": seed, "steps": self.steps, "settings": entrant.settings}
        short = digest([terms, [sha256(path) for path in self.files["train"]], code])[:8]
        return self.workspace.folder.absolute() / FOLDER / f"{file_name(entrant.name, seed, short)}.npz"

    def is_whole(self, output: Path) -> bool:
        controller = self.read(output).controller
        return controller is None or (self.workspace.folder / controller).exists()

    def read(self, output: Path) -> Played:
        return Played(*read_fields(output, Played._fields))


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
