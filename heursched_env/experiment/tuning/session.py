"""The clock, the jobs and the stored solves of a tuning folder: what all stages of `tune` work with."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from heursched_env.data.memory.store import MEMORY_FILE, Memory
from heursched_env.evaluation.harness import Cell, as_runs, solve_jobs
from heursched_env.evaluation.scoring import score
from heursched_env.evaluation.settings import BASELINES, Setting
from heursched_env.experiment.racing import Evidence, Round
from heursched_env.experiment.tuning import sizing
from heursched_env.experiment.tuning.progress import Journal, Stage
from heursched_env.experiment.tuning.sizing import Pace, Size
from heursched_env.gap import FINISHED
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance
from heursched_env.results import read_result

Status = Callable[[str, float], None]

REPORT_SECONDS = 3.0  # kept back for the report
PLANNED = 0.95  # of a stage's share; the rest absorbs jobs that overrun
DECENT_GAP = 0.2  # the primal gap from which on a solution counts as more than a start
GRACE = 0.04  # of the budget; after that even running jobs are ended


class Session:
    """One call of `tune` in its folder.

    Attributes:
        journal: What has been decided and spent, in this call and earlier ones.
        instances: The readable instances by name.
        memory: The file of the memory, to which every solve adds its best solution.
    """

    def __init__(
        self,
        folder: Path,
        journal: Journal,
        instances: Sequence[Instance],
        *,
        goal: str,
        time_limit: float,
        budget: float,
        started: float,
        executor: Executor,
        on_status: Status | None,
        workers: int = 1,
    ) -> None:
        """`started` is the `time.monotonic()` at which this call began to use the budget."""
        self.folder = folder
        self.memory = folder.absolute() / MEMORY_FILE
        self.journal = journal
        self.instances = {instance.name: instance for instance in instances}
        self.goal = goal
        self.workers = workers
        self.time_limit = time_limit
        self._budget = budget
        self._origin = started - journal.spent
        self._on_status = on_status
        self._progress = executor.progress
        self._slots = executor.slots()
        self.executor = replace(executor, progress=self._job_over)

    def _job_over(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() - self._origin > self.journal.spent + 1:
            self.save()
        if self._progress:
            self._progress(stage, done, total)

    def save(self) -> None:
        """Write the journal, with the time spent until now."""
        self.journal.spent = time.monotonic() - self._origin
        self.journal.save(self.folder)

    def left(self) -> float:
        """The seconds that are left for jobs."""
        return max(0.0, self._origin + self._budget - REPORT_SECONDS - time.monotonic())

    def announce(self, text: str) -> None:
        """Tell the user what happens now, and how much of the budget is left."""
        if self._on_status:
            self._on_status(text, max(0.0, self._origin + self._budget - time.monotonic()))

    def compile_heuristics(self) -> None:
        """Let a fresh install compile now. Inside a stage, that would pass for the cost of every job."""
        self.announce("prepare: loading the heuristics, which a fresh install first compiles")
        job = Job("compile", "heursched_env.scip.solving:compile_job", {}, self.folder / "stages" / "compiled.json")
        self.executor.run("prepare", [job], cutoff=time.monotonic() + self.left())  # the solves report any failure

    def share(self, stage: Stage) -> float:
        """The seconds that a stage of the current attempt may plan with, if it started now."""
        weights = sum(item.weight for item in self.journal.attempts[-1].stages if not item.done)
        return PLANNED * self.left() * stage.weight / weights

    def ends(self, stage: Stage) -> dict[str, float]:
        """For `Executor.run`: when the stage starts no more jobs, and when it ends those that still run."""
        now = time.monotonic()
        share = self.share(stage) / PLANNED
        slack = max(0.1 * self.left(), 0.3 * share) + stage.limit + self.journal.overhead
        last = now + self.left() + GRACE * self._budget
        return {"deadline": now + min(1.15 * share, self.left()), "cutoff": min(now + share + slack, last)}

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

    def _jobs(self, stage: Stage) -> dict[Cell, Job]:
        turns = [(self.instances[name], seed) for name, seed in stage.turns]
        if not turns:
            return {}
        return solve_jobs(turns, self.settings(stage), stage.limit, self.stage_folder(stage), self.memory)

    def solve(self, stage: Stage) -> None:
        """Run the stage's solves as far as its time allows, and learn from them what a job costs."""
        instances = len({name for name, _ in stage.turns})
        self.announce(f"{stage.name}: {' | '.join(stage.settings)}; instances: {instances}; limit: {stage.limit:g} s")
        jobs = list(self._jobs(stage).values())
        pending = [job for job in jobs if not job.output.exists()]
        start = time.monotonic()
        failures = self.executor.run(stage.name, jobs, **self.ends(stage))
        elapsed = time.monotonic() - start
        stage.failed = {failure.label: failure.cause for failure in failures.values() if failure.started}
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
