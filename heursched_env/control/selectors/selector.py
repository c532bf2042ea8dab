"""A selector, the two rules that one can be stored with, and its file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from heursched_env.choosing.protocol import Call, Chooser, Request, View, Wait
from heursched_env.choosing.strategy import Attachable
from heursched_env.control.controllers.acting import ActionPolicy
from heursched_env.control.controllers.observation import Array
from heursched_env.control.selectors.building import Builder
from heursched_env.control.selectors.observation import Layout
from heursched_env.data.formats.npz import reading_npz, write_npz
from heursched_env.data.offers import Offer, leading
from heursched_env.data.recording import FEATURES
from heursched_env.data.tau import LISTS, nodes_needed
from heursched_env.errors import InputError, describe
from heursched_env.files import MEGABYTE, StrPath, check_format, check_output
from heursched_env.schedule import Schedule

FORMAT = 1
MAX_BYTES = 256 * MEGABYTE


@dataclass(frozen=True, eq=False)
class Scorer:
    """A policy that takes the admitted action with the highest score: a linear part plus one hidden layer.

    Attributes:
        bias: Lists × actions.
        by_action: Lists × (`Layout.ACTION`, and whether the action extends the last entry).
        hidden: The rest of the observation × hidden units.
        hidden_bias: Per hidden unit.
        by_hidden: Lists × hidden units × (the heuristics, and closing). A heuristic's limits share its column.
    """

    bias: Array
    by_action: Array
    hidden: Array
    hidden_bias: Array
    by_hidden: Array

    def __post_init__(self) -> None:
        for item in fields(self):
            weights = np.asarray(getattr(self, item.name))
            if weights.dtype.kind not in "fiu" or not (np.abs(weights) < 1e12).all():
                raise InputError(f"the weights {item.name!r} must be finite numbers")
            object.__setattr__(self, item.name, weights.astype(np.float32))

    @classmethod
    def linear(cls, layout: Layout, bias: Array, by_action: Array) -> "Scorer":
        """One whose only hidden unit does nothing."""
        rest = layout.size - len(Layout.ACTION) * layout.close
        by_hidden = np.zeros((len(LISTS), 1, layout.heuristics + 1))
        return cls(bias, by_action, np.zeros((rest, 1)), np.zeros(1), by_hidden)

    def scores(self, observation: Array) -> Array:
        """One score per action, for one observation."""
        heuristics = self.by_hidden.shape[-1] - 1
        layout = Layout(heuristics, (self.bias.shape[-1] - 1) // heuristics, per_instance=True)
        seen = layout.features(observation)
        number = int(seen.list.argmax())
        first = len(Layout.ACTION) * layout.close
        by_row = np.maximum(observation[first:] @ self.hidden + self.hidden_bias, 0) @ self.by_hidden[number]
        by_row[:-1] += self.by_action[number, -1] * seen.last
        scores: Array = self.bias[number] + np.repeat(by_row, layout.levels)[: layout.actions]
        scores[:-1] += self.by_action[number, :-1] @ observation[:first].reshape(-1, layout.close)
        return scores

    def __call__(self, observation: Array, mask: Array) -> int:
        """The action to take."""
        return int(np.where(mask, self.scores(observation), -np.inf).argmax())


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A schedule for each of some instances. Any other instance gets that of the nearest one.

    Attributes:
        features: Those instances × `FEATURES`.
    """

    features: Array
    schedules: tuple[Schedule, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "features", np.asarray(self.features, float))
        if not self.schedules or self.features.shape != (len(self.schedules), len(FEATURES)):
            raise InputError(f"there must be {len(FEATURES)} features for each schedule, and at least one schedule")

    def schedule_for(self, features: Sequence[float]) -> Schedule:
        """That of the nearest instance."""
        return self.schedules[int(np.linalg.norm(self.features - features, axis=1).argmin())]


