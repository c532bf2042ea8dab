"""How much work an adaptive schedule may spend: more while its heuristics pay, and less and less once they do not.

SCIP's next step competes on the same terms. Before the first LP, a call has to close the gap about as fast as
presolving and that LP may. After it, SCIP keeps its turn while its rounds close the gap faster than the calls do.
"""

import math

from heursched_env.control.protocol import Call, Phase, View, relative_gap
from heursched_env.schedule import Policy

# A call that closes this share of the gap between incumbent and bound earns the full patience.
WORTHWHILE = 0.02
# Calls may delay SCIP's next step before the first LP by this share of its work, and presolving by a moment more.
BEFORE_LP = 0.15
MOMENT = 0.4
# There, a call that closed the whole gap would earn this multiple of that work.
EARNINGS = 2.0
FIRST_LP_SWEEPS = 8.0
# The share of the gap that a first solution is taken to close.
FIRST_SOLUTION = 0.3
# SCIP keeps its turn only if its pace would close this share of the gap in as long again as the solve has taken.
BRISK = 0.5
# At the root SCIP gets this share of the work in any case, since its cuts improve the LP solution that calls go by.
LEAST_SHARE = 0.25
# A solve that SCIP ends within this much work needs no heuristic, and within the next figure none but a dive.
TINY = 0.008
GRACE = 0.05
# What the first call has to set up, and the least that any call takes beside a share of a sweep.
SET_UP = 0.05
LEAST_CALL = 0.003
# For a view that knows only the nonzeros, as that of a replay does.
SWEEP_PER_NONZERO = 2e-6
PRESOLVE_SWEEPS = 10.0


def sweep_of(view: View) -> float:
    """`view.sweep`, or a guess at it."""
    return view.sweep or SWEEP_PER_NONZERO * view.nonzeros


def typical_work(view: View, spent: float) -> float:
    """The work that a call should take: more for a larger problem, and more as the solve gets longer."""
    sweep = sweep_of(view)
    return max(LEAST_CALL, 0.4 * math.sqrt(sweep), 0.5 * sweep) + 0.02 * (view.work + spent)


def _next_step(view: View) -> float:
    """The work that SCIP is likely to do before its next phase; 0 once it has an LP solution."""
    if view.phase == Phase.START:
        return view.presolve or PRESOLVE_SWEEPS * sweep_of(view)
    return FIRST_LP_SWEEPS * sweep_of(view) if view.phase == Phase.PRESOLVED else 0.0


def _expected(view: View) -> float:
    """The work that SCIP has done, or is sure to do next."""
    return view.work + (_next_step(view) if view.phase == Phase.START else 0.0)


def _closed(before: View, after: View) -> float:
    """The share of the gap between incumbent and bound that has gone from one view to the next."""
    if before.incumbent == math.inf:
        return FIRST_SOLUTION * (after.incumbent < math.inf)
    if math.isinf(before.bound):
        return relative_gap(before.incumbent, after.incumbent)
    return min(1.0, max(0.0, 1 - (after.incumbent - after.bound) / max(before.incumbent - before.bound, 1e-9)))


