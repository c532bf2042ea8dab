"""The chooser of an adaptive schedule: an online bandit over all heuristics, which starts from the schedule."""

import functools
import math
import random
from collections import deque
from dataclasses import dataclass

from heursched_env import heuristics
from heursched_env.choosing.account import Account
from heursched_env.choosing.lineup import MAX_LIMIT, Entry, Lineup, scaled_limit
from heursched_env.choosing.protocol import Call, Phase, Request, View, Wait
from heursched_env.choosing.rules import Rules
from heursched_env.gap import relative_gap


@dataclass
class Arm:
    """A heuristic, how much is expected of it, the typical calls that one may take, and its recent reward and work."""

    entry: Entry
    weight: float
    stride: float
    reward: float = 0.0
    work: float = 0.0

    @functools.cached_property
    def is_engine(self) -> bool:
        """Whether it is another solver."""
        return heuristics.is_engine(self.entry.heuristic)

    @functools.cached_property
    def reads_memory(self) -> bool:
        """Whether it needs a memory."""
        return heuristics.reads_memory(self.entry.heuristic)


@functools.lru_cache(maxsize=16)
def priors_of(lineup: Lineup, rules: Rules) -> tuple[tuple[Entry, float], ...]:
    """The entry and weight of each arm: one per entry, and one per built-in heuristic that has no entry."""
    priors = [(entry, max(1.0, rules.favour / rank)) for rank, entry in enumerate(lineup.entries, 1)]
    held = {heuristics.split_variant(entry.heuristic)[0] for entry in lineup.entries}
    others = [Entry(item.name, item.limit) for item in heuristics.BUILT_IN if not heuristics.reads_memory(item.name)]
    for entry in (*lineup.before_lp, *lineup.first_pass, *others):
        base = heuristics.split_variant(entry.heuristic)[0]
        if base not in held:
            held.add(base)
            was_left_out = lineup.entries and not heuristics.reads_memory(base)
            priors.append((entry, heuristics.describe(base).weight * (rules.disfavour if was_left_out else 1.0)))
    return tuple(priors)


