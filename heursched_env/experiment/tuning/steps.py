"""The budget fills in the terms of the stages. Each step sizes itself to its share, unless a killed call did."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from heursched_env import control, heuristics
from heursched_env.data.actions import DEFAULT_HEURISTICS, actions_of
from heursched_env.data.formats.recording_file import write_recording
from heursched_env.data.memory.store import Memory
from heursched_env.data.recording import RecordSettings
from heursched_env.errors import DataWarning, InputError
from heursched_env.evaluation import highs
from heursched_env.evaluation.comparison import FEWEST_INSTANCES
from heursched_env.evaluation.documents import Reference
from heursched_env.evaluation.references import search_references
from heursched_env.evaluation.settings import BASELINES, Setting
from heursched_env.experiment.config import Offline
from heursched_env.experiment.stages import race, record, test, train
from heursched_env.experiment.tuning import sizing
from heursched_env.experiment.tuning.session import Session, Stage
from heursched_env.schedule import Schedule
from heursched_env.training.controllers.trainer import DEFAULT_STEPS

OFFLINE = Offline(agents=["integral", "greedy"])
TRIAL = "gather 1"
SHORT_PRESOLVE = "short-presolve"
CONTROL = BASELINES["control-all"]
HURRIED = race.with_parameters(CONTROL, SHORT_PRESOLVE)
WORTH_HURRYING = 0.95
SHORTEST_SEARCH = 0.5  # seconds


def run_stage(session: Session, stage: Stage) -> None:
    """Do what is left of a stage, and mark it as done."""
    _STAGES[stage.name.split()[0]](session, stage)
    stage.done = True
    session.save()


def _survey(session: Session, stage: Stage) -> None:
    """Let the bandit try every heuristic on the training instances, with and without a short presolve."""
    journal = session.journal
    session.solve_within_share(stage, [CONTROL.name, journal.enter(HURRIED)], journal.split["train"])
    stage.done = True  # only a finished stage counts as evidence
    if _presolve_delays(session):
        journal.newcomers.append(journal.enter(HURRIED))


def _presolve_delays(session: Session) -> bool:
    """Whether the survey did better with a short presolve, which the learned candidates then get too."""
    return session.evidence(session.rounds("survey")).ratio(HURRIED.name, CONTROL.name) <= WORTH_HURRYING


def _gather(session: Session, stage: Stage) -> None:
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
        journal.yardsticks(session.goal)  # so that they get their own names
        session.fix(stage, [journal.enter(race.with_memory(CONTROL))], instances, size)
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


def _has_memory(session: Session) -> bool:
    """Whether candidates should get the memory."""
    return session.memory.exists() and len(Memory.load(session.memory)) > 0 and _memory_helps(session)


def _fix_recording(session: Session, stage: Stage) -> None:
    if not stage.turns:
        names = session.journal.split["train"]
        if _has_memory(session):
            session.lend_memory(stage)
        size = sizing.recording(session.share(stage), len(names), session.time_limit, session.pace())
        session.fix(stage, [], names, size)


def _record(session: Session, stage: Stage) -> None:
    if not record.can_record():
        session.journal.notes.append("This system cannot fork, so nothing was recorded.")
        return
    _fix_recording(session, stage)
    settings = RecordSettings(
        heuristics=record.recorded_heuristics("fast", stage.memory or None),
        time_limit=min(session.time_limit, stage.limit),
        call_timeout=max(1.0, stage.limit / 4),
        budget=0.7 * stage.limit,  # forks and the last point's calls come on top
    )
    collection = record.shadow(session.site(stage), session.start(stage), settings)
    stage.note(collection.failures, ", recording")
    if collection.instances:
        write_recording(session.folder / record.DATASET, collection.instances)


def _explore(session: Session, stage: Stage) -> None:
    _fix_recording(session, stage)
    actions = actions_of(record.recorded_heuristics([*DEFAULT_HEURISTICS, "fixing"], stage.memory or None))
    budget = 0.85 * stage.limit  # each pass reads the instance again
    horizon = min(session.time_limit, record.LONGEST_PASS * budget)
    terms = {"actions": actions, "budget": budget, "horizon": horizon, "seed": 0}
    _, failures = record.explore(session.site(stage), session.start(stage), terms)
    stage.note(failures, ", exploring")


def _train(session: Session, stage: Stage) -> None:
    """Learn schedules from the solves so far, and from the recording."""
    _learn_from_experience(session)
    source = session.folder / record.DATASET
    if not source.exists():
        session.journal.notes.append("No recording was finished, so no agent was trained.")
        return
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the race judges what thin data gives
            train.load_dataset(str(source), OFFLINE)
    except InputError:
        session.journal.notes.append("No heuristic found a solution in a recording, so no agent was trained.")
        return
    session.announce(f"train: {', '.join(OFFLINE.agents)}")
    schedules, stage.failed = train.schedules(session.site(stage), str(source), OFFLINE, validate=False)
    for name, schedule in schedules.items():
        _enter_schedule(session, name, schedule)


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
        _enter_schedule(session, "experience", control.from_totals(totals))


def _train_controller(session: Session, stage: Stage) -> None:
    """Train a controller for as many steps as the stage has time for."""
    files = sorted(map(str, session.stage_folder(session.stages("explore")[-1]).absolute().glob("*.parquet")))
    steps = int(sizing.PPO_STEPS_PER_SECOND * (session.share(stage) - sizing.SHORTEST_TRAINING / 2))
    if not files or steps < 1:
        session.journal.notes.append("No solves were recorded in time, so no controller was trained.")
        return
    session.announce("train: ppo")
    controller, failures = train.controller(session.site(stage), files, min(steps, DEFAULT_STEPS))
    stage.note(failures)
    if controller is not None:
        _enter(session, Setting("ppo", schedule=controller))


def _enter_schedule(session: Session, name: str, schedule: Schedule) -> None:
    """It races under the goal's policy, with which a bandit takes over when it stops paying."""
    _enter(session, Setting(name, schedule=replace(schedule, policy=control.policies(session.goal)[0])))


