"""SCIP's LNS heuristics, run under a limit on the nodes of their sub-MIP."""

import math
from typing import ClassVar

from pyscipopt import SCIP_STAGE

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.bindings.hooks import Watcher, watching
from heursched_env.scip.bindings.parameters import fixed_among, overridden, set_unless_fixed, unfixed
from heursched_env.scip.heuristics.base import Attempt, Heuristic
from heursched_env.scip.solver import Solver
from heursched_env.scip.work import Prices, lp_work

# Each heuristic rations its own nodes. Give it more than it will use, and limit the sub-MIP from inside.
# With minnodes as high as maxnodes, localbranching and trustregion do not retry an incumbent they failed on.
_PLENTY = 10**6
_UNRATIONED = {"nodesofs": 2**31 - 1, "nodesquot": 0.0, "maxnodes": _PLENTY, "minnodes": _PLENTY, "uselprows": False}
# Copying and presolving a sub-MIP takes no LP iterations but much time. Both grow with the size of the problem,
# so their ratio is taken to be constant.
SUB_MIP_SETUP = 500
_COPYING_PLUGINS = 0.01
# A sub-MIP inherits the mark `fix`, and SCIP then fails as it sets parameters of these kinds there.
_SET_IN_SUB_MIPS = ("limits/", "misc/", "display/", "timing/", "lp/")
_UNSET = 1e99  # what SCIP stores for limits/primal when there is none


class SubMipWatcher(Watcher):
    """Watches one sub-MIP. Its trail holds new incumbents only, since nothing else is sure to be handed back."""

    follows_sub_mips = True

    def __init__(self, solver: Solver, attempt: Attempt) -> None:
        self._solver = solver
        self._attempt = attempt
        self._incumbent = api().getUpperbound(solver.scip)
        self._sub_best = math.inf
        self._ends_the_solve = False
        self._setup = _COPYING_PLUGINS + 2 * solver.prices.sweep
        attempt.ran = False

    def sub_mip_starts(self, sub: Pointer) -> None:
        """Replace the sub-MIP's limits by the attempt's."""
        c = api()
        attempt = self._attempt
        attempt.ran = True
        attempt.iterations = 1  # success in presolve takes no node, but needs a limit of 1
        attempt.work = self._setup
        # A hidden stall limit and a cap on improvements would each end the search before its limit.
        c.setLongintParam(sub, b"limits/stallnodes", -1)
        c.setIntParam(sub, b"limits/bestsol", -1)
        c.setLongintParam(sub, b"limits/totalnodes", attempt.limit or -1)

    def solution(self, scip: Pointer, solution: Pointer) -> None:
        """Add the solution to the trail if it beats the main problem's incumbent."""
        # The sub-MIP calls a solution poor if it misses the demanded improvement, yet hands it back. So the
        # comparison is made here, in the main problem's transformed space.
        c = api()
        value = c.getSolOrigObj(scip, solution)
        if value >= self._sub_best:
            return
        self._sub_best = value
        value -= self._penalty(scip, solution)
        if value < self._incumbent - 1e-9 * max(1.0, abs(value)):
            objective = c.retransformObj(self._solver.scip, value)
            self._attempt.iterations = max(1, c.getNTotalNodes(scip))
            self._attempt.trail.append((self._attempt.iterations, self._attempt.seconds, objective))
            self._ends_the_solve = self._meets_a_limit(objective)

    def sub_mip_node(self, sub: Pointer) -> None:
        """Count the node."""
        self._attempt.iterations = api().getNTotalNodes(sub)
        self._attempt.lp_iterations = api().getNLPIterations(sub)

    def sub_mip_must_stop(self, sub: Pointer) -> bool:
        """Stop with the main solve, or when the attempt's work is used up."""
        attempt = self._attempt
        if api().getStage(sub) == SCIP_STAGE.SOLVING:
            attempt.work = self._setup + lp_work(sub, Prices.at(sub))
        return self._ends_the_solve or attempt.work > (attempt.max_work or math.inf) or self._solver.stopped()

    def finish(self) -> None:
        """Write the search's costs into its attempt."""
        attempt = self._attempt
        if api().getUpperbound(self._solver.scip) >= self._incumbent:
            attempt.trail.clear()  # the main problem's feasibility check refused what the sub-MIP found
        attempt.effort = attempt.iterations + attempt.lp_iterations + SUB_MIP_SETUP * attempt.ran

    def _penalty(self, sub: Pointer, solution: Pointer) -> float:
        return 0.0

    def _meets_a_limit(self, objective: float) -> bool:
        """Whether the main solve would stop at this solution, which it sees only when the sub-MIP has ended."""
        model = self._solver.model
        bound = model.getDualbound()
        distance = abs(objective - bound)
        target = model.getParam("limits/primal")
        return bool(
            distance < model.getParam("limits/absgap")
            or (objective * bound > 0 and distance < model.getParam("limits/gap") * min(abs(objective), abs(bound)))
            or (target < _UNSET and self._solver.signed(objective) <= self._solver.signed(target))
            or 0 <= model.getParam("limits/solutions") <= model.getNLimSolsFound() + 1
            or 0 <= model.getParam("limits/bestsol") <= model.getNBestSolsFound() + 1
        )


