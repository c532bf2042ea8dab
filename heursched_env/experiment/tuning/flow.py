"""`tune` from start to end: check the files, plan the stages, run them and conclude."""

import hashlib
import math
import re
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from heursched_env import control
from heursched_env.cores import check_workers
from heursched_env.data.memory.archive import is_archive
from heursched_env.data.memory.readers import label_of, read_solution
from heursched_env.data.memory.solution import Origin
from heursched_env.data.memory.store import Memory, files_in
from heursched_env.errors import DataWarning, InputError, check_positive
from heursched_env.evaluation.documents import Evaluation
from heursched_env.evaluation.live import assemble
from heursched_env.evaluation.settings import Source
from heursched_env.experiment.plan import identity
from heursched_env.experiment.stages import race, test
from heursched_env.experiment.stages.race import Round, best_values
from heursched_env.experiment.tuning import sizing
from heursched_env.experiment.tuning.session import JOURNAL, REPORT_SECONDS, Attempt, Journal, Session, Stage, Status
from heursched_env.experiment.tuning.steps import run_stage
from heursched_env.files import StrPath, sha256, write_json
from heursched_env.instances import find_instances, stem
from heursched_env.instances.finding import format_of
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import open_workspace
from heursched_env.report import write_report
from heursched_env.report.page import check_page
from heursched_env.results import EVALUATION, FORMAT, TUNING, claim, versions

DEFAULT_BUDGET = 600.0
WORTH_GOING_ON = 0.25  # the least time for another attempt, as a share of the first one's
CHECKING = 0.05  # the share of the budget after which no more files are read in advance
# The share of what is left of the budget after which the user's solutions are no longer held against their instances.
MATCHING = 0.1


class RoundRow(TypedDict):
    """A candidate's loss relative to the leader's, over all rounds so far that both ran."""

    name: str
    ratio: float


class RoundStandings(TypedDict):
    """One round of the race: its time limit in seconds, its instances, and its candidates with the best first."""

    limit: float
    instances: list[str]
    rows: list[RoundRow]


class Tuning(TypedDict):
    """What `tune` returns. All but `live` is also written to tune.json.

    Attributes:
        winner: The winner's name; `default` means that default SCIP should stay.
        setting: The winner, as `Setting.to_dict` gives it.
        reason: Why it won, in words.
        spent: The seconds that all calls in this folder have used of the budget.
        split: The names of the train, race and test instances.
        notes: What had to be left out, and why.
        shares: For a winner with a memory, two ratios of primal integrals whose product is the winner's over the
            bundled default's: `memory` for adding the memory to that, and `schedule` for all else.
        live: The measurement after the race; None if there was no time for one, or nothing to compare.
    """

    format: int
    winner: str
    setting: dict[str, Any]
    reason: str
    goal: str
    time_limit: float
    workers: int
    budget: float
    spent: float
    split: dict[str, list[str]]
    rounds: list[RoundStandings]
    notes: list[str]
    failures: list[str]
    versions: dict[str, str]
    shares: dict[str, float] | None
    live: Evaluation | None


