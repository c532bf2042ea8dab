"""Training one schedule: what its agent is given, and what it gives back."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from heursched_env.control.controllers.acting import checked_action
from heursched_env.data.dataset import Score, TauDataset, nodes_needed
from heursched_env.data.formats.snapshot import read_snapshot
from heursched_env.errors import InputError, check_seed
from heursched_env.files import check_format, read_json, write_json
from heursched_env.schedule import Schedule
from heursched_env.training.agent import AgentSource, begin_episode, is_policy, make_agent, name_of
from heursched_env.training.entrants import instance_settings

if TYPE_CHECKING:
    from heursched_env.env import HeurSchedEnv, HeurSchedVectorEnv

DEFAULT_STEPS = 50_000
# The arguments of an env that decide what a policy sees, and what its actions mean.
_VIEW = ("levels", "max_length", "max_steps", "prune")

FORMAT = 1
JOB = f"{__name__}:train_job"


class Point(NamedTuple):
    """A point on a learning curve: the score of what the agent would return after this many env steps."""

    steps: int
    cost: float
    coverage: float


@dataclass
class Problem:
    """Find a cheap schedule for `dataset` with coverage of at least `alpha`, in at most `steps` env steps.

    Envs that are made here count their steps toward `steps_taken`, and what is passed to `log` becomes the
    learning curve. Their masks are pruned (see `HeurSchedEnv`), so that every agent gets the same help.

    Attributes:
        max_length: The most entries in a schedule.
        on_log: Called with each new point of the learning curve.
        split: The part of the given data that becomes `dataset`, as in `HeurSchedEnv`. By default "train".
    """

    dataset: TauDataset
    alpha: float = 0.95
    steps: int = DEFAULT_STEPS
    max_length: int | None = None
    on_log: Callable[[Point], None] | None = field(default=None, repr=False)
    split: str | None = None
    curve: list[Point] = field(default_factory=list, init=False, repr=False)
    _envs: list[Any] = field(default_factory=list, init=False, repr=False)
    _view: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        nodes_needed(self.alpha, 1)  # refuses a bad alpha
        if self.steps < 1 or (self.max_length is not None and self.max_length < 1):
            raise InputError(f"steps and max_length must be at least 1, not {self.steps} and {self.max_length}")
        self.dataset = self.dataset.split(self.split)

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
        return {**own, "alpha": self.alpha, "max_length": self.max_length, "prune": True, **options}

    def play(self, policy: Any) -> Schedule:
        """Return the schedule that a policy builds in an env like the last one made here. The steps do not count."""
        env = replace(self).env(**self._view)
        act = begin_episode(policy, deterministic=True)
        observation, _ = env.reset(seed=0)
        terminated = truncated = False
        while not (terminated or truncated):
            action = checked_action(act(observation, env.action_masks()), env.layout.actions)
            observation, _, terminated, truncated, _ = env.step(action)
        return env.schedule

    @property
    def steps_taken(self) -> int:
        """The steps of all envs that were made here."""
        return sum(env.steps_taken for env in self._envs)

    @property
    def needed(self) -> int:
        """How many nodes a schedule must solve."""
        return nodes_needed(self.alpha, int(self.dataset.solvable.sum()))

    def log(self, score: Score) -> None:
        """Add the score of what the agent would return now to the learning curve."""
        self.curve.append(Point(self.steps_taken, score.cost, score.coverage))
        if self.on_log:
            self.on_log(self.curve[-1])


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
    """

    schedule: Schedule
    extras: dict[str, Schedule]
    bound: float | None
    steps: int
    seconds: float
    curve: list[Point]
    note: str = ""

    def save(self, path: Path) -> None:
        """Write it as JSON."""
        extras = {label: schedule.to_dict() for label, schedule in self.extras.items()}
        write_json(path, {"format": FORMAT, **vars(self), "schedule": self.schedule.to_dict(), "extras": extras})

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
    answer: object = learner.train(problem, seed)
    seconds = time.perf_counter() - start
    if is_policy(answer):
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
        return replace(schedule, provenance={**schedule.provenance, **origin, **asdict(data.score(schedule))})

    extras = {label: signed(schedule) for label, schedule in result.extras.items()}
    return Training(
        signed(result.schedule), extras, result.bound, problem.steps_taken, seconds, problem.curve, result.note
    )


def train_job(
    output: Path, *, data: dict[str, Any], problem: dict[str, Any], agent: Any, seed: int, settings: dict[str, Any]
) -> None:
    """The job that trains one agent on all of `data`, which names a `snapshot` or has `TauDataset.load`'s arguments."""
    dataset = TauDataset(**vars(read_snapshot(data["snapshot"]))) if "snapshot" in data else TauDataset.load(**data)
    train(Problem(dataset, split="all", **problem), agent, seed, settings).save(output)
