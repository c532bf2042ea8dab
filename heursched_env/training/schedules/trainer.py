"""Training one schedule: what its agent is given, and what it gives back."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from heursched_env.control.controllers.acting import checked_action
from heursched_env.control.selectors.building import Builder
from heursched_env.control.selectors.observation import Layout
from heursched_env.control.selectors.selector import Neighbours, Scorer, Selector
from heursched_env.data.dataset import Floats, Score, TauDataset, nodes_needed
from heursched_env.data.formats.snapshot import read_snapshot
from heursched_env.data.offers import Evidence, width_of
from heursched_env.errors import InputError, check_seed
from heursched_env.files import check_format, read_json, write_json
from heursched_env.schedule import Schedule
from heursched_env.training.agent import AgentSource, begin_episode, is_policy, make_agent, name_of
from heursched_env.training.entrants import instance_settings

if TYPE_CHECKING:
    from heursched_env.data.solve_replay import SolveReplay
    from heursched_env.env import HeurSchedEnv, HeurSchedVectorEnv

DEFAULT_STEPS = 50_000
# The arguments of an env that decide what a policy sees, and what its actions mean.
_VIEW = ("levels", "max_length", "max_steps", "prune", "alpha", "per_instance")

FORMAT = 1
JOB = f"{__name__}:train_job"


class Point(NamedTuple):
    """A point on a learning curve: the score of what the agent would return after this many env steps.

    Per instance, `integral` is the geometric mean of its replayed integrals on the training instances.
    """

    steps: int
    cost: float
    coverage: float
    integral: float | None = None


@dataclass
class Problem:
    """Find a cheap schedule for `dataset` with coverage of at least `alpha`, in at most `steps` env steps.

    Envs that are made here count their steps toward `steps_taken`, and what is passed to `log` becomes the
    learning curve. Their masks are pruned (see `HeurSchedEnv`), so that every agent gets the same help.

    Attributes:
        max_length: The most entries in a schedule.
        on_log: Called with each new point of the learning curve.
        split: The part of the given data that becomes `dataset`, as in `HeurSchedEnv`. By default "train".
        per_instance: Find a selector with a low replayed integral instead. The envs are then `HeurSched-v1`.
    """

    dataset: TauDataset
    alpha: float = 0.95
    steps: int = DEFAULT_STEPS
    max_length: int | None = None
    on_log: Callable[[Point], None] | None = field(default=None, repr=False)
    split: str | None = None
    per_instance: bool = False
    curve: list[Point] = field(default_factory=list, init=False, repr=False)
    _envs: list[Any] = field(default_factory=list, init=False, repr=False)
    _view: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    _builders: dict[str, Builder] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        nodes_needed(self.alpha, 1)  # refuses a bad alpha
        if self.steps < 1 or (self.max_length is not None and self.max_length < 1):
            raise InputError(f"steps and max_length must be at least 1, not {self.steps} and {self.max_length}")
        self.dataset = self.dataset.split(self.split)
        if self.per_instance and self.dataset.split() is not self.dataset:  # each instance is shown all the others
            self.dataset = replace(self.dataset, splits=dict.fromkeys(self.dataset.instances, "train"))

    def env(self, **options: Any) -> "HeurSchedEnv":
        """Return an env for this problem. `options` are further arguments of `HeurSchedEnv`."""
        from heursched_env.env import HeurSchedEnv

        env = HeurSchedEnv(**self._options(options))
        self._envs.append(env)
        return env

    def vector_env(self, num_envs: int, **options: Any) -> "HeurSchedVectorEnv":
        """Return a native vector env for this problem. `options` are as in `env`."""
        from heursched_env.env import HeurSchedVectorEnv

        envs = HeurSchedVectorEnv(num_envs, **self._options(options))
        self._envs.append(envs)
        return envs

    def _options(self, options: dict[str, Any]) -> dict[str, Any]:
        self._view = {key: options[key] for key in _VIEW if key in options}
        own = {} if "dataset" in options else {"dataset": self.dataset, "split": "all"}
        terms = {"alpha": self.alpha, "max_length": self.max_length, "prune": True, "per_instance": self.per_instance}
        return own | terms | options

    def play(self, policy: Any) -> Schedule:
        """Return the schedule that a policy builds in an env like the last one made here. The steps do not count."""
        if self._view.get("per_instance", self.per_instance):
            return self.schedule_of(self.selector(policy))
        env = replace(self).env(**self._view)
        act = begin_episode(policy, deterministic=True)
        observation, _ = env.reset(seed=0)
        terminated = truncated = False
        while not (terminated or truncated):
            action = checked_action(act(observation, env.action_masks()), env.layout.actions)
            observation, _, terminated, truncated, _ = env.step(action)
        return env.schedule

    def builder(self, **options: Any) -> Builder:
        """Return what a policy goes by in an env of `HeurSched-v1` with these `options`, or like the last one made."""
        from heursched_env.env.schedules.episodes import LEVELS, lengths

        terms: dict[str, Any] = {"alpha": self.alpha, "max_length": self.max_length, **(options or self._view)}
        if (key := repr(terms)) not in self._builders:
            names = self.dataset.heuristics
            levels = terms.get("levels") or LEVELS[True]
            layout = Layout(len(names), width_of([self.dataset], len(names), levels), per_instance=True)
            offers = Evidence(self.dataset, names, levels, layout.levels).offers()
            most = lengths(layout, terms["max_length"], terms.get("max_steps"))
            self._builders[key] = Builder(names, offers, terms["alpha"], *most)
        return self._builders[key]

    def selector(self, answer: Any) -> Selector:
        """Return a policy, a schedule or a table of `Neighbours` as a selector, which `attach` takes."""
        if isinstance(answer, Selector):
            return answer
        if isinstance(answer, Neighbours):
            return Selector(answer)
        if isinstance(answer, Schedule):
            return Selector.of(answer)
        if not self._view.get("per_instance", self.per_instance):
            return Selector.of(self.play(answer))
        return Selector(answer if isinstance(answer, Scorer) else _Episodic(answer), self.builder())

    def storable(self, selector: Selector, features: Floats | None = None) -> Selector:
        """Return the selector, or if its policy is code, a table of its schedules for the training instances.

        Such a table gives any other instance the schedule of the nearest one. `features` replaces those instances.
        """
        if selector.can_be_stored:
            return selector
        known = self.dataset.features() if features is None else features
        return Selector(Neighbours(known, tuple(map(selector.schedule_for, known))), None, selector.provenance)

    def schedule_of(self, selector: Selector) -> Schedule:
        """Return its schedule for a typical training instance."""
        return selector.schedule_for(np.median(self.dataset.features(), axis=0).tolist())

    @cached_property
    def replay(self) -> "SolveReplay":
        """The replay of whole solves of the training instances. Using it takes no env steps."""
        from heursched_env.data.solve_replay import SolveReplay

        return SolveReplay([self.dataset])

    @property
    def steps_taken(self) -> int:
        """The steps of all envs that were made here."""
        return sum(env.steps_taken for env in self._envs)

    @property
    def needed(self) -> int:
        """How many nodes a schedule must solve."""
        return nodes_needed(self.alpha, int(self.dataset.solvable.sum()))

    def log(self, score: Any) -> None:
        """Add what the agent would return now to the learning curve: its `Score`, or per instance the answer itself."""
        if isinstance(score, Score):
            self.curve.append(Point(self.steps_taken, score.cost, score.coverage))
        else:
            self.curve.append(Point(self.steps_taken, *played(self.selector(score), self.dataset, self.replay).means()))
        if self.on_log:
            self.on_log(self.curve[-1])


class _Episodic:
    """A policy or a model, which begins anew with each episode."""

    def __init__(self, policy: Any) -> None:
        self._policy = policy

    def reset(self) -> None:
        self._act = begin_episode(self._policy, deterministic=True)

    def __call__(self, observation: np.ndarray, mask: np.ndarray) -> Any:
        return self._act(observation, mask)


class Outcome(NamedTuple):
    """What a selector's schedules give on a dataset: the paper's `Score`, and a replayed integral per instance."""

    score: Score
    integrals: Floats

    def means(self) -> tuple[float, float, float]:
        """The cost, the coverage, and the geometric mean of the integrals."""
        return self.score.cost, self.score.coverage, float(np.exp(np.log(self.integrals).mean()))


def played(selector: Selector, data: TauDataset, replay: "SolveReplay") -> Outcome:
    """Give each instance its own schedule. `replay` is that of `data`."""
    members: dict[Schedule, list[int]] = {}
    for number, features in enumerate(data.features()):
        members.setdefault(selector.schedule_for(features), []).append(number)
    integrals = np.zeros(len(data.instances))
    cost = solved = 0.0
    for schedule, numbers in members.items():
        integrals[numbers] = replay.of(schedule, numbers)
        costs, is_solved = data.node_costs(_as_recorded(schedule, data))
        is_own = np.isin(data.instance_of, numbers)
        cost += costs[is_own].sum()
        solved += is_solved[is_own].sum()
    return Outcome(Score(float(cost / data.n_nodes), float(solved / data.solvable.sum())), integrals)


def _as_recorded(schedule: Schedule, data: TauDataset) -> Schedule:
    """The driver's opening may have heuristics at other sizes than were recorded. They have no τ, and are left out."""
    lists = (schedule.before_lp, schedule.first_pass, schedule.entries)
    start, root, entries = ([entry for entry in own if entry.heuristic in data.heuristics] for own in lists)
    return Schedule(entries, start=start, root=root)


