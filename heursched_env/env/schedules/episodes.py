"""A batch of episodes: their state and their rewards. The single and the vector env both stand on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from heursched_env.control.selectors.observation import Layout
from heursched_env.data.dataset import Floats, Score, TauDataset, nodes_needed
from heursched_env.data.offers import entry_of, leading, whole_offer, width_of
from heursched_env.data.solve_replay import SolveReplay
from heursched_env.data.suite import SUITE
from heursched_env.data.tau import LISTS
from heursched_env.data.trail_replay import Replay
from heursched_env.env.schedules import kernel
from heursched_env.env.schedules.tables import build_tables, no_instances, per_instance_tables
from heursched_env.env.schedules.tasks import Source, Task, Tasks
from heursched_env.env.vector import check_count
from heursched_env.errors import InputError, unknown
from heursched_env.schedule import Entry, Schedule

REWARDS = ("ratio", "objective", "integral")
# The usual limits per heuristic, by `per_instance`.
LEVELS = {False: 32, True: 6}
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
    """That of `HeurSched-v0`: the fall in the integral of passes, so that the return is 1 − `TauDataset.integral`."""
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
        levels: int | str | None = None,
        sample: int | None = None,
        max_steps: int | None = None,
        split: str | None = None,
        prune: bool = False,
        per_instance: bool = False,
    ) -> None:
        check_count("max_length", max_length)
        check_count("max_steps", max_steps)
        nodes_needed(alpha, 1)  # refuses a bad alpha
        if not callable(reward) and reward not in REWARDS:
            raise InputError(unknown("reward", reward, REWARDS))
        if per_instance and sample not in (None, 1):
            raise InputError("an episode of HeurSched-v1 is one instance, so it takes no `sample`")
        if dataset is None:
            dataset = SUITE[0] if per_instance else "gisp"
        self.per_instance = per_instance
        self.source = Tasks(dataset, 1 if per_instance else sample, alpha, split)
        datasets = self.source.datasets
        self.heuristics = names = tuple(dict.fromkeys(name for data in datasets for name in data.heuristics))
        levels = LEVELS[per_instance] if levels is None else levels
        if per_instance:
            pools = [data.split() for data in self.source.sources]
            self.tables, self._own = per_instance_tables(datasets, pools, names, levels)
        else:
            width = width_of(datasets, len(names), levels)
            self.tables = build_tables([whole_offer(data, names, levels, width) for data in datasets])
            self._own = no_instances()
        self.layout = Layout(len(names), self.tables.limit.shape[2], per_instance)
        self.max_length, self.max_steps = lengths(self.layout, max_length, max_steps)
        self.steps_taken = 0
        self._prune = prune and not per_instance

        self._built_in = kernel.OBJECTIVE if reward == "objective" else kernel.RATIO
        self._custom = reward if callable(reward) else None
        self._replay = SolveReplay(datasets, names) if per_instance and reward == "integral" else None
        if self._replay is not None:
            self._empty = self._replay.of(leading(names, ((), (), ())))
            self._integrals = np.zeros(count)
        elif reward == "integral":
            self._custom = integral
            for data in datasets:
                data.integral(Schedule())  # refuses data without trails now rather than at the first step

        self.state, self._start, self._no_start = (kernel.allocate(n, self.tables, self._own) for n in (count, 1, 0))
        self._instances = self.source.each_instance() if per_instance else []
        self._whole = (
            self._instances[0] if per_instance else Task(datasets[0], 0, np.arange(datasets[0].n_nodes), alpha)
        )
        self._begin(self._start, 0, self._whole)
        self.state.lists[:] = -1
        self.tasks = [self._whole] * count
        self._picked = False  # whether reset options have replaced the fixed task anywhere

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Return the observation space and the action space of one episode."""
        return spaces.Box(0.0, 1.0, (self.layout.size,), np.float32), spaces.Discrete(self.layout.actions)

    def _begin(self, state: kernel.State, e: int, task: Task) -> None:
        state.episode["dataset"][e] = task.dataset
        state.episode["alpha"][e] = task.alpha
        kernel.begin(self.tables, self._own, state, e, task.nodes)

    def reset(self, e: int, rng: np.random.Generator, options: Mapping[str, Any] | None) -> None:
        """Start an episode again. Its mask is stale until the next `observe`."""
        if self.source.fixed and not options:
            self.tasks[e] = self._whole
            kernel.restore(self.state, e, self._start)
            return
        if self.per_instance and not options:
            self._take(e, self.source.draw_instance(rng))
        else:
            task = self.source.draw(rng, options or {})
            nodes_needed(task.alpha, 1)  # refuses a bad alpha before the state changes
            if self.per_instance:
                self._take(e, self._number_of(task))
            self.tasks[e] = task
        self._begin(self.state, e, self.tasks[e])
        self._picked = True

    def _number_of(self, task: Task) -> int:
        for number, other in enumerate(self._instances):
            if other.dataset == task.dataset and np.array_equal(other.nodes, task.nodes):
                return number
        raise InputError('an episode of HeurSched-v1 is one instance, so the reset option "instances" must name one')

    def _take(self, e: int, number: int) -> None:
        """Make the instance with this number that of the episode."""
        self.tasks[e] = task = self._instances[number]
        episode = self.state.episode[e]
        episode["instance"] = number
        episode["alpha"] = task.alpha
        if self._replay is not None:
            self._integrals[e] = self._empty[number]

    def observe(self) -> Observations:
        """Return one observation per episode."""
        out = np.empty((len(self.tasks), self.layout.size), np.float32)
        kernel.observe_all(self.tables, self._own, self.state, self.max_length, self.max_steps, out)
        return out

    def step(self, actions: Any, fresh: NDArray[np.bool_], rngs: Sequence[np.random.Generator]) -> Observations:
        """Take the actions. An episode that is marked `fresh` starts again instead."""
        same_start = self.source.fixed and not self._picked
        for e in () if same_start else np.flatnonzero(fresh).tolist():
            if self.per_instance:
                self._take(e, self.source.draw_instance(rngs[e]))
            else:
                self.reset(e, rngs[e], None)
        before = [self.schedule(e) for e in range(len(fresh))] if self._custom else []
        out = np.empty((len(fresh), self.layout.size), np.float32)
        start = self._start if same_start else self._no_start
        terms = (self._built_in, self.max_length, self.max_steps)
        kernel.step(self.tables, self._own, self.state, actions, fresh, start, *terms, out)
        self.steps_taken += len(fresh) - int(np.count_nonzero(fresh))
        if self._custom:
            for e in np.flatnonzero(self.state.episode["acted"]).tolist():
                self.state.episode["reward"][e] = self._custom(self._describe(e, before[e]))
        elif self._replay is not None:
            state = self.state
            acted = np.flatnonzero(state.episode["acted"])
            after = self._replay.of_arrays(state.episode["instance"][acted], state.lists[acted], state.limits[acted])
            state.episode["reward"][acted] = np.log(self._integrals[acted] / after)
            self._integrals[acted] = after
        return out

    def _describe(self, e: int, previous: Schedule) -> Step:
        episode = self.state.episode[e]
        return Step(
            gain=int(episode["gain"]),
            added_cost=float(episode["added_cost"]),
            cost_increase=float(episode["cost_increase"]),
            alpha=float(episode["alpha"]),
            terminated=bool(episode["terminated"]),
            previous=previous,
            schedule=self.schedule(e),
            task=self.tasks[e].data,
            **vars(self.score(e)),
        )

    def mask(self, e: int | slice = slice(None)) -> NDArray[np.int8]:
        """Return a copy of the action mask of one episode, or by default of all."""
        mask = self.state.mask[e]
        if not self._prune:
            return mask.copy()
        # A level with no unsolved node of its own solves what the level below it does, at a higher cost.
        adds_a_node = self.state.histogram[e, :, : self.layout.levels] > 0
        return mask * adds_a_node.reshape(mask.shape)

    def scores(self) -> tuple[Floats, Floats]:
        """Return views of each episode's cost and coverage, on the nodes that it earns from."""
        own = "own_" * self.per_instance
        return self.state.episode[f"{own}cost"], self.state.episode[f"{own}coverage"]

    def score(self, e: int) -> Score:
        """Return the score of the schedule so far."""
        costs, coverages = self.scores()
        return Score(costs.item(e), coverages.item(e))

    def entry(self, e: int, action: int) -> Entry:
        """Return the heuristic and limit that an action stands for."""
        if action == self.layout.close and self.per_instance:
            raise InputError(f"action {action} closes a list, and stands for no entry")
        h, level = divmod(int(action), self.layout.levels)
        limit = self.tables.limit[self.state.episode["dataset"][e], h, level]
        return entry_of(self.heuristics[h], limit) if self.per_instance else Entry(self.heuristics[h], int(limit))

    def schedule(self, e: int) -> Schedule:
        """Return the schedule so far."""
        if self.per_instance:
            pairs = zip(self.state.lists[e].tolist(), self.state.limits[e].tolist(), strict=True)
            lists = [
                [entry_of(self.heuristics[h], limit) for h, limit in zip(*pair, strict=True) if h >= 0]
                for pair in pairs
            ]
            return leading(self.heuristics, lists)
        order = self.state.order[e, : self.state.episode["length"][e]]
        entries = [self.entry(e, h * self.layout.levels + self.state.chosen[e, h]) for h in order]
        return self.tasks[e].whole.schedule(entries)


def lengths(layout: Layout, max_length: int | None, max_steps: int | None) -> tuple[int, int]:
    """The two arguments with their defaults filled in."""
    # Legal actions never repeat within a list, so by default the cap only ever ends an episode with masked actions.
    most_steps = max(100, layout.actions * (len(LISTS) if layout.per_instance else 1))
    return min(int(max_length or layout.heuristics), layout.heuristics), int(max_steps or most_steps)