class Bandit:
    """Runs the schedule's `start` and `root`, and then draws each call by Thompson sampling on reward per work.

    Attributes:
        passes: How often it has taken over from SCIP.
    """

    def __init__(self, lineup: Lineup, rules: Rules, seed: int) -> None:
        self.passes = 0
        self._lineup = lineup
        self._rules = rules
        self._random = random.Random(seed)
        self._account = Account(lineup.policy, rules)
        self._opening: deque[Entry] = deque()
        self._stage: tuple[Phase, bool] | None = None
        self._seen_lp = False
        self._opened = False
        self._has_recalled = False
        self._owes_to_memory = False
        self._recalled = math.inf
        self._recalled_in_vain = 0.0
        self._last_cap = math.inf
        self._from_opening: Entry | None = None
        self._waiting = True
        self._scale = 1.0
        self._root_bound = -math.inf
        self._cuts_have_slowed = rules.cuts_first == math.inf
        self._idle: set[str] = set()

    @functools.cached_property
    def _arms(self) -> dict[str, Arm]:
        rules = self._rules
        arms = [Arm(entry, weight, rules.first_stride) for entry, weight in priors_of(self._lineup, rules)]
        for arm in arms:
            arm.stride = rules.engine_stride if arm.is_engine else arm.stride
        return {arm.entry.heuristic: arm for arm in arms}

    def choose(self, view: View) -> Request | Wait:
        """The next entry of the opening, or else the best arm for as long as the account has credit."""
        self._account.update(view)
        self._open(view)
        decision = self._decide(view)
        waiting = isinstance(decision, Wait)
        self.passes += self._waiting and not waiting
        self._waiting = waiting
        if waiting:
            self._idle.clear()
        return decision

    def observe(self, call: Call) -> None:
        """Reward the arm for a better solution, or lengthen its calls if it has reached its limit in vain."""
        self._account.charge(call)
        self._judge_memory(call)
        if not call.ran:
            self._idle.add(call.heuristic)
        for arm in self._arms.values():
            arm.reward *= self._rules.retention
            arm.work *= self._rules.retention
        pulled = self._arm_of(call.heuristic)
        pulled.work += call.work
        can_widen = call.size and call.size < self._rules.widest_retry
        is_too_narrow = can_widen and call.ran and call.iterations <= 1 and not call.gain
        if self._from_opening is not None and is_too_narrow and call.work < self._last_cap / 2:
            self._opening.appendleft(self._from_opening)
        if call.gain:
            pulled.reward += self._rules.reward
        elif call.work >= self._last_cap or call.iterations == call.limit:
            longest = self._rules.most_stride if call.size else self._rules.dive_stride
            pulled.stride = min(longest, self._rules.deeper * pulled.stride)

    def _judge_memory(self, call: Call) -> None:
        """A memory's calls in the opening are free until it misleads or has long failed. Then they must earn a turn."""
        if self._from_opening is not None and heuristics.reads_memory(self._from_opening.heuristic):
            self._account.credit += call.work  # or the rest of the opening would have none
            self._from_opening = None
            self._owes_to_memory |= call.gain > 0
            self._recalled_in_vain += 0.0 if call.gain or call.before == math.inf else call.work
        misleads = call.gain and call.heuristic == "propagate" and self._has_recalled  # so crude a solution beats it
        if heuristics.reads_memory(call.heuristic):
            self._recalled = call.after if call.gain else self._recalled
        elif call.gain and self._recalled < math.inf and not self._opened:
            misleads = misleads or relative_gap(self._recalled, call.after) > self._rules.misleading
        if misleads or self._recalled_in_vain > self._rules.recall_patience:
            self._opening = deque(entry for entry in self._opening if not heuristics.reads_memory(entry.heuristic))
        self._has_recalled = call.gain > 0 and heuristics.reads_memory(call.heuristic)

    def _draw(self, arm: Arm) -> float:
        return self._random.gammavariate(arm.weight + arm.reward, 1.0)

    def _arm_of(self, name: str) -> Arm:
        base = heuristics.split_variant(name)[0]
        same_kind = (arm for other, arm in self._arms.items() if heuristics.split_variant(other)[0] == base)
        return self._arms.get(name) or next(same_kind)

    def _open(self, view: View) -> None:
        """Queue the schedule's own entries when their phase begins. A long first LP gets an opening of its own."""
        if (stage := (view.phase, view.in_first_lp)) == self._stage:
            return
        self._opened &= self._seen_lp
        if view.is_before_lp:
            if self._stage is None or view.incumbent == math.inf:
                self._opening = deque(self._lineup.before_lp)
        elif not self._seen_lp:
            self._seen_lp = not view.in_first_lp
            self._scale = self._lineup.scale_at(view)
            self._opening = deque(self._lineup.first_pass)
        self._stage = stage

    def _decide(self, view: View) -> Request | Wait:
        account = self._account
        if account.is_tiny():
            return Wait(self._rules.tiny - view.work)
        if self._awaits_cuts(view):
            return Wait(briefly=True)
        typical = account.typical_work(view)
        self._from_opening = None
        while self._opening:
            entry = self._opening.popleft()
            if self._can_afford(entry, view) and view.can_run(entry.heuristic):
                self._from_opening = entry
                return self._request(entry, view, self._opening_cap(entry, view, typical))
        if not self._opened:
            self._opened = True
            if view.is_before_lp:
                account.end_opening()
            elif view.in_first_lp:
                account.credit = max(account.credit, typical)
            else:
                account.refill()
        if (wait := account.wait()) is not None:
            return Wait(wait, account.is_pressing())
        arms = [arm for name, arm in self._arms.items() if name not in self._idle]
        # A memory that has stepped aside gets no draw, so that the solve is the very one without it.
        arms = [arm for arm in arms if not arm.reads_memory or view.can_run(arm.entry.heuristic)]
        # An engine's call is long. It gets one where the others have failed, and more for as long as it pays.
        arms = [arm for arm in arms if not arm.is_engine or arm.reward >= 1 or account.is_stalled()]
        arms.sort(key=lambda arm: self._draw(arm) / (typical + arm.work), reverse=True)
        for entry in (arm.entry for arm in arms):
            if view.can_run(entry.heuristic):
                return self._request(entry, view, self._cap(entry, view, typical))
        return Wait(typical, account.is_pressing())

    def _awaits_cuts(self, view: View) -> bool:
        """A weak LP misleads dives and neighbourhoods, and the first rounds of cuts mend most of that."""
        is_due = view.has_big_ms and Phase.START < view.phase < Phase.TREE and view.incumbent < math.inf
        if not is_due or self._cuts_have_slowed:
            return False
        if view.phase == Phase.ROOT:
            before, self._root_bound = self._root_bound, view.bound
            gap = view.incumbent - before
            self._cuts_have_slowed = gap < math.inf and view.bound - before <= self._rules.cuts_first * gap
        return not self._cuts_have_slowed

    def _can_afford(self, entry: Entry, view: View) -> bool:
        if heuristics.reads_memory(entry.heuristic):
            return True  # the user has asked for it, under any goal
        if view.is_before_lp:
            return self._account.wait() is None
        # A dive sets nothing up, and SCIP would have made one of its own.
        return not heuristics.describe(entry.heuristic).has_setup or self._account.has_earned_a_start()

    def _request(self, entry: Entry, view: View, work: float) -> Request:
        """Limits grow as the solve goes on, so that a long one searches more deeply. Steps grow with the problem."""
        limit = scaled_limit(entry, self._scale)
        if limit is not None:
            counts_steps = heuristics.describe(entry.heuristic).unit == "steps"
            size = self._rules.sweep(view) / self._rules.steady_sweep if counts_steps else 1.0
            length = (view.work + self._account.spent) / self._rules.steady_work
            depth = self._arm_of(entry.heuristic).stride / self._rules.first_stride
            limit = min(MAX_LIMIT, math.ceil(limit * depth * max(1.0, size, length)))
        self._last_cap = work
        return Request(entry.heuristic, limit, work)

    def _opening_cap(self, entry: Entry, view: View, typical: float) -> float:
        """Before the first LP, each entry may take a larger share of the credit than the one before it could."""
        if not view.is_before_lp:
            return self._cap(entry, view, typical)
        account = self._account
        if heuristics.reads_memory(entry.heuristic):
            return max(typical, min(self._rules.recall_stride * typical, account.share()))
        if heuristics.describe(entry.heuristic).sizes and view.incumbent < math.inf:
            # No first solution is waiting for it to end.
            return min(
                self._rules.opening_search * account.allowance(), account.share(), self._rules.most_stride * typical
            )
        to_come = sum(not heuristics.reads_memory(other.heuristic) for other in self._opening)
        # With a memory's solution to beat, the calls before this one have not earned what they would have without.
        credit = account.allowance() if self._owes_to_memory else account.credit
        return max(self._rules.least_call, credit * min(1.0, self._rules.opening_growth ** (1 - to_come)))

    def _cap(self, entry: Entry, view: View, typical: float) -> float:
        """A call that runs to its own end, as a dive does, is worth nothing if it is cut short, so it gets more."""
        most = self._account.credit if view.is_before_lp else self._account.share()
        stride = self._rules.dive_stride if entry.limit is None else self._arm_of(entry.heuristic).stride
        cap = min(stride * typical, max(most, self._rules.least_call))
        if entry.limit is None and view.phase >= Phase.ROOT:
            with_incumbent = min(self._rules.dive_share, self._rules.dive_efforts * self._account.policy.effort)
            return cap + (self._rules.first_dive_share if view.incumbent == math.inf else with_incumbent) * view.work
        return cap
