"""Whether a proof of optimality is in sight, judged by how fast the dual bound has lately risen."""

import math
from collections import deque

from heursched_env.choosing.protocol import Phase, View
from heursched_env.choosing.rules import Rules
from heursched_env.gap import relative_gap


class Outlook:
    """Follows one solve.

    Attributes:
        is_distant: Whether no proof is to be expected within the time limit, or for a long time.
    """

    def __init__(self, rules: Rules, escalates: bool) -> None:
        self.is_distant = False
        self._rules = rules
        self._stake = rules.stake * escalates
        self._is_large = False
        self._bounds: deque[tuple[float, float]] = deque()

    def update(self, view: View, spent: float, in_vain: float) -> None:
        """Judge anew, after calls have taken `spent`, and `in_vain` of that since they last paid.

        Until SCIP has worked for a while, only the size can tell.
        """
        if view.phase >= Phase.ROOT and math.isfinite(view.bound):
            self._bounds.append((view.work, view.bound))
        if (gap := relative_gap(view.incumbent, view.bound)) < self._rules.near:
            self.is_distant = False
        elif view.phase == Phase.START:
            self.is_distant = self._is_large = view.presolve >= self._rules.large
        elif view.in_first_lp or view.work >= (self._stake / gap if self._stake and gap else self._rules.watch):
            horizon = min(self._rules.long_time, view.time_limit - view.work - spent)
            self.is_distant = self._work_left(view) > horizon
        elif self._stake and not self._is_large and in_vain > self._rules.regret * gap:
            self.is_distant = False

    def _work_left(self, view: View) -> float:
        """What closing the gap would take at the pace of the latter half of the search."""
        bounds = self._bounds
        while len(bounds) > 2 and bounds[1][0] <= view.work / 2:
            bounds.popleft()
        if not bounds or bounds[0][1] >= view.bound:
            return math.inf
        work, bound = bounds[0]
        return (view.incumbent - view.bound) / (view.bound - bound) * (view.work - work)
