"""What the heuristics that run on kernels have in common, and leave for each other."""

import functools
import math
import weakref
from contextlib import closing

import numpy as np

from heursched_env.scip import kernels
from heursched_env.scip.heuristics import fixing_kernel, jump_kernel
from heursched_env.scip.heuristics.base import Attempt, Heuristic
from heursched_env.scip.heuristics.fixing_kernel import Domain
from heursched_env.scip.heuristics.gradient import Approach
from heursched_env.scip.heuristics.slopes import Slopes
from heursched_env.scip.problem import lp, reduction
from heursched_env.scip.problem.definitions import fold, substitute
from heursched_env.scip.problem.matrix import Flags, Matrix, Reals, activities
from heursched_env.scip.solver import Solver
from heursched_env.scip.work import affordable, lengthened

COMPLETION_SWEEPS = 4.0  # an LP that would complete a point gets this much, whatever the call has left
LONGEST_LP = 30.0  # in sweeps, or in seconds of work if that is more; it holds where a call has no cap of its own
# Slopes are scaled where an LP takes at most this work, or what the call has left. One guide takes so many LPs.
SCALED_WORK = 0.2
SCALED_LPS = 3


class Landscape:
    """The problem as the local search sees it: without defined variables and without slacks."""

    def __init__(self, m: Matrix) -> None:
        self._substituted = substitute(m)
        self._folded = fold(self._substituted.matrix)
        self.matrix = self._folded.matrix
        self.offset = self._substituted.offset + self._folded.offset

    def new_search(self, seed: int, mode: int = jump_kernel.PLAIN) -> jump_kernel.State:
        """A search that stands at no point yet."""
        return jump_kernel.new_state(self.matrix, self._folded.soft, seed, mode)

    def narrow(self, point: Reals) -> Reals:
        """The values that the search sees of a point of the whole problem."""
        return point[self._substituted.kept][self._folded.kept]

    def widen(self, values: Reals) -> Reals:
        """The point of the whole problem with these values."""
        return self._substituted.restore(self._folded.unfold(values))


