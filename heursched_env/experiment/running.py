"""`run`: a config fills in the terms of the stages."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

from heursched_env import control
from heursched_env.control import Selector
from heursched_env.data import TauDataset
from heursched_env.data.formats.recording_file import read_recording, write_recording
from heursched_env.data.rules import best_value
from heursched_env.errors import InputError
from heursched_env.evaluation.live import RUNS, evaluate, made_with_others
from heursched_env.evaluation.settings import BASELINES, CONTROLS, Setting, load_setting
from heursched_env.experiment.config import Config, Live, Offline, Race, Record, Smac, load_config
from heursched_env.experiment.configuring import live_smac
from heursched_env.experiment.plan import Track, bind, check_config, make_plan
from heursched_env.experiment.stages import Site, race, record, test, train
from heursched_env.experiment.stages.race import Standings
from heursched_env.experiment.stages.record import DATASET
from heursched_env.files import StrPath, sha256, write_json
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import MANIFEST, Workspace, open_workspace, pinned_otherwise
from heursched_env.report import write_report
from heursched_env.report.page import check_page
from heursched_env.results import ALSO, EVALUATION, FORMAT, RUN, claim, versions
from heursched_env.schedule import Schedule
from heursched_env.training import Problem

Learned = Schedule | Selector


class RunResult(TypedDict):
    """What `run` returns, and writes to run.json.

    Attributes:
        schedules: The best learned schedule of each track, by the track's name, and then those of SMAC3.
        races: The standings of each track's race.
        winner: The name of the setting in winner.json: a schedule, or a baseline that won the race. None if the
            run only records.
        notes: Where the run had to depart from the config, and why.
    """

    format: int
    config: dict[str, Any]
    versions: dict[str, str]
    schedules: dict[str, dict[str, Any]]
    races: dict[str, Standings]
    winner: str | None
    notes: list[str]
    failures: list[str]


def run(config: Config | StrPath, out: StrPath, *, executor: Executor | None = None) -> RunResult:
    """Run the stages that the config names, in the folder `out`. The same call resumes an unfinished run.

    It writes schedule.json, winner.json, report.html, and run.json, whose contents it returns.

    Args:
        config: A loaded config, a TOML file or the name of a preset.
        out: The output folder.
        executor: Where the jobs run; by default in one local process at a time.

    Raises:
        InputError: For a bad config, or if `out` holds results of another config or release.
    """
    config = config if isinstance(config, Config) else load_config(config)
    check_config(config)
    check_page(out)
    with open_workspace(out, "run") as workspace:
        release = claim(workspace.folder, workspace.pinned)
        tracks, tests = make_plan(config, workspace.folder)
        workspace.pin(release)
        bind(workspace, config)
        flow = _Flow(config, workspace, executor or Executor())
        flow.run(tracks, tests)
        for name, other in (config.also or {}).items():
            flow.failures += run(other, workspace.folder / ALSO / name, executor=executor)["failures"]
        result = RunResult(
            format=FORMAT,
            config=config.model_dump(exclude_none=True),
            versions=versions(),
            schedules={name: schedule.to_dict() for name, schedule in flow.schedules.items()},
            races=flow.races,
            winner=flow.winner.name if flow.winner else None,
            notes=flow.notes,
            failures=flow.failures,
        )
        write_json(workspace.folder / RUN, result)
        write_report(workspace.folder)
    return result


@dataclass
class _Flow:
    config: Config
    workspace: Workspace
    executor: Executor
    schedules: dict[str, Learned] = field(default_factory=dict)
    races: dict[str, Standings] = field(default_factory=dict)
    raced_baselines: dict[str, Setting] = field(default_factory=dict)
    winner: Setting | None = None
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def run(self, tracks: list[Track], tests: list[Path]) -> None:
        config = self.config
        for track in tracks:
            source = self.record(config.record, track) if config.record else track.dataset
            if config.offline or config.race or config.live or config.dataset:
                schedule = self.race(self.train(source, track), track)
                self.save(schedule, source, track.folder)
                self.schedules[track.name] = schedule
                self.winner = self.winner or Setting(track.name, schedule=schedule)
        if self.winner:
            control.save_winner(self.workspace.folder, self.winner)
        for track in tracks:
            if config.smac and not track.with_lns:
                name = "smac" + track.name.removeprefix("train").removeprefix("schedule")
                self.schedules[name] = self.configure(config.smac, track)
        if config.live and self.winner:
            tested = [Setting(name, schedule=schedule) for name, schedule in self.schedules.items()]
            baselines = [self.raced_baselines.get(name) or load_setting(name) for name in config.live.baselines]
            test.run(self.winner, tested, baselines, partial(self.measure, config.live, tests))

    def save(self, learned: Learned, source: str, folder: Path) -> None:
        """Write a track's result. The first one's also goes into the run's own folder."""
        for place in dict.fromkeys([folder, *([] if self.schedules else [self.workspace.folder])]):
            if isinstance(learned, Selector):
                learned.save(place / "selector.npz")
                Problem(TauDataset.load(source)).schedule_of(learned).save(place / "schedule.json")
            else:
                learned.save(place / "schedule.json")

    def record(self, terms: Record, track: Track) -> str:
        """Record the track's instances, and return the path of their dataset."""
        terms = terms.model_copy(update={"heuristics": ["paper"]}) if track.with_lns else terms
        everything = [path for paths in track.recorded.values() for path in paths]
        collection = record.collect(everything, track.folder / "recording", terms.settings(), executor=self.executor)
        self.failures += map(str, collection.failures)
        if not collection.instances:
            raise InputError(f"nothing could be recorded: {collection.failures[0]}")
        split_of = {sha256(path): split for split, paths in track.recorded.items() for path in paths}
        has_splits = len(track.recorded) > 1
        instances = [replace(item, split=split_of[item.sha256] if has_splits else "") for item in collection.instances]
        write_recording(track.folder / DATASET, instances)
        return str(track.folder / DATASET)

    def train(self, source: str, track: Track) -> Mapping[str, Learned]:
        """The track's candidates by name, the most promising first."""
        offline = self.config.offline or Offline()
        offline = offline.model_copy(update={"heuristics": None}) if track.with_lns else offline
        folder = track.folder / "offline"
        try:
            data = train.load_dataset(source, offline)
            learned_from = data.split("train")
        except InputError as error:  # a dataset that the user named has loaded before, so this is our recording
            self.set_aside("the recording has changed", folder)
            self.notes.append(f"Nothing could be learned ({error}), so the schedule is the bundled default.")
            return {"bundled": control.default(self.config.race.goal if self.config.race else "balanced")}
        if offline.per_instance:
            selectors, failures = train.selectors(Site("train", folder, self.executor), source, offline)
            self.failures += failures.values()
            return selectors
        if pinned_otherwise(folder, "benchmark", {"dataset": data.fingerprint()}):
            self.set_aside("the dataset has changed", folder)

        candidates, failures = train.schedules(Site("train", folder, self.executor), source, offline, validate=True)
        self.failures += failures.values()
        if data.trails is not None and (self.config.race or "integral" in candidates):
            judge = data.parts().get("validation", learned_from)
            return dict(sorted(candidates.items(), key=lambda pair: judge.integral(pair[1])))
        return candidates

    def race(self, candidates: Mapping[str, Learned], track: Track) -> Learned:
        """The track's schedule. The first track's race also has the baselines, and decides the run's winner."""
        terms = self.config.race
        if terms is None:
            return next(iter(candidates.values()))
        folder = track.folder / "race"
        rivals = [] if self.winner else self.rivals(terms)
        learned = [Setting(name, schedule=schedule) for name, schedule in candidates.items()][: terms.top]
        if made_with_others(folder, [*learned, *rivals]):
            self.set_aside("the candidates have changed", folder)
        leaders, standings = race.by_family(Site("race", folder, self.executor), track.raced, learned, rivals, terms)
        self.races[track.name] = standings
        self.failures += standings["failures"]
        self.raced_baselines |= {rival.name: leaders[rival.name] for rival in rivals}
        if (first := next(iter(leaders))) != race.LEARNED:
            self.winner = leaders[first]
        schedule = leaders[race.LEARNED].schedule
        assert isinstance(schedule, Schedule | Selector)
        return schedule

    def rivals(self, terms: Race) -> list[Setting]:
        if not terms.controls:
            return []
        compared = self.config.live.baselines if self.config.live else []
        names = ["default", "control-all", *(name for name in compared if name in (*CONTROLS, "no-cuts"))]
        return [BASELINES[name] for name in dict.fromkeys(names)]

    def measure(self, live: Live, instances: list[Path], tested: list[Setting], baselines: list[Setting]) -> None:
        folder = self.workspace.folder / "live"
        chosen = [*tested, *baselines]
        if made_with_others(folder, [item.in_paper_mode() for item in chosen] if live.paper_mode else chosen):
            outdated = (folder / name for name in (MANIFEST, RUNS, EVALUATION))
            self.set_aside("a schedule or a baseline has changed", *outdated)
        terms = live.model_dump(include={"time_limit", "seeds", "solu", "paper_mode"})
        terms["reference_time"] = 2 * live.time_limit if live.reference_time is None else live.reference_time
        result = evaluate(instances, tested, folder, baselines=baselines, executor=self.executor, **terms)
        self.failures += result["failures"]

    def configure(self, terms: Smac, track: Track) -> Schedule:
        """SMAC3's schedule. It gets the time that recording its instances took, and their best recorded values."""
        paths = {sha256(path): path for path in track.recorded["train"]}
        recorded = [item for item in read_recording(track.folder / DATASET) if item.sha256 in paths]
        calls = (call for item in recorded for node in item.nodes for call in node.calls)
        seconds = sum(item.solve_seconds for item in recorded) + sum(call.seconds for call in calls)
        values = {paths[item.sha256]: best_value(item) for item in recorded}
        schedule = live_smac(
            {path: value for path, value in values.items() if value is not None},
            track.folder / "smac",
            budget=terms.budget or seconds,
            time_limit=terms.time_limit,
            seed=terms.seed,
            paper_mode=bool(self.config.live and self.config.live.paper_mode),
            executor=self.executor,
        )
        if failed := schedule.provenance["failed"]:
            self.failures.append(f"{track.folder / 'smac'}: {failed} of SMAC3's solves failed; see trials.json")
        return schedule

    def set_aside(self, cause: str, *paths: Path) -> None:
        if shelf := self.workspace.set_aside(*paths):
            self.notes.append(f"Earlier results were moved to {shelf} and made again, because {cause}.")
