"""All that the executor and its workers ask of a strategy, with the answers for one that has only the protocol."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from heursched_env import heuristics
from heursched_env.choosing.lineup import Entry, Policy
from heursched_env.choosing.protocol import Call, Chooser, Request, Strategy, View, Wait
from heursched_env.choosing.rules import Rules
from heursched_env.errors import InputError

# A memory's calls. The first only completes, which is as quick as any start. The others search.
OPENING = tuple(Entry(name, 200) for name in ("recall@0.03", "recall@0.05", "recall@0.6", "recall@0.1", "blend"))


class Attachable(ABC):
    """A `Strategy` that answers every question about how it is run. `attachable` makes one of any strategy.

    Attributes:
        kind: What it is called in results.
        can_be_stored: Whether `to_dict` works, without which it cannot reach a file or another process.
    """

    kind: ClassVar[str] = "controller"
    can_be_stored: ClassVar[bool] = False

    @property
    @abstractmethod
    def heuristics(self) -> tuple[str, ...]:
        """See `Strategy`."""

    @abstractmethod
    def chooser(self, seed: int) -> Chooser:
        """See `Strategy`."""

    @property
    def callable(self) -> tuple[str, ...]:
        """Every heuristic that its choosers may request."""
        return self.heuristics

    @property
    def named(self) -> tuple[str, ...]:
        """The heuristics that the user has asked for. They run even if they are switched off in SCIP."""
        return self.heuristics

    @property
    def called(self) -> tuple[str, ...]:
        """The heuristics that it plans to call. They have totals even if they never run."""
        return ()

    @property
    def timing(self) -> str:
        """When it gets its turns: one of `Policy.timing`, or `paper`."""
        return "early"

    @property
    def goal(self) -> str | None:
        """The goal whose bundled default it is, if any."""
        return None

    @property
    def is_for_the_proof(self) -> bool:
        """Whether it gives SCIP most of the time, so that a main solve leaves the heuristics to its workers."""
        return False

    def paced(self, policy: Policy, skips_start: bool = False) -> Self:
        """The same under another adaptive policy, if it has one. `skips_start` drops its calls before the first LP."""
        return self

    def in_words(self) -> str:
        """What a report says of it."""
        return f"a {self.kind}"

    def in_paper_mode(self) -> Self:
        """The same as the paper would run it, if the paper has its like."""
        return self

    def with_memory(self) -> Strategy:
        """The same with a memory's calls first, unless it has a place for them already."""
        return self if heuristics.reads_memory(*self.heuristics) else _Preceded(self)

    def to_dict(self) -> dict[str, Any]:
        """The strategy as JSON."""
        raise InputError("a policy that is code cannot be stored or sent to another process; use `attach`")


def attachable(strategy: Strategy) -> Attachable:
    """The strategy itself, or a wrapper with the usual answers if it has only `heuristics` and `chooser`."""
    return strategy if isinstance(strategy, Attachable) else _Plain(strategy)


def callable_heuristics(strategy: Strategy) -> tuple[str, ...]:
    """Every heuristic that the strategy's choosers may request."""
    return attachable(strategy).callable


def make_chooser(strategy: Strategy, seed: int = 0) -> Chooser:
    """A chooser for one solve."""
    return strategy.chooser(seed)


def with_memory(strategy: Strategy) -> Strategy:
    """The strategy, with a memory's calls first unless it has a place for them already."""
    return attachable(strategy).with_memory()


def heuristics_behind(strategy: Strategy) -> tuple[str, ...]:
    """`Strategy.heuristics` for a wrapper of this one.

    An adaptive schedule calls more than it names. Those must be compiled in advance, but stay in SCIP's own loop.
    """
    unnamed = (name for name in callable_heuristics(strategy) if not heuristics.describe(name).scip_plugin)
    return tuple(dict.fromkeys((*strategy.heuristics, *unnamed)))


@dataclass(frozen=True)
class _Plain(Attachable):
    strategy: Strategy

    @property
    def heuristics(self) -> tuple[str, ...]:
        return self.strategy.heuristics

    def chooser(self, seed: int) -> Chooser:
        return self.strategy.chooser(seed)

    def with_memory(self) -> Strategy:
        remembering = super().with_memory()
        return self.strategy if remembering is self else remembering


@dataclass(frozen=True)
class _Preceded:
    strategy: Strategy

    @property
    def heuristics(self) -> tuple[str, ...]:
        return (*(entry.heuristic for entry in OPENING), *self.strategy.heuristics)

    def chooser(self, seed: int) -> Chooser:
        return _Opening(self.strategy.chooser(seed))


class _Opening:
    """Makes the opening's calls, of which the chooser that follows hears nothing."""

    def __init__(self, chooser: Chooser) -> None:
        self._chooser = chooser
        self._rules = Rules()
        self._entries = deque(OPENING)
        self._is_open = True

    def choose(self, view: View) -> Request | Wait:
        while self._entries:
            name, limit = self._entries.popleft()
            if view.can_run(name):
                return Request(name, limit, self._rules.recall_stride * self._rules.typical_work(view, 0.0))
        self._is_open = False
        return self._chooser.choose(view)

    def observe(self, call: Call) -> None:
        if not self._is_open:
            self._chooser.observe(call)
