"""Work: an estimate of seconds from SCIP's counters, which is the same in every run and on every machine.

The prices are fitted to solves on one core of about 2.5 GHz. `benchmarks/work_fit.py` shows how far off they are.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pyscipopt import SCIP_STAGE

from heursched_env.scip.bindings.capi import Pointer, api

CHORE = 2e-6
# SCIP's "deterministic time" adds up four counts with these weights, per nonzero. The other two weigh about 1e-9 each.
_PRIMAL_WEIGHT = 3.28285264101e-9
_DUAL_WEIGHT = 5.31625104146e-9
_CHORE_WEIGHT = 1e-9
_SEARCHING = (SCIP_STAGE.SOLVING, SCIP_STAGE.SOLVED)

PRESOLVE_SWEEPS = 3


@dataclass(frozen=True)
class Prices:
    """What the steps of a solve cost on a problem of a given size.

    Attributes:
        iteration: One simplex iteration.
        lp: Starting an LP solve, with the propagation around it.
        sweep: Going through the whole problem once, as a round of presolving does.
        cuts: One round of cuts at the root, without its LP.
        presolve: What presolving is likely to take. That can be off by a factor of five.
    """

    iteration: float
    lp: float
    sweep: float
    cuts: float = 0.0
    presolve: float = 0.0

    @classmethod
    def at(cls, scip: Pointer) -> "Prices":
        """The prices for the problem as it stands in this SCIP."""
        c = api()
        return cls.of(c.getNVars(scip) + c.getNConss(scip), c.getNNZs(scip), c.getNBinVars(scip))

    @classmethod
    def of(cls, lines: int, nonzeros: int, binaries: int = 0) -> "Prices":
        """The prices for a problem with so many variables and rows together."""
        return cls(
            iteration=min(2.5e-5, 5e-6 + 3e-8 * lines) + 6e-9 * lines + 8e-10 * nonzeros,
            lp=3e-4 + 1e-7 * lines + 5e-9 * nonzeros,
            sweep=2e-5 + 5e-6 * lines + 5e-7 * nonzeros,
            cuts=5e-5 * nonzeros**0.75,
            presolve=1e-5 * nonzeros + 1e-4 * min(binaries, 3000),
        )


def lengthened(iterations: float, lines: int) -> float:
    """What so many iterations of one long LP solve cost, in usual ones. They slow down as its basis fills in."""
    return iterations * (1 + iterations / _doubling(lines))


def affordable(usual: float, lines: int) -> float:
    """The inverse of `lengthened`."""
    return _doubling(lines) * (math.sqrt(0.25 + usual / _doubling(lines)) - 0.5)


def _doubling(lines: int) -> float:
    return max(4000.0, lines / 2)


def lp_work(scip: Pointer, prices: Prices) -> float:
    """The work of all LP solves so far, those for strong branching included. Outside the search SCIP tells none."""
    c = api()
    if c.getStage(scip) not in _SEARCHING:
        return 0.0
    iterations = c.getNLPIterations(scip) + c.getNStrongbranchLPIterations(scip)
    solves = c.getNLPs(scip) + c.getNStrongbranchs(scip) / 3 + c.getNTotalNodes(scip)
    return float(iterations * prices.iteration + solves * prices.lp)


def chores(scip: Pointer) -> float:
    """About how many bounds SCIP has changed in probing and how often it has looked at its limits.

    That follows the time of presolving closely. SCIP tells it only as a part of its deterministic time.
    """
    c = api()
    total = c.getDeterministicTime(scip) / max(1, c.getNNZs(scip))
    if c.getStage(scip) in _SEARCHING:
        total -= _PRIMAL_WEIGHT * c.getNPrimalResolveLPIterations(scip)
        total -= _DUAL_WEIGHT * c.getNDualResolveLPIterations(scip)
    return float(max(0.0, total) / _CHORE_WEIGHT)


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

    def count_iterations(self, iterations: int, work: float) -> None:
        """Count simplex iterations of SCIP's own LP that its counters have not seen."""
        self._offset += work
        self._foreign_iterations -= iterations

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
