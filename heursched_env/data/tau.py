"""τ in memory: how many iterations each heuristic needs at each node, and what a schedule costs on it."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heursched_env.data.recording import FEATURES
from heursched_env.errors import InputError, unknown
from heursched_env.heuristics import is_known
from heursched_env.schedule import MAX_LIMIT, Entry, Policy, Schedule

SPLITS = ("train", "validation", "test")
LISTS = ("start", "root", "entries")
_TURNS = ("train", "validation", "test", "train", "train")  # how data that fixes no split is divided
MAX_HEURISTICS = 256
MAX_CELLS = 50_000_000

Floats = NDArray[np.float64]

QUANTILES = (0.1, 0.5, 0.9, 1.0)
_CURVE_POINTS = 40


@dataclass(frozen=True, eq=False)
class Trails:
    """Times are in units of the instance's mean seconds per call, so that instances weigh alike.

    Attributes:
        first: Per node, whether it is the first root LP of its solve.
        gap: Per node, the primal gap of the incumbent.
        iterations: Heuristics × nodes: how many the whole call took; 0 if it could not run.
        time: Heuristics × nodes: how long the whole call took.
        span: Heuristics × nodes × 2: where the call's solutions start and stop in `points`.
        points: One row of (iteration, time, primal gap) per solution.
        early: Per node, whether it comes before the first LP. By default none does.
        bare: Per node, whether there is no incumbent. By default, wherever the gap is 1.
        unit: Per node, the seconds of a unit of time. By default 1.
    """

    first: NDArray[np.bool_]
    gap: NDArray[np.float64]
    iterations: NDArray[np.float64]
    time: NDArray[np.float64]
    span: NDArray[np.int64]
    points: NDArray[np.float64]
    early: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    bare: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    unit: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        defaults = {"early": np.zeros(len(self.first), bool), "bare": self.gap >= 1, "unit": np.ones(len(self.first))}
        for name, default in defaults.items():
            if not len(getattr(self, name)):
                object.__setattr__(self, name, default)

    def subset(self, nodes: NDArray[np.intp]) -> "Trails":
        """The trails of these nodes."""
        return Trails(
            first=self.first[nodes],
            gap=self.gap[nodes],
            iterations=self.iterations.take(nodes, 1),
            time=self.time.take(nodes, 1),
            span=self.span.take(nodes, 1),
            points=self.points,
            early=self.early[nodes],
            bare=self.bare[nodes],
            unit=self.unit[nodes],
        )


class Course(NamedTuple):
    """What a recording knows of an instance beyond its nodes. Times are in seconds.

    Attributes:
        features: One value for each of `FEATURES`; all 0 if they were not recorded.
        horizon: How long its solve could take.
        began: When the first call could be made.
        delay: What SCIP itself took from then to its first LP solution.
        own_gap: The gap of SCIP's own incumbent at that LP; `None` if it had none, or that is not known.
        first_lp: When the driver's solve was past its start.
        driven: For each incumbent under the driver its time, how much of that was SCIP's up to the LP, and its gap.
    """

    features: list[float]
    horizon: float
    began: float
    delay: float
    own_gap: float | None
    first_lp: float
    driven: list[tuple[float, float, float]]


@dataclass(frozen=True)
class Score:
    """A schedule's mean cost over all nodes, and the share of solvable nodes that it solves."""

    cost: float
    coverage: float

    def meets(self, alpha: float) -> bool:
        """Whether the coverage is at least `alpha`."""
        return self.coverage >= alpha - 1e-12

    def rank(self, alpha: float) -> tuple[float, float]:
        """A sort key: least shortfall below `alpha` first, and only then least cost."""
        shortfall = 0.0 if self.meets(alpha) else alpha - self.coverage
        return shortfall, self.cost


def nodes_needed(alpha: float, solvable: int) -> int:
    """The fewest solved nodes whose coverage meets `alpha`."""
    if not 0 < alpha <= 1:
        raise InputError(f"alpha must be above 0 and at most 1, not {alpha}")
    return max(1, math.ceil((alpha - 1e-12) * solvable))


