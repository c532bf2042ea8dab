"""Neighbourhoods: ways to fix most integer variables, so that a sub-MIP can search the rest."""

import math

import numpy as np

from heursched_env.scip import kernels
from heursched_env.scip.heuristics.base import Attempt, Heuristic
from heursched_env.scip.heuristics.groundwork import groundwork_of
from heursched_env.scip.heuristics.submip import SubMip
from heursched_env.scip.heuristics.walking import walk
from heursched_env.scip.problem.matrix import Flags, Reals
from heursched_env.scip.solver import Solver


class Neighbourhood(Heuristic):
    """A subclass says which variables stay free. Continuous ones always do. The limit counts sub-MIP nodes."""

    @classmethod
    def prepare(cls, solver: Solver) -> None:
        """Link the kernels and make the second SCIP."""
        kernels.load()
        solver.shared(SubMip)

    def can_run(self) -> bool:
        """There must be memory left."""
        return self.solver.memory_left() > 0

    def centre(self) -> Reals | None:
        """The point at whose values variables are fixed."""
        return self.solver.incumbent()

    def free(self, centre: Reals, size: float) -> Flags:
        """Per variable, whether it stays free. `size` is about the share of those that could be fixed."""
        raise NotImplementedError

    def run(self, attempt: Attempt) -> None:
        """Solve one sub-MIP."""
        centre = self.centre()
        if centre is None or not len(centre):
            attempt.ran = False
            return
        fixed = self.solver.matrix.integer & ~self.free(centre, attempt.size or 0.3)
        seed = int(self.rng.integers(2**30))
        self.solver.shared(SubMip).search(self.solver, attempt, fixed, np.rint(centre), seed)

    def top(self, scores: Reals, among: Flags, size: float) -> Flags:
        """Of the marked variables, the share `size` with the highest scores, and at least one."""
        candidates = np.flatnonzero(among)
        count = math.ceil(size * len(candidates))
        chosen = np.zeros(len(scores), bool)
        if count:
            chosen[candidates[np.argpartition(-scores[candidates], count - 1)[:count]]] = True
        return chosen


class Random(Neighbourhood):
    """A random share stays free."""

    def free(self, centre: Reals, size: float) -> Flags:
        """Draw it."""
        return self.top(self.rng.random(len(centre)), self.solver.matrix.integer, size)


class Support(Neighbourhood):
    """All that is zero in the incumbent stays free, and a share of the rest. Propagation then fixes many zeros."""

    def free(self, centre: Reals, size: float) -> Flags:
        """Draw the share."""
        nonzero = self.solver.matrix.integer & (np.abs(centre) > 0.5)
        return ~nonzero | self.top(self.rng.random(len(centre)), nonzero, size)


class Relaxation(Neighbourhood):
    """The variables stay free in which the LP solution differs most from the incumbent."""

    def free(self, centre: Reals, size: float) -> Flags:
        """Some noise makes calls at one node differ."""
        lp = self.solver.relaxed_solution()
        assert lp is not None
        distance = np.minimum(1.0, np.abs(lp - centre))
        return self.top(distance + 0.3 * self.rng.random(len(centre)), self.solver.matrix.integer, size)


class Rounding(Neighbourhood):
    """What is fractional in the LP solution stays free, and a share of the rest. It needs no incumbent."""

    def centre(self) -> Reals | None:
        """The LP solution."""
        return self.solver.relaxed_solution()

    def free(self, centre: Reals, size: float) -> Flags:
        """Draw the share."""
        whole = self.solver.matrix.integer & (np.abs(centre - np.rint(centre)) < 1e-6)
        return ~whole | self.top(self.rng.random(len(centre)), whole, size)


class Rows(Neighbourhood):
    """The variables of random rows stay free."""

    connected = False

    def free(self, centre: Reals, size: float) -> Flags:
        """Take rows until they hold the share."""
        return self.walk(np.ones(len(centre), bool), size)

    def walk(self, among: Flags, size: float, first: Flags | None = None) -> Flags:
        """The share `size` of the marked integer variables, taken row by row, from the `first` rows on."""
        matrix = self.solver.matrix
        wanted = math.ceil(size * (matrix.integer & among).sum())
        return walk(matrix, among, wanted, self.connected, self.rng, first)


class Graph(Rows):
    """A connected part of the graph of variables and rows stays free."""

    connected = True


class Cluster(Graph):
    """What is zero in the incumbent stays free, and a connected part of the rest: a depot and its clients, say."""

    def free(self, centre: Reals, size: float) -> Flags:
        """Walk along the nonzero variables alone."""
        nonzero = np.abs(centre) > 1e-6
        return ~nonzero | self.walk(nonzero, size)


class Repair(Graph):
    """Mends a nearly feasible point that another heuristic has left. What lies around its violated rows stays free."""

    def can_run(self) -> bool:
        """It needs such a point, and rests once there is an incumbent."""
        return self.solver.cutoff == math.inf and self.centre() is not None and super().can_run()

    def centre(self) -> Reals | None:
        """The point."""
        return groundwork_of(self.solver).near_miss if self.solver.has_matrix() else None

    def free(self, centre: Reals, size: float) -> Flags:
        """Every other call also frees all that is zero."""
        matrix = self.solver.matrix
        violated = groundwork_of(self.solver).violated(centre)
        among = np.abs(centre) > 1e-6 if self.rng.random() < 0.5 else np.ones(len(centre), bool)
        free = ~among | self.walk(among, size, violated)
        free[matrix.row_variable[np.repeat(violated, np.diff(matrix.row_start))]] = True
        return free
