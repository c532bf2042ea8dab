"""The budget of `tune`: its clock, and the journal of what is decided and spent, by which it goes on after a kill."""

import math
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from heursched_env.data.memory.store import MEMORY_FILE, Memory
from heursched_env.errors import InputError
from heursched_env.evaluation.documents import Reference
from heursched_env.evaluation.live import Cell, as_runs, solve_jobs
from heursched_env.evaluation.scoring import score
from heursched_env.evaluation.settings import BASELINES, Setting
from heursched_env.experiment.stages import Site
from heursched_env.experiment.stages.race import Evidence, Field, Round
from heursched_env.experiment.tuning import sizing
from heursched_env.experiment.tuning.sizing import Pace, Size
from heursched_env.files import check_format, read_json, write_json
from heursched_env.gap import FINISHED
from heursched_env.jobs import Executor, Failure
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance
from heursched_env.results import read_result

Status = Callable[[str, float], None]

FORMAT = 2
JOURNAL = "progress.json"
REPORT_SECONDS = 3.0  # kept back for the report
PLANNED = 0.95  # of a stage's share; the rest absorbs jobs that overrun
DECENT_GAP = 0.2  # the primal gap from which on a solution counts as more than a start
GRACE = 0.04  # of the budget; after that even running jobs are ended


@dataclass
class Stage:
    """One step of an attempt. Its size is fixed when it first starts, so that a resumed step finds its jobs.

    Attributes:
        weight: Its claim on the time that is left.
        aim: The time limit that it would like for each job, in seconds.
        limit: The time limit that it has; 0 until it starts.
        settings: The names of what it runs.
        turns: The (instance, seed) on which it runs them.
        failed: The cause of each failed job, by the job's label.
        memory: The file that its settings read as their memory, within the tuning folder.
    """

    name: str
    weight: float
    aim: float
    limit: float = 0.0
    settings: list[str] = field(default_factory=list)
    turns: list[tuple[str, int]] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    done: bool = False
    memory: str = ""

    def note(self, failures: Iterable[Failure], suffix: str = "") -> None:
        """Keep the causes of failed jobs. One that the clock stopped has not failed."""
        self.failed = {item.label + suffix: item.cause for item in failures if item.started}


@dataclass
class Attempt:
    """The stages planned for `seconds`. A finished folder that gets a larger budget begins another attempt."""

    seconds: float
    stages: list[Stage]


@dataclass
class Journal(Field):
    """The state of a tuning folder, with the field of its race.

    Attributes:
        split: The names of the train, race and test instances.
        unreadable: Why each other instance is left out.
        overhead: The seconds that a job takes beyond its solve.
        budget: The largest budget so far, and `spent` the seconds used of it.
        newcomers: Learned candidates that have not raced yet.
        references: What the searches found, by instance.
        next_seed: The first solver seed that no stage has used.
    """

    split: dict[str, list[str]]
    unreadable: list[str]
    overhead: float
    budget: float = 0.0
    spent: float = 0.0
    attempts: list[Attempt] = field(default_factory=list)
    newcomers: list[str] = field(default_factory=list)
    references: dict[str, list[Reference]] = field(default_factory=dict)
    next_seed: int = 0
    notes: list[str] = field(default_factory=list)

    def save(self, folder: Path) -> None:
        """Write the journal into the tuning folder."""
        candidates = {name: setting.to_dict() for name, setting in self.candidates.items()}
        document = asdict(replace(self, candidates={})) | {"candidates": candidates}
        write_json(folder / JOURNAL, {"format": FORMAT, **document})

    @classmethod
    def load(cls, folder: Path) -> "Journal | None":
        """The folder's journal, if it has one."""
        path = folder / JOURNAL
        if not path.exists():
            return None
        stored = read_json(path)
        check_format(stored, path, "tuning journal", FORMAT)
        del stored["format"]
        try:
            attempts = [
                Attempt(item["seconds"], [Stage(**stage) for stage in item["stages"]]) for item in stored["attempts"]
            ]
            candidates = {name: Setting.from_dict(item) for name, item in stored["candidates"].items()}
            return cls(**stored | {"attempts": attempts, "candidates": candidates})
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: is damaged ({error!r}); choose another folder") from None


