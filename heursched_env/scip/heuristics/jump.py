"""The local searches as heuristics: where they start, how long they run, and when they hand in a solution."""

import numpy as np

from heursched_env.scip.heuristics import jump_kernel
from heursched_env.scip.heuristics.base import Attempt
from heursched_env.scip.heuristics.groundwork import Compiled, Groundwork, Landscape, groundwork_of
from heursched_env.scip.heuristics.jump_kernel import OPERATION

FIRST_STRETCH = 1e-3  # the work between two looks at the solve; it grows up to the next figure
LONGEST_STRETCH = 0.03
STALL = 1.0  # a call with no cap of its own ends after this much work without an improvement, or after a sweep
RESTARTS = 0.3  # the share of calls with no incumbent that start again from the LP solution
REFUSALS = 3  # a call ends when SCIP's check has refused this many points in a row


class Jump(Compiled):
    """A weighted local search that needs no LP. Each call goes on from the last, or from a better incumbent."""

    bytes_needed = (64, 200)
    mode = jump_kernel.PLAIN
    _search: tuple[Landscape, jump_kernel.State] | None = None
    _refusals = 0
    _calls_to_skip = 0
    _next_skip = 4

    def run(self, attempt: Attempt) -> None:
        """Search in stretches, and hand in the best point of each."""
        ground = groundwork_of(self.solver)
        if self._calls_to_skip or not len(ground.matrix.objective):
            self._calls_to_skip = max(0, self._calls_to_skip - 1)
            attempt.ran = False
            return
        if self._search is None or ground.landscape is not self._search[0]:
            self._search = ground.landscape, ground.landscape.new_search(int(self.rng.integers(2**63)), self.mode)
        landscape, state = self._search
        own = state.scalars[0]
        first_step = int(own["steps"])
        first_operation = int(own["operations"])
        self._choose_start(ground, state)
        last_step = first_step + (attempt.limit or 2**62)
        check = self.solver.prices.sweep / 20
        stretch = max(FIRST_STRETCH, check)
        checks = 0
        work_at_gain = 0.0
        while own["steps"] < last_step:
            found_before = own["best_step"]
            jump_kernel.search(landscape.matrix, state, last_step, int(own["operations"] + stretch / OPERATION))
            attempt.iterations = int(own["steps"]) - first_step
            if own["best_step"] > found_before:
                checks += 1
                self._hand_in(attempt, landscape, state, int(own["best_step"]) - first_step)
            attempt.work = OPERATION * (int(own["operations"]) - first_operation) + check * checks
            if own["best_step"] > found_before:
                work_at_gain = attempt.work
            stall = work_at_gain + max(STALL, self.solver.prices.sweep)
            if attempt.work > (attempt.max_work or stall) or self._calls_to_skip or self.solver.stopped():
                break
            stretch = min(1.5 * stretch, max(LONGEST_STRETCH, 5 * check))
        ground.rough = landscape.widen(state.best if attempt.trail else state.x)
        if self.solver.cutoff == np.inf:
            ground.near_miss = ground.rough

    def _choose_start(self, ground: Groundwork, state: jump_kernel.State) -> None:
        """A better incumbent, unless it is crude. At first the point nearest to zero, or a rounded LP solution."""
        landscape = ground.landscape
        own = state.scalars[0]
        cutoff = self.solver.cutoff - landscape.offset
        point = self.solver.incumbent()
        if point is None:
            point = self.solver.relaxed_solution() if own["steps"] == 0 or self.rng.random() < RESTARTS else None
        elif self.solver.cutoff == ground.crude_cutoff or cutoff >= own["best_value"] - 1e-6 * max(1.0, abs(cutoff)):
            point = None
        own["best_value"] = min(own["best_value"], cutoff)
        if point is not None or own["steps"] == 0:
            values = np.zeros(len(state.x)) if point is None else landscape.narrow(point)
            jump_kernel.move_to(landscape.matrix, state, values)

    def _hand_in(self, attempt: Attempt, landscape: Landscape, state: jump_kernel.State, step: int) -> None:
        """Where SCIP keeps refusing, constraints that the search cannot see decide. Then it sits out ever longer."""
        if attempt.submit(landscape.widen(state.best), step):
            self._refusals = 0
            return
        state.scalars[0]["best_value"] = self.solver.cutoff - landscape.offset
        self._refusals += 1
        if self._refusals >= REFUSALS:
            self._refusals = 0
            self._calls_to_skip = self._next_skip
            self._next_skip *= 4


class Tabu(Jump):
    """The search does not take a move back at once, and makes one even where none pays."""

    mode = jump_kernel.TABU


class Ruin(Jump):
    """The search stays near the incumbent, of which it ruins and repairs one part after another."""

    mode = jump_kernel.RUIN

    def can_run(self) -> bool:
        """A crude incumbent is not worth staying near."""
        return super().can_run() and self.solver.cutoff != groundwork_of(self.solver).crude_cutoff
