"""The stages of `tune`, and those that judge. Each sizes itself to its share of the time, unless a killed call did."""

from collections.abc import Callable
from dataclasses import replace

from heursched_env.evaluation import highs
from heursched_env.evaluation.references import search_references
from heursched_env.evaluation.statistics import FEWEST_INSTANCES
from heursched_env.experiment.racing import candidates
from heursched_env.experiment.racing.evidence import DEFAULT
from heursched_env.experiment.tuning import learners, sizing
from heursched_env.experiment.tuning.gathering import gather_solutions, has_gathered, has_memory, yardsticks
from heursched_env.experiment.tuning.progress import Stage
from heursched_env.experiment.tuning.session import Session

SHORTEST_SEARCH = 0.5  # seconds


def run_stage(session: Session, stage: Stage) -> None:
    """Do what is left of a stage, and mark it as done."""
    _STAGES[stage.name.split()[0]](session, stage)
    stage.done = True
    session.save()


def _references(session: Session, stage: Stage) -> None:
    """Search the instances that the final measurement will have time for, unless gathering has done so."""
    test = session.journal.split["test"]
    if not stage.turns:
        if has_gathered(session):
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
        names += [journal.enter(setting) for setting in candidates.unlearned(session.goal)]
        newcomers = journal.newcomers
        if has_memory(session):
            remembering = (candidates.with_memory(journal.setting(name)) for name in newcomers)
            newcomers = [yardsticks(session)[1], *map(journal.enter, remembering)]
        names += [name for name in newcomers if name not in raced]
    elif stage.name == "race 2":
        varied = journal.challenge(evidence.ranking(), lambda leader: candidates.variations(leader, session.goal))
        names += [name for name in varied if name not in raced]
    return list(dict.fromkeys(names))


def _final(session: Session, stage: Stage) -> None:
    """Measure the race's winner on solves that had no part in choosing it."""
    rounds = session.rounds("race")
    if not rounds:
        return
    winner = session.evidence(rounds).winner()
    names = [winner, DEFAULT, *(["highs"] if highs.installed() else [])]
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
    "survey": learners.survey,
    "gather": gather_solutions,
    "record": learners.record,
    "train": learners.train,
    "explore": learners.explore,
    "ppo": learners.train_controller,
    "references": _references,
    "race": _race,
    "final": _final,
}
