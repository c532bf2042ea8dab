"""The benchmark on the suite: agents × families × seeds."""

import pkgutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

from heursched_env.choosing.strategy import attachable
from heursched_env.data.dataset import TauDataset
from heursched_env.data.suite import EVERY_FAMILY, FIRST_SUITE, SUITE, families_of, suite_file
from heursched_env.data.tau import summarize
from heursched_env.errors import InputError
from heursched_env.files import StrPath, sha256, write_json, write_text
from heursched_env.jobs import Executor
from heursched_env.results import FORMAT, SUITE_FORMAT, SUITE_RESULT
from heursched_env.training.agent import AgentSource
from heursched_env.training.entrants import HELD_OUT, REFERENCE, entrants, listed
from heursched_env.training.runs import Finished, Part, Played, open_benchmark, terms_of, train_all
from heursched_env.training.suite import documents
from heursched_env.training.suite.documents import LEFT_OUT, Costs, Live, SuiteBenchmark
from heursched_env.training.suite.tracks import TRACKS, Track, choose_track

DEFAULT_SEEDS = 3
KIND = "benchmark of the suite"

# By agent and dataset, what each seed's job has written.
Outputs = dict[str, dict[str, list[Mapping[str, Any]]]]


class LiveStage(Protocol):
    """Runs the ranked policies on the solver, which this package does not load."""

    def terms(self, family: str) -> dict[str, Any] | None:
        """The `function` with which a job solves if what it has learned has no file, and that function's arguments."""

    def run(self, folder: Path, result: SuiteBenchmark, outputs: Outputs) -> Live:
        """Make the other solves, and sum up all of them."""


def benchmark_suite(
    out: StrPath,
    *,
    agents: AgentSource | Iterable[AgentSource] = (),
    track: str | None = None,
    datasets: str | Path | Iterable[str] = SUITE,
    seeds: int = DEFAULT_SEEDS,
    steps: int | None = None,
    left_out: bool = False,
    shipped: bool = True,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    executor: Executor | None = None,
    live: LiveStage | None = None,
) -> SuiteBenchmark:
    """Train each agent on each family, and rank it beside the baselines on the test splits.

    Every seed counts, and none is chosen. It writes suite.json and scores.csv into `out`. The same call resumes.

    Args:
        out: The output folder.
        agents: Names, `module:Class`, classes or instances. With none, it ranks the baselines alone.
        track: `schedules` or `controllers`. By default, the one that the agents' names or arguments point to.
        datasets: Names from `SUITE`. Only a result on all of them is one on the suite. A `Path` is a recording's file
            that stands in for them.
        seeds: How many times each agent is trained on each family.
        steps: The budget of env steps per training; by default the one that the baselines had.
        left_out: Also train each agent for each family on all the others.
        shipped: Take the baselines' scores from the package. Without them, greedy is trained as the reference.
        settings: Arguments for the agents' constructors, by agent.
        executor: Where the trainings run.
        live: `experiment.benchmark_live` sets this.

    Raises:
        InputError: For a bad name or setting, or if the reference fails.
    """
    sources = {datasets.stem: str(datasets.absolute())} if isinstance(datasets, Path) else None
    sources = sources or {name: name for name in families_of(datasets)}  # type: ignore[arg-type]
    names = list(sources)
    asked = listed(agents)
    chosen = choose_track(track, asked)
    given = documents.shipped_results(chosen.name, list(sources.values()) if shipped else [""])
    given = {name: own for name, own in given.items() if left_out or not asked or not name.endswith(LEFT_OUT)}
    # The shipped greedy is the unit of every score, so no other takes its place. One is trained only to run live.
    field = entrants(chosen.group, asked, settings or {})
    field = [item for item in field if item.name != REFERENCE or live or not given]
    if given and REFERENCE in (settings or {}):
        raise InputError("greedy is the suite's reference, and takes no settings")
    steps = chosen.steps if steps is None else steps
    terms = terms_of(field, seeds, steps)
    families = [(name, suffix) for suffix in ("", LEFT_OUT)[: 1 + left_out] for name in names]
    with open_benchmark(out, KIND, SUITE_RESULT, documents.SCORES, documents.LIVE) as workspace:
        workspace.pin({"track": chosen.name})
        solving = {name: live.terms(name) if live else None for name in names}
        parts = [_part(chosen, name, sources[name], suffix, steps, solving[name]) for name, suffix in families]
        finished = train_all(workspace, parts, field, seeds, executor)
        outputs, failures = _by_row(dict(zip(families, finished, strict=True)))
        own = {name: _scored(each, steps) for name, each in outputs.items() if name != REFERENCE or not given}
        everyone = given | own
        costs: Costs = {name: item.costs for name, item in everyone.items()}
        rows = [documents.row_of(everyone, name, shipped=name not in own) for name in everyone]
        result: SuiteBenchmark = {
            "format": SUITE_FORMAT,
            "track": chosen.name,
            "datasets": names,
            **terms,
            "rows": sorted(rows, key=lambda row: row["score"]["ratio"]),
            "instances": {name: chosen.instances(source, "test") for name, source in sources.items()},
            "costs": costs,
            "paper": {name: item.paper for name, item in everyone.items()},
            "files": _each(outputs, "file"),
            "failures": failures,
            "learning": {key: _each(outputs, key) for key in ("train", "curve", "words")},
            "summary": None,
            "live": None,
        }
        if len(names) == 1 and chosen.argument is TRACKS["schedules"].argument:
            result["summary"] = summarize(TauDataset.load(sources[names[0]])) | {"name": names[0]}
        (workspace.folder / documents.LIVE).unlink(missing_ok=True)  # it may be of other policies
        write_text(
            workspace.folder / documents.SCORES, documents.scores_csv(result["rows"], costs, result["instances"])
        )
        write_json(workspace.folder / SUITE_RESULT, result)
        if live is not None:
            result["live"] = solved = live.run(workspace.folder, result, outputs)
            table = documents.scores_csv(solved["rows"], solved["costs"], solved["instances"])
            write_text(workspace.folder / documents.LIVE, table)
            write_json(workspace.folder / SUITE_RESULT, result)
    return result