@dataclass(frozen=True)
class Result:
    """An agent's answer.

    Attributes:
        extras: Further schedules by label, which the benchmark lists in rows of their own.
        bound: A proven lower bound on the cost of any schedule that meets alpha.
        note: What a reader of the leaderboard should know about the schedule.
    """

    schedule: Schedule
    extras: dict[str, Schedule] = field(default_factory=dict)
    bound: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Training:
    """An agent's `Result`, with what it took.

    Attributes:
        steps: The env steps that it took.
        seconds: The wall time that it took.
        curve: What the agent logged on the way.
        selector: What it has learned per instance; `schedule` is then that of a typical one. `save` leaves it out.
    """

    schedule: Schedule
    extras: dict[str, Schedule]
    bound: float | None
    steps: int
    seconds: float
    curve: list[Point]
    note: str = ""
    selector: Selector | None = None

    def save(self, path: Path) -> None:
        """Write it as JSON."""
        extras = {label: schedule.to_dict() for label, schedule in self.extras.items()}
        own = {key: value for key, value in vars(self).items() if key != "selector"}
        write_json(path, {"format": FORMAT, **own, "schedule": self.schedule.to_dict(), "extras": extras})

    @classmethod
    def load(cls, path: Path) -> "Training":
        """Read what `save` wrote."""
        stored = read_json(path)
        check_format(stored, path, "training result", FORMAT)
        try:
            return cls(
                schedule=Schedule.from_dict(stored["schedule"], path),
                extras={label: Schedule.from_dict(item, path) for label, item in stored["extras"].items()},
                bound=stored["bound"],
                steps=stored["steps"],
                seconds=stored["seconds"],
                curve=[Point(*point) for point in stored["curve"]],
                note=stored.get("note", ""),
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: the training result is damaged ({error!r})") from None


def train(problem: Problem, agent: AgentSource, seed: int = 0, settings: Mapping[str, Any] | None = None) -> Training:
    """Train an agent. The provenance of each schedule says how it was made.

    Args:
        problem: What to solve, and the budget.
        agent: A registered name, `module:Class`, a class, or an instance of one.
        seed: From 0 to 2³¹ − 1.
        settings: Arguments for the agent's constructor.
    """
    check_seed(seed)
    learner = make_agent(agent, settings)
    name = name_of(agent)
    start = time.perf_counter()
    wants_selector = problem.per_instance
    if wants_selector and not getattr(learner, "per_instance", True):
        problem = replace(problem, per_instance=False)
    answer: object = learner.train(problem, seed)
    seconds = time.perf_counter() - start
    selector = None
    if wants_selector and (isinstance(answer, Neighbours | Selector) or is_policy(answer)):
        selector = problem.selector(answer)
        answer = problem.schedule_of(selector)
    elif is_policy(answer):
        answer = problem.play(answer)
    result = Result(answer) if isinstance(answer, Schedule) else answer
    if not isinstance(result, Result):
        raise InputError(f"agent {name!r} returned {type(result).__name__}, not a Result, a Schedule or a policy")

    data = problem.dataset
    origin = {
        "agent": name,
        "settings": instance_settings(agent) | dict(settings or {}),
        "seed": seed,
        "alpha": problem.alpha,
        "dataset": Path(data.name).name,
        "fingerprint": data.fingerprint(),
    }

    def signed(schedule: Schedule) -> Schedule:
        longest = max(len(schedule), len(schedule.first_pass))
        if problem.max_length is not None and longest > problem.max_length:
            raise InputError(f"agent {name!r} returned {longest} entries; max_length is {problem.max_length}")
        score = data.score(_as_recorded(schedule, data) if wants_selector and schedule.policy.adapt else schedule)
        return replace(schedule, provenance={**schedule.provenance, **origin, **asdict(score)})

    extras = {label: signed(schedule) for label, schedule in result.extras.items()}
    if wants_selector:
        selector = replace(selector or Selector.of(result.schedule), provenance=origin)
    taken = (problem.steps_taken, seconds, problem.curve)
    return Training(signed(result.schedule), extras, result.bound, *taken, result.note, selector)


def train_job(
    output: Path, *, data: dict[str, Any], problem: dict[str, Any], agent: Any, seed: int, settings: dict[str, Any]
) -> None:
    """The job that trains one agent on all of `data`, which names a `snapshot` or has `TauDataset.load`'s arguments."""
    dataset = TauDataset(**vars(read_snapshot(data["snapshot"]))) if "snapshot" in data else TauDataset.load(**data)
    train(Problem(dataset, split="all", **problem), agent, seed, settings).save(output)
