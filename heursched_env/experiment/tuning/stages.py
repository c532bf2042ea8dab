"""The stages of `tune`: fill a memory, record, train, race and test.

Each sizes itself to its share of the time, unless a killed call did.
"""

import re
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from heursched_env import control, heuristics
from heursched_env.control import Controller
from heursched_env.data.actions import DEFAULT_HEURISTICS, actions_of
from heursched_env.data.dataset import TauDataset
from heursched_env.data.formats.recording_file import write_recording
from heursched_env.data.memory.archive import is_archive
from heursched_env.data.memory.readers import label_of, read_solution
from heursched_env.data.memory.solution import Origin
from heursched_env.data.memory.store import Memory, files_in
from heursched_env.data.recording import RecordSettings
from heursched_env.errors import DataWarning, InputError
from heursched_env.evaluation import highs
from heursched_env.evaluation.documents import Reference
from heursched_env.evaluation.references import search_references
from heursched_env.evaluation.settings import BASELINES
from heursched_env.evaluation.statistics import FEWEST_INSTANCES
from heursched_env.experiment import racing
from heursched_env.experiment.config import Offline
from heursched_env.experiment.learning import learn_on_all
from heursched_env.experiment.recording import exploration
from heursched_env.experiment.recording.batch import instance_jobs, recorded_heuristics
from heursched_env.experiment.recording.collection import can_record, gather, record_jobs
from heursched_env.experiment.tuning import sizing
from heursched_env.experiment.tuning.progress import Stage
from heursched_env.experiment.tuning.session import Session
from heursched_env.instances import stem
from heursched_env.jobs.job import Job
from heursched_env.schedule import Schedule
from heursched_env.training.controllers.task import DEFAULT_STEPS

TRIAL = "gather 1"
# The share of what is left of the budget after which the user's solutions are no longer held against their instances.
MATCHING = 0.1

AGENTS = ["integral", "greedy"]
PPO_JOB = "heursched_env.training.controllers.trainer:controller_job"
DATASET = "dataset.parquet"
SHORT_PRESOLVE = "short-presolve"
CONTROL = BASELINES["control-all"]
HURRIED = racing.with_parameters(CONTROL, SHORT_PRESOLVE)
WORTH_HURRYING = 0.95

SHORTEST_SEARCH = 0.5  # seconds


def adopt(session: Session, solutions: Path) -> None:
    """Remember the user's solutions. One that is named after an instance is withheld from that instance's solves."""
    from heursched_env.scip.memory.solutions import judged
    from heursched_env.scip.problem.models import read_model

    paths = defaultdict(list)
    for item in session.instances.values():
        paths[stem(item.path)].append(item.path)
    deadline = time.monotonic() + MATCHING * session.left()
    with Memory.editing(session.memory) as memory:
        for file in files_in(solutions) if solutions.is_dir() else [solutions]:
            try:
                if is_archive(file) or (owner := _owner(label_of(file), paths)) is None:
                    memory.add(file)
                elif len(paths[owner]) > 1 or time.monotonic() > deadline:
                    memory.add(replace(read_solution(file), origin=Origin(owner)))
                else:
                    memory.add(judged(read_model(paths[owner][0]), read_solution(file)))
            except InputError as error:
                session.journal.notes.append(f"Left out: {error}")
                warnings.warn(f"left out: {error}", DataWarning, stacklevel=3)


def _owner(label: str, stems: Collection[str]) -> str | None:
    """The longest stem that the label holds as whole words: `day3` for `Day3_best`, but not for `day31`."""
    if label in stems:
        return label

    def spaced(name: str) -> str:
        return " " + re.sub(r"[\W_]+", " ", name.casefold()) + " "

    words = spaced(label)
    return max((name for name in stems if spaced(name) in words), key=len, default=None)


