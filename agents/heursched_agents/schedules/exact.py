"""The scheduling problem solved as a MIP, for a proof of how good a schedule is."""

import time
from dataclasses import dataclass

from heursched_agents.schedules.search import Search
from heursched_agents.settings import Positive
from heursched_env.scip.formulation import covering_bound, is_tractable, solve_exactly
from heursched_env.training import Problem, Result


@dataclass(frozen=True)
class Exact:
    """Returns the best schedule found within `time_limit` seconds, and a proven lower bound on the cost.

    With `warm_start`, SCIP only has to beat the schedule of `search`, or prove that it cannot be beaten.
    """

    time_limit: Positive = 60.0
    warm_start: bool = True
    deterministic = True
    per_instance = False

    def train(self, problem: Problem, seed: int) -> Result:
        """Return a schedule and a bound. The result's note says when the schedule is that of `search`."""
        deadline = time.monotonic() + self.time_limit
        data = problem.dataset
        terms = (data, problem.needed, problem.max_length)
        tractable = is_tractable(data)
        searched = self.warm_start or not tractable
        best = Search().train(problem, 0).schedule if searched else data.schedule([])
        score = data.score(best)
        bound = covering_bound(*terms, (deadline - time.monotonic()) * (0.25 if tractable else 1.0))
        note = "the schedule is that of search, because the data is too large for the exact model"

        if tractable:
            to_beat = score.cost if score.meets(problem.alpha) else None
            found, proven = solve_exactly(*terms, deadline - time.monotonic(), to_beat)
            bound = max(bound, proven)
            note = "the schedule is that of search, and the exact model found no better one" if searched else ""
            if found and data.score(found).rank(problem.alpha) < score.rank(problem.alpha):
                best = found
                score = data.score(found)
                note = ""
        # Where no schedule meets alpha there is no cost to bound. SCIP's tolerance may put a bound a hair too high.
        return Result(best, bound=min(bound, score.cost) if score.meets(problem.alpha) else None, note=note)
