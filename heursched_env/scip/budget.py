"""The budget that decides whether a pass over the schedule is due.

Effort is counted in LP iterations, not seconds, so that a solve with a schedule is as repeatable as one without.
"""

from dataclasses import dataclass

from heursched_env import heuristics
from heursched_env.schedule import Policy
from heursched_env.scip.calls import Call

# Copying and presolving a sub-MIP takes no LP iterations but much time. Both grow with the size of the problem,
# so their ratio is taken to be constant.
SUB_MIP_SETUP = 500


@dataclass
class Budget:
    policy: Policy
    passes: int = 0
    free_passes: int = 0
    spent: int = 0
    dive_lp_iterations: int = 0

    def due(self, lp_iterations: int) -> bool:
        """`lp_iterations` is SCIP's total, which includes the dives but not the sub-MIPs."""
        allowed = self.policy.effort * (lp_iterations - self.dive_lp_iterations)
        return self.passes == 0 or self.free_passes > 0 or self.spent < allowed

    def charge(self, calls: list[Call]) -> None:
        """Account for one pass."""
        self.passes += 1
        improved = any(call.incumbents for call in calls)
        self.free_passes = self.policy.patience if improved else max(0, self.free_passes - 1)
        for call in calls:
            self.spent += call.iterations + call.lp_iterations
            if call.heuristic in heuristics.LNS:
                self.spent += SUB_MIP_SETUP * call.ran
            else:
                self.dive_lp_iterations += call.lp_iterations