def _gather_solutions(session: Session, stage: Stage) -> None:
    """Solve each instance for a good solution. A short trial comes first, which shows whether a memory helps at all."""
    journal = session.journal
    if not stage.turns:
        if stage.name != TRIAL and not _memory_helps(session):
            return
        # The training instances have been solved before, so they gain most from coming last.
        parts = journal.split
        instances = list(dict.fromkeys([*parts["test"], *parts["race"], *parts["train"]]))
        size = sizing.gathering(session.share(stage), len(instances), stage.aim, session.pace())
        if size is None:
            return
        yardsticks(session)  # so that they get their own names
        session.fix(stage, [journal.enter(racing.with_memory(BASELINES["control-all"]))], instances, size)
    session.solve(stage)
    if stage.name != TRIAL:
        _keep_as_references(session, stage)


def _keep_as_references(session: Session, stage: Stage) -> None:
    for cell, solve in session.solves(stage).items():
        if solve and solve["objective"] is not None:
            status = "optimal" if solve["status"] == "optimal" else "best"
            origin = f"a search of {stage.limit:g} s"
            found = Reference(value=solve["objective"], source="search", origin=origin, status=status)
            if found not in (known := session.journal.references.setdefault(cell.instance.name, [])):
                known.append(found)


def _memory_helps(session: Session) -> bool:
    """False if the latest solves with a memory found solutions, but mostly none through it."""
    stages = [stage for stage in session.stages("gather") if stage.turns]
    solves = [solve for solve in session.solves(stages[-1]).values() if solve] if stages else []
    solved = [solve["scheduled"] for solve in solves if solve["objective"] is not None]
    helped = sum(heuristics.reads_memory(*(name for name in own if own[name]["incumbents"])) for own in solved)
    return 2 * len(solved) <= len(solves) or 3 * helped >= len(solved)


def _has_gathered(session: Session) -> bool:
    """Whether the current attempt has gone beyond the trial, and so has references."""
    stages = session.journal.attempts[-1].stages
    return any(stage.turns for stage in stages if stage.name.startswith("gather") and stage.name != TRIAL)


def _has_memory(session: Session) -> bool:
    """Whether candidates should get the memory."""
    return session.memory.exists() and len(Memory.load(session.memory)) > 0 and _memory_helps(session)


def yardsticks(session: Session) -> tuple[str, str]:
    """The names of the bundled default without the memory and with it."""
    plain = racing.bundled(session.goal)
    return session.journal.enter(plain), session.journal.enter(racing.with_memory(plain))


def _enter_learned(session: Session, name: str, learned: Schedule | Controller) -> None:
    setting = racing.learned(name, learned, session.goal)
    if _presolve_delays(session):
        setting = racing.with_parameters(setting, SHORT_PRESOLVE)
    session.journal.newcomers.append(session.journal.enter(setting))


def _presolve_delays(session: Session) -> bool:
    """Whether the survey did better with a short presolve, which the learned candidates then get too."""
    return session.evidence(session.rounds("survey")).ratio(HURRIED.name, CONTROL.name) <= WORTH_HURRYING


def _survey(session: Session, stage: Stage) -> None:
    """Let the bandit try every heuristic on the training instances, with and without a short presolve."""
    journal = session.journal
    session.solve_within_share(stage, [CONTROL.name, journal.enter(HURRIED)], journal.split["train"])
    stage.done = True  # only a finished stage counts as evidence
    if _presolve_delays(session):
        journal.newcomers.append(HURRIED.name)


def _learn_from_experience(session: Session) -> None:
    """Make a schedule of the heuristics that have paid on the training instances."""
    kinds = ("survey", "gather") if _has_memory(session) else ("survey",)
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
        if _has_memory(session):
            session.lend_memory(stage)
        size = sizing.recording(session.share(stage), len(names), session.time_limit, session.pace())
        session.fix(stage, [], names, size)
    return {"memory": session.memory_of(stage), "keep_in": str(session.memory)}


def _record(session: Session, stage: Stage) -> None:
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


def _train(session: Session, stage: Stage) -> None:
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


def _explore(session: Session, stage: Stage) -> None:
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


