"""The heuristics that read a memory: `recall` starts from its solutions, and `blend` mixes them into the incumbent."""

import math

import numpy as np

from heursched_env.gap import relative_gap
from heursched_env.scip.heuristics.base import Attempt
from heursched_env.scip.heuristics.fixing import Fixing
from heursched_env.scip.heuristics.groundwork import groundwork_of
from heursched_env.scip.heuristics.neighbourhoods import Graph, Neighbourhood
from heursched_env.scip.heuristics.submip import BY_INFERENCE
from heursched_env.scip.memory.advice import Past
from heursched_env.scip.problem.extraction import original_variables
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals
from heursched_env.scip.solver import Solver

# `recall` completes up to this many solutions. Once one has worked, it goes on only within this much work.
MOST_COMPLETED = 8
QUICK = 0.02
# The sizes from which on it consults all solutions, frees all that is zero, and fixes the hubs alone.
ALL, NONZERO, HUBS = 0.07, 0.2, 0.5
# Below the first it consults this many.
FEW = 3
# A hub stands in this many times as many rows as the average integer variable.
HUB_ROWS = 3.0
# By so much an incumbent may fall short of the remembered objectives for `jump`, and for `blend`, to go on from it.
CRUDE = 0.1
HOPELESS = 0.6


class Recall(Neighbourhood, Fixing):
    """Its first call completes the nearest solutions. The others fix what the memory agrees on, and search the rest."""

    is_centre_feasible = False
    _order: Indices
    _calls = 0

    def can_run(self) -> bool:
        """At the largest sizes it needs hubs."""
        return super().can_run() and ((self.size or ALL) < HUBS or bool(_hubs(self.solver.matrix).any()))

    def run(self, attempt: Attempt) -> None:
        """Complete, or else solve one sub-MIP."""
        self._submit_ready(attempt)
        past = self.solver.past()
        if not past.is_completed:
            past.is_completed = True
            self._complete(attempt, past)
            if attempt.trail:
                return
        self._order = _draw(past, self.rng) if self._calls else np.arange(len(past.values))
        self.style = None if self._calls else BY_INFERENCE
        self._calls += 1
        size = attempt.size or ALL
        self._search(attempt, size)
        if self.solver.cutoff == math.inf and attempt.exhausted and ALL <= size < NONZERO:
            self._search(attempt, NONZERO)  # today needs something that no earlier solution had
        attempt.size = size

    def _submit_ready(self, attempt: Attempt) -> None:
        solver = self.solver
        ready = solver.advice.take_ready() if solver.advice else None
        if ready is not None:
            before = solver.best_value()
            objective = solver.door.admit(original_variables(solver.scip), ready, solver.finder())
            if objective is not None and solver.best_value() < before:
                attempt.iterations = 1
                attempt.trail.append((1, attempt.seconds, objective))

    def _search(self, attempt: Attempt, size: float) -> None:
        spent = attempt.work
        attempt.size = size
        Neighbourhood.run(self, attempt)
        attempt.work += spent

    def _complete(self, attempt: Attempt, past: Past) -> None:
        """Fix the integer variables with propagation, and let an LP settle the continuous ones."""
        ground = groundwork_of(self.solver)
        attempt.iterations = 1
        if past.is_feasible[0] and not np.isnan(past.values[0]).any():
            attempt.offer(past.values[0])
        for row in (past.values if past.guesses is None else past.guesses)[:MOST_COMPLETED]:
            keys = -past.agreement(row) - (np.abs(row) > 0.5)  # what is not zero goes first, and what most agree on
            self._try(attempt, ground, (keys, row))
            if attempt.work > (QUICK if attempt.trail else 3 * QUICK) or self.solver.stopped():
                break
        if attempt.trail and _shortfall(self.solver) > CRUDE:
            ground.crude_cutoff = self.solver.cutoff
        attempt.exhausted = None

    def centre(self) -> Reals:
        """One of the nearest solutions."""
        return np.nan_to_num(self.solver.past().values[self._order[0]])

    def free(self, centre: Reals, size: float) -> Flags:
        """The larger the size, the less is taken from the memory. An LP solution counts as one more remembered."""
        past = self.solver.past()
        unknown = np.isnan(past.values[self._order[0]])
        if size >= HUBS:
            return unknown | ~_hubs(self.solver.matrix)
        if size >= NONZERO:
            return unknown | (np.abs(centre) < 0.5) | (past.agreement(centre) < 0.5)
        consulted = past.values[self._order[: FEW if size < ALL else None]]
        free: Flags = unknown | (np.abs(consulted - centre) > 0.5).any(axis=0)
        lp = self.solver.relaxed_solution()
        return free if lp is None else free | (np.abs(lp - centre) > 1e-6)


class Blend(Graph):
    """What stays free is where the incumbent differs from remembered solutions."""

    def can_run(self) -> bool:
        """A hopeless incumbent has nothing to add to them."""
        return super().can_run() and _shortfall(self.solver) < HOPELESS

    def free(self, centre: Reals, size: float) -> Flags:
        """In half of the calls from a few of them, and else from any, within a connected part of the problem."""
        past = self.solver.past()
        integer = self.solver.matrix.integer
        differs = np.abs(past.values[_draw(past, self.rng)] - centre) > 0.5
        among = integer & (differs.any(axis=0) | (np.abs(centre) > 0.5))
        if self.rng.random() < 0.5 and among.sum() > size * integer.sum():
            return self.walk(among, size * integer.sum() / among.sum())
        scores = 0.5 ** np.arange(len(differs)) @ differs + 1e-9 * (among + self.rng.random(len(centre)))
        return self.top(scores, integer, size)


def _draw(past: Past, rng: np.random.Generator) -> Indices:
    """A random order of the solutions, in which nearer ones tend to come first."""
    return np.argsort(rng.exponential(size=len(past.values)) / past.weights)


def _hubs(m: Matrix) -> Flags:
    """The few variables that many rows depend on, such as whether a depot is open."""
    rows = np.diff(m.column_start) * m.integer
    hubs: Flags = rows * m.integer.sum() > HUB_ROWS * rows.sum()
    return hubs


def _shortfall(solver: Solver) -> float:
    """The gap between the incumbent and what the remembered solutions cost today; 0 if that is not known."""
    usual = solver.past().objective
    return float(relative_gap(solver.best_value(), usual)) if solver.best_value() > usual else 0.0
