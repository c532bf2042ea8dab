"""A batch of episodes and their rewards: the Python side of the kernel, shared by every kind of env."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from heursched_env.data.dataset import Score, TauDataset, nodes_needed
from heursched_env.data.trail_replay import Replay
from heursched_env.env.schedules import kernel
from heursched_env.env.schedules.observation import Layout
from heursched_env.env.schedules.tables import build_tables
from heursched_env.env.schedules.tasks import Source, Task, Tasks
from heursched_env.env.vector import check_count
from heursched_env.errors import InputError, unknown
from heursched_env.schedule import Entry, Schedule

REWARDS = ("ratio", "objective", "integral")
Observations = NDArray[np.float32]


@dataclass(frozen=True)
class Step:
    """One legal action's effect.

    Attributes:
        gain: Nodes that it solved.
        added_cost: What it added to the cost of running the whole schedule.
        cost_increase: What it added to `Score.cost`.
        cost: `Score.cost` after it; `coverage` likewise.
        previous: The schedule before it; `schedule` is the one after it.
        task: The episode's nodes.
    """

    gain: int
    added_cost: float
    cost_increase: float
    cost: float
    coverage: float
    alpha: float
    terminated: bool
    previous: Schedule
    schedule: Schedule
    task: TauDataset = field(repr=False)


Reward = Callable[[Step], float]


def integral(step: Step) -> float:
    """The fall in the replayed primal integral, so that the return is 1 − `TauDataset.integral`."""
    replay = Replay(step.task)
    return replay.of(step.previous) - replay.of(step.schedule)


class Episodes:
    """`count` episodes, each named by its index `e`. The other arguments are those of `HeurSchedEnv`."""

    def __init__(
        self,
        count: int,
        dataset: Source | Sequence[Source] | None = None,
        alpha: float = 0.95,
        max_length: int | None = None,
        reward: str | Reward = "ratio",
        levels: int | str = 32,
        sample: int | None = None,
        max_steps: int | None = None,
        split: str | None = None,
        prune: bool = False,
    ) -> None:
        check_count("max_length", max_length)
        check_count("max_steps", max_steps)
        if not callable(reward) and reward not in REWARDS:
            raise InputError(unknown("reward", reward, REWARDS))
        self.source = Tasks(dataset, sample, alpha, split)
        self.datasets = self.source.datasets
        self.heuristics = self.source.heuristics
        self.tables = build_tables(self.datasets, self.heuristics, levels)
        self.layout = Layout(*self.tables.limit.shape[1:])
        self.max_length = min(int(max_length or len(self.heuristics)), len(self.heuristics))
        # Legal actions never repeat, so by default the cap only ever ends an episode with masked actions.
        self.max_steps = int(max_steps or max(100, self.layout.actions))
        self.steps_taken = 0
        self._prune = prune

        self._built_in = kernel.OBJECTIVE if reward == "objective" else kernel.RATIO
        self._custom = reward if callable(reward) else None
        if reward == "integral":
            self._custom = integral
            for data in self.datasets:
                data.integral(Schedule())  # refuses data without trails now rather than at the first step

        shape = (max(data.n_nodes for data in self.datasets), self.layout.heuristics, self.layout.levels)
        self.state = kernel.allocate(count, *shape)
        self._start = kernel.allocate(1, *shape)
        self._no_start = kernel.allocate(0, *shape)
        self._whole = Task(0, np.arange(self.datasets[0].n_nodes), alpha)
        self._begin(self._start, 0, self._whole)
        self._tasks = [self._whole] * count
        self._subsets: dict[int, TauDataset] = {}
        self._picked = False  # whether reset options have replaced the fixed task anywhere

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Return the observation space and the action space of one episode."""
        return spaces.Box(0.0, 1.0, (self.layout.size,), np.float32), spaces.Discrete(self.layout.actions)

    def _begin(self, state: kernel.State, e: int, task: Task) -> None:
        nodes_needed(task.alpha, 1)  # refuses a bad alpha before the state changes
        state.episode["dataset"][e] = task.dataset
        state.episode["alpha"][e] = task.alpha
        kernel.begin(self.tables, state, e, task.nodes)
        state.episode["needed"][e] = nodes_needed(task.alpha, int(state.episode["solvable"][e]))

    def reset(self, e: int, rng: np.random.Generator, options: Mapping[str, Any] | None) -> None:
        """Start an episode again. Its mask is stale until the next `observe`."""
        if self.source.fixed and not options:
            task = self._whole
            kernel.restore(self.state, e, self._start)
        else:
            task = self.source.draw(rng, options or {})
            self._begin(self.state, e, task)
            self._picked = True
        self._tasks[e] = task
        self._subsets.pop(e, None)

    def observe(self) -> Observations:
        """Return one observation per episode."""
        out = np.empty((len(self._tasks), self.layout.size), np.float32)
        for e, row in enumerate(out):
            kernel.observe(self.tables, self.state, e, self.max_length, self.max_steps, row)
        return out

    def step(self, actions: Any, fresh: NDArray[np.bool_], rngs: Sequence[np.random.Generator]) -> Observations:
        """Take the actions. An episode that is marked `fresh` starts again instead."""
        same_start = self.source.fixed and not self._picked
        if not same_start:
            for e in np.flatnonzero(fresh).tolist():
                self.reset(e, rngs[e], None)
        before = [self.schedule(e) for e in range(len(fresh))] if self._custom else []
        out = np.empty((len(fresh), self.layout.size), np.float32)
        start = self._start if same_start else self._no_start
        kernel.step(
            self.tables, self.state, actions, fresh, start, self._built_in, self.max_length, self.max_steps, out
        )
        self.steps_taken += len(fresh) - int(np.count_nonzero(fresh))
        if self._custom:
            for e in np.flatnonzero(self.state.episode["gain"]).tolist():
                self.state.episode["reward"][e] = self._custom(self._describe(e, before[e]))
        return out

    def _describe(self, e: int, previous: Schedule) -> Step:
        episode = self.state.episode[e]
        return Step(
            gain=int(episode["gain"]),
            added_cost=float(episode["added_cost"]),
            cost_increase=float(episode["cost_increase"]),
            cost=float(episode["cost"]),
            coverage=float(episode["coverage"]),
            alpha=float(episode["alpha"]),
            terminated=bool(episode["terminated"]),
            previous=previous,
            schedule=self.schedule(e),
            task=self.task(e),
        )

    def mask(self, e: int | slice = slice(None)) -> NDArray[np.int8]:
        """Return a copy of the action mask of one episode, or by default of all."""
        mask = self.state.mask[e]
        if not self._prune:
            return mask.copy()
        # A level with no unsolved node of its own solves what the level below it does, at a higher cost.
        adds_a_node = self.state.histogram[e, :, : self.layout.levels] > 0
        return mask * adds_a_node.reshape(mask.shape)

    def score(self, e: int) -> Score:
        """Return the score of the schedule so far."""
        episodes = self.state.episode
        return Score(episodes["cost"].item(e), episodes["coverage"].item(e))

    def entry(self, e: int, action: int) -> Entry:
        """Return the heuristic and limit that an action stands for."""
        h, level = divmod(int(action), self.layout.levels)
        return Entry(self.heuristics[h], int(self.tables.limit[self._tasks[e].dataset, h, level]))

    def schedule(self, e: int) -> Schedule:
        """Return the schedule so far."""
        order = self.state.order[e, : self.state.episode["length"][e]]
        entries = [self.entry(e, h * self.layout.levels + self.state.chosen[e, h]) for h in order]
        return self.datasets[self._tasks[e].dataset].schedule(entries)

    def task(self, e: int) -> TauDataset:
        """Return the episode's nodes."""
        task = self._tasks[e]
        data = self.datasets[task.dataset]
        if len(task.nodes) < data.n_nodes and e not in self._subsets:
            self._subsets[e] = data.subset(task.nodes)
        return self._subsets.get(e, data)
