"""What an agent that learns schedules is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from heursched_env.control.controllers.acting import checked_action
from heursched_env.data.dataset import Score, TauDataset, nodes_needed
from heursched_env.errors import InputError
from heursched_env.schedule import Schedule
from heursched_env.training.agent import begin_episode

if TYPE_CHECKING:
    from heursched_env.env import HeurSchedEnv, HeurSchedVectorEnv

DEFAULT_STEPS = 50_000
# The arguments of an env that decide what a policy sees, and what its actions mean.
_VIEW = ("levels", "max_length", "max_steps", "prune")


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
