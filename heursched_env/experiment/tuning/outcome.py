"""The winner of a tuning folder, and the files that tell of it."""

from dataclasses import replace
from typing import Any, TypedDict

from heursched_env import control
from heursched_env.evaluation.comparison import compare
from heursched_env.evaluation.documents import Evaluation
from heursched_env.evaluation.harness import assemble
from heursched_env.evaluation.settings import Setting
from heursched_env.experiment import racing
from heursched_env.experiment.racing import DEFAULT, REMEMBERING, SAFE, Round, best_values
from heursched_env.experiment.tuning.session import Session
from heursched_env.experiment.tuning.stages import yardsticks
from heursched_env.files import write_json
from heursched_env.results import EVALUATION, FORMAT, TUNING, versions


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


def conclude(session: Session) -> Tuning:
    """Choose the winner from the stored solves, and write winner.json, tune.json and live/evaluation.json."""
    journal = session.journal
    rounds = session.rounds("race")
    winner, reason = _choice(session, rounds)
    live = _measurement(session, rounds, winner.name)
    if live:
        winner, reason = _confirmed(session, live, winner, reason)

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
        shares=_shares(session, live, winner) if live and winner.memory else None,
        live=live,
    )
    if live:
        write_json(session.folder / "live" / EVALUATION, live)
    else:
        (session.folder / "live" / EVALUATION).unlink(missing_ok=True)  # it measured an earlier winner
    control.save_winner(session.folder, replace(winner, memory=winner.memory and str(session.memory)))
    write_json(session.folder / TUNING, {key: value for key, value in result.items() if key != "live"})
    return result


def _choice(session: Session, rounds: list[Round]) -> tuple[Setting, str]:
    if not rounds:
        bundled = racing.bundled(session.goal)
        return bundled, "No race was finished, so this is the bundled default, untested on your instances."
    evidence = session.evidence(rounds)
    name = evidence.winner()
    if name == DEFAULT:
        reason = "Nothing in the race was clearly better."
    elif name in SAFE:
        reason = "It needs no training, it beat default SCIP in the race, and nothing there was clearly better."
    elif name in REMEMBERING:
        reason = f"Its memory beat the safe choice, “{evidence.safe()}”, and no learned schedule was clearly better."
    else:
        reason = f"It beat the safe choice, “{evidence.plainest()}”, on instances that no schedule was learned from."
    return session.journal.setting(name), reason


def _confirmed(session: Session, live: Evaluation, winner: Setting, reason: str) -> tuple[Setting, str]:
    """A winner gives way if fresh solves put it behind the bundled default with its memory, or behind default SCIP."""
    evidence = session.evidence([Round(live["time_limit"], live["runs"])])
    raced = winner.name
    rivals = {yardsticks(session)[1]: "the loss of the bundled default with the memory"} if winner.memory else {}
    for rival, words in (rivals | {DEFAULT: "default SCIP's loss"}).items():
        if evidence.ratio(winner.name, rival) > 1:
            reason = (
                f"“{raced}” won the race, but on fresh solves it had {evidence.ratio(raced, rival):.2f} times {words}."
            )
            winner = Setting(DEFAULT) if rival == DEFAULT else session.journal.setting(rival)
    return winner, reason


def _shares(session: Session, live: Evaluation, winner: Setting) -> dict[str, float] | None:
    plain, remembering = yardsticks(session)
    if not {plain, remembering} <= set(live["summary"]):
        return None

    def ratio(first: str, second: str) -> float:
        return 1.0 if first == second else compare(live["runs"], first, second)["primal_integral"]["ratio"] or 1.0

    return {"memory": ratio(remembering, plain), "schedule": ratio(winner.name, remembering)}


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
