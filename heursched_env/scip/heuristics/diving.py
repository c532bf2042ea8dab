"""SCIP's divers, run under a hard limit on their probing nodes or the paper's soft one on their depth."""

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.bindings.hooks import Watcher, watching
from heursched_env.scip.bindings.parameters import overridden
from heursched_env.scip.heuristics.base import Attempt, Heuristic
from heursched_env.scip.solver import Solver
from heursched_env.scip.work import lp_work

# SCIP gives up a dive whose bound comes near the incumbent. One diver's fair solution would then keep the next from
# its better one, which no recording can foresee. Here only the limit or a cutoff ends a dive.
_TO_THE_END = {"maxdiveubquot": 0.0, "maxdiveubquotnosol": 0.0, "maxdiveavgquotnosol": 0.0}
# More LP iterations than any dive here is allowed, but so few more that the difference fits SCIP's 32 bits.
_ALL_ITERATIONS = 2**31 - 1


class Dive(Watcher):
    """Watches one dive. It counts probing nodes itself, since SCIP tells its own count only at the end, if at all.

    Attributes:
        cut_at: A number of nodes at which to end the dive by cutting it off.
    """

    def __init__(self, solver: Solver, attempt: Attempt) -> None:
        self.cut_at: int | None = None
        self._attempt = attempt
        self._scip = solver.scip
        self._prices = solver.prices
        self._nodes = 0
        self._node: tuple[object, ...] = ()
        self._work_before = lp_work(self._scip, self._prices)
        self._lp_iterations_before = api().getNLPIterations(self._scip)

    def probing_round(self, scip: Pointer) -> bool:
        """Count the node if it is a new one, and say whether the dive has used up what it may."""
        # A node has several rounds, and after a backtrack its sibling may get the same address. What tells
        # nodes apart is their depth and the bound change that made them.
        c = api()
        node: tuple[object, ...] = (c.getProbingDepth(scip),)
        changes = c.nodeGetDomchg(c.getCurrentNode(scip))
        if changes and c.domchgGetNBoundchgs(changes):
            first = c.domchgGetBoundchg(changes, 0)
            node += (c.boundchgGetVar(first), c.boundchgGetBoundtype(first), c.boundchgGetNewbound(first))
        if node[0] and node != self._node:
            self._node = node
            self._nodes += 1
        if self._attempt.max_work is not None and self._work() > self._attempt.max_work:
            return True
        return self.cut_at is not None and self._nodes >= self.cut_at

    def solution(self, scip: Pointer, solution: Pointer) -> None:
        """SCIP looks at the LP solution of the n-th probing node only if the limit allows another node."""
        self._attempt.trail.append((self._steps(), self._attempt.seconds, api().getSolOrigObj(scip, solution)))

    def finish(self) -> None:
        """Write the dive's costs into its attempt."""
        attempt = self._attempt
        if attempt.ran:
            attempt.iterations = self._steps() if attempt.soft else min(self._steps(), attempt.limit or self._steps())
        attempt.lp_iterations = api().getNLPIterations(self._scip) - self._lp_iterations_before
        attempt.effort = attempt.iterations + attempt.lp_iterations
        attempt.work = self._work()

    def _steps(self) -> int:
        return self._nodes + 1

    def _work(self) -> float:
        return lp_work(self._scip, self._prices) - self._work_before + (self._nodes + 1) * self._prices.lp / 4


