"""The chooser of a schedule that leads: its lists run as they were recorded, and the bandit follows when they fail.

`data/solve_replay.py` replays these very rules, so a change here needs one there.
"""

import math
from collections import deque

from heursched_env import heuristics
from heursched_env.choosing.bandit import Bandit
from heursched_env.choosing.lineup import ROOT, START, Entry, Lineup, scaled_limit
from heursched_env.choosing.passes import MOST_PASSES_BEFORE_LP
from heursched_env.choosing.protocol import Call, Phase, Request, View, Wait
from heursched_env.choosing.rules import Rules

# The most work of a call, in units. One that builds a solution from an LP is worth nothing if it is cut short.
SEARCH_UNITS = 2.5
ENGINE_UNITS = 4.0
BUILDING_UNITS = 6.0
# The first LP is waited for until it has taken this much work beyond its first pause.
LONG_LP = 1.5


def work_unit(nonzeros: float) -> float:
    """The work, in estimated seconds, that it takes to read a problem of this size a few times."""
    return min(0.05 + 1e-6 * nonzeros, 1.0)


def units_of(name: str) -> float:
    """The most work of a heuristic's call, both in shadow mode and in the lead."""
    descriptor = heuristics.describe(name)
    if heuristics.is_engine(name):
        return ENGINE_UNITS
    is_long = descriptor.limit is None or descriptor.name in ("lpfix", "rounding") or heuristics.reads_memory(name)
    return BUILDING_UNITS if is_long else SEARCH_UNITS


def goes_on(name: str) -> bool:
    """Whether a heuristic goes on from the incumbent, so that a further call can pay as the last one has."""
    descriptor = heuristics.describe(name)
    is_own = descriptor.name in ("jump", "tabu", "complete") or heuristics.is_engine(name)
    return is_own or heuristics.INCUMBENT in descriptor.needs


class FirstLp:
    """Tells when a solve is past its start: at its first LP solution, or once that has been too long in coming."""

    def __init__(self) -> None:
        self._paused_at = math.inf

    def is_past(self, view: View) -> bool:
        """Ask this of each view in turn."""
        if view.in_first_lp:
            self._paused_at = min(self._paused_at, view.work)
        return view.phase >= Phase.ROOT or view.work - self._paused_at > LONG_LP


class Lead:
    """Runs `start`, and those of its entries that go on from the incumbent again for as long as that pays.

    Then come `root`, and passes over `entries` until `Policy.lead` in a row have failed. `control-all` does the rest,
    and also opens the solve if `start` is empty or finds nothing. So with three empty lists, this is `control-all`.
    """

    def __init__(self, lineup: Lineup, rules: Rules, seed: int) -> None:
        self._lineup = lineup
        # The bandit is `control-all`'s, with the usual limits. It is told only of what it would not draw.
        drawn = {item.name for item in heuristics.BUILT_IN if not heuristics.reads_memory(item.name)}
        entries = (*lineup.before_lp, *lineup.first_pass, *lineup.entries)
        others = tuple(entry for entry in entries if heuristics.split_variant(entry.heuristic)[0] not in drawn)
        start, root = (tuple(map(Entry._make, own)) for own in (START, ROOT))
        self._bandit = Bandit(Lineup(start + others, root, (), lineup.reference_size, lineup.policy), rules, seed)
        self._queue: deque[Entry] = deque()
        self._first_lp = FirstLp()
        self._passes = 0
        self._passes_after_lp = 0
        self._failures = 0
        self._has_gained = False
        self._is_over = False
        self._leaves_opening = not lineup.before_lp
        self._scale = 1.0

    @property
    def passes(self) -> int:
        """How many passes have begun, the bandit's included."""
        return self._passes + self._bandit.passes

    def choose(self, view: View) -> Request | Wait:
        """The next entry that can run."""
        is_early = not self._first_lp.is_past(view)
        if is_early and self._leaves_opening:
            return self._bandit.choose(view)
        while not self._is_over:
            if not self._queue:
                if (entries := self._next_pass(view, is_early)) is None:
                    break
                self._queue.extend(entries)
                self._passes += 1
                self._has_gained = False
            elif view.can_run((entry := self._queue.popleft()).heuristic):
                work = units_of(entry.heuristic) * work_unit(view.nonzeros)
                return Request(entry.heuristic, scaled_limit(entry, self._scale), work, fixed_size=True)
        if is_early and view.incumbent < math.inf:
            return Wait(briefly=True)
        self._leaves_opening = True
        self._is_over = not is_early
        return self._bandit.choose(view)

    def observe(self, call: Call) -> None:
        """The bandit learns from the lead's calls too."""
        self._has_gained |= call.gain > 0
        self._bandit.observe(call)

    def _next_pass(self, view: View, is_early: bool) -> tuple[Entry, ...] | None:
        lineup = self._lineup
        if is_early:
            if self._passes == 0:
                return lineup.before_lp
            is_due = self._has_gained and self._passes < MOST_PASSES_BEFORE_LP
            return tuple(entry for entry in lineup.before_lp if goes_on(entry.heuristic)) if is_due else None
        self._passes_after_lp += 1
        if self._passes_after_lp == 1:
            self._scale = lineup.scale_at(view)
            return lineup.first_pass
        self._failures = 0 if self._has_gained or self._passes_after_lp == 2 else self._failures + 1
        return lineup.entries if self._failures < lineup.policy.lead else None
