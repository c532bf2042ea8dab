"""One call of one heuristic at the current node, the same way in shadow mode and live."""

import time
import weakref
from dataclasses import dataclass

import pyscipopt

from heursched_env import heuristics
from heursched_env.scip import capi
from heursched_env.scip.diving import Dive
from heursched_env.scip.hooks import Hooks
from heursched_env.scip.lns import Search


@dataclass(frozen=True)
class Call:
    """What a heuristic did in one call.

    Attributes:
        ran: False if its preconditions did not hold.
        iterations: Probing nodes of a diver, or sub-MIP nodes of an LNS heuristic.
        seconds: CPU time.
        trail: (iteration, seconds, objective) of each solution. The iteration is the least limit that finds it.
        incumbents: How many new incumbents SCIP gained.
    """

    heuristic: str
    limit: int | None
    node: int
    depth: int
    ran: bool = False
    iterations: int = 0
    lp_iterations: int = 0
    seconds: float = 0.0
    trail: tuple[tuple[int, float, float], ...] = ()
    incumbents: int = 0


class Caller:
    """Calls SCIP's own heuristics on a model. Make it before the solve, and use it inside a heuristic callback."""

    def __init__(self, model: pyscipopt.Model) -> None:
        self.scip = capi.pointer(model)
        self._model = weakref.proxy(model)
        self._hooks = Hooks(self.scip)

    def has_open_lp(self) -> bool:
        """Whether the node has an optimal LP solution with fractional variables that beats the incumbent."""
        c, model = capi.api(), self._model
        return bool(
            c.hasCurrentNodeLP(self.scip)
            and model.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
            and model.isLT(model.getLPObjVal(), c.getCutoffbound(self.scip))
            and c.getNLPBranchCands(self.scip) > 0
        )

    def can_run(self, name: str) -> bool:
        return self.has_open_lp() and _kind(name).can_run(self._model, self.scip, name)

    def call(self, name: str, limit: int | None) -> Call:
        model = self._model
        where = (name, limit, model.getNTotalNodes(), model.getDepth())
        if limit == 0 or not self.can_run(name):
            return Call(*where)
        start, incumbents = time.process_time(), model.getNBestSolsFound()
        run = _kind(name)(model, self.scip, self._hooks, name, limit)
        seconds, found = time.process_time() - start, model.getNBestSolsFound() - incumbents
        return Call(*where, run.ran, run.iterations, run.lp_iterations, seconds, tuple(run.trail), found)


def _kind(name: str) -> type[Dive] | type[Search]:
    return Search if name in heuristics.LNS else Dive
