"""Running one of SCIP's LNS heuristics under a limit on the nodes of its sub-MIP."""

import time

import pyscipopt

from heursched_env.scip import capi
from heursched_env.scip.capi import Pointer, api
from heursched_env.scip.hooks import Hooks, Watcher, watching
from heursched_env.scip.parameters import overridden

# Each heuristic rations its own nodes. Give it more than it will use, and limit the sub-MIP from inside.
# With minnodes as high as maxnodes, localbranching and trustregion do not retry an incumbent they failed on.
_PLENTY = 10**6
_UNRATIONED = {"nodesofs": 2**31 - 1, "nodesquot": 0.0, "maxnodes": _PLENTY, "minnodes": _PLENTY, "uselprows": False}


class Search(Watcher):
    """One sub-MIP search. Its trail holds new incumbents only, since nothing else is sure to be handed back."""

    follows_sub_mips = True

    def __init__(self, model: pyscipopt.Model, scip: Pointer, hooks: Hooks, name: str, limit: int | None) -> None:
        self.ran = False
        self.iterations = 0
        self.lp_iterations = 0
        self.trail: list[tuple[int, float, float]] = []
        self._model, self._scip, self._name, self._limit = model, scip, name, limit
        self._incumbent = api().getUpperbound(scip)
        self._sub_best = float("inf")
        self._penalty: Pointer | None = None
        self._start = time.process_time()

        with overridden(model, name, _UNRATIONED | ({} if name == "rens" else {"nwaitingnodes": 0})), watching(self):
            capi.execute(scip, api().findHeur(scip, name.encode()))
        if api().getUpperbound(scip) >= self._incumbent:
            self.trail.clear()  # the main problem's feasibility check refused what the sub-MIP found

    @staticmethod
    def can_run(model: pyscipopt.Model, scip: Pointer, name: str) -> bool:
        """A cheap first look, which saves shadow mode a fork. The heuristic's callback checks the rest."""
        return bool(model.getNSols() >= {"rens": 0, "crossover": 2}.get(name, 1))

    def sub_mip_starts(self, sub: Pointer) -> None:
        c = api()
        self.ran, self.iterations = True, 1  # success in presolve takes no node, but needs a limit of 1
        # A hidden stall limit and a cap on improvements would each end the search before its limit.
        c.setLongintParam(sub, b"limits/stallnodes", -1)
        c.setIntParam(sub, b"limits/bestsol", -1)
        c.setLongintParam(sub, b"limits/totalnodes", -1 if self._limit is None else self._limit)
        if self._name == "trustregion":
            # It starts another sub-MIP for as long as it improves; one call is one sub-MIP.
            self._model.setParam("heuristics/trustregion/maxnodes", 0)
            variables = c.getOrigVars(sub)
            backwards = (variables[index] for index in reversed(range(c.getNOrigVars(sub))))
            self._penalty = next((v for v in backwards if c.varGetName(v).endswith(b"trustregionviolvar")), None)

    def solution(self, scip: Pointer, solution: Pointer) -> None:
        # The sub-MIP calls a solution poor if it misses the demanded improvement, yet hands it back. So the
        # comparison is made here, in the main problem's transformed space.
        c = api()
        value = c.getSolOrigObj(scip, solution)
        if value >= self._sub_best:
            return
        self._sub_best = value
        if self._penalty:
            value -= c.varGetObj(self._penalty) * c.getSolVal(scip, solution, self._penalty)
        if value < self._incumbent - 1e-9 * max(1.0, abs(value)):
            seconds = time.process_time() - self._start
            self.iterations = max(1, c.getNTotalNodes(scip))
            self.trail.append((self.iterations, seconds, c.retransformObj(self._scip, value)))

    def sub_mip_node(self, sub: Pointer) -> None:
        self.iterations = api().getNTotalNodes(sub)
        self.lp_iterations = api().getNLPIterations(sub)
