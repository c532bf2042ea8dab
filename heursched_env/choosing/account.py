"""How much work an adaptive schedule may spend: more while its heuristics pay, and less and less once they do not.

Before the first LP, SCIP's next step competes on the same terms: a call has to close the gap about as fast as
presolving and that LP may.
"""

import math

from heursched_env.choosing.lineup import EAGER, Policy
from heursched_env.choosing.outlook import Outlook
from heursched_env.choosing.protocol import Call, Phase, View
from heursched_env.choosing.rules import Rules
from heursched_env.gap import relative_gap


class Account:
    """Credit for heuristic calls. SCIP's own work adds to it, and so does each improvement; each call draws on it.

    Attributes:
        spent: The work of all calls so far.
        credit: What is left to spend.
        policy: The policy that holds now.
    """

    def __init__(self, policy: Policy, rules: Rules) -> None:
        self.spent = 0.0
        self.credit = 0.0
        self.policy = self._own_policy = policy
        self._outlook = Outlook(rules, policy.escalate)
        self._rules = rules
        self._view: View | None = None
        self._spent_in_vain = 0.0
        self._work_at_gain = 0.0
        self._earned = 0.0
        self._has_escalated = False

    def update(self, view: View) -> None:
        """Credit what SCIP and the last call have done since the last view."""
        before, self._view = self._view, view
        self._look_out(view)
        if view.is_before_lp:
            self._update_before_lp(before, view)
        elif before is not None and not before.is_before_lp:
            self.credit += self._rate() * (view.work - before.work)
            if view.incumbent < before.incumbent:
                self._earn(before.incumbent, view)

    def _look_out(self, view: View) -> None:
        self._outlook.update(view, self.spent, self._spent_in_vain)
        if not self._own_policy.escalate:
            return
        earlier, self.policy = self.policy, EAGER if self._outlook.is_distant else self._own_policy
        if self.policy is not earlier and not view.is_before_lp:
            if self._has_escalated:
                self.credit = min(self.credit, self._full(view))
            else:
                self.refill()
        self._has_escalated |= self.policy is EAGER

    def _update_before_lp(self, before: View | None, view: View) -> None:
        step = self._next_step(view)
        allowance = self.allowance()
        if before is None or before.phase != view.phase:
            self.credit = allowance
            self._earned = 0.0
        elif view.incumbent < before.incumbent:
            earned = self._rules.earnings * step * self._closed(before, view)
            self._earned += earned
            self.credit = min(allowance, self.credit + earned)

    def allowance(self) -> float:
        """By how much calls may delay SCIP's next step before the first LP, unless they pay."""
        view = self._view
        assert view is not None
        delay = self._rules.before_lp * self._next_step(view) + self._rules.moment * (view.phase == Phase.START)
        return min(delay, self.share())

    def end_opening(self) -> None:
        """Keep only the credit that calls have earned, so that a schedule with a short `start` lets SCIP begin."""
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

    def wait(self) -> float | None:
        """How much SCIP must work before the next call; `None` if one is due now."""
        view = self._view
        assert view is not None
        if view.is_before_lp:
            return None if self.credit > 0 and self.has_earned_a_start() else math.inf
        if not self.has_earned_a_start():
            return self._rules.set_up / 2
        if self.credit > 0:
            return None
        # Waking up early lets an incumbent of SCIP's own be followed up soon.
        return min(-self.credit / max(self._rate(), 1e-9), self.typical_work(view)) + 1e-9

    def is_pressing(self) -> bool:
        """Whether calls have a better claim to the time than SCIP has."""
        assert self._view is not None
        return self.policy.effort >= 1 and (self._view.phase < Phase.ROOT or self._rate() >= 1)

    def is_stalled(self) -> bool:
        """Whether calls have long failed, in a solve that has nothing better to do."""
        assert self._view is not None
        return self._is_all_out() and not self._view.is_before_lp and self._spent_in_vain >= self._rules.stall

    def _is_all_out(self) -> bool:
        return self.policy.effort >= 1 and self._outlook.is_distant

    def is_tiny(self) -> bool:
        """Whether the solve is so short, as far as it shows yet, that any call would show in its time."""
        assert self._view is not None
        return self._expected(self._view) < self._rules.tiny

    def has_earned_a_start(self) -> bool:
        """Whether the solve is long enough, as far as it shows yet, to be worth setting up a heuristic for."""
        view = self._view
        assert view is not None
        return self.share() > self._rules.set_up + self._rules.set_up_sweeps * self._rules.sweep(view)

    def typical_work(self, view: View) -> float:
        """The work that a call should take: more for a larger problem, and more as the solve gets longer."""
        return self._rules.typical_work(view, self.spent)

    def share(self) -> float:
        """The most that calls may take in one go, so that they cannot outweigh a short solve."""
        assert self._view is not None
        return self.policy.effort * (self._expected(self._view) + self.spent)

    def _full(self, view: View) -> float:
        return min(self.policy.patience * self.typical_work(view), self.share())

    def _rate(self) -> float:
        """The share `effort`, which halves by the time that failures have cost as much as the solve before them."""
        rules = self._rules
        head_start, least = (
            (rules.distant_head_start, rules.least_effort) if self._is_all_out() else (rules.head_start, 0)
        )
        assert self._view is not None
        is_waiting = self._view.in_first_lp or self._view.incumbent == math.inf
        effort = min(self.policy.effort, rules.waiting_effort if is_waiting else math.inf)
        return max(least, effort / (1 + self._spent_in_vain / (self._work_at_gain + head_start)))

    def _earn(self, before: float, view: View) -> None:
        gap = relative_gap(before, view.bound)
        worth = min(1.0, relative_gap(before, view.incumbent) / (self._rules.worthwhile * max(gap, 1e-9)))
        full = self._full(view)
        self.credit = max(self.credit, min(full, max(self.credit, 0.0) + worth * full) if full else self.credit)
        self._spent_in_vain *= 1 - worth
        self._work_at_gain += worth * (view.work + self.spent - self._work_at_gain)

    def _next_step(self, view: View) -> float:
        """The work that SCIP is likely to do before its next phase; 0 once it has an LP solution."""
        if view.phase == Phase.START:
            return view.presolve or self._rules.presolve_sweeps * self._rules.sweep(view)
        return self._rules.first_lp_sweeps * self._rules.sweep(view) if view.phase == Phase.PRESOLVED else 0.0

    def _expected(self, view: View) -> float:
        """The work that SCIP has done, or is sure to do next."""
        return view.work + (self._next_step(view) if view.phase == Phase.START else 0.0)

    def _closed(self, before: View, after: View) -> float:
        """The share of the gap between incumbent and bound that has gone from one view to the next."""
        if before.incumbent == math.inf:
            return self._rules.first_solution * (after.incumbent < math.inf)
        if math.isinf(before.bound):
            return relative_gap(before.incumbent, after.incumbent)
        return min(1.0, max(0.0, 1 - (after.incumbent - after.bound) / max(before.incumbent - before.bound, 1e-9)))