def _enter(session: Session, setting: Setting) -> None:
    if _presolve_delays(session):
        setting = race.with_parameters(setting, SHORT_PRESOLVE)
    session.journal.newcomers.append(session.journal.enter(setting))


def _race(session: Session, stage: Stage) -> None:
    journal = session.journal
    if stage.turns:
        session.solve(stage)
        return
    # Each round goes on where the last one stopped, so that a large family is seen widely.
    instances = journal.split["race"]
    start = sum(len(item.turns) for item in session.stages("race")) % len(instances)

    def solve(names: list[str]) -> race.Evidence:
        if len(names) > 1:
            session.solve_within_share(stage, names, instances[start:] + instances[:start])
        stage.done = True  # only a finished stage counts as evidence
        return session.evidence(session.rounds("race"))

    evidence = session.evidence(session.rounds("race"))
    number = int(stage.name.removeprefix("race ")) if evidence.rounds else 1
    learned = [journal.candidates[name] for name in journal.newcomers]
    heat = race.eliminating(number, learned, session.goal, memory=number == 1 and _has_memory(session))
    race.run({race.LEARNED: journal}, evidence, [heat], solve)


def _references(session: Session, stage: Stage) -> None:
    """Search the instances that the final measurement will have time for, unless gathering has done so."""
    names = session.journal.split["test"]
    if not stage.turns:
        if any(item.turns for item in session.journal.attempts[-1].stages if item.name == "gather 2"):
            return
        pace = session.pace()
        final = session.stages("final")[-1]
        planned = sizing.size(session.share(final), 3, len(names), final.aim, session.time_limit, pace)
        count = min(len(names), planned.turns if planned else FEWEST_INSTANCES)
        # An instance takes two jobs, one for HiGHS and one for SCIP, and each solution is checked.
        limit = replace(pace, overhead=2.5 * pace.overhead).limit(session.share(stage), count)
        if limit < SHORTEST_SEARCH:
            return
        session.fix(stage, [], names, sizing.Size(count, round(min(limit, stage.aim), 1) or stage.aim))
    folder = session.folder / "references"  # later attempts start from these
    terms: dict[str, Any] = {"seed": len(session.journal.attempts), "keep_in": str(session.memory)}
    terms |= session.site(stage).ends
    found, failures = search_references(session.start(stage), folder, stage.limit, session.executor, **terms)
    stage.note(failures)
    session.journal.references |= {name: [item.reference] for name, item in found.items()}


def _final(session: Session, stage: Stage) -> None:
    journal = session.journal
    if not (rounds := session.rounds("race")):
        return
    winner = journal.candidates[session.evidence(rounds).winner()]
    baselines = [BASELINES[race.DEFAULT], *([BASELINES["highs"]] if highs.installed() else [])]
    if winner.memory:
        baselines += [journal.candidates[name] for name in journal.yardsticks(session.goal)]
    names = journal.split["test"]
    searched = [name for name in names if name in journal.references]
    instances = searched if len(searched) >= min(len(names), FEWEST_INSTANCES) else names

    def solve(tested: list[Setting], others: list[Setting]) -> None:
        if others:
            session.solve_within_share(stage, [setting.name for setting in (*tested, *others)], instances)

    test.run(winner, [winner], baselines, solve)


_STAGES: dict[str, Callable[[Session, Stage], None]] = {
    "survey": _survey,
    "gather": _gather,
    "record": _record,
    "train": _train,
    "explore": _explore,
    "ppo": _train_controller,
    "references": _references,
    "race": _race,
    "final": _final,
}
