"""Keeping count of SCIP's own work in a solve, apart from that of the heuristics which a chooser calls."""

from collections.abc import Iterator
from contextlib import contextmanager

from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.work import CHORE, Prices, chores, lp_work

PRESOLVE_SWEEPS = 3


class Meter:
    """Counts SCIP's own work in a solve. Its counters include what dives do, so that share is taken out again."""

    def __init__(self, scip: Pointer, prices: Prices) -> None:
        self._scip = scip
        self._prices = prices
        self._offset = 0.0
        self._foreign_iterations = 0
        self._presolve_sweeps: float | None = None

    def work(self) -> float:
        """SCIP's own work so far."""
        return self._offset + lp_work(self._scip, self._prices)

    def lp_iterations(self) -> int:
        """SCIP's own LP iterations so far."""
        return int(api().getNLPIterations(self._scip)) - self._foreign_iterations

    def presolved(self, prices: Prices) -> None:
        """Count a presolve, and go on at the prices of the smaller problem."""
        if self._presolve_sweeps is None:  # at a restart, the chores would include those of the search
            self._presolve_sweeps = PRESOLVE_SWEEPS + CHORE * chores(self._scip) / self._prices.sweep
        so_far = self.work() + self._presolve_sweeps * self._prices.sweep
        self._prices = prices
        self._offset = so_far - lp_work(self._scip, self._prices)

    def round_of_cuts(self) -> None:
        """Count the separation that goes with one LP at the root."""
        self._offset += self._prices.cuts

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Do not count what happens inside the block."""
        work = self.work()
        iterations = self.lp_iterations()
        try:
            yield
        finally:
            self._offset -= self.work() - work
            self._foreign_iterations += self.lp_iterations() - iterations