@dataclass(frozen=True, eq=False, repr=False)
class TauTable:
    """The arrays of a τ-dataset, with no knowledge of files. Users hold its subclass `TauDataset`.

    Attributes:
        tau: Heuristics × nodes: the least limit with which the heuristic succeeds there, or inf.
        costs: Per heuristic, seconds per iteration.
        setups: Per heuristic, seconds that a call costs before its first iteration. It is 0 for a diver.
        instances: The names of the instances; `instance_of` holds each node's position among them.
        splits: The split of each instance, if the data fixes one.
        reference_size: The median number of fractional variables in the first root LP, if known.
        trails: When each solution was found and how good it was. Only recordings have them.
        provenance: Where the data came from, as JSON.
        courses: What else is known of each instance, by its name. Only recordings have them.
        longest: Per heuristic, the iterations of its longest call in all splits.
    """

    tau: Floats
    heuristics: tuple[str, ...]
    costs: Floats
    setups: Floats
    instances: tuple[str, ...]
    instance_of: NDArray[np.intp]
    splits: Mapping[str, str] = field(default_factory=dict)
    name: str = "dataset"
    reference_size: float | None = None
    trails: Trails | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)
    courses: Mapping[str, Course] = field(default_factory=dict)
    longest: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        object.__setattr__(self, "longest", np.maximum(self.longest_at(True), self.longest if len(self.longest) else 1))

    def longest_at(self, nodes: NDArray[np.bool_] | bool) -> Floats:
        """Per heuristic, the iterations of its longest call at the marked nodes."""
        longest: Floats = self.tau.max(axis=1, where=np.isfinite(self.tau) & nodes, initial=1)
        if self.trails is None:
            return longest
        return np.maximum(longest, self.trails.iterations.max(axis=1, where=nodes, initial=1))

    @classmethod
    def from_arrays(
        cls,
        tau: ArrayLike,
        heuristics: Sequence[str] | None = None,
        costs: ArrayLike | None = None,
        *,
        setups: ArrayLike | None = None,
        instances: Sequence[str] | None = None,
        name: str = "dataset",
    ) -> Self:
        """`tau` is heuristics × nodes, with inf for no success; `instances` names each node's instance.

        A limit is a whole number of at least 1, so a fractional τ is rounded up and τ = 0 becomes 1.
        """
        table = _numbers(tau, name, "τ")
        if table.ndim != 2 or table.size == 0:
            raise InputError(f"{name}: τ must be a table of heuristics × nodes, not of shape {table.shape}")
        check_size(name, *table.shape)
        count, nodes = table.shape
        names = tuple(f"h{k + 1}" for k in range(count)) if heuristics is None else tuple(map(str, heuristics))
        names = tuple(item.strip() for item in names)
        if len(set(names) - {""}) != count or len(names) != count:
            raise InputError(f"{name}: τ has {count} rows, which need as many distinct names, not {list(names)}")
        for h, n in np.argwhere(~(((table >= 0) & (table <= MAX_LIMIT)) | (table == np.inf)))[:1]:
            raise InputError(f"{name}: τ of {names[h]!r} at node {n} is {table[h, n]}, not 0 to {MAX_LIMIT} or inf")
        if not np.isfinite(table).any():
            raise InputError(f"{name}: no solvable node: no heuristic succeeds anywhere")
        per_iteration = _numbers(np.ones(count) if costs is None else costs, name, "costs")
        per_call = _numbers(np.zeros(count) if setups is None else setups, name, "setups")
        if per_iteration.shape != (count,) or not np.all((per_iteration > 1e-100) & (per_iteration < 1e100)):
            raise InputError(f"{name}: costs must be {count} positive finite numbers, one per heuristic")
        if per_call.shape != (count,) or not np.all((per_call >= 0) & (per_call < 1e100)):
            raise InputError(f"{name}: setups must be {count} finite numbers of at least 0, one per heuristic")
        if instances is not None and len(instances) != nodes:
            raise InputError(f"{name}: {len(instances)} instance names for {nodes} nodes")
        index: dict[str, int] = {}
        instance_of = np.zeros(nodes, np.intp)
        if instances is not None:
            instance_of[:] = [index.setdefault(str(item), len(index)) for item in instances]
        np.maximum(np.ceil(table, out=table), 1, out=table)
        for array in (table, per_iteration, per_call):
            array.flags.writeable = False
        return cls(table, names, per_iteration, per_call, tuple(index) or ("",), instance_of, name=name)

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return int(self.tau.shape[1])

    @property
    def solvable(self) -> NDArray[np.bool_]:
        """Per node, whether any heuristic succeeds."""
        return np.asarray(np.isfinite(self.tau).any(axis=0))

    @property
    def lists(self) -> NDArray[np.intp]:
        """Per node, which of `LISTS` runs there. A τ table has only entries."""
        if self.trails is None:
            return np.full(self.n_nodes, LISTS.index("entries"))
        return np.where(self.trails.early, 0, np.where(self.trails.first, 1, 2))

    @property
    def failure_cost(self) -> float:
        """What an unsolved node pays beyond the schedule: one iteration of the cheapest heuristic."""
        return float((self.setups + self.costs).min())

    def index(self, heuristic: str) -> int:
        """The row of τ that belongs to a heuristic."""
        if heuristic not in self.heuristics:
            raise InputError(f"{self.name}: {unknown('heuristic', heuristic, self.heuristics)}")
        return self.heuristics.index(heuristic)

    def node_costs(self, schedule: Schedule) -> tuple[Floats, NDArray[np.bool_]]:
        """Per node, the paper's T(S, N) weighted by cost, and whether the schedule solves it.

        Nodes before the first LP get what the schedule runs there, the first root LP gets its first pass, and all
        other nodes its entries. Only a recording knows which nodes those are. An entry with no limit counts as limited
        to `longest`, and in a recording so does one with a higher limit.

        Raises:
            InputError: The schedule has a start or a root of its own, and the data is no recording.
        """
        costs, solved = self._run(schedule.entries)
        is_one_list = schedule.start is None and schedule.first_pass == schedule.entries
        if is_one_list or (self.trails is None and not schedule.start and not schedule.first_pass):
            return costs, solved
        if self.trails is None:
            raise InputError(
                f"{self.name}: a τ table does not say which nodes are roots, so it cannot score a schedule's start or "
                "root; load the recording, or score `Schedule(schedule.entries)`"
            )
        for nodes, entries in ((self.trails.early, schedule.before_lp), (self.trails.first, schedule.first_pass)):
            own_costs, own_solved = self._run(entries)
            costs = np.where(nodes, own_costs, costs)
            solved = np.where(nodes, own_solved, solved)
        return costs, solved

    def _run(self, entries: Iterable[Entry]) -> tuple[Floats, NDArray[np.bool_]]:
        unsolved = np.ones(self.n_nodes, bool)
        costs = np.zeros(self.n_nodes)
        for heuristic, limit in entries:
            h = self.index(heuristic)
            most = limit if limit and self.trails is None else min(limit or np.inf, self.longest[h])
            costs += unsolved * (self.setups[h] + self.costs[h] * np.minimum(self.tau[h], most))
            unsolved &= self.tau[h] > most
        return costs + unsolved * self.failure_cost, ~unsolved

    def score(self, schedule: Schedule) -> Score:
        """The schedule's mean cost and its coverage."""
        costs, solved = self.node_costs(schedule)
        return Score(float(costs.mean()), int(solved.sum()) / int(self.solvable.sum()))

    def schedule(self, entries: Iterable[tuple[str, float | None]]) -> Schedule:
        """These entries as a schedule that carries over to a live solve as it was learned here."""
        covered = [name for name in self.heuristics if is_known(name)]
        if self.provenance.get("settings", {}).get("paper_mode"):
            reading = "text" if self.provenance.get("rule") == "feasible" else "code"
            return Schedule(entries, replaces=covered, policy=Policy(paper=reading))
        return Schedule(entries, replaces=covered, reference_size=self.reference_size)

    def subset(self, nodes: ArrayLike, name: str | None = None) -> Self:
        """The nodes that an index array or a mask picks, at the same costs."""
        picked = np.arange(self.n_nodes)[np.asarray(nodes)]
        name = name or self.name
        if not self.solvable[picked].any():
            raise InputError(f"{name}: no solvable node among the {len(picked)} chosen")
        kept, instance_of = np.unique(self.instance_of[picked], return_inverse=True)
        instances = tuple(self.instances[k] for k in kept)
        return replace(
            self,
            tau=np.ascontiguousarray(self.tau[:, picked]),
            instances=instances,
            instance_of=instance_of,
            splits={item: self.splits[item] for item in instances if item in self.splits},
            trails=self.trails and self.trails.subset(picked),
            name=name,
        )

    def features(self) -> Floats:
        """Instances × `FEATURES`. They are 0 for data that has none."""
        unknown = [0.0] * len(FEATURES)
        return np.array([self.courses[name].features if self.courses else unknown for name in self.instances])

    def split(self, split: str | None = None) -> Self:
        """The `train`, `validation` or `test` part, or `all` the data.

        Data that fixes no split is divided 3 : 1 : 1, by instance if it has at least three and else by node.

        With no argument it gives what may be learned from. That is the train part, or all of the data if that is
        one split already, or has no instances to hold out.

        Raises:
            InputError: There is no such split, or it has no solvable node.
        """
        labels = set(self.splits.values())
        if split is None:
            split = "all" if len(labels) == 1 or self.splits_by_node else "train"
        if split not in (*SPLITS, "all"):
            raise InputError(unknown("split", split, (*SPLITS, "all")))
        if split == "all" or labels == {split}:
            return self
        members = self._members(split)
        if not self.solvable[members].any():
            advice = "add instances, or use the split 'all'"
            raise InputError(f"{self.name}: the {split} split has no solvable node; {advice}")
        part = self.subset(members, f"{self.name} ({split})")
        # Without its label, a part would be divided again, and give training nodes as its "test split".
        return replace(part, splits=dict.fromkeys(part.instances, split))

    def parts(self) -> dict[str, Self]:
        """The splits by name, without those that have no solvable node, and so cannot be scored."""
        return {split: self.split(split) for split in SPLITS if self.solvable[self._members(split)].any()}

    @property
    def splits_by_node(self) -> bool:
        """Whether the data fixes no split, and has too few instances to give each split one."""
        return not self.splits and len(self.instances) < len(SPLITS)

    def _members(self, split: str) -> NDArray[np.bool_]:
        if self.splits:
            return np.array([self.splits[item] == split for item in self.instances])[self.instance_of]
        unit = np.arange(self.n_nodes) if self.splits_by_node else self.instance_of
        return np.asarray(np.array([item == split for item in _TURNS])[unit % len(_TURNS)])

    def fingerprint(self) -> str:
        """A hash of the table's contents."""
        digest = hashlib.sha256(json.dumps([self.heuristics, self.instances, dict(self.splits)]).encode())
        for array in (self.tau, self.costs, self.setups, self.instance_of.astype(np.int64)):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TauTable) and self.fingerprint() == other.fingerprint()

    def __hash__(self) -> int:
        return hash(self.fingerprint())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {len(self.heuristics)} heuristics × {self.n_nodes} nodes>"


