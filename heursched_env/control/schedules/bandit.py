"""The chooser of an adaptive schedule: an online bandit over all heuristics, which starts from the schedule."""

import functools
import math
import random
from collections import defaultdict, deque

from heursched_env import heuristics
from heursched_env.control.protocol import Call, Phase, Request, View, Wait
from heursched_env.control.schedules.account import LEAST_CALL, TINY, Account, sweep_of, typical_work
from heursched_env.control.schedules.arms import FIRST_STRIDE, Arm, arms_of
from heursched_env.control.schedules.passes import scale_of, scaled_limit
from heursched_env.schedule import MAX_LIMIT, Entry, Schedule

# Each call counts this many times as much as the next, since the best heuristic changes during a solve.
MEMORY = 0.97
# A dive may do this many times the typical work,
CAP = 3.0
# and a share of SCIP's work on top: the first until there is an incumbent, then the second or so many times `effort`.
FIRST_DIVE_SHARE = 3.0
DIVE_SHARE = 0.5
DIVE_EFFORTS = 7.0
# A call that reaches its limit in vain makes its arm's next one this much deeper, and one that pays a little less deep.
DEEPER = 1.4
SHALLOWER = 0.9
# The typical calls that one call of an arm may take at most.
MOST_STRIDE = 16.0
# The share of what its kin have cost in vain that counts against an arm.
KINSHIP = 0.5
# A neighbourhood in the opening that has nothing to search is tried again wider, up to this size.
WIDEST_RETRY = 0.7
# Before the first LP, a neighbourhood in the opening may take this many allowances.
OPENING_SEARCH = 2.2
# There, a heuristic that reads a memory may take this many typical calls.
RECALL_STRIDE = 4.0
# A larger gain, such as that of a first solution, counts as this much.
LARGEST_GAIN = 0.1
# A limit on steps grows in proportion on a problem whose sweep is longer than this.
STEADY_SWEEP = 0.05


