"""The chooser that runs a schedule's entries in passes."""

import math
from collections import deque

from heursched_env import heuristics
from heursched_env.control.protocol import Call, Phase, Request, View, Wait
from heursched_env.control.schedules.budget import Budget
from heursched_env.schedule import MAX_LIMIT, Entry, Schedule

# Before the first LP nothing bounds the objective, and on an unbounded problem every pass would improve it.
MOST_PASSES_BEFORE_LP = 30


def scale_of(schedule: Schedule, view: View) -> float:
    """By how much limits grow on this instance, judged at its first LP solution."""
    return max(1.0, view.fractional / schedule.reference_size) if schedule.reference_size else 1.0


def scaled_limit(entry: Entry, scale: float) -> int | None:
    """The entry's limit on an instance that is `scale` times as large as those it was learned on."""
    if entry.limit is None or not heuristics.describe(entry.heuristic).scales:
        return entry.limit
    return min(math.ceil(entry.limit * scale), MAX_LIMIT)


class Passes:
    """Runs `start` before the first LP, `root` at the first LP, and `entries` whenever the policy says a pass is due.

    Attributes:
        passes: How many passes have begun.
    """

    def __init__(self, schedule: Schedule) -> None:
        self.passes = 0
        self._schedule = schedule
        self._budget = Budget(schedule.policy)
        self._queue: deque[Entry] = deque()
        self._calls: list[Call] = []
        self._phase: Phase | None = None
        self._scale = 1.0

    def choose(self, view: View) -> Request | Wait:
        """The next entry of the current pass, or the first of a new one if that is due."""
        if not self._queue:
            entries = self._due_before_lp(view) if view.phase < Phase.ROOT else self._due(view)
            self._calls = []
            self._queue.extend(entries)
            self.passes += bool(entries)
        self._phase = view.phase
        if not self._queue:
            return Wait(0.0 if self._schedule.entries else math.inf)
        entry = self._queue.popleft()
        return Request(entry.heuristic, scaled_limit(entry, self._scale))

    def observe(self, call: Call) -> None:
        """End the pass at a new incumbent if the policy says so, and charge a pass that has ended."""
        self._calls.append(call)
        if call.incumbents and self._schedule.policy.stop == "incumbent":
            self._queue.clear()
        if not self._queue and self._phase is not None and self._phase >= Phase.ROOT:
            self._budget.charge(self._calls)

    def _due_before_lp(self, view: View) -> tuple[Entry, ...]:
        if self._calls:
            may_repeat = self._schedule.policy.patience > 0 and self.passes < MOST_PASSES_BEFORE_LP
            due = may_repeat and any(call.incumbents for call in self._calls)
        else:
            # Presolve makes a problem easier, so a start that found nothing gets a second try after it.
            due = view.phase != self._phase and (self.passes == 0 or view.incumbent == math.inf)
        return self._schedule.before_lp if due else ()

    def _due(self, view: View) -> tuple[Entry, ...]:
        schedule = self._schedule
        budget = self._budget
        if budget.passes == 0:
            self._scale = scale_of(schedule, view)
            if not schedule.first_pass:
                budget.charge([])
            return schedule.first_pass
        if view.fractional == 0 or (self._calls and not budget.free_passes):
            return ()  # SCIP gets a turn between two passes that nothing has earned
        return schedule.entries if budget.due(view.lp_iterations) else ()
