"""Heuristics that fix all integer variables with propagation, and leave the continuous ones to an LP."""

import numpy as np
from pyscipopt import SCIP_STAGE

from heursched_env.scip.heuristics import fixing_kernel, jump_kernel
from heursched_env.scip.heuristics.base import Attempt
from heursched_env.scip.heuristics.fixing_kernel import Domain
from heursched_env.scip.heuristics.gradient import BATCH, step_work
from heursched_env.scip.heuristics.groundwork import Compiled, Groundwork, groundwork_of
from heursched_env.scip.problem.matrix import Matrix, Reals

OPERATION = 4e-9  # the work of one of the kernel's operations
BACKTRACKS = 50
MOST_ROWS_PER_VARIABLE = 10
ROUGH_STEPS = 1000  # towards the LP's optimum, per call
SCALED_GUIDES = 4  # per call, for as long as each brings a better solution
TRY_SWEEPS = 0.05  # setting a try up

# The order of the variables, by ascending keys, and the value at which each is aimed. NaN leaves that to the rows.
Plan = tuple[Reals, Reals]


class Fixing(Compiled):
    """A subclass says in which order variables are fixed, and at what. The limit counts tries."""

    bytes_needed = (200, 1000)  # for a try and its LP
    ends_at_first_solution = False
    _tries = 0

    def plan(self, m: Matrix, number: int) -> Plan:
        """The plan for the try with this number."""
        raise NotImplementedError

    def run(self, attempt: Attempt) -> None:
        """Make one try after another, each by the next plan."""
        ground = groundwork_of(self.solver)
        # A memory's solution that these tries can beat is no better a start than none.
        had_incumbent = self.solver.cutoff < np.inf and not self.solver.has_past()
        for _ in attempt.steps():
            self._try(attempt, ground, self.plan(ground.matrix, self._tries))
            self._tries += 1
            if attempt.trail and not had_incumbent and self.ends_at_first_solution:
                ground.crude_cutoff = self.solver.cutoff
                return

    def _try(self, attempt: Attempt, ground: Groundwork, plan: Plan) -> None:
        domain = self._fix(attempt, ground, plan)
        if domain is None:
            return
        if not domain.scalars[0]["broken"] and ground.complete(attempt, domain):
            return
        point = np.clip(np.nan_to_num(plan[1], posinf=0.0, neginf=0.0), domain.lower, domain.upper)
        ground.near_miss = point
        if domain.scalars[0]["broken"] and self.solver.cutoff == np.inf:
            self._repair(attempt, ground, point)

    def _fix(self, attempt: Attempt, ground: Groundwork, plan: Plan) -> Domain | None:
        m = ground.matrix
        keys, targets = plan
        integers = np.flatnonzero(m.integer)
        order = integers[np.argsort(keys[integers], kind="stable")]
        domain = ground.new_domain()
        ended = fixing_kernel.fix(m, domain, order, targets, BACKTRACKS)
        attempt.work += OPERATION * int(domain.scalars[0]["operations"]) + TRY_SWEEPS * self.solver.prices.sweep
        return domain if ended else None

    def _repair(self, attempt: Attempt, ground: Groundwork, point: Reals) -> None:
        """Take a few steps of the local search, which end at the first feasible point."""
        landscape = ground.landscape
        search = landscape.new_search(int(self.rng.integers(2**63)))
        own = search.scalars[0]
        jump_kernel.move_to(landscape.matrix, search, landscape.narrow(point))
        operations = fixing_kernel.most_operations(landscape.matrix) // 5
        for part in range(1, 11):
            if not own["best_step"]:
                jump_kernel.search(landscape.matrix, search, 2**62, part * operations // 10)
        attempt.work += jump_kernel.OPERATION * int(own["operations"]) + TRY_SWEEPS * self.solver.prices.sweep
        if own["best_step"]:
            ground.rough = landscape.widen(search.best)
            attempt.submit(ground.rough)


class Propagate(Fixing):
    """Fix, propagate and repair, with no LP solution to go by. Its solutions are seldom more than a start."""

    ends_at_first_solution = True

    def plan(self, m: Matrix, number: int) -> Plan:
        """Five rules in turn. From the second round on, each has noise in its order."""
        n = len(m.objective)
        noise = self.rng.random(n) * (number >= 5)
        lengths = np.diff(m.column_start)
        cheapest_first = m.objective / np.maximum(1, lengths) * (1 + noise)
        loose = np.full(n, np.nan)
        up = np.full(n, np.inf)
        plans = (
            (-cheapest_first, np.where(m.objective >= 0, -np.inf, np.inf)),
            (cheapest_first + 1e-9 * noise, up),
            (-lengths * (1 + noise), loose),
            (np.arange(n) + 0.1 * n * noise, np.where(m.objective == 0, loose, np.copysign(up, m.objective))),
            (self.rng.random(n), up),
        )
        # The first two are bold. Where only an LP can tell that they have failed, the careful ones come first.
        return plans[(number + (0 if m.integer.all() else 2)) % len(plans)]


class LpFix(Fixing):
    """Goes by an LP solution. Before SCIP has one, it solves the LP itself, and the neighbourhoods use that too."""

    _guide: Reals
    _has_failed = False

    def can_run(self) -> bool:
        """It needs an LP solution, or a problem on which one is worth solving for before SCIP has it."""
        return super().can_run() and (self.solver.has_relaxed_solution() or self._may_solve())

    def _may_solve(self) -> bool:
        model = self.solver.model
        if self._has_failed:
            return False
        if model.getStage() != SCIP_STAGE.PRESOLVING:
            return self.solver.is_in_first_lp
        if model.getNConss() > MOST_ROWS_PER_VARIABLE * model.getNVars():  # presolve is likely to remove most
            return False
        # With no continuous variables and no equalities, a local search that is under way does better.
        m = self.solver.matrix
        is_under_way = groundwork_of(self.solver).rough is not None and self.solver.cutoff < np.inf
        return not (is_under_way and m.integer.all() and (m.lhs < m.rhs).all())

    def run(self, attempt: Attempt) -> None:
        """Get an LP solution, and round it in one way after another."""
        solver = self.solver
        ground = groundwork_of(solver)
        if solver.is_in_first_lp and not ground.approach.has_arrived:
            self._approach(attempt, ground)
        elif not solver.has_relaxed_solution():
            attempt.iterations = 1
            if (optimum := ground.solve_lp(attempt, ground.new_domain())) is not None:
                solver.keep_relaxed_solution(optimum)
            elif attempt.exhausted:
                self._has_failed = True
            elif ROUGH_STEPS * step_work(ground.matrix) <= (attempt.max_work or np.inf):
                self._approach(attempt, ground)
        if (guide := solver.relaxed_solution()) is not None:
            # The LP would have been solved in vain without a try.
            attempt.max_work = attempt.max_work and max(attempt.max_work, 1.7 * attempt.work)
            self._guide = guide
            super().run(attempt)

    def _try(self, attempt: Attempt, ground: Groundwork, plan: Plan) -> None:
        """A call's first try goes on with scaled slopes, on top of its work, where those apply."""
        super()._try(attempt, ground, plan)
        if attempt.iterations == 1 and self.solver.cutoff < np.inf:
            before = attempt.work
            self._try_scaled(attempt, ground)
            attempt.max_work = attempt.max_work and attempt.max_work + attempt.work - before

    def _try_scaled(self, attempt: Attempt, ground: Groundwork) -> None:
        for number in range(SCALED_GUIDES):
            if self.solver.stopped() or (guide := ground.scale_slopes(attempt, self._guide, self.rng)) is None:
                return
            cutoff = self.solver.cutoff
            super()._try(attempt, ground, self._plan(guide, 1 - number % 2))
            if self.solver.cutoff == cutoff:
                if not self.solver.has_big_ms:
                    ground.slopes.end()
                return
            self.solver.note_big_ms()

    def _approach(self, attempt: Attempt, ground: Groundwork) -> None:
        """Where the simplex method is slow, go by a rough solution."""
        approach = ground.approach
        attempt.iterations = 1
        for _ in range(ROUGH_STEPS // BATCH):
            approach.advance()
            attempt.work += BATCH * step_work(ground.matrix)
            if approach.has_arrived or self.solver.stopped():
                break
        if np.abs(approach.x).max(initial=0) < jump_kernel.LARGEST_VALUE:
            self.solver.keep_relaxed_solution(approach.x, is_optimal=False)
        else:
            self._has_failed = True

    def plan(self, m: Matrix, number: int) -> Plan:
        """Five rules in turn. From the second round on, each rounds at random thresholds."""
        return self._plan(self._guide, number)

    def _plan(self, x: Reals, number: int) -> Plan:
        noise = (self.rng.random(len(x)) - 0.5) * (number >= 5)
        nearest = x + 0.9 * noise
        up = np.ceil(x - 1e-6 - 0.3 * np.abs(noise))
        plans = (
            (-x + 0.2 * noise, up),
            (np.abs(x - np.rint(x)) - 1e-7 * (x > 0.5), nearest),
            (x, up),
            (np.arange(len(x), dtype=float), nearest),
            (-x, nearest),
        )
        return plans[number % len(plans)]


class Complete(Fixing):
    """Keeps the integer variables of the local search's latest point, and solves the LP over the continuous ones."""

    def can_run(self) -> bool:
        """The problem must be mixed, and the local search must have been at work on it."""
        if not super().can_run() or not self.solver.has_matrix():
            return False
        ground = groundwork_of(self.solver)
        return ground.rough is not None and ground.is_mixed

    def run(self, attempt: Attempt) -> None:
        """Make one try."""
        ground = groundwork_of(self.solver)
        point, ground.rough = ground.rough, None
        assert point is not None
        attempt.iterations = 1
        domain = self._fix(attempt, ground, (-np.abs(point), point))
        if domain is not None and not domain.scalars[0]["broken"]:
            ground.complete(attempt, domain)