def _train_controller(session: Session, stage: Stage) -> None:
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


def run_stage(session: Session, stage: Stage) -> None:
    """Do what is left of a stage, and mark it as done."""
    _STAGES[stage.name.split()[0]](session, stage)
    stage.done = True
    session.save()


def _references(session: Session, stage: Stage) -> None:
    """Search the instances that the final measurement will have time for, unless gathering has done so."""
    test = session.journal.split["test"]
    if not stage.turns:
        if _has_gathered(session):
            return
        pace = session.pace()
        final = session.stages("final")[-1]
        planned = sizing.size(session.share(final), 3, len(test), final.aim, session.time_limit, pace)
        count = min(len(test), planned.turns if planned else FEWEST_INSTANCES)
        # An instance takes two jobs, one for HiGHS and one for SCIP, and each solution is checked.
        limit = replace(pace, overhead=2.5 * pace.overhead).limit(session.share(stage), count)
        if limit < SHORTEST_SEARCH:
            return
        session.fix(stage, [], test, sizing.Size(count, round(min(limit, stage.aim), 1) or stage.aim))
    session.announce(f"references: instances: {len(stage.turns)}; limit: {stage.limit:g} s")
    instances = [session.instances[name] for name, _ in stage.turns]
    folder = session.folder / "references"
    seed = len(session.journal.attempts)
    found, failures = search_references(
        instances, folder, stage.limit, session.executor, seed=seed, keep_in=str(session.memory), **session.ends(stage)
    )
    stage.failed = {failure.label: failure.cause for failure in failures}
    session.journal.references |= {name: [item.reference] for name, item in found.items()}


def _race(session: Session, stage: Stage) -> None:
    journal = session.journal
    field = stage.settings or _field(session, stage)
    if len(field) < 2:
        return
    # Each round goes on where the last one stopped, so that a large family is seen widely.
    instances = journal.split["race"]
    start = sum(len(item.turns) for item in session.stages("race")) % len(instances)
    session.solve_within_share(stage, field, instances[start:] + instances[:start])


def _field(session: Session, stage: Stage) -> list[str]:
    """The first round has everyone. The second has the best two and variations, and the third only the close call."""
    journal = session.journal
    rounds = session.rounds("race")
    evidence = session.evidence(rounds)
    raced = {name for item in rounds for name in item.field}
    names = evidence.survivors(2) if rounds else []
    if stage.name == "race 1" or not rounds:
        names += [journal.enter(setting) for setting in racing.unlearned(session.goal)]
        newcomers = journal.newcomers
        if _has_memory(session):
            remembering = (racing.with_memory(journal.setting(name)) for name in newcomers)
            newcomers = [yardsticks(session)[1], *map(journal.enter, remembering)]
        names += [name for name in newcomers if name not in raced]
    elif stage.name == "race 2":
        varied = journal.challenge(evidence.ranking(), lambda leader: racing.variations(leader, session.goal))
        names += [name for name in varied if name not in raced]
    return list(dict.fromkeys(names))


def _final(session: Session, stage: Stage) -> None:
    """Measure the race's winner on solves that had no part in choosing it."""
    rounds = session.rounds("race")
    if not rounds:
        return
    winner = session.evidence(rounds).winner()
    names = [winner, racing.DEFAULT, *(["highs"] if highs.installed() else [])]
    if session.journal.setting(winner).memory:
        names += yardsticks(session)
    settings = list(dict.fromkeys(names))
    test = session.journal.split["test"]
    searched = [name for name in test if name in session.journal.references]
    if len(settings) > 1:
        session.solve_within_share(
            stage, settings, searched if len(searched) >= min(len(test), FEWEST_INSTANCES) else test
        )


_STAGES: dict[str, Callable[[Session, Stage], None]] = {
    "survey": _survey,
    "gather": _gather_solutions,
    "record": _record,
    "train": _train,
    "explore": _explore,
    "ppo": _train_controller,
    "references": _references,
    "race": _race,
    "final": _final,
}
