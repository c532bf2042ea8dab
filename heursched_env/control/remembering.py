"""Putting a memory's heuristics before a schedule or controller that was made without one."""

import itertools
from collections import deque
from dataclasses import dataclass, replace

from heursched_env import heuristics
from heursched_env.control.choosers import make_chooser
from heursched_env.control.protocol import Call, Chooser, Request, Strategy, View, Wait
from heursched_env.control.schedules.account import typical_work
from heursched_env.control.schedules.bandit import RECALL_STRIDE
from heursched_env.schedule import Entry, Schedule

# The first entry only completes, which is as quick as any start. The others search, so they follow the quick ones.
OPENING = tuple(Entry(name, 200) for name in ("recall@0.03", "recall@0.05", "recall@0.6", "recall@0.1", "blend"))
QUICK = ("propagate", "jump", "complete", "lpfix")


def with_memory(strategy: Schedule | Strategy) -> Schedule | Strategy:
    """The strategy, with `OPENING` first unless it has a place for the memory's heuristics already."""
    if not isinstance(strategy, Schedule):
        return strategy if heuristics.reads_memory(*strategy.heuristics) else _Preceded(strategy)
    # A bandit would get to its entries only after the start, when a memory has lost most of its worth.
    placed = tuple(entry.heuristic for entry in strategy.before_lp) if strategy.policy.adapt else strategy.called
    if heuristics.reads_memory(*placed):
        return strategy
    quick = tuple(itertools.takewhile(lambda entry: entry.heuristic in QUICK, strategy.before_lp))
    return replace(strategy, start=(OPENING[0], *quick, *OPENING[1:], *strategy.before_lp[len(quick) :]))


@dataclass(frozen=True)
class _Preceded:
    strategy: Strategy

    @property
    def heuristics(self) -> tuple[str, ...]:
        return (*(entry.heuristic for entry in OPENING), *self.strategy.heuristics)

    def chooser(self, seed: int) -> Chooser:
        return _Opening(make_chooser(self.strategy, seed))


class _Opening:
    """Makes the opening's calls, of which the chooser that follows hears nothing."""

    def __init__(self, chooser: Chooser) -> None:
        self._chooser = chooser
        self._entries = deque(OPENING)
        self._is_open = True

    def choose(self, view: View) -> Request | Wait:
        while self._entries:
            name, limit = self._entries.popleft()
            if view.can_run(name):
                return Request(name, limit, RECALL_STRIDE * typical_work(view, 0.0))
        self._is_open = False
        return self._chooser.choose(view)

    def observe(self, call: Call) -> None:
        if not self._is_open:
            self._chooser.observe(call)