def check_size(name: object, heuristics: int, nodes: int) -> None:
    """Refuse a table that is too large to hold. `name` names it in the error."""
    if heuristics > MAX_HEURISTICS or heuristics * nodes > MAX_CELLS:
        raise InputError(
            f"{name}: {heuristics:,} heuristics × {nodes:,} nodes are over the limit of "
            f"{MAX_HEURISTICS} heuristics or {MAX_CELLS:,} values of τ"
        )


def _numbers(values: ArrayLike, name: str, what: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {what} must be an array of numbers ({error})") from None


class HeuristicSummary(TypedDict):
    """One heuristic's figures. `success_by_limit` holds pairs of a limit and the share of nodes that it solves.

    `success_by_list` has the share at the nodes of `start`, `root` and `entries`, if the data has all three.
    """

    heuristic: str
    success_rate: float
    cost: float
    setup: float
    iterations_per_call: float | None
    success_by_limit: list[list[float]]
    tau_quantiles: dict[str, int]
    success_by_list: dict[str, float]


class DatasetSummary(TypedDict):
    """A dataset's size and its heuristics. `splits` counts instances, and `degenerate` is from `degeneracy`."""

    name: str
    instances: int
    nodes: int
    solvable: int
    splits: dict[str, int]
    degenerate: str | None
    heuristics: list[HeuristicSummary]
    provenance: dict[str, Any]


def degeneracy(data: TauTable) -> str | None:
    """Why there is nothing to learn from the dataset, if so."""
    solvable = int(data.solvable.sum())
    at_once = (data.tau <= 5).sum(axis=1)
    if at_once.max() >= 0.95 * solvable:
        name = data.heuristics[at_once.argmax()]
        return f"{name} solves {at_once.max() / solvable:.0%} of the solvable nodes within five iterations"
    if np.isfinite(data.tau).any(axis=1).sum() == 1:
        return "only one heuristic ever succeeds"
    if solvable < 10:
        return f"only {solvable} nodes are solvable"
    return None


def _heuristic_summary(data: TauTable, h: int) -> HeuristicSummary:
    found = np.sort(data.tau[h][np.isfinite(data.tau[h])])
    calls = data.trails.iterations[h] if data.trails else np.zeros(0)
    quantiles = np.quantile(found, QUANTILES, method="inverted_cdf").astype(int).tolist() if len(found) else []
    picked = np.linspace(0, len(found) - 1, min(_CURVE_POINTS, len(found))).astype(int)
    limits = np.unique(found[picked]).tolist()
    by_list = {name: data.tau[h, data.lists == number] for number, name in enumerate(LISTS)}
    has_all = all(map(len, by_list.values()))
    return {
        "heuristic": data.heuristics[h],
        "success_rate": len(found) / data.n_nodes,
        "cost": float(data.costs[h]),
        "setup": float(data.setups[h]),
        "iterations_per_call": float(calls[calls > 0].mean()) if calls.any() else None,
        "success_by_limit": [[limit, int((found <= limit).sum()) / data.n_nodes] for limit in limits],
        "tau_quantiles": dict(zip(map(str, QUANTILES), quantiles, strict=False)),
        "success_by_list": {name: float(np.isfinite(tau).mean()) for name, tau in by_list.items() if has_all},
    }


def summarize(data: TauTable) -> DatasetSummary:
    """Success rate, costs and quantiles of τ per heuristic, as JSON."""
    return {
        "name": data.name,
        "instances": len(data.instances),
        "nodes": data.n_nodes,
        "solvable": int(data.solvable.sum()),
        "splits": {split: list(data.splits.values()).count(split) for split in SPLITS if data.splits},
        "degenerate": degeneracy(data),
        "heuristics": [_heuristic_summary(data, h) for h in range(len(data.heuristics))],
        "provenance": dict(data.provenance),
    }