class Groundwork:
    """Belongs to one matrix. Get it from `groundwork_of`.

    Attributes:
        near_miss: The latest point with whole integer variables that has turned out infeasible.
        rough: The latest point of the local search, if no LP has settled its continuous variables yet.
        crude_cutoff: The cutoff that `propagate` has left. The local search does better to start anew than from there.
    """

    def __init__(self, solver: Solver) -> None:
        self.matrix = solver.matrix
        self.near_miss: Reals | None = None
        self.rough: Reals | None = None
        self.crude_cutoff = math.inf
        self._solver = weakref.proxy(solver)
        self._lp_work = 0.0
        self._completed: set[int] = set()

    @functools.cached_property
    def landscape(self) -> Landscape:
        """The problem for the local search."""
        return Landscape(self.matrix)

    @functools.cached_property
    def is_mixed(self) -> bool:
        """Whether any continuous variable is not fixed."""
        return bool((~self.matrix.integer & (self.matrix.lower < self.matrix.upper)).any())

    @functools.cached_property
    def approach(self) -> Approach:
        """A point that comes ever nearer to the optimum of the LP relaxation."""
        return Approach(self.matrix)

    @functools.cached_property
    def slopes(self) -> Slopes:
        """What makes up for a weak LP."""
        return Slopes(self.matrix)

    def guide(self) -> Reals | None:
        """The solution of the LP relaxation. If that is weak and slopes have been scaled, it is theirs."""
        x: Reals | None = self._solver.relaxed_solution()
        if x is None or not self._solver.has_big_ms or self.slopes.guide is None:
            return x
        return self.slopes.guide if self.slopes.can_improve(x) else x

    def scale_slopes(self, attempt: Attempt, x: Reals, rng: np.random.Generator) -> Reals | None:
        """If this solution of the LP relaxation is weak, solve a few LPs more, and return a better guide."""
        slopes = self.slopes
        if not slopes.can_improve(x):
            return None
        if slopes.program is None:
            likely = max(self._lp_work, COMPLETION_SWEEPS * self._solver.prices.sweep)
            if likely > max(SCALED_WORK, self._work_left(attempt)) or self._solver.has_only_rough_solution():
                return None
            slopes.begin(self._load(attempt, self.matrix), x)
        for _ in range(SCALED_LPS):
            if slopes.program is not None:
                attempt.work += slopes.rescale(rng)
                slopes.take(self._run(attempt, slopes.program, SCALED_WORK, is_easy=True))
        return slopes.guide

    def new_domain(self) -> Domain:
        """The bounds as they stand now, propagated."""
        return fixing_kernel.new_domain(self.matrix, *self._solver.bounds())

    def violated(self, point: Reals) -> Flags:
        """The rows that a point violates."""
        m = self.matrix
        activity = activities(m, point)
        return np.maximum(m.lhs - activity, activity - m.rhs) > 1e-6 * np.maximum(1.0, np.abs(activity))

    def solve_lp(self, attempt: Attempt, domain: Domain) -> Reals | None:
        """The optimum of the LP within these bounds, if the attempt's work suffices for it."""
        # The bounds on continuous variables are implied, but make the dual simplex method several times faster.
        m = self.matrix._replace(lower=domain.lower, upper=domain.upper)
        before = attempt.work
        with closing(self._load(attempt, m, presolve=lp.is_presolved(m))) as program:
            x = self._run(attempt, program)
        self._lp_work = attempt.work - before
        return x

    def _settled(self, attempt: Attempt, domain: Domain) -> Reals | None:
        """With the integer variables fixed, the LP falls apart. `reduce` sees that far sooner than the LP solver."""
        m = self.matrix
        lower, upper = domain.lower.copy(), domain.upper.copy()
        is_feasible, rows = reduction.reduce(m, lower, upper)
        attempt.work += 2e-4 + 4e-8 * len(m.row_value)
        attempt.exhausted = True
        if not is_feasible:
            return None
        if (kept := lower < upper).any():
            part = reduction.restricted(m, lower, upper, kept, rows)
            least_work = COMPLETION_SWEEPS * self._solver.prices.sweep
            with closing(self._load(attempt, part)) as program:
                values = self._run(attempt, program, least_work, is_easy=True)
            if values is None:
                return None
            lower[kept] = values
        return lower

    def _load(self, attempt: Attempt, m: Matrix, *, presolve: bool = False) -> lp.Program:
        lines = len(m.objective) + len(m.lhs)
        attempt.work += 3e-4 + (7e-7 * len(m.row_value) + 1.5e-6 * lines) * (1.0 if presolve else 0.1)
        return lp.Program(m, self._solver.model.getParam("timing/clocktype"), presolve=presolve)

    def _run(self, attempt: Attempt, program: lp.Program, least: float = 0.0, is_easy: bool = False) -> Reals | None:
        """The optimum, if the attempt's work or else `least` suffices. An easy LP has cheaper iterations."""
        solver, m = self._solver, program.matrix
        lines = len(m.objective) + len(m.lhs)
        ease = 0.5 if is_easy else 0.7 if program.presolves else 1.0
        price = ease * (2e-5 + 2e-9 * lines + 5e-10 * len(m.row_value))
        iterations = affordable(max(self._work_left(attempt), least) / price, lines) + 10
        solved = program.solve(iterations, solver.seconds_left())
        attempt.work += price * lengthened(solved.iterations, lines)
        attempt.lp_iterations += solved.iterations
        attempt.exhausted = solved.outcome != lp.Outcome.STOPPED
        return solved.x

    def _work_left(self, attempt: Attempt) -> float:
        if attempt.max_work is None:
            return float(LONGEST_LP * max(1.0, self._solver.prices.sweep))
        return attempt.max_work - attempt.work

    def complete(self, attempt: Attempt, domain: Domain) -> bool:
        """Settle the continuous variables of a domain whose integer ones are fixed, and offer the solution.

        Return False if there turns out to be none.
        """
        m = self.matrix
        if (key := hash(domain.lower[m.integer].tobytes())) in self._completed or self._cannot_improve(domain):
            return True
        point = self._settled(attempt, domain) if self.is_mixed else domain.lower
        if attempt.exhausted is not False:
            self._completed.add(key)
        if point is not None:
            attempt.offer(point)
        return point is not None

    def _cannot_improve(self, domain: Domain) -> bool:
        objective = self.matrix.objective
        costly = objective != 0
        least = objective[costly] @ np.where(objective > 0, domain.lower, domain.upper)[costly]
        return bool(least >= self._solver.cutoff > -math.inf)


class _Holder:
    groundwork: Groundwork | None = None


def groundwork_of(solver: Solver) -> Groundwork:
    """The groundwork for the problem as it stands."""
    holder = solver.shared(_Holder)
    if holder.groundwork is None or holder.groundwork.matrix is not solver.matrix:
        holder.groundwork = Groundwork(solver)
    return holder.groundwork


class Compiled(Heuristic):
    """A heuristic that runs on kernels."""

    bytes_needed = (0, 0)  # per nonzero, and per variable or row

    @classmethod
    def prepare(cls, solver: Solver) -> None:
        """Link the kernels."""
        kernels.load()

    def can_run(self) -> bool:
        """There must be memory left."""
        return self.solver.memory_left() > self.solver.bytes_per(*self.bytes_needed)