def tune(
    instances: StrPath | Iterable[StrPath],
    out: StrPath,
    *,
    time_limit: float,
    budget: float = DEFAULT_BUDGET,
    goal: str = "balanced",
    executor: Executor | None = None,
    on_status: Status | None = None,
    solutions: StrPath | None = None,
    workers: int = 1,
    schedule: Source | None = None,
) -> Tuning:
    """Find the best way to solve instances like these, and store it for `attach(model, out)`.

    It writes winner.json, memory.npz, tune.json and report.html. The same call resumes after a kill, and a call with
    a larger budget goes on from what the folder holds.

    Args:
        instances: Files, folders or lists of similar instances.
        out: The output folder.
        time_limit: The seconds that one of your own solves gets.
        budget: Wall-clock seconds for all calls in this folder together.
        goal: `primal` for good solutions early, `proof` for an early proof of optimality, or `balanced`.
        executor: Where the jobs run; by default in one local process at a time.
        on_status: Called at the start of each stage with a description and the seconds that are left.
        solutions: A folder of solution files for the memory. A file belongs to the instance of the same stem.
        workers: The cores that one of your own solves gets. Give `attach` the same number.
        schedule: A schedule, selector or controller of your own, or its file. It joins the race.

    Raises:
        InputError: For a bad argument, if no instance can be read, or if `out` was made from other instances,
            for another goal or time limit, or by another release.
    """
    started = time.monotonic()
    control.check_goal(goal)
    check_positive("the time limit", time_limit)
    check_positive("the budget", budget)
    check_page(out)
    own = None if schedule is None else replace(control.load(schedule), memory="")
    if own is not None and not own.can_be_stored:
        raise InputError("a policy that is code cannot become a stored winner; give a selector or a controller")
    if solutions is not None:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # `_adopt` names what it leaves out
            Memory.load(solutions)
    hashes = {path: sha256(path) for path in find_instances(instances)}
    paths = sorted(hashes, key=hashes.__getitem__)  # an order that no naming scheme can bias
    executor = executor or Executor()
    check_workers(workers, 1 if executor.cluster else executor.jobs)
    unreadable: dict[Path, str] = {}
    distinct = set(paths)
    reading = 0.0
    if not (Path(out) / JOURNAL).exists():
        unreadable, reading = _check(paths, started + CHECKING * budget)
        distinct = _without_twins([path for path in paths if path not in unreadable], started + 2 * CHECKING * budget)

    with open_workspace(out, "tune") as workspace:
        contents = hashlib.sha256("".join(sorted(hashes.values())).encode()).hexdigest()[:12]
        terms = {"goal": goal, "time_limit": time_limit, "pyscipopt": versions()["pyscipopt"]}
        terms |= claim(workspace.folder, workspace.pinned)
        workspace.pin({**terms, "workers": workers, "instances": f"{len(paths)} files with the hash {contents}"})
        journal = Journal.load(workspace.folder)
        named = workspace.admit(paths)
        if journal is None:
            parts = sizing.split([item.name for item in named if item.path in distinct])
            journal = Journal(parts, list(unreadable.values()), sizing.Pace(1).overhead + reading)
        used = {name for part in journal.split.values() for name in part}
        if missing := used - {item.name for item in named}:
            raise InputError(f"{out}: knows an instance as {min(missing)}; give it that name, or choose another folder")
        usable = {item.name: item for item in named if item.name in used}
        origin = started - journal.spent
        session = Session(
            workspace.folder, journal, usable, goal, time_limit, workers, budget, origin, executor, on_status
        )
        if own is not None and not any(replace(item, name=own.name) == own for item in journal.candidates.values()):
            if session.stages("race"):
                raise InputError(f"{out}: its race was planned without this schedule; choose another folder")
            journal.newcomers.append(journal.enter(replace(own, name=f"your {own.name}")))
        _plan(session, budget)
        pending = [stage for stage in journal.attempts[-1].stages if not stage.done]
        if pending:
            session.compile_heuristics()
        if solutions is not None:
            _adopt(session, Path(solutions))
        for stage in pending:
            run_stage(session, stage)
        result = _conclude(session)
        write_report(workspace.folder)
    return result


def _check(paths: list[Path], deadline: float) -> tuple[dict[Path, str], float]:
    """Read files until the deadline, and until one was readable. Return each refusal, and the mean seconds per file."""
    from heursched_env.scip.problem.models import read_model

    start = time.monotonic()
    unreadable = {}
    read = 0
    for path in paths:
        if read and time.monotonic() > deadline:
            break
        try:
            read_model(path).free()
            read += 1
        except InputError as error:
            unreadable[path] = str(error)
    if not read:
        raise InputError(unreadable[paths[0]])
    for cause in unreadable.values():
        warnings.warn(f"left out: {cause}", DataWarning, stacklevel=3)
    return unreadable, (time.monotonic() - start) / read


def _without_twins(paths: list[Path], deadline: float) -> set[Path]:
    """Keep one file of an instance that is given in several formats, or it could be learned from and tested on.

    After the deadline, only files that share their stem with another are read.
    """
    if len(set(map(format_of, paths))) == 1:  # `find_instances` has left out the copies within a format
        return set(paths)
    stems = Counter(map(stem, paths))
    kept: dict[object, Path] = {}
    for path in paths:
        is_read = stems[stem(path)] > 1 or time.monotonic() <= deadline
        if (first := kept.setdefault(identity(path) if is_read else path, path)) != path:
            warnings.warn(f"skipped {path} (the same as {first})", DataWarning, stacklevel=3)
    return set(kept.values())


def _adopt(session: Session, solutions: Path) -> None:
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


