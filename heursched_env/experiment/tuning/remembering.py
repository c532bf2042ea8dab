"""The memory of `tune`: the solutions that the user gives, and those that it gathers."""

import re
import time
import warnings
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from heursched_env import heuristics
from heursched_env.data.memory.archive import is_archive
from heursched_env.data.memory.readers import label_of, read_solution
from heursched_env.data.memory.solution import Origin
from heursched_env.data.memory.store import Memory, files_in
from heursched_env.errors import DataWarning, InputError
from heursched_env.evaluation.documents import Reference
from heursched_env.evaluation.settings import BASELINES
from heursched_env.experiment.stages.race import with_memory
from heursched_env.experiment.tuning import sizing
from heursched_env.experiment.tuning.session import Session, Stage
from heursched_env.instances import stem

TRIAL = "gather 1"
# The share of what is left of the budget after which the user's solutions are no longer held against their instances.
MATCHING = 0.1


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


def gather(session: Session, stage: Stage) -> None:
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
        session.fix(stage, [journal.enter(with_memory(BASELINES["control-all"]))], instances, size)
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


def has_gathered(session: Session) -> bool:
    """Whether the current attempt has gone beyond the trial, and so has references."""
    stages = session.journal.attempts[-1].stages
    return any(stage.turns for stage in stages if stage.name.startswith("gather") and stage.name != TRIAL)


def has_memory(session: Session) -> bool:
    """Whether candidates should get the memory."""
    return session.memory.exists() and len(Memory.load(session.memory)) > 0 and _memory_helps(session)
