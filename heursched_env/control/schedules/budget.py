"""The budget that decides whether a pass over a schedule is due.

Effort is counted in LP iterations, not seconds, so that a solve with a schedule is as repeatable as one without.
"""

from dataclasses import dataclass

from heursched_env.control.protocol import Call
from heursched_env.schedule import Policy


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