class Account:
    """Credit for heuristic calls. SCIP's own work adds to it, and so does each improvement; each call draws on it.

    Attributes:
        spent: The work of all calls so far.
        credit: What is left to spend.
    """

    def __init__(self, policy: Policy) -> None:
        self.spent = 0.0
        self.credit = 0.0
        self._policy = policy
        self._view: View | None = None
        self._spent_in_vain = 0.0
        self._work_at_gain = 0.0
        self._last_call = 0.0
        self._earned = 0.0
        self._scips_lead = 0.0
        self._scips_due = 0.0
        self._own_pace = 0.0
        self._scips_pace: float | None = None

    def update(self, view: View) -> None:
        """Credit what SCIP and the last call have done since the last view."""
        before, self._view = self._view, view
        if view.phase < Phase.ROOT:
            self._update_before_lp(before, view)
        elif before is not None and before.phase >= Phase.ROOT:
            self._update_paces(before, view)
            self.credit += self._rate() * (view.work - before.work)
            if view.incumbent < before.incumbent:
                self._earn(before.incumbent, view)
        self._last_call = 0.0

    def _update_before_lp(self, before: View | None, view: View) -> None:
        step = _next_step(view)
        allowance = self.allowance()
        if before is None or before.phase != view.phase:
            self.credit = allowance
            self._earned = 0.0
        elif view.incumbent < before.incumbent:
            earned = EARNINGS * step * _closed(before, view)
            self._earned += earned
            self.credit = min(allowance, self.credit + earned)

    def allowance(self) -> float:
        """By how much calls may delay SCIP's next step before the first LP, unless they pay."""
        view = self._view
        assert view is not None
        return min(BEFORE_LP * _next_step(view) + MOMENT * (view.phase == Phase.START), self.share())

    def _update_paces(self, before: View, view: View) -> None:
        self._scips_lead = max(0.0, self._scips_lead + view.work - before.work - self._last_call)
        self._scips_due += LEAST_SHARE * self._last_call - (1 - LEAST_SHARE) * (view.work - before.work)
        self._scips_due = max(self._scips_due, -typical_work(view, self.spent))
        if self._last_call:
            self._own_pace += 0.3 * (_closed(before, view) / self._last_call - self._own_pace)
        elif view.work > before.work:
            pace = _closed(before, view) / (view.work - before.work)
            self._scips_pace = pace if self._scips_pace is None else (pace + self._scips_pace) / 2

    def end_opening(self) -> None:
        """Before the first LP, what an opening has left of its allowance is kept only as far as it was earned."""
        self.credit = min(self.credit, self._earned)

    def refill(self) -> None:
        """Start afresh with the full patience, as after an improvement."""
        assert self._view is not None
        self.credit = self._full(self._view)
        self._spent_in_vain = 0.0
        self._work_at_gain = self._view.work + self.spent

    def charge(self, call: Call) -> None:
        """Draw the call's work."""
        self.spent += call.work
        self.credit -= call.work
        self._spent_in_vain += call.work
        self._last_call = call.work

    def is_scips_turn(self) -> bool:
        """Whether SCIP's next round at the root promises more than a call.

        It gets one round to show what it can do, which also brings its own heuristics into play. Its pace gets it
        no more than about half of the work.
        """
        view = self._view
        assert view is not None
        typical = typical_work(view, self.spent)
        if view.phase != Phase.ROOT or self._scips_due > typical:
            return view.phase == Phase.ROOT
        if (pace := self._scips_pace) is None:
            return True
        return self._scips_lead < 2 * typical and pace > max(self._own_pace, BRISK / (view.work + self.spent))

    def wait(self) -> float | None:
        """How much SCIP must work before the next call; `None` if one is due now."""
        view = self._view
        assert view is not None
        if view.phase < Phase.ROOT:
            return None if self.credit > 0 and self.has_earned_a_start() else math.inf
        if not self.has_earned_a_start():
            return GRACE / 2
        if self.credit > 0:
            return None
        # Waking up early lets an incumbent of SCIP's own be followed up soon.
        return min(-self.credit / max(self._rate(), 1e-9), typical_work(view, self.spent)) + 1e-9

    def is_tiny(self) -> bool:
        """Whether the solve is so short, as far as it shows yet, that any call would show in its time."""
        assert self._view is not None
        return _expected(self._view) < TINY

    def has_earned_a_start(self) -> bool:
        """Whether the solve is long enough, as far as it shows yet, to be worth setting up a heuristic for."""
        view = self._view
        assert view is not None
        return _expected(view) > GRACE and self.share() > SET_UP + 0.1 * sweep_of(view)

    def share(self) -> float:
        """The most that calls may take in one go, so that they cannot outweigh a short solve."""
        assert self._view is not None
        return self._policy.effort * (_expected(self._view) + self.spent)

    def _full(self, view: View) -> float:
        return min(self._policy.patience * typical_work(view, self.spent), self.share())

    def _rate(self) -> float:
        """The share `effort`, which halves by the time that failures have cost as much as the solve before them."""
        return self._policy.effort / (1 + self._spent_in_vain / (self._work_at_gain + 0.1))

    def _earn(self, before: float, view: View) -> None:
        gap = relative_gap(before, view.bound)
        worth = min(1.0, relative_gap(before, view.incumbent) / (WORTHWHILE * max(gap, 1e-9)))
        full = self._full(view)
        self.credit = max(self.credit, min(full, max(self.credit, 0.0) + worth * full) if full else self.credit)
        self._spent_in_vain *= 1 - worth
        self._work_at_gain += worth * (view.work + self.spent - self._work_at_gain)
