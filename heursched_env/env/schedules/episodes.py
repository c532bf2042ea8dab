"""A batch of episodes: their tasks, their state and their rewards. The single and the vector env both stand on it."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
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
from heursched_env.env.vector import check_count
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath
from heursched_env.schedule import Entry, Schedule

REWARDS = ("ratio", "objective", "integral")
OPTIONS = ("dataset", "instances", "alpha")
Observations = NDArray[np.float32]
Source = TauDataset | StrPath


@dataclass(frozen=True)
class Task:
    """What an episode is about: a dataset and its position, the nodes of it that count, and the coverage to reach."""

    whole: TauDataset
    dataset: int
    nodes: NDArray[np.intp]
    alpha: float

    @functools.cached_property
    def data(self) -> TauDataset:
        """These nodes as a dataset. The kernel needs none, so it is made only when asked for."""
        return self.whole.subset(self.nodes) if len(self.nodes) < self.whole.n_nodes else self.whole


class Tasks:
    """Draws tasks. With `sample` set, each is that many instances of one dataset; otherwise it is a whole dataset.

    Attributes:
        fixed: Whether there is only one task to draw.
    """

    def __init__(
        self, dataset: Source | Sequence[Source] | None, sample: int | None, alpha: float, split: str | None
    ) -> None:
        if dataset is None:
            dataset = "gisp"
        sources = list(dataset) if isinstance(dataset, Iterable) and not isinstance(dataset, str) else [dataset]
        if not sources or not all(isinstance(item, TauDataset | str | os.PathLike) for item in sources):
            raise InputError("dataset must be a TauDataset, a bundled name or a path, or a list of those")
        check_count("sample", sample)
        self.datasets = [_part(item, split) for item in sources]
        self.fixed = sample is None and len(self.datasets) == 1
        self._names = [item.name if isinstance(item, TauDataset) else str(item) for item in sources]
        self._sample = sample
        self._alpha = alpha
        self._solvable = [np.unique(data.instance_of[data.solvable]) for data in self.datasets]

    def draw(self, rng: np.random.Generator, options: Mapping[str, Any]) -> Task:
        """Return a task. What the reset's `options` leave open is drawn."""
        for key in options:
            if key not in OPTIONS:
                raise InputError(unknown("reset option", key, OPTIONS))
        if "dataset" in options:
            d = self._index(options["dataset"])
        elif "instances" in options and len(self.datasets) > 1:
            raise InputError('with several datasets, the reset option "instances" needs "dataset" too')
        else:
            d = int(rng.integers(len(self.datasets)))

        data = self.datasets[d]
        wanted = options.get("instances")
        chosen = np.zeros(len(data.instances), bool)
        if wanted is None and self._sample is not None:
            chosen[rng.permutation(self._solvable[d])[: self._sample]] = True
        elif wanted is None or (isinstance(wanted, str) and wanted == "all"):
            chosen[:] = True
        else:
            wanted = [wanted] if isinstance(wanted, str | int) else wanted
            chosen[[_position(item, data.instances, "instance") for item in wanted]] = True
            if not chosen[self._solvable[d]].any():
                raise InputError(f"{data.name}: the chosen instances have no solvable node")
        return Task(data, d, np.flatnonzero(chosen[data.instance_of]), options.get("alpha", self._alpha))

    def _index(self, key: int | str) -> int:
        """A dataset goes by its position, by the name that it was given under, or by its own: "gisp (train)"."""
        own = [data.name for data in self.datasets]
        return _position(key, own if key in own else self._names, "dataset")


def _part(source: Source, split: str | None) -> TauDataset:
    data = source if isinstance(source, TauDataset) else TauDataset.load(source)
    # An env with no split plays all the nodes of such data, so none of them is held out from it.
    if data.splits_by_node and split in ("validation", "test"):
        raise InputError(
            f"{data.name}: has too few instances to hold any out; add instances, or divide its nodes: give one env "
            f"the dataset `data.split('train')`, and the other `data.split({split!r})`"
        )
    return data.split(split)


def _position(key: int | str, names: Sequence[str], kind: str) -> int:
    if key in names:
        return names.index(str(key))
    if isinstance(key, int | np.integer) and 0 <= key < len(names):
        return int(key)
    raise InputError(unknown(kind, key, names[:20]))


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
        datasets = self.source.datasets
        self.heuristics = tuple(dict.fromkeys(name for data in datasets for name in data.heuristics))
        self.tables = build_tables(datasets, self.heuristics, levels)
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
            for data in datasets:
                data.integral(Schedule())  # refuses data without trails now rather than at the first step

        shape = (max(data.n_nodes for data in datasets), self.layout.heuristics, self.layout.levels)
        self.state = kernel.allocate(count, *shape)
        self._start = kernel.allocate(1, *shape)
        self._no_start = kernel.allocate(0, *shape)
        self._whole = Task(datasets[0], 0, np.arange(datasets[0].n_nodes), alpha)
        self._begin(self._start, 0, self._whole)
        self.tasks = [self._whole] * count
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
        self.tasks[e] = task

    def observe(self) -> Observations:
        """Return one observation per episode."""
        out = np.empty((len(self.tasks), self.layout.size), np.float32)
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
            task=self.tasks[e].data,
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
        return Entry(self.heuristics[h], int(self.tables.limit[self.tasks[e].dataset, h, level]))

    def schedule(self, e: int) -> Schedule:
        """Return the schedule so far."""
        order = self.state.order[e, : self.state.episode["length"][e]]
        entries = [self.entry(e, h * self.layout.levels + self.state.chosen[e, h]) for h in order]
        return self.tasks[e].whole.schedule(entries)
