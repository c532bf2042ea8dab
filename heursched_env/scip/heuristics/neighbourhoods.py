"""Neighbourhoods: ways to fix most integer variables, so that a sub-MIP can search the rest."""

import math

import numpy as np

from heursched_env.scip.heuristics import fixing_kernel
from heursched_env.scip.heuristics.base import Attempt
from heursched_env.scip.heuristics.groundwork import Compiled, groundwork_of
from heursched_env.scip.heuristics.submip import STYLES, Remainder, SubMip, remainder
from heursched_env.scip.kernels import Dice, draw, entry, new_dice
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals
from heursched_env.scip.solver import Solver

WIDE = 50  # the span of a variable's bounds
_FINE = 2**24  # a probability is drawn in this many steps


class _Styles:
    """How often each style of sub-MIP has succeeded, and has given up in vain, in one solve."""

    def __init__(self) -> None:
        self.solve = 0
        self.counts = np.zeros((len(STYLES), 2))

    def draw(self, solve: int, has_incumbent: bool, rng: np.random.Generator) -> int:
        """Thompson sampling. The plain style starts ahead if there is an incumbent, and the second if not."""
        if solve != self.solve:
            self.solve = solve
            self.counts[:] = 0
        successes, failures = self.counts.T
        return int(np.argmax(rng.beta(1 + successes + 3 * np.eye(len(STYLES))[int(not has_incumbent)], 2 + failures)))

    def add(self, style: int, attempt: Attempt) -> None:
        """Recent calls count most. One that has searched all that was free says nothing about its style."""
        if not attempt.exhausted:
            self.counts *= 0.97
            self.counts[style, 0 if attempt.trail else 1] += 1


def _choices(m: Matrix) -> Flags:
    """The integer variables, without a minority of wide ones. Those are counts or sums that follow the others."""
    narrow = m.integer & (m.upper - m.lower <= WIDE)
    return narrow if 2 * narrow.sum() > m.integer.sum() else m.integer


def _spread(m: Matrix, scores: Reals) -> Reals:
    """Let the scores seep through the rows to the variables around."""
    rows = np.repeat(np.arange(len(m.lhs)), np.diff(m.row_start))
    for _ in range(3):
        of_rows = np.bincount(rows, scores[m.row_variable], len(m.lhs)) / np.maximum(1, np.diff(m.row_start))
        scores = np.bincount(m.row_variable, of_rows[rows], len(scores)) / np.maximum(1, np.diff(m.column_start))
    return scores


class Neighbourhood(Compiled):
    """A subclass says which variables stay free. Continuous ones always do. The limit counts sub-MIP nodes."""

    is_centre_feasible = True
    style: int | None = None  # of the next sub-MIP; by default whichever has paid in this solve

    @classmethod
    def prepare(cls, solver: Solver) -> None:
        """Also make the second SCIP."""
        super().prepare(solver)
        solver.shared(SubMip)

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
        fixed = _choices(self.solver.matrix) & ~self.free(centre, attempt.size or 0.3)
        values = np.rint(centre)
        if not self.is_centre_feasible:
            fixed = self._compatible(fixed, values)
        if (rest := remainder(self.solver, attempt, fixed, values)) is not None:
            self.search(attempt, rest)

    def search(self, attempt: Attempt, rest: Remainder) -> None:
        """Search what is left with a second SCIP."""
        styles = self.solver.shared(_Styles)
        style = styles.draw(self.solver.hooks.solves, self.solver.cutoff < math.inf, self.rng)
        style = style if self.style is None else self.style
        seed = int(self.rng.integers(2**30))
        self.solver.shared(SubMip).search(self.solver, attempt, rest, seed, style)
        styles.add(style, attempt)

    def _compatible(self, fixed: Flags, values: Reals) -> Flags:
        """Those of the fixings that propagation leaves standing, when they are made in a random order."""
        domain = groundwork_of(self.solver).new_domain()
        fixing_kernel.fix(self.solver.matrix, domain, self.rng.permutation(np.flatnonzero(fixed)), values, 0)
        return fixed & (domain.lower == values) & (domain.upper == values)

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
        lp = groundwork_of(self.solver).guide()
        assert lp is not None
        distance = np.minimum(1.0, np.abs(lp - centre))
        return self.top(distance + 0.3 * self.rng.random(len(centre)), self.solver.matrix.integer, size)


