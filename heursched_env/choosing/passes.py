"""The choosers that run a schedule's entries in passes: under a budget, or by the paper's rules.

Effort is counted in LP iterations, not seconds, so that a solve with a schedule is as repeatable as one without.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, replace

from heursched_env import heuristics
from heursched_env.choosing.lineup import Entry, Lineup, Policy, scaled_limit
from heursched_env.choosing.protocol import Call, Phase, Request, View, Wait

# Before the first LP nothing bounds the objective, and on an unbounded problem every pass would improve it.
MOST_PASSES_BEFORE_LP = 30


@dataclass
class Budget:
    """What a schedule's passes have cost, and how many may follow whatever the cost."""

    policy: Policy
    passes: int = 0
    free_passes: int = 0
    spent: float = 0

    def due(self, lp_iterations: int) -> bool:
        """Whether a pass may start, given SCIP's own LP iterations so far."""
        return self.passes == 0 or self.free_passes > 0 or self.spent < self.policy.effort * lp_iterations

    def charge(self, calls: list[Call]) -> None:
        """Account for one pass."""
        self.passes += 1
        improved = any(call.incumbents for call in calls)
        self.free_passes = self.policy.patience if improved else max(0, self.free_passes - 1)
        self.spent += sum(call.effort for call in calls)


class Passes:
    """Runs `start` before the first LP, `root` at the first LP, and `entries` whenever the policy says a pass is due.

    Attributes:
        passes: How many passes have begun.
    """

    def __init__(self, lineup: Lineup) -> None:
        self.passes = 0
        self._lineup = lineup
        self._budget = Budget(lineup.policy)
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
            return Wait(0.0 if self._lineup.entries else math.inf)
        entry = self._queue.popleft()
        return Request(entry.heuristic, scaled_limit(entry, self._scale))

    def observe(self, call: Call) -> None:
        """End the pass at a new incumbent if the policy says so, and charge a pass that has ended."""
        self._calls.append(call)
        if call.incumbents and self._lineup.policy.stop == "incumbent":
            self._queue.clear()
        if not self._queue and self._phase is not None and self._phase >= Phase.ROOT:
            self._budget.charge(self._calls)

    def _due_before_lp(self, view: View) -> tuple[Entry, ...]:
        if self._calls:
            may_repeat = self._lineup.policy.patience > 0 and self.passes < MOST_PASSES_BEFORE_LP
            due = may_repeat and any(call.incumbents for call in self._calls)
        else:
            # Presolve makes a problem easier, so a start that found nothing gets a second try after it.
            due = view.phase != self._phase and (self.passes == 0 or view.incumbent == math.inf)
        return self._lineup.before_lp if due else ()

    def _due(self, view: View) -> tuple[Entry, ...]:
        lineup = self._lineup
        budget = self._budget
        if budget.passes == 0:
            self._scale = lineup.scale_at(view)
            if not lineup.first_pass:
                budget.charge([])
            return lineup.first_pass
        if view.fractional == 0 or (self._calls and not budget.free_passes):
            return ()  # SCIP gets a turn between two passes that nothing has earned
        return lineup.entries if budget.due(view.lp_iterations) else ()


class PaperPasses(Passes):
    """Makes a pass at every turn, whatever it costs.

    In the paper's text, a pass ends at its first new incumbent. Its authors' code leaves that to SCIP's loop, which
    runs on. Below the root that loop allows one dive at a node, and the diver with the fewest calls comes first.
    """

    def __init__(self, lineup: Lineup) -> None:
        self._by_code = lineup.policy.paper == "code"
        policy = replace(lineup.policy, stop="never" if self._by_code else "incumbent")
        super().__init__(lineup._replace(policy=policy))
        self._dives: Counter[str] = Counter()

    def choose(self, view: View) -> Request | Wait:
        """As for any pass, but with the authors' limit on a dive if their code is followed."""
        decision = super().choose(view)
        return decision._replace(soft=self._by_code) if isinstance(decision, Request) else decision

    def observe(self, call: Call) -> None:
        """Drop the other divers of a node that has had its dive."""
        if self._by_code and call.ran and call.heuristic in heuristics.DIVING:
            self._dives[call.heuristic] += 1
            if self._phase == Phase.TREE:
                self._queue = deque(entry for entry in self._queue if entry.heuristic not in heuristics.DIVING)
        super().observe(call)

    def _due(self, view: View) -> tuple[Entry, ...]:
        def turn(entry: Entry) -> float:
            return self._dives[entry.heuristic] if entry.heuristic in heuristics.DIVING else math.inf

        if self._calls:
            return ()
        if view.phase == Phase.ROOT:
            return self._lineup.first_pass
        return tuple(sorted(self._lineup.entries, key=turn)) if self._by_code else self._lineup.entries
