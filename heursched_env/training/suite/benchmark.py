"""The benchmark on the suite: agents × families × seeds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import SUITE, suite_file
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath, sha256, write_json, write_text
from heursched_env.heuristics import words
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import open_workspace
from heursched_env.results import FORMAT, SUITE_RESULT, versions
from heursched_env.training.entrants import Entrant, entrants, listed
from heursched_env.training.leaderboard import REFERENCE, Variant
from heursched_env.training.origin import digests
from heursched_env.training.registry import AgentSource
from heursched_env.training.runs import Runs, check_budget, digest, floored, read_fields, train_together
from heursched_env.training.suite import documents
from heursched_env.training.suite.documents import HELD_OUT, LEFT_OUT, Costs, SuiteBenchmark
from heursched_env.training.suite.tracks import TRACKS, Track, choose_track, save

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
    steps = chosen.steps if steps is None else steps
    check_budget(seeds, steps)
    given, budgets = documents.shipped_results(chosen.name, names) if shipped else ({}, {})
    given = {name: own for name, own in given.items() if left_out or not asked or not name.endswith(LEFT_OUT)}
    # The shipped greedy is the unit of every score, so no other takes its place.
    field = [item for item in entrants(chosen.group, asked, settings or {}) if item.name != REFERENCE or not given]
    if given and REFERENCE in (settings or {}):
        raise InputError("greedy is the suite's reference, and takes no settings")

    with open_workspace(out, "benchmark of the suite") as workspace:
        workspace.pin({"track": chosen.name})
        parts = [(name, suffix) for suffix in ("", LEFT_OUT)[: 1 + left_out] for name in names]
        runs = [_SuiteRuns(workspace, seeds, (), chosen, steps, *part) for part in parts]
        costs, files, failures = _gather(runs, train_together(runs, field, executor))
        everyone = given | costs
        budgets |= dict.fromkeys(costs, steps)
        rows = [documents.row_of(everyone, name, budgets[name], shipped=name not in costs) for name in everyone]
        result = SuiteBenchmark(
            format=FORMAT,
            track=chosen.name,
            datasets=names,
            seeds=seeds,
            steps=steps,
            settings={name: dict(values) for name, values in (settings or {}).items()},
            versions=versions(),
            rows=sorted(rows, key=lambda row: row["score"]["ratio"]),
            instances={name: [item.name for item in load_solves(name, "test").instances] for name in names},
            costs=everyone,
            files=files,
            failures=failures,
        )
        write_text(workspace.folder / documents.SCORES, documents.scores_csv(result))
        write_json(workspace.folder / SUITE_RESULT, result)
    return result


@dataclass(frozen=True)
class _SuiteRuns(Runs[Outcome]):
    """The trainings for one family. `suffix` is `LEFT_OUT` if they learn from the others, and else empty."""

    track: Track
    steps: int
    dataset: str
    suffix: str
    function = f"{__name__}:train_job"

    @property
    def part(self) -> str:
        return f"{'left-out' if self.suffix else 'families'}/{self.dataset}"

    @property
    def sources(self) -> list[str]:
        return [name for name in SUITE if (name != self.dataset) == bool(self.suffix)]

    def origin(self, entrant: Entrant) -> str:
        data = [sha256(suite_file(name, self.track.part)) for name in (*self.sources, self.dataset)]
        return digest([self.steps, entrant.settings, data, digests(entrant.module, entrant.inputs)])

    def arguments(self, entrant: Entrant, variant: Variant) -> dict[str, Any]:
        return {"track": self.track.name, "sources": self.sources, "dataset": self.dataset, "steps": self.steps}

    def read(self, output: Path) -> Outcome:
        file, *costs = read_fields(output, Outcome._fields)
        return Outcome(file and f"{self.part}/{file}", *costs)


def _gather(
    runs: Sequence[_SuiteRuns], trained: Sequence[tuple[dict[str, dict[Variant, Outcome]], dict[str, str]]]
) -> tuple[Costs, dict[str, dict[str, list[str | None]]], dict[str, str]]:
    """The costs, the files and the failures by row. With a family missing, the rest would be a favourable sample."""
    failures: dict[str, str] = {}
    for own, (_, failed) in zip(runs, trained, strict=True):
        failures = {name + own.suffix: cause for name, cause in failed.items()} | failures
    costs: Costs = {}
    files: dict[str, dict[str, list[str | None]]] = {}
    for own, (trainings, _) in zip(runs, trained, strict=True):
        for agent, outcomes in trainings.items():
            if (name := agent + own.suffix) not in failures:
                files.setdefault(name, {})[own.dataset] = [item.file for item in outcomes.values()]
                for split in HELD_OUT:
                    table = [getattr(item, split) for item in outcomes.values()]
                    costs.setdefault(name, {}).setdefault(split, {})[own.dataset] = table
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