def _plan(session: Session, budget: float) -> None:
    """Begin an attempt, unless one is unfinished or the budget is no larger than before."""
    journal = session.journal
    grown = budget > journal.budget
    journal.budget = max(budget, journal.budget)
    if journal.attempts and not (grown and all(stage.done for stage in journal.attempts[-1].stages)):
        return
    seconds = session.left()
    pace = session.pace()
    # Learning again pays only with much more time than it had.
    learned_in = [item.seconds for item in journal.attempts if any(stage.name == "record" for stage in item.stages)]
    learn = bool(journal.split["train"]) and seconds >= 2 * max(learned_in, default=0.0)
    plan = sizing.stages(seconds, session.time_limit, pace, learn=learn)

    # A thin attempt could only replace a well-founded winner by a guess.
    is_thin = "final" not in plan or seconds < WORTH_GOING_ON * sum(item.seconds for item in journal.attempts[:1])
    if is_thin and session.stages("final"):
        _warn(session, f"The {seconds:.0f} s that the larger budget leaves are too few to go on, so nothing was added.")
        return
    journal.notes.clear()
    if not journal.split["train"]:
        _warn(session, "Nothing is learned from a single instance, since no other could judge the result.")
    if not learned_in and "record" not in plan and (learn or not plan):
        needed = journal.spent + sizing.least_to_learn(session.time_limit, pace) + REPORT_SECONDS
        rest = "only settings that need no training are raced" if plan else "nothing is raced either"
        text = f"A budget of {budget:g} s is too small to learn anything, so {rest}."
        _warn(session, f"{text} Learning needs a budget of about {10 * math.ceil(needed / 10 + 0.2)} s, or more jobs.")
    journal.attempts.append(Attempt(seconds, [Stage(name, weight, aim) for name, (weight, aim) in plan.items()]))
    session.save()


def _warn(session: Session, text: str) -> None:
    session.journal.notes.append(text)
    warnings.warn(text, DataWarning, stacklevel=4)


def _conclude(session: Session) -> Tuning:
    """Choose the winner from the stored solves, and write winner.json, tune.json and live/evaluation.json."""
    journal = session.journal
    rounds = session.rounds("race")
    winner = race.bundled(session.goal)
    reason = "No race was finished, so this is the bundled default, untested on your instances."
    if rounds:
        evidence = session.evidence(rounds)
        winner, reason = journal.candidates[evidence.winner()], evidence.reason()
    if live := _measurement(session, rounds, winner.name):
        fresh = session.evidence([Round(live["time_limit"], live["runs"])])
        yardsticks = journal.yardsticks(session.goal) if winner.memory else ()
        name, reason = test.confirmed(fresh, winner.name, reason, yardsticks)
        winner = journal.candidates[name]

    failed = {label: cause for stage in session.stages("") for label, cause in stage.failed.items()}
    result = Tuning(
        format=FORMAT,
        winner=winner.name,
        setting=winner.to_dict(),
        reason=reason,
        goal=session.goal,
        time_limit=session.time_limit,
        workers=session.workers,
        budget=journal.budget,
        spent=journal.spent,
        split=journal.split,
        rounds=[_standings(session, rounds[:count]) for count in range(1, len(rounds) + 1)],
        notes=list(dict.fromkeys(journal.notes)),
        # That HiGHS cannot take a problem is no failure of tuning; the answer counts its lost runs.
        failures=[*journal.unreadable, *(f"{key}: {cause}" for key, cause in failed.items() if ", highs, " not in key)],
        versions=versions(),
        shares=test.shares(live, winner.name, *journal.yardsticks(session.goal)) if live and winner.memory else None,
        live=live,
    )
    if live:
        write_json(session.folder / "live" / EVALUATION, live)
    else:
        (session.folder / "live" / EVALUATION).unlink(missing_ok=True)  # it measured an earlier winner
    control.save_winner(session.folder, replace(winner, memory=winner.memory and str(session.memory)))
    write_json(session.folder / TUNING, {key: value for key, value in result.items() if key != "live"})
    return result


def _measurement(session: Session, rounds: list[Round], winner: str) -> Evaluation | None:
    """The most thorough final stage that measured this winner."""
    searched = session.journal.references
    # The race's best solutions are no independent reference, but they may improve on one.
    known = {name: items for name, items in best_values(rounds, searched).items() if name in searched}
    for stage in sorted(session.stages("final"), key=lambda stage: -stage.limit * len(stage.turns)):
        if stage.settings[:1] == [winner] and (solves := session.solves(stage)):
            failures = [f"{label}: {cause}" for label, cause in stage.failed.items() if ", highs, " not in label]
            return assemble(solves, session.settings(stage), [winner], known, time_limit=stage.limit, failures=failures)
    return None


def _standings(session: Session, rounds: list[Round]) -> RoundStandings:
    evidence = session.evidence(rounds)
    ranking = evidence.ranking()
    rows = []
    for name in ranking:
        same = [alias for alias, original in session.journal.aliases.items() if original == name and "," not in alias]
        rows.append(RoundRow(name=" = ".join([name, *same]), ratio=evidence.ratio(name, ranking[0])))
    instances = list(dict.fromkeys(run["instance"] for run in rounds[-1].runs))
    return RoundStandings(limit=rounds[-1].limit, instances=instances, rows=rows)
