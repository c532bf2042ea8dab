"""Feasibility Jump as a heuristic: where it starts, how long it runs, and when it hands in a solution."""

import numpy as np

from heursched_env.scip import kernels
from heursched_env.scip.heuristics import jump_kernel
from heursched_env.scip.heuristics.base import Attempt, Heuristic
from heursched_env.scip.heuristics.slacks import Folded, fold
from heursched_env.scip.problem.matrix import Matrix
from heursched_env.scip.solver import Solver

OPERATION = 8e-9  # the work of one of the kernel's operations
FIRST_STRETCH = 1e-3  # the work between two looks at the solve; it grows up to the next figure
LONGEST_STRETCH = 0.03
STALL = 1.0  # a call with no cap of its own ends after this much work without an improvement, or after a sweep
REFUSALS = 3  # a call ends when SCIP's check has refused this many points in a row
# What the search takes per nonzero, and per variable or row.
NONZERO_BYTES = 64
LINE_BYTES = 200


class Jump(Heuristic):
    """A weighted local search that needs no LP. Each call goes on from the last, or from a better incumbent."""

    def __init__(self, solver: Solver, name: str) -> None:
        super().__init__(solver, name)
        self._matrix: Matrix | None = None
        self._search: tuple[Folded, jump_kernel.State] | None = None
        self._refusals = 0
        self._calls_to_skip = 0
        self._next_skip = 4

    @classmethod
    def prepare(cls, solver: Solver) -> None:
        """Link the search."""
        kernels.load()

    def can_run(self) -> bool:
        """There must be memory left for the search."""
        return self.solver.memory_left() > self.solver.bytes_per(NONZERO_BYTES, LINE_BYTES)

    def run(self, attempt: Attempt) -> None:
        """Search in stretches, and hand in the best point of each."""
        matrix = self.solver.matrix
        if self._calls_to_skip or not len(matrix.objective):
            self._calls_to_skip = max(0, self._calls_to_skip - 1)
            attempt.ran = False
            return
        folded, state = self._search_for(matrix)
        own = state.scalars[0]
        first_step = int(own["steps"])
        first_operation = int(own["operations"])
        self._choose_start(folded, state)
        last_step = first_step + (attempt.limit or 2**62)
        check = self.solver.prices.sweep / 20
        stretch = max(FIRST_STRETCH, check)
        checks = 0
        work_at_gain = 0.0
        while own["steps"] < last_step:
            found_before = own["best_step"]
            jump_kernel.search(folded.matrix, state, last_step, int(own["operations"] + stretch / OPERATION))
            attempt.iterations = int(own["steps"]) - first_step
            if own["best_step"] > found_before:
                checks += 1
                self._hand_in(attempt, folded, state, int(own["best_step"]) - first_step)
            attempt.work = OPERATION * (int(own["operations"]) - first_operation) + check * checks
            if own["best_step"] > found_before:
                work_at_gain = attempt.work
            if (
                attempt.work > (attempt.max_work or work_at_gain + max(STALL, self.solver.prices.sweep))
                or self._calls_to_skip
            ):
                break
            if self.solver.stopped():
                break
            stretch = min(1.5 * stretch, max(LONGEST_STRETCH, 5 * check))

    def _search_for(self, matrix: Matrix) -> tuple[Folded, jump_kernel.State]:
        if self._search is None or matrix is not self._matrix:
            self._matrix = matrix
            folded = fold(matrix)
            self._search = folded, jump_kernel.new_state(folded.matrix, folded.soft, int(self.rng.integers(2**63)))
        return self._search

    def _choose_start(self, folded: Folded, state: jump_kernel.State) -> None:
        """A better incumbent; with none, the rounded LP solution; at first, the point nearest to zero."""
        own = state.scalars[0]
        cutoff = self.solver.cutoff - folded.offset
        incumbent = self.solver.incumbent()
        point = np.zeros(len(folded.kept)) if own["steps"] == 0 else None
        if incumbent is None:
            point = point if (lp := self.solver.lp_solution()) is None else lp
        elif cutoff < own["best_value"] - 1e-6 * max(1.0, abs(cutoff)):
            point = incumbent
        own["best_value"] = min(own["best_value"], cutoff)
        if point is not None:
            jump_kernel.move_to(folded.matrix, state, point[folded.kept])

    def _hand_in(self, attempt: Attempt, folded: Folded, state: jump_kernel.State, step: int) -> None:
        """Where SCIP keeps refusing, constraints that the search cannot see decide. Then it sits out ever longer."""
        if attempt.submit(folded.unfold(state.best), step):
            self._refusals = 0
            return
        state.scalars[0]["best_value"] = self.solver.cutoff - folded.offset
        self._refusals += 1
        if self._refusals >= REFUSALS:
            self._refusals = 0
            self._calls_to_skip = self._next_skip
            self._next_skip *= 4