class Rounding(Neighbourhood):
    """What is fractional in the LP solution stays free, and a share of the rest. It needs no incumbent."""

    is_centre_feasible = False

    def can_run(self) -> bool:
        """A rough solution has so much that is fractional that the sub-MIP's LP would be as slow as the whole."""
        return super().can_run() and not self.solver.has_only_rough_solution()

    def centre(self) -> Reals | None:
        """The LP solution."""
        return groundwork_of(self.solver).guide()

    def free(self, centre: Reals, size: float) -> Flags:
        """Draw the share, in most calls from around the fractional variables."""
        matrix = self.solver.matrix
        whole = matrix.integer & (np.abs(centre - np.rint(centre)) < 1e-6)
        scores = 0.5 + self.rng.random(len(centre))
        if self.rng.random() < 0.7:
            scores *= _spread(matrix, (matrix.integer & ~whole).astype(float)) + 1e-9
        return ~whole | self.top(scores, whole, size)


class Rows(Neighbourhood):
    """The variables of random rows stay free."""

    connected = False

    def free(self, centre: Reals, size: float) -> Flags:
        """Take rows until they hold the share."""
        return self.walk(np.ones(len(centre), bool), size)

    def walk(self, among: Flags, size: float, first: Flags | None = None) -> Flags:
        """The share `size` of the marked integer variables, with the other marked ones that stand in their rows.

        A `connected` walk goes on with a row of a variable that it has taken, for as long as there is one. Otherwise
        it takes a random row, one of those marked `first` if any is left.
        """
        m = self.solver.matrix
        wanted = math.ceil(size * (m.integer & among).sum())
        dice = new_dice(int(self.rng.integers(2**63)))
        order = self.rng.permutation(len(m.lhs))
        if first is not None:
            order = order[np.argsort(~first[order], kind="stable")]
        taken = np.zeros_like(among)
        _walk(m, among, wanted, self.connected, dice, order, np.zeros_like(order), np.zeros(len(order), bool), taken)
        return taken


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

    is_centre_feasible = False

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


@entry
def _walk(
    m: Matrix,
    among: Flags,
    wanted: int,
    connected: bool,
    dice: Dice,
    order: Indices,
    frontier: Indices,
    queued: Flags,
    taken: Flags,
) -> None:
    waiting = 0
    position = 0
    while wanted > 0 and (waiting > 0 or position < len(order)):
        if waiting > 0:
            drawn = draw(dice, waiting)
            i = frontier[drawn]
            waiting -= 1
            frontier[drawn] = frontier[waiting]
        else:
            i = order[position]
            position += 1
            queued[i] = True
        length = 0
        for p in range(m.row_start[i], m.row_start[i + 1]):
            length += among[m.row_variable[p]]
        # A row that is longer than all that is wanted is thinned out, or it alone would be the neighbourhood.
        share = (0.5 * wanted + 4) / max(1, length)
        for p in range(m.row_start[i], m.row_start[i + 1]):
            j = m.row_variable[p]
            if taken[j] or not among[j] or wanted <= 0 or draw(dice, _FINE) > share * _FINE:
                continue
            taken[j] = True
            wanted -= m.integer[j]
            for q in range(m.column_start[j], m.column_start[j + 1] if connected else 0):
                if not queued[m.column_row[q]]:
                    queued[m.column_row[q]] = True
                    frontier[waiting] = m.column_row[q]
                    waiting += 1