class Bandit:
    """Runs the schedule's `start` and `root`, and then draws each call by Thompson sampling on reward per work.

    Attributes:
        passes: How often it has taken over from SCIP.
    """

    def __init__(self, schedule: Schedule, seed: int = 0) -> None:
        self.passes = 0
        self._schedule = schedule
        self._random = random.Random(seed)
        self._account = Account(schedule.policy)
        self._opening: deque[Entry] = deque()
        self._phase: Phase | None = None
        self._seen_lp = False
        self._has_called_with_lp = False
        self._opened = False
        self._last_cap = math.inf
        self._from_opening: Entry | None = None
        self._waiting = True
        self._scale = 1.0
        self._usual_gain = 0.0
        self._idle: set[str] = set()

    @functools.cached_property
    def _arms(self) -> dict[str, Arm]:
        return arms_of(self._schedule)

    def choose(self, view: View) -> Request | Wait:
        """The next entry of the opening, or else the best arm for as long as the account has credit."""
        self._account.update(view)
        is_first_lp = view.phase >= Phase.ROOT and not self._seen_lp
        self._open(view)
        decision = self._decide(view, is_first_lp)
        waiting = isinstance(decision, Wait)
        self.passes += self._waiting and not waiting
        self._waiting = waiting
        if waiting:
            self._idle.clear()
        return decision

    def observe(self, call: Call) -> None:
        """Reward the arm by the size of its gain, relative to recent gains."""
        self._account.charge(call)
        if self._from_opening is not None and heuristics.reads_memory(self._from_opening.heuristic):
            self._account.credit += call.work  # or the rest of the opening would have none
            self._from_opening = None
        if not call.ran:
            self._idle.add(call.heuristic)
        for arm in self._arms.values():
            arm.reward *= MEMORY
            arm.work *= MEMORY
        pulled = self._arm_of(call.heuristic)
        pulled.work += call.work
        is_too_narrow = call.size and call.size < WIDEST_RETRY and call.ran and call.iterations <= 1 and not call.gain
        if self._from_opening is not None and is_too_narrow and call.work < self._last_cap / 2:
            self._opening.appendleft(self._from_opening)
        if call.gain:
            pulled.stride = max(FIRST_STRIDE, SHALLOWER * pulled.stride)
        elif call.work >= self._last_cap or call.iterations == call.limit:
            pulled.stride = min(MOST_STRIDE, DEEPER * pulled.stride) if call.size else min(CAP, DEEPER * pulled.stride)
        if call.gain > 0:
            gain = min(call.gain, LARGEST_GAIN)
            self._usual_gain += 0.3 * (gain - self._usual_gain) if self._usual_gain else gain
            pulled.reward += 3 * gain / (gain + self._usual_gain)

    def _arm_of(self, name: str) -> Arm:
        base = heuristics.split_variant(name)[0]
        same_kind = (arm for other, arm in self._arms.items() if heuristics.split_variant(other)[0] == base)
        return self._arms.get(name) or next(same_kind)

    def _open(self, view: View) -> None:
        """Queue the schedule's own entries when their phase begins."""
        if view.phase == self._phase:
            return
        self._opened &= self._seen_lp
        if view.phase < Phase.ROOT:
            if self._phase is None or view.incumbent == math.inf:
                self._opening = deque(self._schedule.before_lp)
        elif not self._seen_lp:
            self._seen_lp = True
            self._scale = scale_of(self._schedule, view)
            self._opening = deque(self._schedule.first_pass)
        self._phase = view.phase

    def _decide(self, view: View, is_first_lp: bool) -> Request | Wait:
        account = self._account
        if account.is_tiny():
            return Wait(TINY - view.work)
        if self._has_called_with_lp and account.is_scips_turn():
            return Wait()
        if is_first_lp and view.incumbent == math.inf and not account.has_earned_a_start():
            return Wait()  # we could only dive, and SCIP's feasibility pump does worse after a dive
        typical = typical_work(view, account.spent)
        self._from_opening = None
        while self._opening:
            entry = self._opening.popleft()
            if self._can_afford(entry, view) and view.can_run(entry.heuristic):
                self._from_opening = entry
                return self._request(entry, view, self._opening_cap(entry, view, typical))
        if not self._opened:
            self._opened = True
            if self._seen_lp:
                account.refill()
            else:
                account.end_opening()
        if (wait := account.wait()) is not None:
            return Wait(wait)
        arms = [arm for name, arm in self._arms.items() if name not in self._idle]
        # A memory that has stepped aside gets no draw, so that the solve is the very one without it.
        arms = [arm for arm in arms if not arm.reads_memory or view.can_run(arm.entry.heuristic)]
        # SCIP's heuristics of one class are much alike, so what one has cost in vain counts against the others too.
        in_vain: defaultdict[str, float] = defaultdict(float)
        for arm in self._arms.values():
            in_vain[arm.kin] += arm.work / (1 + arm.reward)

        def promise(arm: Arm) -> float:
            work = typical + arm.work + (KINSHIP * in_vain[arm.kin] if arm.kin else 0.0)
            return self._random.gammavariate(arm.weight + arm.reward, 1.0) / work

        arms.sort(key=promise, reverse=True)
        for entry in (arm.entry for arm in arms):
            if view.can_run(entry.heuristic):
                return self._request(entry, view, self._cap(entry, view, typical))
        return Wait(typical)

    def _can_afford(self, entry: Entry, view: View) -> bool:
        if heuristics.reads_memory(entry.heuristic):
            return True  # the user has asked for it, under any goal
        if view.phase < Phase.ROOT:
            return self._account.wait() is None
        # A dive sets nothing up, and SCIP would have made one of its own.
        return not heuristics.describe(entry.heuristic).has_setup or self._account.has_earned_a_start()

    def _request(self, entry: Entry, view: View, work: float) -> Request:
        """Limits grow as the solve goes on, so that a long one searches more deeply. Steps grow with the problem."""
        self._has_called_with_lp = view.phase >= Phase.ROOT
        limit = scaled_limit(entry, self._scale)
        if limit is not None:
            size = sweep_of(view) / STEADY_SWEEP if heuristics.describe(entry.heuristic).unit == "steps" else 1.0
            depth = self._arm_of(entry.heuristic).stride / FIRST_STRIDE
            limit = min(MAX_LIMIT, math.ceil(limit * depth * max(1.0, size, (view.work + self._account.spent) / 10)))
        self._last_cap = work
        return Request(entry.heuristic, limit, work)

    def _opening_cap(self, entry: Entry, view: View, typical: float) -> float:
        """Before the first LP, each entry may take four times the share of the credit that the one before it could."""
        if view.phase >= Phase.ROOT:
            return self._cap(entry, view, typical)
        account = self._account
        if heuristics.reads_memory(entry.heuristic):
            return max(typical, min(RECALL_STRIDE * typical, account.share()))
        if heuristics.describe(entry.heuristic).sizes and view.incumbent < math.inf:
            # No first solution is waiting for it to end.
            return min(OPENING_SEARCH * account.allowance(), account.share(), MOST_STRIDE * typical)
        to_come = sum(not heuristics.reads_memory(other.heuristic) for other in self._opening)
        return max(LEAST_CALL, account.credit * min(1.0, 4.0 ** (1 - to_come)))

    def _cap(self, entry: Entry, view: View, typical: float) -> float:
        """A call that runs to its own end, as a dive does, is worth nothing if it is cut short, so it gets more."""
        most = self._account.credit if view.phase < Phase.ROOT else self._account.share()
        stride = CAP if entry.limit is None else self._arm_of(entry.heuristic).stride
        cap = min(stride * typical, max(most, LEAST_CALL))
        if entry.limit is None and view.phase >= Phase.ROOT:
            with_incumbent = min(DIVE_SHARE, DIVE_EFFORTS * self._schedule.policy.effort)
            return cap + (FIRST_DIVE_SHARE if view.incumbent == math.inf else with_incumbent) * view.work
        return cap
