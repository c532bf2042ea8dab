"""The chooser that makes recordings: it tries every action at each stage, and still works its way down."""

import bisect
import math
import random
from collections import Counter, deque
from collections.abc import Sequence

from heursched_env import heuristics
from heursched_env.choosing.protocol import Call, Phase, Request, View, Wait
from heursched_env.control.controllers.acting import decision_of, heuristics_of, runnable
from heursched_env.data.actions import WAIT, Action
from heursched_env.gap import relative_gap

# A stage is a range of primal gaps, measured against the best value of all passes so far.
STAGE_GAPS = (0.001, 0.005, 0.02, 0.08, 0.3, 1.0)
# This share of the calls repeats a recent success, without which a pass would not get far.
REPEAT = 0.3
# The chance to wait before the first LP, once there is an incumbent, and after the first LP.
WAIT_BEFORE_LP = 0.3
WAIT_AFTER_LP = 0.08
# Every second pass makes this many calls before it may use a heuristic that starts from nothing. Such a heuristic
# can skip the early stages, which a policy that does not call it has to go through. The other passes begin with one.
SLOW_START = 12
# Every fourth pass begins with this many waits, which show what SCIP finds by itself: in presolve, in the first LP, and
# in the first rounds of cuts.
LAZY_WAITS = 3


class Explorer:
    """A strategy for several passes over one instance. Each pass prefers what the others have tried least."""

    def __init__(self, actions: Sequence[Action]) -> None:
        self._actions = tuple(actions)
        self._tried: list[tuple[int, float]] = []
        self._successes: deque[int] = deque(maxlen=4)
        self._best = math.inf
        self._passes = 0
        self._calls = 0
        self._waits = 0
        self._idle: set[int] = set()
        self._last = 0
        self._random = random.Random()

    @property
    def heuristics(self) -> tuple[str, ...]:
        """The heuristics of its actions."""
        return heuristics_of(self._actions)

    def chooser(self, seed: int) -> "Explorer":
        """Begin a pass."""
        self._passes += 1
        self._waits = 0
        self._calls = 0
        self._idle.clear()
        self._random.seed(seed)
        return self

    def choose(self, view: View) -> Request | Wait:
        """Wait now and then, repeat a success now and then, and else call what this stage has seen least of."""
        self._best = min(self._best, view.incumbent)
        self._last = self._pick(view)
        if self._last == 0:
            self._waits += 1
            self._idle.clear()
        return decision_of(self._actions[self._last], view)

    def observe(self, call: Call) -> None:
        """Count the call for its stage."""
        if not call.ran:
            self._idle.add(self._last)
            return
        self._calls += 1
        self._tried.append((self._last, call.before))
        if call.gain > 0 and not self._needs_nothing(self._last):
            self._successes.append(self._last)
        elif call.after == math.inf:
            self._idle.add(self._last)

    def _pick(self, view: View) -> int:
        if self._passes % 4 == 0 and self._waits < LAZY_WAITS:
            return 0
        allowed = runnable(self._actions, view)
        options = [index for index in range(1, len(allowed)) if allowed[index] and index not in self._idle]
        starters = [index for index in options if self._needs_nothing(index)]
        chance_to_wait = WAIT_AFTER_LP if view.phase >= Phase.ROOT else WAIT_BEFORE_LP
        if self._passes % 2 == 0 and self._calls < SLOW_START:
            options = [index for index in options if index not in starters]
        elif starters and self._calls == 0:
            options = starters
            chance_to_wait = 0.0
        if not options or (view.incumbent < math.inf and self._random.random() < chance_to_wait):
            return 0
        proven = [index for index in self._successes if index in options]
        if proven and self._random.random() < REPEAT:
            return self._random.choice(proven)
        stage = self._stage(view.incumbent)
        here = Counter(index for index, incumbent in self._tried if self._stage(incumbent) == stage)
        anywhere = Counter(index for index, _ in self._tried)

        def familiarity(index: int) -> float:
            return (here[index] + 0.3 * anywhere[index] + self._random.random()) / self._weight(index)

        return min(options, key=familiarity)

    def _stage(self, incumbent: float) -> int:
        return bisect.bisect(STAGE_GAPS, relative_gap(incumbent, self._best))

    def _needs_nothing(self, index: int) -> bool:
        name = self._actions[index].heuristic
        return name != WAIT and heuristics.starts_from_nothing(name)

    def _weight(self, index: int) -> float:
        """Heuristics of which little is expected are tried less often, but never left out."""
        return max(0.4, heuristics.describe(self._actions[index].heuristic).weight)