class SoftDive(Dive):
    """A dive under the limit of the paper's authors. Its steps are its depth.

    SCIP dives on while the depth is below 10, or the fractional variables have fallen by one for every two levels, or
    the dive is within its depth, its LP iterations and its bound. The authors put their limit in place of that depth,
    which stock SCIP computes itself. Charging the diver all its iterations at the limit ends the same clause.
    """

    def __init__(self, solver: Solver, attempt: Attempt, diveset: Pointer, context: int) -> None:
        super().__init__(solver, attempt)
        self._diveset = diveset
        self._context = context
        self._depth = 0
        self._is_charged = False

    def probing_round(self, scip: Pointer) -> bool:
        """Note the depth, which a backtrack does not lower for good."""
        self._depth = api().getProbingDepth(scip)
        if self._attempt.limit is not None and self._depth >= self._attempt.limit and not self._is_charged:
            self._is_charged = True
            api().updateDivesetLPStats(scip, self._diveset, _ALL_ITERATIONS, self._context)
        return super().probing_round(scip)

    def finish(self) -> None:
        """Take the charge back."""
        if self._is_charged:
            api().updateDivesetLPStats(self._scip, self._diveset, -_ALL_ITERATIONS, self._context)
        super().finish()

    def _steps(self) -> int:
        return self._depth + 1


class Diver(Heuristic):
    """Fixes one variable after another by the rule of SCIP's diver of the same name, and solves the LP again."""

    _context = capi.DIVECONTEXT_SCHEDULER

    @property
    def plugin(self) -> Pointer:
        """SCIP's heuristic."""
        return int(api().findHeur(self.solver.scip, self.name.encode()))

    def can_run(self) -> bool:
        """The preconditions in each diver's heur_*.c, which a direct call skips.

        Two only ration effort and are left to the schedule: conflictdiving waits for a first conflict, and
        farkasdiving gives up on objectives whose coefficients are all alike.
        """
        if capi.has_constraints(self.solver.scip, b"SOS1"):  # SCIP's dive fails on a member that presolve has fixed
            return False
        return bool(api().isLPSolBasic(self.solver.scip)) and capi.diveset_available(self.solver.scip, self.plugin)

    def run(self, attempt: Attempt) -> None:
        """Dive once."""
        solver = self.solver
        c = api()
        if not attempt.soft:
            dive = Dive(solver, attempt)
        elif solver.model.getDepth() > 0 and c.getLastDivenode(solver.scip) == solver.model.getNNodes():
            attempt.ran = False
            return
        else:
            dive = SoftDive(solver, attempt, c.heurGetDivesets(self.plugin)[0], self._context)
        with (
            overridden(solver.model, self.name, {} if attempt.soft else _TO_THE_END),
            capi.unlimited_depth(solver.scip),
            solver.hooks.on_dive(),
            watching(dive),
        ):
            attempt.ran = self._dive(dive, None if attempt.soft else attempt.limit)
        dive.finish()

    def _dive(self, dive: Dive, limit: int | None) -> bool:
        return capi.dive(self.solver.scip, self.plugin, -1 if limit is None else limit)


class FarkasDiver(Diver):
    """Its rule follows the objective."""

    def can_run(self) -> bool:
        """It needs an objective."""
        return api().getNObjVars(self.solver.scip) > 0 and super().can_run()


class RootGuidedDiver(Diver):
    """Its rule compares each value with the root's LP solution."""

    def _dive(self, dive: Dive, limit: int | None) -> bool:
        if self.solver.model.getDepth() == 0:
            capi.store_root_solution(self.solver.scip)
        return super()._dive(dive, limit)


class DistributionDiver(Diver):
    """Its rule needs arrays that only its own callback allocates, and that callback takes no node limit."""

    _context = capi.DIVECONTEXT_SINGLE
    _calls = 0

    def _dive(self, dive: Dive, limit: int | None) -> bool:
        values: dict[str, object] = {"maxlpiterofs": 2**30, "minreldepth": 0.0, "maxreldepth": 1.0}
        if self.solver.model.getParam(f"heuristics/{self.name}/scoreparam") == "r":
            # SCIP rotates through five scores by its own count of calls, which a direct call does not raise.
            values["scoreparam"] = "lhwvd"[self._calls % 5]
        self._calls += 1
        dive.cut_at = limit
        capi.forget_last_dive(self.solver.scip)
        with overridden(self.solver.model, self.name, values):
            return capi.execute(self.solver.scip, self.plugin)