@dataclass(frozen=True, eq=False)
class Selector(Attachable):
    """Builds a schedule for each instance from its features. A stored one runs on NumPy alone.

    `Problem.selector` makes one of any policy, and `heursched train --per-instance` stores one.

    Attributes:
        rule: A table of schedules, or a policy of `HeurSched-v1`. Of policies, only a `Scorer` can be stored.
        builder: What a policy goes by besides the features.
        provenance: Free-form JSON that says where it came from. Equality ignores it.
    """

    kind: ClassVar[str] = "selector"

    rule: Neighbours | ActionPolicy
    builder: Builder | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, schedule: Schedule) -> "Selector":
        """The selector that ignores its instance."""
        return cls(Neighbours(np.zeros((1, len(FEATURES))), (schedule,)))

    @property
    def can_be_stored(self) -> bool:  # type: ignore[override]
        """Whether its rule is one that holds no code."""
        return isinstance(self.rule, Neighbours | Scorer)

    def schedule_for(self, features: Sequence[float]) -> Schedule:
        """The schedule for an instance with these `FEATURES`."""
        if isinstance(self.rule, Neighbours):
            return self.rule.schedule_for(features)
        assert self.builder is not None
        getattr(self.rule, "reset", lambda: None)()
        return self.builder.play(self.rule, features)

    @cached_property
    def _possible(self) -> tuple[Schedule, ...]:
        """Schedules that together call whatever it may."""
        if isinstance(self.rule, Neighbours):
            return self.rule.schedules
        assert self.builder is not None
        names = self.builder.heuristics
        return (leading(names, ((), (), [(name, None) for name in names])),)  # type: ignore[misc]

    @property
    def heuristics(self) -> tuple[str, ...]:
        """Every heuristic that one of its schedules may run or replace."""
        return tuple(dict.fromkeys(name for item in self._possible for name in item.heuristics))

    @property
    def callable(self) -> tuple[str, ...]:
        """Those that it may request."""
        return tuple(dict.fromkeys(name for item in self._possible for name in item.callable))

    @property
    def named(self) -> tuple[str, ...]:
        """None, so what the user has switched off stays off, and an engine that is missing is passed over."""
        return ()

    def chooser(self, seed: int) -> Chooser:
        """A chooser for a new solve, which selects its schedule at its first turn."""
        return _Selecting(self._select, seed)

    def _select(self, view: View) -> Schedule:
        if isinstance(self.rule, Neighbours) and len(self.rule.schedules) == 1:
            return self.rule.schedules[0]  # the features would cost a sweep
        return self.schedule_for(view.features() or [0.0] * len(FEATURES))

    def in_words(self) -> str:
        """Its schedule if it has only one, and else what it is."""
        if isinstance(self.rule, Neighbours) and len(set(map(str, self.rule.schedules))) == 1:
            return self.rule.schedules[0].in_words()
        agent = self.provenance.get("agent")
        return "a selector of a schedule for each instance" + (f", trained by {agent}" if agent else "")

    def __str__(self) -> str:
        return self.in_words()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Selector):
            return NotImplemented
        if not (self.can_be_stored and other.can_be_stored):
            return self is other
        return self.to_dict() | {"provenance": None} == other.to_dict() | {"provenance": None}

    def _parts(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The header and the arrays. In those, a τ of 0 stands for no success."""
        header = {"format": FORMAT, "kind": self.kind, "features": list(FEATURES), "provenance": dict(self.provenance)}
        if isinstance(self.rule, Neighbours):
            schedules = [item.to_dict() for item in self.rule.schedules]
            return header | {"schedules": schedules}, {"instances": self.rule.features}
        if not isinstance(self.rule, Scorer) or self.builder is None:
            raise InputError("a selector whose policy is code cannot be stored; `Problem.storable` makes one that can")
        arrays = {item.name: getattr(self.rule, item.name) for item in fields(Scorer)}
        for name, offer in zip(LISTS, self.builder.offers, strict=True):
            stored = offer._replace(tau=np.where(np.isfinite(offer.tau), offer.tau, 0))
            arrays |= {f"{name}/{key}": np.asarray(values) for key, values in stored._asdict().items()}
        terms = {key: getattr(self.builder, key) for key in ("alpha", "max_length", "max_steps")}
        return header | {"heuristics": list(self.builder.heuristics), **terms}, arrays

    def to_dict(self) -> dict[str, Any]:
        """The selector as JSON."""
        header, arrays = self._parts()
        return header | {"arrays": {name: values.tolist() for name, values in arrays.items()}}

    @classmethod
    def from_dict(cls, document: Any, source: StrPath = "the selector") -> "Selector":
        """The inverse of `to_dict`. Messages name `source`.

        Raises:
            InputError: If the document is damaged, of another kind or from a later release.
        """
        check_format(document, source, "selector", FORMAT)
        try:
            if document["kind"] != cls.kind or document["features"] != list(FEATURES):
                raise InputError("it is of another kind, or has other features than this release computes")
            arrays, provenance = document["arrays"], dict(document["provenance"])
            if "schedules" in document:
                schedules = tuple(map(Schedule.from_dict, document["schedules"]))
                return cls(Neighbours(arrays["instances"], schedules), None, provenance)
            offers = tuple(_offer(arrays, name) for name in LISTS)
            nodes_needed(document["alpha"], 1)
            lengths = (max(1, min(int(document[key]), 10_000)) for key in ("max_length", "max_steps"))
            builder = Builder(tuple(map(str, document["heuristics"])), offers, document["alpha"], *lengths)
            selector = cls(Scorer(*(arrays[item.name] for item in fields(Scorer))), builder, provenance)
            selector.schedule_for([0.0] * len(FEATURES))  # arrays that do not fit each other fail here
        except (KeyError, TypeError, ValueError, IndexError, ZeroDivisionError) as error:
            raise InputError(f"{source}: not a usable selector: {describe(error)}") from None
        return selector

    def save(self, path: StrPath) -> None:
        """Write a NumPy `.npz` file atomically. It holds arrays and a JSON header, and no pickle."""
        check_output(path, "selector", Selector.load)
        write_npz(path, "header", *self._parts())

    @classmethod
    def load(cls, path: StrPath) -> "Selector":
        """Read what `save` wrote. Nothing in the file is run.

        Raises:
            InputError: If the file is missing, damaged, of another kind or from a later release.
        """
        with reading_npz(path, "header", "not a selector file, or a damaged one", MAX_BYTES) as (header, arrays):
            return cls.from_dict(header | {"arrays": arrays}, path)


def _offer(arrays: Mapping[str, Any], name: str) -> Offer:
    tau, limit, price, improves, cost, setup, failure = (np.asarray(arrays[f"{name}/{key}"]) for key in Offer._fields)
    return Offer(np.where(tau > 0, tau, np.inf), limit, price, improves.astype(bool), cost, setup, float(failure))


class _Selecting:
    """Acts as the chooser of the schedule that is selected for the solve's problem.

    Attributes:
        schedule: That one, from the first turn on.
    """

    def __init__(self, select: Callable[[View], Schedule], seed: int) -> None:
        self.schedule: Schedule | None = None
        self._select = select
        self._seed = seed
        self._chooser: Any = None

    @property
    def passes(self) -> int:
        return int(getattr(self._chooser, "passes", 0))

    def choose(self, view: View) -> Request | Wait:
        if self.schedule is None:
            self.schedule = self._select(view)
            self._chooser = self.schedule.chooser(self._seed)
        decision: Request | Wait = self._chooser.choose(view)
        return decision

    def observe(self, call: Call) -> None:
        self._chooser.observe(call)
