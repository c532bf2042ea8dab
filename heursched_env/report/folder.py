"""The results that a folder holds."""

from dataclasses import dataclass, field
from pathlib import Path

from heursched_env.errors import InputError
from heursched_env.evaluation.stored import find_evaluation, read_evaluation
from heursched_env.files import StrPath
from heursched_env.jobs.workspace import MANIFEST
from heursched_env.report.answer import live_answer, tuning_answer
from heursched_env.report.offline_tables import (
    beside_live_tables,
    dataset_table,
    leaderboard_tables,
    offline_answer,
    standings_answer,
    standings_table,
    suite_answer,
    suite_tables,
)
from heursched_env.report.paper import paper_tables
from heursched_env.report.tables import Document, Table, live_tables, race_table, round_table, winner_table
from heursched_env.results import ALSO, BENCHMARK, CONTROLLERS, RUN, SUITE_RESULT, TUNING, read_result


@dataclass(frozen=True)
class Results:
    """The contents of a folder's result files, in this order: run, benchmark, evaluation, tune, controllers, suite.

    Attributes:
        datasets: The summary of each benchmark's dataset, by the name of its track.
        others: The evaluations of a run's further experiments, by name.
    """

    run: Document | None = None
    benchmarks: list[Document] = field(default_factory=list)
    live: Document | None = None
    tuning: Document | None = None
    controllers: Document | None = None
    suite: Document | None = None
    datasets: dict[str, Document] = field(default_factory=dict)
    others: dict[str, Document] = field(default_factory=dict)

    @classmethod
    def load(cls, source: StrPath) -> "Results":
        """Read a folder's results, or raise an InputError if it has none."""
        folder = Path(source)

        def read(name: str) -> Document | None:
            return read_result(folder / name) if (folder / name).exists() else None

        stages = [f"offline/{BENCHMARK}", f"*/offline/{BENCHMARK}"] if (folder / MANIFEST).exists() else []
        evaluation = find_evaluation(folder)
        benchmarks = {
            path: read_result(path) for pattern in (BENCHMARK, *stages) for path in sorted(folder.glob(pattern))
        }
        datasets = {path.absolute().parents[1].name: item.get("dataset", {}) for path, item in benchmarks.items()}
        _name_apart(datasets)
        others = {path.name: find_evaluation(path) for path in sorted(folder.glob(f"{ALSO}/*"))}
        results = cls(
            run=read(RUN),
            benchmarks=list(benchmarks.values()),
            live=read_evaluation(evaluation) if evaluation else None,
            tuning=read(TUNING),
            controllers=read(CONTROLLERS),
            suite=read(SUITE_RESULT) or read(f"offline/{SUITE_RESULT}"),
            datasets=datasets,
            others={name: read_evaluation(path) for name, path in others.items() if path},
        )
        if not any(vars(results).values()):
            raise InputError(f"{source}: holds no results of `run`, `tune`, `benchmark` or `evaluate`")
        return results

    @property
    def winner(self) -> str | None:
        """The name of the setting that `run` or `tune` chose."""
        return (self.tuning or self.run or {}).get("winner")

    def answer(self) -> str:
        """The main result in a few sentences."""
        if self.tuning:
            return tuning_answer(self.tuning, self.live)
        if self.suite and not self.live:
            return suite_answer(self.suite)
        if self.controllers and not (self.live or self.benchmarks):
            return f"{standings_answer(self.controllers)} The replay only approximates the solver: confirm it live."
        rival = ""
        if self.run and self.winner and self.winner not in self.run["schedules"]:
            rival = f"The race was won by “{self.winner}”, not by a learned schedule. "
        if self.live:
            return rival + live_answer(self.live, self.winner if rival else None)
        offline = " ".join(map(offline_answer, self.benchmarks)) or "The instances are recorded."
        return f"{rival}{offline} No schedule was tested against default SCIP or the unlearned control."

    def tables(self) -> list[Table]:
        """Every table, from the first stage to the last."""
        offline = [table for result in self.benchmarks for table in leaderboard_tables(result)]
        offline += [standings_table(self.controllers)] if self.controllers else []
        offline += [dataset_table(self.suite["summary"])] if self.run and self.suite and self.suite["summary"] else []
        offline += [*suite_tables(self.suite), *beside_live_tables(self.suite)] if self.suite else []
        live = live_tables(self.live) if self.live else []
        return [*offline, *self.races(), *live, *filter(None, [self.winner_table()]), *self.paper_tables()]

    def paper_tables(self) -> list[Table]:
        """The paper's tables, if this is a run in paper mode."""
        return paper_tables(self.live, self.datasets, self.others) if self.run and self.live else []

    def winner_table(self) -> Table | None:
        """The winner beside each baseline, if it was tested."""
        if self.live and self.winner and self.winner in self.live["summary"]:
            return winner_table(self.live, self.winner)
        return None

    def races(self) -> list[Table]:
        """The standings of each race or round."""
        if self.tuning:
            return [round_table(position, item) for position, item in enumerate(self.tuning["rounds"], 1)]
        return [race_table(name, race) for name, race in self.run["races"].items()] if self.run else []

    def warnings(self) -> list[str]:
        """What a reader should know before trusting the answer."""
        notes = (self.tuning or self.run or {}).get("notes", [])
        offline = [text for result in self.benchmarks for text in result.get("warnings", [])]
        return [*notes, *offline, *(self.live["warnings"] if self.live else [])]

    def problems(self) -> list[str]:
        """Jobs that failed, and runs that contradict what is known."""
        found = list((self.tuning or self.run or {"failures": []})["failures"])
        found += [cause for result in self.benchmarks for cause in result["failures"].values()]
        found += self.controllers["failures"] if self.controllers else []
        if self.suite:
            found += [*self.suite["failures"].values(), *(self.suite.get("live") or {"failures": []})["failures"]]
        if self.live:
            found += [*self.live["failures"], *self.live["disagreements"]]
        return list(dict.fromkeys(found))


def _name_apart(datasets: dict[str, Document]) -> None:
    """Put its folder before each name that several datasets share, as the recordings of a run's sizes do."""
    named = {folder: summary for folder, summary in datasets.items() if isinstance(summary, dict) and "name" in summary}
    names = [summary["name"] for summary in named.values()]
    for folder, summary in named.items():
        if names.count(summary["name"]) > 1:
            summary["name"] = f"{folder}/{summary['name']}"