@dataclass
class Session:
    """One call of `tune` in its folder.

    Attributes:
        journal: What has been decided and spent, in this call and earlier ones.
        instances: The readable instances by name.
        origin: The `time.monotonic()` at which the budget would have begun, had all calls been one.
        memory: The file of the memory, to which every solve adds its best solution.
    """

    folder: Path
    journal: Journal
    instances: dict[str, Instance]
    goal: str
    time_limit: float
    workers: int
    budget: float
    origin: float
    executor: Executor
    on_status: Status | None

    def __post_init__(self) -> None:
        self.memory = self.folder.absolute() / MEMORY_FILE
        self._progress = self.executor.progress
        self._slots = self.executor.slots()
        self.executor = replace(self.executor, progress=self._job_over)

    def _job_over(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() - self.origin > self.journal.spent + 1:
            self.save()
        if self._progress:
            self._progress(stage, done, total)

    def save(self) -> None:
        """Write the journal, with the time spent until now."""
        self.journal.spent = time.monotonic() - self.origin
        self.journal.save(self.folder)

    def left(self) -> float:
        """The seconds that are left for jobs."""
        return max(0.0, self.origin + self.budget - REPORT_SECONDS - time.monotonic())

    def announce(self, text: str) -> None:
        """Tell the user what happens now, and how much of the budget is left."""
        if self.on_status:
            self.on_status(text, max(0.0, self.origin + self.budget - time.monotonic()))

    def compile_heuristics(self) -> None:
        """Let a fresh install compile now. Inside a stage, that would pass for the cost of every job."""
        self.announce("prepare: loading the heuristics, which a fresh install first compiles")
        job = Job("compile", "heursched_env.scip.solving:compile_job", {}, self.folder / "stages" / "compiled.json")
        self.executor.run("prepare", [job], cutoff=time.monotonic() + self.left())  # the solves report any failure

    def share(self, stage: Stage) -> float:
        """The seconds that a stage of the current attempt may plan with, if it started now."""
        weights = sum(item.weight for item in self.journal.attempts[-1].stages if not item.done)
        return PLANNED * self.left() * stage.weight / weights

    def site(self, stage: Stage) -> Site:
        """Where the stage works, when it starts no more jobs, and when it ends those that still run."""
        now = time.monotonic()
        share = self.share(stage) / PLANNED
        slack = max(0.1 * self.left(), 0.3 * share) + stage.limit + self.journal.overhead
        last = now + self.left() + GRACE * self.budget
        ends = {"deadline": now + min(1.15 * share, self.left()), "cutoff": min(now + share + slack, last)}
        memories = {"memory": self.memory_of(stage), "keep_in": str(self.memory)}
        return Site(stage.name, self.stage_folder(stage), self.executor, ends, memories)

    def stage_folder(self, stage: Stage) -> Path:
        """Where the stage's jobs write."""
        attempts = enumerate(self.journal.attempts, 1)
        number = next(number for number, attempt in attempts if any(item is stage for item in attempt.stages))
        return self.folder / "stages" / f"{number}-{stage.name.replace(' ', '-')}"

    def stages(self, *prefixes: str) -> list[Stage]:
        """The stages of all attempts whose names begin with one of these."""
        return [item for attempt in self.journal.attempts for item in attempt.stages if item.name.startswith(prefixes)]

    def settings(self, stage: Stage) -> list[Setting]:
        """What the stage runs."""
        settings = [(self.journal.candidates.get(name) or BASELINES[name]).on(self.workers) for name in stage.settings]
        return [replace(item, memory=self.memory_of(stage)) if item.memory else item for item in settings]

    def memory_of(self, stage: Stage) -> str:
        """The path of the memory that the stage reads; empty if it reads none."""
        return stage.memory and str(self.folder.absolute() / stage.memory)

    def lend_memory(self, stage: Stage) -> None:
        """Let the stage read the memory. Only for gathering does it go on growing: rivals must get the same one."""
        with Memory.editing(self.memory) as memory:
            file = self.memory if stage.name.startswith("gather") else memory.snapshot(self.folder)
        stage.memory = file.relative_to(self.folder.absolute()).as_posix()

    def fix(self, stage: Stage, settings: Sequence[str], instances: Sequence[str], size: Size) -> None:
        """Give a stage its jobs: the instances in turn, each time round with a solver seed that is new."""
        first = self.journal.next_seed
        stage.settings = list(settings)
        if any(item.memory for item in map(self.journal.candidates.get, settings) if item):
            self.lend_memory(stage)
        stage.limit = size.limit
        stage.turns = [(instances[turn % len(instances)], first + turn // len(instances)) for turn in range(size.turns)]
        self.journal.next_seed = stage.turns[-1][1] + 1
        self.save()

    def start(self, stage: Stage) -> list[Instance]:
        """Announce a stage that has its jobs, and return its instances."""
        names = dict.fromkeys(name for name, _ in stage.turns)
        settings = f"{' | '.join(stage.settings)}; " if stage.settings else ""
        self.announce(f"{stage.name}: {settings}instances: {len(names)}; limit: {round(stage.limit, 2):g} s")
        return [self.instances[name] for name in names]

    def _jobs(self, stage: Stage) -> dict[Cell, Job]:
        turns = [(self.instances[name], seed) for name, seed in stage.turns]
        if not turns:
            return {}
        return solve_jobs(turns, self.settings(stage), stage.limit, self.stage_folder(stage), self.memory)

    def solve(self, stage: Stage) -> None:
        """Run the stage's solves as far as its time allows, and learn from them what a job costs."""
        self.start(stage)
        jobs = list(self._jobs(stage).values())
        pending = [job for job in jobs if not job.output.exists()]
        start = time.monotonic()
        failures = self.site(stage).run(jobs)
        elapsed = time.monotonic() - start
        stage.note(failures.values())
        solving = [read_result(job.output)["seconds"] for job in pending if job not in failures]
        if len(solving) >= max(2, self._slots):
            waves = math.ceil(len(solving) / self._slots)
            self.journal.overhead = max(0.2, elapsed / waves - statistics.fmean(solving))

    def solve_within_share(self, stage: Stage, settings: Sequence[str], instances: Sequence[str]) -> None:
        """Size the stage to its share of the time, unless it has its jobs, and `solve` if anything fits."""
        if not stage.turns:
            fitting = sizing.size(
                self.share(stage), len(settings), len(instances), stage.aim, self.time_limit, self.pace()
            )
            if fitting is None:
                return
            self.fix(stage, settings, instances, fitting)
        self.solve(stage)

    def solves(self, stage: Stage) -> dict[Cell, dict[str, Any] | None]:
        """The stage's solves, with None for a failed one. Only turns that all settings had, and one survived, count."""
        turns: dict[tuple[Instance, int], dict[Cell, dict[str, Any] | None]] = {}
        for cell, job in self._jobs(stage).items():
            if job.output.exists() or job.label in stage.failed:
                solve = read_result(job.output) if job.output.exists() else None
                turns.setdefault((cell.instance, cell.seed), {})[cell] = solve
        whole = [turn for turn in turns.values() if len(turn) == len(stage.settings) and any(turn.values())]
        return {cell: solve for turn in whole for cell, solve in turn.items()}

    def rounds(self, *prefixes: str) -> list[Round]:
        """The runs of each finished stage of these kinds that has any."""
        finished = (stage for stage in self.stages(*prefixes) if stage.done)
        rounds = (Round(item.limit, as_runs(self.solves(item), self.settings(item), item.limit)) for item in finished)
        return [item for item in rounds if item.runs]

    def evidence(self, rounds: Sequence[Round]) -> Evidence:
        """What these rounds say under the user's goal and time limit."""
        return Evidence(rounds, self.journal.references, self.goal, self.time_limit)

    def pace(self) -> Pace:
        """What a solve costs, judged by the latest solves."""
        pace = Pace(self._slots, self.journal.overhead)
        rounds = self.rounds("survey", "gather", "race")
        if not rounds:
            return pace
        limit = rounds[-1].limit
        runs, _ = score(rounds[-1].runs, self.journal.references, limit)
        firsts: dict[tuple[str, int], list[float]] = {}
        for run in runs:
            decent = next((seconds for seconds, gap in run["primal_gaps"] if gap <= DECENT_GAP), run["seconds"])
            firsts.setdefault((run["instance"], run["seed"]), []).append(decent)
        pace = replace(pace, first_solution=statistics.median(map(min, firsts.values())))
        if all(run["status"] in FINISHED for run in runs):
            pace = replace(pace, solving=1.5 * statistics.fmean(run["seconds"] for run in runs))
        return pace
