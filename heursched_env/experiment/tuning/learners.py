"""The stages of `tune` that learn candidates for its race."""

import warnings

from heursched_env import control
from heursched_env.control import Controller
from heursched_env.data.actions import DEFAULT_HEURISTICS, actions_of
from heursched_env.data.dataset import TauDataset
from heursched_env.data.formats.recording_file import write_recording
from heursched_env.data.recording import RecordSettings
from heursched_env.errors import DataWarning, InputError
from heursched_env.evaluation.settings import BASELINES
from heursched_env.experiment.config import Offline
from heursched_env.experiment.learning import learn_on_all
from heursched_env.experiment.racing import candidates
from heursched_env.experiment.recording import exploration
from heursched_env.experiment.recording.batch import instance_jobs, recorded_heuristics
from heursched_env.experiment.recording.collection import can_record, gather, record_jobs
from heursched_env.experiment.tuning import sizing
from heursched_env.experiment.tuning.gathering import has_memory
from heursched_env.experiment.tuning.progress import Stage
from heursched_env.experiment.tuning.session import Session
from heursched_env.jobs.job import Job
from heursched_env.schedule import Schedule
from heursched_env.training.controllers.task import DEFAULT_STEPS

AGENTS = ["integral", "greedy"]
PPO_JOB = "heursched_env.training.controllers.trainer:controller_job"
DATASET = "dataset.parquet"
SHORT_PRESOLVE = "short-presolve"
CONTROL = BASELINES["control-all"]
HURRIED = candidates.with_parameters(CONTROL, SHORT_PRESOLVE)
WORTH_HURRYING = 0.95


def _enter_learned(session: Session, name: str, learned: Schedule | Controller) -> None:
    setting = candidates.learned(name, learned, session.goal)
    if _presolve_delays(session):
        setting = candidates.with_parameters(setting, SHORT_PRESOLVE)
    session.journal.newcomers.append(session.journal.enter(setting))


def _presolve_delays(session: Session) -> bool:
    """Whether the survey did better with a short presolve, which the learned candidates then get too."""
    return session.evidence(session.rounds("survey")).ratio(HURRIED.name, CONTROL.name) <= WORTH_HURRYING


def survey(session: Session, stage: Stage) -> None:
    """Let the bandit try every heuristic on the training instances, with and without a short presolve."""
    journal = session.journal
    session.solve_within_share(stage, [CONTROL.name, journal.enter(HURRIED)], journal.split["train"])
    stage.done = True  # only a finished stage counts as evidence
    if _presolve_delays(session):
        journal.newcomers.append(HURRIED.name)


def _learn_from_experience(session: Session) -> None:
    """Make a schedule of the heuristics that have paid on the training instances."""
    kinds = ("survey", "gather") if has_memory(session) else ("survey",)
    names = session.journal.split["train"]
    solves = [
        solve["scheduled"]
        for stage in session.stages(*kinds)
        for cell, solve in session.solves(stage).items()
        if solve and cell.instance.name in names
    ]
    # A heuristic that never had its turn in so short a solve has not failed.
    totals = [{name: own for name, own in solve.items() if own["calls"]} for solve in solves]
    if any(totals):
        _enter_learned(session, "experience", control.from_totals(totals))


def _fix_recording(session: Session, stage: Stage) -> dict[str, str]:
    """Size a stage that records, and return the terms by which its jobs read the memory and add to it."""
    if not stage.turns:
        names = session.journal.split["train"]
        if has_memory(session):
            session.lend_memory(stage)
        size = sizing.recording(session.share(stage), len(names), session.time_limit, session.pace())
        session.fix(stage, [], names, size)
    return {"memory": session.memory_of(stage), "keep_in": str(session.memory)}


def record(session: Session, stage: Stage) -> None:
    """Record the training instances in shadow mode."""
    if not can_record():
        session.journal.notes.append("This system cannot fork, so nothing was recorded.")
        return
    terms = _fix_recording(session, stage)
    session.announce(f"record: instances: {len(stage.turns)}; limit: {stage.limit:.0f} s")
    settings = RecordSettings(
        heuristics=recorded_heuristics("fast", stage.memory or None),
        time_limit=min(session.time_limit, stage.limit),
        call_timeout=max(1.0, stage.limit / 4),
        budget=0.7 * stage.limit,  # forks and the last point's calls come on top
    )
    folder = session.stage_folder(stage)
    jobs = record_jobs([session.instances[name] for name, _ in stage.turns], settings, folder, **terms)
    collection = gather(jobs, session.executor, **session.ends(stage))
    stage.failed = {f"{item.label}, recording": item.cause for item in collection.failures if item.started}
    if collection.instances:
        write_recording(session.folder / DATASET, collection.instances)


def train(session: Session, stage: Stage) -> None:
    """Learn schedules from the solves so far, and from the recording."""
    _learn_from_experience(session)
    source = session.folder / DATASET
    if not source.exists():
        session.journal.notes.append("No recording was finished, so no agent was trained.")
        return
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the race judges what thin data gives
            TauDataset.load(source)
    except InputError:
        session.journal.notes.append("No heuristic found a solution in a recording, so no agent was trained.")
        return
    session.announce(f"train: {', '.join(AGENTS)}")
    folder = session.stage_folder(stage)
    ends = session.ends(stage)
    schedules, failures = learn_on_all(str(source), Offline(agents=AGENTS), folder, session.executor, **ends)
    stage.failed = dict(failure.split(": ", 1) for failure in failures)
    for name, schedule in schedules.items():
        _enter_learned(session, name, schedule)


def explore(session: Session, stage: Stage) -> None:
    """Record whole solves, for a controller to learn from."""
    terms = _fix_recording(session, stage)
    session.announce(f"explore: instances: {len(stage.turns)}; limit: {stage.limit:.0f} s")
    actions = actions_of(recorded_heuristics([*DEFAULT_HEURISTICS, "fixing"], stage.memory or None))
    budget = 0.85 * stage.limit  # each pass reads the instance again
    horizon = min(session.time_limit, exploration.LONGEST_PASS * budget)
    arguments = {"actions": actions, "budget": budget, "horizon": horizon, "seed": 0, **terms}
    instances = [session.instances[name] for name, _ in stage.turns]
    jobs = instance_jobs(exploration.JOB, instances, arguments, session.stage_folder(stage))
    failures = session.executor.run(stage.name, jobs, **session.ends(stage))
    stage.failed = {f"{item.label}, exploring": item.cause for item in failures.values() if item.started}


def train_controller(session: Session, stage: Stage) -> None:
    """Train a controller for as many steps as the stage has time for."""
    files = sorted(map(str, session.stage_folder(session.stages("explore")[-1]).absolute().glob("*.parquet")))
    steps = int(sizing.PPO_STEPS_PER_SECOND * (session.share(stage) - sizing.SHORTEST_TRAINING / 2))
    if not files or steps < 1:
        session.journal.notes.append("No solves were recorded in time, so no controller was trained.")
        return
    session.announce("train: ppo")
    output = session.stage_folder(stage) / "ppo.npz"
    job = Job("ppo", PPO_JOB, {"files": files, "steps": min(steps, DEFAULT_STEPS)}, output)
    failures = session.executor.run(stage.name, [job], **session.ends(stage))
    stage.failed = {item.label: item.cause for item in failures.values() if item.started}
    if not failures:
        _enter_learned(session, "ppo", Controller.load(output))
