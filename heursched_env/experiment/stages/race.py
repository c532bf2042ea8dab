"""Race: who enters, how a leader is challenged, and what the solves show.

A race is a series of heats, whose solves `Evidence` judges. The heats are `eliminating` if only the winner matters,
and go `by_family` if the test needs the best policy of each rival too.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypedDict

import numpy as np

from heursched_env import control
from heursched_env.control.setting import PARAMETERS
from heursched_env.data.memory.store import MEMORY_FILE
from heursched_env.evaluation.comparison import RESOLUTION, paired
from heursched_env.evaluation.documents import Evaluation, KnownValues, Reference, Run
from heursched_env.evaluation.live import evaluate
from heursched_env.evaluation.scoring import choose_references, losses, score
from heursched_env.evaluation.settings import BASELINES, Setting
from heursched_env.experiment.config import Race
from heursched_env.experiment.stages import Site
from heursched_env.jobs.workspace import free_name
from heursched_env.schedule import Policy, Schedule

# Cuts and presolve delay the first good solutions, and often pay that back in the proof.
_WORTH_TRYING = {
    "primal": ("no-cuts", "short-presolve"),
    "balanced": ("no-cuts", "few-cuts"),
    "proof": ("few-cuts", "no-cuts"),
}
_POLICY_KEYS = ("adapt", "patience", "effort", "stop")
MOST_VARIATIONS = 4
WITH_MEMORY = ", memory"

DEFAULT = "default"
LEARNED = "schedule"  # the family of the learned schedules
SAFE = ("bundled", "control-all")
REMEMBERING = tuple(name + WITH_MEMORY for name in SAFE)
SHIFT = 0.02  # seconds; a gain far below this is not worth changing a program for
MARGIN = 0.97  # a candidate replaces a safer one only with at most this share of its loss
DOUBT = 0.4  # and with a two-sided p below this, which is 80% confidence that it is the better one
FEWEST_UNITS = 3  # instances, or else solves, that count as evidence
HOPELESS = 1.3  # this many times the leader's loss, beyond doubt, ends a candidate's race


def bundled(goal: str) -> Setting:
    """The goal's bundled default."""
    return Setting("bundled", schedule=control.default(goal))


def with_memory(setting: Setting) -> Setting:
    """The setting with the memory of the folder in which it races."""
    return replace(setting, name=f"{setting.name}{WITH_MEMORY}", memory=MEMORY_FILE)


def with_parameters(setting: Setting, label: str) -> Setting:
    """The setting with the SCIP parameters that `PARAMETERS` has under this label."""
    return replace(setting, name=f"{setting.name}, {label}", parameters=setting.parameters | PARAMETERS[label])


def _adaptive_policies(goal: str) -> dict[str, Policy]:
    return {f"adapt {policy.effort:g}/{policy.patience}": policy for policy in control.policies(goal)}


def _alike(first: Setting, second: Setting) -> bool:
    """Whether two settings differ in name only."""
    return replace(first, name=second.name) == second


@dataclass(kw_only=True)
class Field:
    """The candidates that have entered a race. Equal settings run once.

    Attributes:
        candidates: The settings by name.
        aliases: For a candidate that equals an earlier one and so does not run, that one's name.
    """

    candidates: dict[str, Setting] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)

    def enter(self, setting: Setting) -> str:
        """Add a candidate, and return the name under which it runs."""
        for name, earlier in self.candidates.items():
            if _alike(earlier, setting):
                if name != setting.name:
                    self.aliases[setting.name] = name
                return name
        name = free_name(setting.name, self.candidates, " ")  # it may have been learned again, with a larger budget
        self.candidates[name] = replace(setting, name=name)
        return name

    def yardsticks(self, goal: str) -> tuple[str, str]:
        """Enter the bundled default without the memory and with it, and return their names."""
        return self.enter(bundled(goal)), self.enter(with_memory(bundled(goal)))

    def leader(self, ranking: Sequence[str]) -> Setting:
        """The first of these candidates in a ranking, which may have others too."""
        return next(self.candidates[name] for name in ranking if name in self.candidates)


@dataclass(frozen=True)
class Round:
    """The runs of one round, all with this time limit in seconds."""

    limit: float
    runs: list[Run]

    @property
    def field(self) -> list[str]:
        """The candidates that ran."""
        return list(dict.fromkeys(run["setting"] for run in self.runs))


def best_values(rounds: Sequence[Round], known: KnownValues) -> dict[str, list[Reference]]:
    """What is known of each instance, with the best solution of any round added."""
    values = {name: list(items) for name, items in known.items()}
    for name, best in choose_references((run for item in rounds for run in item.runs), {}).items():
        if best["value"] is not None:
            values.setdefault(name, []).append({**best, "source": "search", "origin": "the race"})
    return values


