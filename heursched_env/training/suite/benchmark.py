"""The benchmark on the suite: agents × families × seeds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import SUITE, suite_file
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath, sha256, write_json, write_text
from heursched_env.heuristics import words
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import Workspace
from heursched_env.results import FORMAT, SUITE_RESULT
from heursched_env.training.agent import AgentSource
from heursched_env.training.entrants import entrants, listed
from heursched_env.training.leaderboard import REFERENCE
from heursched_env.training.runs import Finished, Part, Terms, Track, floored, read_fields, run_benchmark
from heursched_env.training.suite import documents
from heursched_env.training.suite.documents import HELD_OUT, LEFT_OUT, Costs, SuiteBenchmark
from heursched_env.training.suite.tracks import TRACKS, SuiteTrack, choose_track, save

DEFAULT_SEEDS = 3


class Outcome(NamedTuple):
    """What one training gave: its file, if it has one, and its cost on each instance of two splits."""

    file: str | None
    validation: list[float]
    test: list[float]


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
    parts = [(name, suffix) for suffix in ("", LEFT_OUT)[: 1 + left_out] for name in names]
    suite = _Suite(chosen, parts, chosen.steps if steps is None else steps, given, budgets)
    return run_benchmark(suite, out, field, seeds, executor)


@dataclass
class _Suite(Track[Outcome, SuiteBenchmark]):
    """Either track, once per family.

    Attributes:
        parts: Each is a family, and `LEFT_OUT` if the agents train on the others, or else an empty text.
        shipped: The costs of the baselines, which had the `budgets` of steps.
    """

    track: SuiteTrack
    parts: list[tuple[str, str]]
    steps: int
    shipped: Costs
    budgets: dict[str, int]
    kind = "benchmark of the suite"
    result_file = SUITE_RESULT
    other_files = (documents.SCORES,)
    job = f"{__name__}:train_job"

    def prepare(self, workspace: Workspace) -> list[Part]:
        workspace.pin({"track": self.track.name})
        return [self._part(dataset, bool(suffix)) for dataset, suffix in self.parts]

    def _part(self, dataset: str, left_out: bool) -> Part:
        sources = [name for name in SUITE if name != dataset] if left_out else [dataset]
        hashes = [sha256(suite_file(name, self.track.part)) for name in (*sources, dataset)]
        arguments = {"track": self.track.name, "sources": sources, "dataset": dataset, "steps": self.steps}
        return Part([self.steps, hashes], lambda *_: arguments, f"{'left-out' if left_out else 'families'}/{dataset}")

    def read(self, output: Path) -> Outcome:
        return Outcome(*read_fields(output, Outcome._fields))

    def judge(self, finished: list[Finished[Outcome]], terms: Terms, folder: Path) -> SuiteBenchmark:
        costs, files, failures = self._by_row(finished)
        everyone = self.shipped | costs
        budgets = self.budgets | dict.fromkeys(costs, self.steps)
        rows = [documents.row_of(everyone, name, budgets[name], shipped=name not in costs) for name in everyone]
        names = [dataset for dataset, suffix in self.parts if not suffix]
        result: SuiteBenchmark = {
            "format": FORMAT,
            "track": self.track.name,
            "datasets": names,
            **terms,
            "rows": sorted(rows, key=lambda row: row["score"]["ratio"]),
            "instances": {name: [item.name for item in load_solves(name, "test").instances] for name in names},
            "costs": everyone,
            "files": files,
            "failures": failures,
        }
        write_text(folder / documents.SCORES, documents.scores_csv(result))
        return result

    def _by_row(
        self, finished: list[Finished[Outcome]]
    ) -> tuple[Costs, dict[str, dict[str, list[str | None]]], dict[str, str]]:
        """The costs, the files and the failures. With a family missing, the rest would be a favourable sample."""
        failures: dict[str, str] = {}
        for (_, suffix), done in zip(self.parts, finished, strict=True):
            failures = {name + suffix: cause for name, cause in done.failures.items()} | failures
        costs: Costs = {}
        files: dict[str, dict[str, list[str | None]]] = {}
        for (dataset, suffix), done in zip(self.parts, finished, strict=True):
            for agent, outcomes in done.trainings.items():
                if (name := agent + suffix) not in failures:
                    paths = [item.file and f"{done.part.folder}/{item.file}" for item in outcomes.values()]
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
    part = output.parents[1]
    file = save(learned, part / track / output.stem)
    costs = {split: floored(chosen.costs(learned, dataset, split)) for split in HELD_OUT}
    write_json(output, {"format": FORMAT, "file": file and file.relative_to(part).as_posix(), **costs})
