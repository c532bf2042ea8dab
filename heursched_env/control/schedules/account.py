"""How much work an adaptive schedule may spend: more while its heuristics pay, and less and less once they do not."""

import math

from heursched_env.control.protocol import Call, Phase, View
from heursched_env.gap import relative_gap
from heursched_env.schedule import Policy

# A call that closes this share of the gap between incumbent and bound earns the full patience.
WORTHWHILE = 0.02
# Work before the first LP, in typical calls per unit of patience. More would only delay the heuristics that need an LP.
BEFORE_LP = 0.5
# Each call that improves the incumbent by the share STRIDE adds PER_STRIDE to that.
STRIDE = 0.05
PER_STRIDE = 0.15
# What presolve is expected to take, in sweeps.
PRESOLVE = 10.0
# A solve that SCIP ends within this much work needs no heuristic, and within the next figure none but a dive.
TINY = 0.008
GRACE = 0.05
# What the first call has to set up, and the least that any call takes beside a share of a sweep.
SET_UP = 0.02
LEAST_CALL = 0.003


def typical_work(view: View, spent: float) -> float:
    """The work that a call should take: more for a larger problem, and more as the solve gets longer."""
    return max(LEAST_CALL, 6e-4 * math.sqrt(view.nonzeros), 0.5 * view.sweep) + 0.02 * (view.work + spent)


def _expected(view: View) -> float:
    """The work that SCIP has done, or is sure to do next."""
    return view.work + (PRESOLVE * view.sweep if view.phase == Phase.START else 0.0)


class Account:
    """Credit for heuristic calls. SCIP's own work adds to it, and so does each improvement; each call draws on it.

    Attributes:
        spent: The work of all calls so far.
    """

    def __init__(self, policy: Policy) -> None:
        self.spent = 0.0
        self._policy = policy
        self._credit = 0.0
        self._view: View | None = None
        self._spent_in_vain = 0.0
        self._work_at_gain = 0.0
        self._strides = 0.0

    def update(self, view: View) -> None:
        """Credit what SCIP has done since the last view."""
        if self._view is not None:
            self._credit += self._rate() * (view.work - self._view.work)
            if view.incumbent < self._view.incumbent:
                self._earn(self._view.incumbent, view)
        self._view = view

    def refill(self) -> None:
        """Start afresh with the full patience, as after an improvement."""
        assert self._view is not None
        self._credit = self._full(self._view)
        self._spent_in_vain = 0.0
        self._work_at_gain = self._view.work + self.spent

    def charge(self, call: Call) -> None:
        """Draw the call's work."""
        self.spent += call.work
        self._credit -= call.work
        self._spent_in_vain += call.work
        if call.gain < 1:
            self._strides += min(1.0, call.gain / STRIDE)

    def wait(self) -> float | None:
        """How much SCIP must work before the next call; `None` if one is due now."""
        view = self._view
        assert view is not None
        before_lp = self._policy.patience * (BEFORE_LP + PER_STRIDE * self._strides) * typical_work(view, 0.0)
        if view.phase < Phase.ROOT and self.spent > before_lp:
            return math.inf
        if not self.has_earned_a_start():
            return GRACE / 2
        if self._credit > 0:
            return None
        # Waking up early lets an incumbent of SCIP's own be followed up soon.
        return min(-self._credit / max(self._rate(), 1e-9), typical_work(view, self.spent)) + 1e-9

    def is_tiny(self) -> bool:
        """Whether the solve is so short, as far as it shows yet, that any call would show in its time."""
        assert self._view is not None
        return _expected(self._view) < TINY

    def has_earned_a_start(self) -> bool:
        """Whether the solve is long enough, as far as it shows yet, to be worth setting up a heuristic for."""
        view = self._view
        assert view is not None
        return _expected(view) > GRACE and self.share() > SET_UP + 0.1 * view.sweep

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
        self._credit = max(self._credit, min(full, max(self._credit, 0.0) + worth * full) if full else self._credit)
        self._spent_in_vain *= 1 - worth
        self._work_at_gain += worth * (view.work + self.spent - self._work_at_gain)