class Evidence:
    """The losses of all rounds so far, forecast to the user's time limit and measured against common references.

    The primal integral P is mostly decided early, so short rounds can drop losers. A solve that was cut at time t
    with the gap g is forecast as if g went on to shrink like 1/time: P(T) = P(t) + g · t · ln(T / t).
    """

    def __init__(
        self, rounds: Sequence[Round], known: KnownValues, goal: str, time_limit: float, shift: float = SHIFT
    ) -> None:
        """`known` holds the references by instance, and `time_limit` is the user's. `shift` goes to `losses`."""
        references = best_values(rounds, known)
        self.rounds = list(rounds)
        self._logs: dict[str, dict[tuple[int, str, int], float]] = defaultdict(dict)
        for number, item in enumerate(rounds):
            runs, _ = score(item.runs, references, item.limit)
            for run, loss in zip(runs, losses(runs, goal, item.limit, horizon=time_limit, shift=shift), strict=True):
                self._logs[run["setting"]][number, run["instance"], run["seed"]] = math.log(loss)

    def loss(self, name: str) -> float:
        """The geometric mean of a candidate's losses. It compares only with that of one that ran the same solves."""
        return math.exp(np.mean(list(self._logs[name].values())))

    def _log_ratios(self, first: str, second: str) -> list[float]:
        """One per instance, in which a longer round weighs more; with under three instances, one per solve."""
        own = self._logs[first]
        other = self._logs[second]
        shared = [key for key in own if key in other]
        by_instance = len({instance for _, instance, _ in shared}) >= FEWEST_UNITS
        units = defaultdict(list)
        for key in shared:
            number, instance, _ = key
            units[instance if by_instance else key].append((own[key] - other[key], self.rounds[number].limit))
        return [float(np.average([log for log, _ in unit], weights=[w for _, w in unit])) for unit in units.values()]

    def ratio(self, first: str, second: str) -> float:
        """The loss of `first` relative to `second`, over the rounds that both ran; 1 if there are none."""
        logs = self._log_ratios(first, second)
        return math.exp(np.mean(logs)) if logs else 1.0

    def shows_better(self, first: str, second: str, margin: float = MARGIN) -> bool:
        """Whether `first` has at most `margin` of the loss of `second`, and is unlikely to lead by chance."""
        logs = self._log_ratios(first, second)
        p_value = paired(logs)["p_value"]
        if p_value is None or len(logs) < FEWEST_UNITS:
            return False
        return p_value < DOUBT and self.ratio(first, second) <= margin

    def ranking(self) -> list[str]:
        """The candidates of the last round, best first."""
        field = self.rounds[-1].field
        return sorted(field, key=lambda name: sum(math.log(self.ratio(name, other)) for other in field))

    def safe(self) -> str:
        """The choice that needs no learning: the better of the safe schedules, unless default SCIP is as good."""
        first, second = SAFE
        schedule = first if self.ratio(first, second) <= 1 else second
        return schedule if self.ratio(schedule, DEFAULT) <= MARGIN else DEFAULT

    def plainest(self) -> str:
        """`safe`, or a safe schedule with a memory if that has shown itself better. A learned one has to beat this."""
        safe = self.safe()
        remembering = (name for name in self.ranking() if name in REMEMBERING)
        return next((name for name in remembering if self.shows_better(name, safe)), safe)

    def survivors(self, count: int) -> list[str]:
        """The best `count` that still have a chance, and the safe choice."""
        ranking = self.ranking()
        close = [name for name in ranking[:count] if not self.shows_better(ranking[0], name, 1 / HOPELESS)]
        return list(dict.fromkeys([*close, self.plainest()]))

    def winner(self) -> str:
        """The best candidate that has shown itself better than the safe choice, and else that choice."""
        safe = self.plainest()
        return next((name for name in self.ranking() if self.shows_better(name, safe)), safe)

    def reason(self) -> str:
        """Why the winner won, in words."""
        name = self.winner()
        if name == DEFAULT:
            return "Nothing in the race was clearly better."
        if name in SAFE:
            return "It needs no training, it beat default SCIP in the race, and nothing there was clearly better."
        if name in REMEMBERING:
            return f"Its memory beat the safe choice, “{self.safe()}”, and no learned schedule was clearly better."
        return f"It beat the safe choice, “{self.plainest()}”, on instances that no schedule was learned from."


@dataclass(frozen=True)
class Heat:
    """Who runs in one round.

    Attributes:
        keep: How many of the leaders go on, beside the safe choice. With None, every candidate does.
        regulars: Settings that run even if they were dropped before.
        newcomers: Settings that run unless they have had their chance.
        vary: Makes more newcomers of a family's leader and the family's name.
    """

    keep: int | None = None
    regulars: Sequence[Setting] = ()
    newcomers: Sequence[Setting] = ()
    vary: Callable[[Setting, str], list[Setting]] | None = None