def _folder(dataset: str, suffix: str) -> str:
    return f"{'left-out' if suffix else 'families'}/{dataset}"


def _part(track: Track, name: str, dataset: str, suffix: str, steps: int, live: dict[str, Any] | None) -> Part[Played]:
    """The trainings for one family. With the suffix `LEFT_OUT`, they are on all the others."""
    sources = (
        [other for other in (SUITE if dataset in SUITE else FIRST_SUITE) if other != dataset] if suffix else [dataset]
    )
    hashes = [sha256(suite_file(item, track.part) if item in EVERY_FAMILY else item) for item in (*sources, dataset)]
    arguments = {"track": track.name, "sources": sources, "dataset": dataset, "steps": steps, "live": live}

    def is_whole(output: Path) -> bool:
        played = Played.load(output)
        if played.file is not None:
            return (output.parents[1] / played.file).exists()
        return live is None or len(played.stored.get("solves", ())) == len(live["paths"])

    inputs = [steps, hashes, SUITE_FORMAT]
    return Part(
        f"{__name__}:train_job", lambda *_: arguments, Played.load, inputs, _folder(name, suffix), is_whole=is_whole
    )


def _by_row(finished: Mapping[tuple[str, str], Finished[Played]]) -> tuple[Outputs, dict[str, str]]:
    """The outputs and the failures. With a family missing, the rest would be a favourable sample."""
    failures: dict[str, str] = {}
    for (_, suffix), done in finished.items():
        failures = {name + suffix: cause for name, cause in done.failures.items()} | failures
    outputs: Outputs = {}
    for (dataset, suffix), done in finished.items():
        for agent, outcomes in done.trainings.items():
            if (name := agent + suffix) not in failures:
                outputs.setdefault(name, {})[dataset] = [
                    {**item.stored, "file": item.file and f"{_folder(dataset, suffix)}/{item.file}"}
                    for item in outcomes.values()
                ]
    return outputs, failures


def _each(outputs: Outputs, key: str) -> dict[str, dict[str, list[Any]]]:
    return {name: _of(own, key) for name, own in outputs.items()}


def _of(own: Mapping[str, list[Mapping[str, Any]]], key: str) -> dict[str, list[Any]]:
    return {dataset: [seed.get(key) for seed in seeds] for dataset, seeds in own.items()}


def _scored(own: Mapping[str, list[Mapping[str, Any]]], steps: int) -> documents.Scored:
    return documents.Scored({split: _of(own, split) for split in HELD_OUT}, _of(own, "paper"), steps)


def train_job(
    output: Path,
    *,
    track: str,
    sources: list[str],
    dataset: str,
    steps: int,
    live: dict[str, Any] | None,
    agent: Any,
    seed: int,
    settings: Any,
) -> None:
    """The job that trains one agent with one seed on `sources`, and finds its costs on `dataset`."""
    learned, about = TRACKS[track].play(sources, dataset, agent, seed, settings, steps)
    file = None
    if attachable(learned).can_be_stored:
        file = f"{track}/{output.stem}.npz"
        learned.save(output.parents[1] / file)
    elif live is not None:  # it cannot leave this process
        terms = {key: value for key, value in live.items() if key != "function"}
        about["solves"] = pkgutil.resolve_name(live["function"])(learned, seed, **terms)
    write_json(output, {"format": FORMAT, "file": file, **about})
