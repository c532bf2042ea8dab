"""How `run` races: every family stays to the end, since the live test needs the best policy of each."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypedDict

from heursched_env.evaluation.comparison import RESOLUTION
from heursched_env.evaluation.live import evaluate
from heursched_env.evaluation.settings import Setting
from heursched_env.experiment.config import Race
from heursched_env.experiment.racing import Evidence, Field, Round, adaptive_policies, with_policies
from heursched_env.jobs import Executor
from heursched_env.schedule import Schedule

LEARNED = "schedule"


class Row(TypedDict):
    """One candidate's geometric means. `family` is the learned schedule or the baseline that it is a variant of."""

    name: str
    family: str
    loss: float
    primal_integral: float
    seconds: float
    final_gap: float


class Standings(TypedDict):
    """A race's rows, with the lowest loss under the goal first."""

    goal: str
    rows: list[Row]
    failures: list[str]


@dataclass(frozen=True)
class Outcome:
    """The best setting of each family, under the family's name and with the winner first, and the standings."""

    leaders: dict[str, Setting]
    standings: Standings


def race(
    candidates: dict[str, Schedule],
    rivals: list[Setting],
    instances: list[Path],
    terms: Race,
    out: Path,
    executor: Executor,
) -> Outcome:
    """Race the learned candidates and the rivals. Then vary the policy of each family's leader, one key at a time.

    The candidates form the family `LEARNED`, and each rival is a family of its own. All get the same variations,
    except that a control without a bandit is not given one.
    """
    fields = {LEARNED: Field(candidates={name: Setting(name, schedule=item) for name, item in candidates.items()})}
    fields |= {rival.name: Field(candidates={rival.name: rival}) for rival in rivals}
    standings = _round(fields, instances, terms, out, executor)
    for key in ("adapt", "patience", "effort", "stop"):
        for family, field in fields.items():
            vary = partial(_variations, key=key, terms=terms, family=family)
            field.challenge(_ranking(standings), vary)
        standings = _round(fields, instances, terms, out, executor)
    families = dict.fromkeys(row["family"] for row in standings["rows"])
    leaders = {family: replace(fields[family].leader(_ranking(standings)), name=family) for family in families}
    return Outcome(leaders, standings)


def _ranking(standings: Standings) -> list[str]:
    return [row["name"] for row in standings["rows"]]


def _variations(leader: Setting, key: str, terms: Race, family: str) -> list[Setting]:
    if not isinstance(leader.schedule, Schedule):
        return []
    policy = leader.schedule.policy
    if key == "adapt":
        wanted = terms.adapt and (family == LEARNED or policy.adapt)
        return with_policies(leader, adaptive_policies(terms.goal)) if wanted else []
    if key == "stop" and policy.adapt:  # a bandit has no passes to stop
        return []
    return with_policies(leader, {f"{key} {value}": replace(policy, **{key: value}) for value in getattr(terms, key)})


def _round(fields: dict[str, Field], paths: list[Path], terms: Race, out: Path, executor: Executor) -> Standings:
    """Make the solves that a candidate still lacks, and rank all candidates."""
    family_of = {name: family for family, field in fields.items() for name in field.candidates}
    everyone = [fields[family].setting(name) for name, family in family_of.items()]
    limit = terms.time_limit
    result = evaluate(
        paths, [], out, baselines=everyone, time_limit=limit, seeds=terms.seeds, executor=executor, stage="race"
    )
    evidence = Evidence([Round(limit, result["runs"])], {}, terms.goal, limit, RESOLUTION)
    rows = [
        Row(
            name=name,
            family=family_of[name],
            loss=evidence.loss(name),
            primal_integral=result["summary"][name]["primal_integral"],
            seconds=result["summary"][name]["seconds"],
            final_gap=result["summary"][name]["final_gap"],
        )
        for name in evidence.ranking()
    ]
    return Standings(goal=terms.goal, rows=rows, failures=result["failures"])