def run(
    fields: Mapping[str, Field], evidence: Evidence, heats: Iterable[Heat], solve: Callable[[list[str]], Evidence]
) -> Evidence:
    """Go on from `evidence` with these heats. `fields` are by family, and `solve` runs the candidates of one heat."""
    for heat in heats:
        raced = {name for item in evidence.rounds for name in item.field}
        names = evidence.survivors(heat.keep) if heat.keep and raced else []
        for family, own in fields.items():
            names += own.candidates if heat.keep is None else ()
            names += map(own.enter, heat.regulars)
            variations = heat.vary(own.leader(evidence.ranking()), family) if heat.vary else []
            names += [name for name in map(own.enter, [*heat.newcomers, *variations]) if name not in raced]
        evidence = solve(list(dict.fromkeys(names)))
    return evidence


def eliminating(number: int, learned: list[Setting], goal: str, *, memory: bool) -> Heat:
    """Everyone runs in the first heat, the best two and variations in the second, and then the close call."""
    if number > 1:
        return Heat(keep=2, vary=partial(_one_change, goal=goal) if number == 2 else None)
    regulars = [BASELINES[DEFAULT], bundled(goal), BASELINES["control-all"], BASELINES["no-cuts"]]
    newcomers = list(map(with_memory, [bundled(goal), *learned])) if memory else learned
    return Heat(keep=2, regulars=regulars, newcomers=newcomers)


def _one_change(leader: Setting, _family: str, *, goal: str) -> list[Setting]:
    """The leader with one change each: other SCIP parameters, or another policy if it has one."""
    found = [with_parameters(leader, label) for label in _WORTH_TRYING[goal]]
    if leader.schedule is not None:
        for label, policy in _adaptive_policies(goal).items():
            found.append(replace(leader, name=f"{leader.name}, {label}", schedule=leader.schedule.paced(policy)))
    return [setting for setting in found if not _alike(setting, leader)][:MOST_VARIATIONS]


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


def by_family(
    site: Site, paths: list[Path], candidates: list[Setting], rivals: list[Setting], terms: Race
) -> tuple[dict[str, Setting], Standings]:
    """Race the learned candidates and the rivals. Then vary the policy of each family's leader, one key at a time.

    The candidates form the family `LEARNED`, and each rival is a family of its own. All get the same variations,
    except that a control without a bandit is not given one. Each family's best is returned under the family's name,
    the winner first.
    """
    fields = {LEARNED: Field(candidates={item.name: item for item in candidates})}
    fields |= {rival.name: Field(candidates={rival.name: rival}) for rival in rivals}
    limit = terms.time_limit
    results: list[Evaluation] = []

    def solve(names: list[str]) -> Evidence:
        """Only the solves that a candidate still lacks are made, so the latest result holds the whole race."""
        entered = {name: setting for own in fields.values() for name, setting in own.candidates.items()}
        measure = partial(evaluate, time_limit=limit, seeds=terms.seeds, executor=site.executor, stage=site.name)
        results.append(measure(paths, [], site.folder, baselines=[entered[name] for name in names]))
        return Evidence([Round(limit, results[-1]["runs"])], {}, terms.goal, limit, RESOLUTION)

    varied = (Heat(vary=partial(_other_values, key=key, terms=terms)) for key in _POLICY_KEYS)
    evidence = run(fields, Evidence([], {}, terms.goal, limit), [Heat(), *varied], solve)
    ranking = evidence.ranking()
    family_of = {name: family for family, own in fields.items() for name in own.candidates}
    summary = results[-1]["summary"]
    rows = [
        Row(
            name=name,
            family=family_of[name],
            loss=evidence.loss(name),
            primal_integral=summary[name]["primal_integral"],
            seconds=summary[name]["seconds"],
            final_gap=summary[name]["final_gap"],
        )
        for name in ranking
    ]
    leaders = {
        family: replace(fields[family].leader(ranking), name=family) for family in map(family_of.__getitem__, ranking)
    }
    return leaders, Standings(goal=terms.goal, rows=rows, failures=results[-1]["failures"])


def _other_values(leader: Setting, family: str, *, key: str, terms: Race) -> list[Setting]:
    schedule = leader.schedule
    if not isinstance(schedule, Schedule):  # only a schedule has a policy with these keys
        return []
    policy = schedule.policy
    if key == "adapt":
        policies = _adaptive_policies(terms.goal) if terms.adapt and (family == LEARNED or policy.adapt) else {}
    elif policy.paper or (key == "stop" and policy.adapt):  # these would not go by the key
        policies = {}
    else:
        policies = {f"{key} {value}": replace(policy, **{key: value}) for value in getattr(terms, key)}
    return [
        replace(leader, name=f"{leader.name}, {label}", schedule=replace(schedule, policy=other))
        for label, other in policies.items()
    ]