class TrustRegionWatcher(SubMipWatcher):
    """trustregion adds a variable that penalises the distance from the incumbent."""

    _violation: Pointer | None = None

    def sub_mip_starts(self, sub: Pointer) -> None:
        """Also find that variable."""
        super().sub_mip_starts(sub)
        # It starts another sub-MIP for as long as it improves; one call is one sub-MIP.
        set_unless_fixed(self._solver.model, {"heuristics/trustregion/maxnodes": 0})
        c = api()
        variables = c.getOrigVars(sub)
        backwards = (variables[index] for index in reversed(range(c.getNOrigVars(sub))))
        self._violation = next((v for v in backwards if c.varGetName(v).endswith(b"trustregionviolvar")), None)

    def _penalty(self, sub: Pointer, solution: Pointer) -> float:
        if not self._violation:
            return 0.0
        return float(api().varGetObj(self._violation) * api().getSolVal(sub, solution, self._violation))


class Lns(Heuristic):
    """Runs SCIP's LNS heuristic of the same name once. That heuristic checks its further preconditions itself."""

    parameters: ClassVar[dict[str, object]] = {**_UNRATIONED, "nwaitingnodes": 0}
    watcher: ClassVar[type[SubMipWatcher]] = SubMipWatcher
    _fixed: list[str] | None = None

    def run(self, attempt: Attempt) -> None:
        """Solve one sub-MIP."""
        scip = self.solver.scip
        model = self.solver.model
        is_first_call = self._fixed is None
        if self._fixed is None:
            self._fixed = fixed_among(model, model.getParams())
        prefix = f"heuristics/{self.name}/"
        own = [name for name in self._fixed if name.startswith(prefix)]
        parameters = dict(self.parameters)
        if prefix + "maxnodes" in own or prefix + "nodesofs" in own:
            parameters["minnodes"] = 0  # or it would find its ration of nodes too small to start with
        watcher = self.watcher(self.solver, attempt)
        with (
            overridden(model, self.name, parameters),
            unfixed(model, (name for name in self._fixed if name.startswith(_SET_IN_SUB_MIPS))),
            watching(watcher),
        ):
            capi.execute(scip, api().findHeur(scip, self.name.encode()))
        watcher.finish()
        if own and is_first_call and not attempt.ran:
            self.solver.warn(f"{self.name} did not run when it was called, perhaps since {', '.join(own)} is fixed")


class Rens(Lns):
    """It needs no incumbent, so it does not wait for one to age."""

    parameters: ClassVar[dict[str, object]] = dict(_UNRATIONED)


class TrustRegion(Lns):
    """Its sub-MIP has another objective than the main problem."""

    watcher = TrustRegionWatcher


class Crossover(Lns):
    """It fixes what several solutions agree on."""

    def can_run(self) -> bool:
        """It needs two solutions."""
        return bool(self.solver.model.getNSols() >= 2)


class Dins(Lns):
    """It fixes what the incumbent, the node's LP solution and the root's agree on."""

    def run(self, attempt: Attempt) -> None:
        """Solve one sub-MIP."""
        if self.solver.model.getDepth() == 0:
            capi.store_root_solution(self.solver.scip)
        super().run(attempt)
