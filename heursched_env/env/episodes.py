"""A batch of episodes: the Python side of the kernel, shared by every kind of env."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from heursched_env.data.dataset import Score, TauDataset, nodes_needed
from heursched_env.env import kernel, rewards
from heursched_env.env.observation import Layout
from heursched_env.env.rewards import Reward, Step
from heursched_env.env.tables import build_tables
from heursched_env.env.tasks import Source, Task, Tasks
from heursched_env.errors import InputError, unknown
from heursched_env.schedule import Entry, Schedule

REWARDS = ("ratio", "objective", "integral")
Observations = NDArray[np.float32]


class Episodes:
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
    ) -> None:
        for name, value in (("num_envs", count), ("max_length", max_length), ("max_steps", max_steps)):
            if value is not None and (not isinstance(value, int | np.integer) or value < 1):
                raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
        if not callable(reward) and reward not in REWARDS:
            raise InputError(unknown("reward", reward, REWARDS))
        self.source = Tasks(dataset, sample, alpha)
        self.datasets, self.heuristics = self.source.datasets, self.source.heuristics
        if reward == "integral":
            for data in self.datasets:
                data.integral(Schedule())  # refuses data without trails now rather than at the first step
        self.tables = build_tables(self.datasets, self.heuristics, levels)
        self.layout = Layout(*self.tables.limit.shape[1:])
        self.max_length = min(int(max_length or len(self.heuristics)), len(self.heuristics))
        # Legal actions never repeat, so by default the cap only ever ends an episode with masked actions.
        self.max_steps = int(max_steps or max(100, self.layout.actions))
        self._built_in = kernel.OBJECTIVE if reward == "objective" else kernel.RATIO
        self._custom = reward if callable(reward) else rewards.integral if reward == "integral" else None

        shape = (max(data.n_nodes for data in self.datasets), self.layout.heuristics, self.layout.levels)
        self.state = kernel.allocate(count, *shape)
        self._start, self._no_start = kernel.allocate(1, *shape), kernel.allocate(0, *shape)
        self._whole = Task(0, np.arange(self.datasets[0].n_nodes), alpha)
        self._begin(self._start, 0, self._whole)
        self._tasks = [self._whole] * count
        self._subsets: dict[int, TauDataset] = {}
        self.steps_taken = 0
        self._picked = False  # whether reset options have replaced the fixed task anywhere

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        return spaces.Box(0.0, 1.0, (self.layout.size,), np.float32), spaces.Discrete(self.layout.actions)

    def _begin(self, state: kernel.State, e: int, task: Task) -> None:
        nodes_needed(task.alpha, 1)
        state.episode["dataset"][e], state.episode["alpha"][e] = task.dataset, task.alpha
        kernel.begin(self.tables, state, e, task.nodes)
        state.episode["needed"][e] = nodes_needed(task.alpha, int(state.episode["solvable"][e]))

    def reset(self, e: int, rng: np.random.Generator, options: Mapping[str, Any] | None) -> None:
        task = self._whole if self.source.fixed and not options else self.source.draw(rng, options or {})
        if task is self._whole:
            kernel.restore(self.state, e, self._start)
        else:
            self._begin(self.state, e, task)
        self._tasks[e] = task
        self._subsets.pop(e, None)
        self._picked |= task is not self._whole

    def observe(self) -> Observations:
        out = np.empty((len(self._tasks), self.layout.size), np.float32)
        for e, row in enumerate(out):
            kernel.observe(self.tables, self.state, e, self.max_length, self.max_steps, row)
        return out

    def step(self, actions: Any, fresh: NDArray[np.bool_], rngs: Sequence[np.random.Generator]) -> Observations:
        """Take the actions. An episode that is marked `fresh` starts again instead."""
        copy = self.source.fixed and not self._picked
        if not copy:
            for e in np.flatnonzero(fresh).tolist():
                self.reset(e, rngs[e], None)
        before = [self.schedule(e) for e in range(len(fresh))] if self._custom else []
        out = np.empty((len(fresh), self.layout.size), np.float32)
        start = self._start if copy else self._no_start
        kernel.step(
            self.tables, self.state, actions, fresh, start, self._built_in, self.max_length, self.max_steps, out
        )
        self.steps_taken += len(fresh) - int(np.count_nonzero(fresh))
        if self._custom:
            for e in np.flatnonzero(self.state.episode["gain"]).tolist():
                self.state.episode["reward"][e] = self._custom(self._describe(e, before[e]))
        return out

    def _describe(self, e: int, previous: Schedule) -> Step:
        episode, score = self.state.episode[e], self.score(e)
        effect = (episode[name].item() for name in ("gain", "added_cost", "cost_increase"))
        gain, added_cost, cost_increase = effect
        where = (score.cost, score.coverage, float(episode["alpha"]), bool(episode["terminated"]))
        return Step(gain, added_cost, cost_increase, *where, previous, self.schedule(e), self.task(e))

    def score(self, e: int) -> Score:
        episodes = self.state.episode
        return Score(episodes["cost"].item(e), episodes["coverage"].item(e))

    def entry(self, e: int, action: int) -> Entry:
        h, level = divmod(int(action), self.layout.levels)
        return Entry(self.heuristics[h], int(self.tables.limit[self._tasks[e].dataset, h, level]))

    def schedule(self, e: int) -> Schedule:
        order = self.state.order[e, : self.state.episode["length"][e]]
        entries = [self.entry(e, h * self.layout.levels + self.state.chosen[e, h]) for h in order]
        return self.datasets[self._tasks[e].dataset].schedule(entries)

    def task(self, e: int) -> TauDataset:
        task = self._tasks[e]
        data = self.datasets[task.dataset]
        if len(task.nodes) < data.n_nodes and e not in self._subsets:
            self._subsets[e] = data.subset(task.nodes)
        return self._subsets.get(e, data)

    def gains(self, e: int) -> NDArray[np.int64]:
        return np.asarray(self.state.histogram[e, :, : self.layout.levels].cumsum(axis=1).ravel() * self.state.mask[e])

    def added_costs(self, e: int) -> NDArray[np.float64]:
        price, chosen = self.tables.price[self._tasks[e].dataset], self.state.chosen[e]
        paid = np.where(chosen >= 0, price[np.arange(len(chosen)), chosen], 0.0)
        return np.where(self.state.mask[e], (price - paid[:, None]).ravel(), np.inf)
