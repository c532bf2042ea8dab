"""Running one of SCIP's divers under a limit on its probing nodes."""

import time

import pyscipopt

from heursched_env.scip import capi
from heursched_env.scip.capi import Pointer, api
from heursched_env.scip.hooks import Hooks, Watcher, watching
from heursched_env.scip.parameters import overridden


class Dive(Watcher):
    """One dive. It counts probing nodes itself, since SCIP tells its own count only at the end, if at all."""

    def __init__(self, model: pyscipopt.Model, scip: Pointer, hooks: Hooks, name: str, limit: int | None) -> None:
        self.ran = False
        self.iterations = 0
        self.lp_iterations = 0
        self.trail: list[tuple[int, float, float]] = []
        self._nodes = 0
        self._node: tuple[object, ...] = ()
        self._cut_at: int | None = None
        self._start = time.process_time()

        heur, lp_before = api().findHeur(scip, name.encode()), api().getNLPIterations(scip)
        # SCIP gives up a dive whose bound comes near the incumbent. One diver's fair solution would then keep the
        # next from its better one, which no recording can foresee. Here only the limit or a cutoff ends a dive.
        to_the_end = {"maxdiveubquot": 0.0, "maxdiveubquotnosol": 0.0, "maxdiveavgquotnosol": 0.0}
        with overridden(model, name, to_the_end), hooks.on_dive(), watching(self):
            if name == "distributiondiving":
                # Its rule needs arrays that only its own callback allocates. That callback takes no node limit,
                # so the dive is ended by cutting off the node at the limit.
                self._cut_at = limit
                capi.forget_last_dive(scip)
                with overridden(model, name, {"maxlpiterofs": 2**30, "minreldepth": 0.0, "maxreldepth": 1.0}):
                    self.ran = capi.execute(scip, heur)
            else:
                self.ran = capi.dive(scip, heur, -1 if limit is None else limit)
        if self.ran:
            self.iterations = self._nodes + 1 if limit is None else min(self._nodes + 1, limit)
        self.lp_iterations = api().getNLPIterations(scip) - lp_before

    @staticmethod
    def can_run(model: pyscipopt.Model, scip: Pointer, name: str) -> bool:
        """The preconditions in each diver's heur_*.c, which a direct call skips.

        Two only ration effort and are left to the schedule: conflictdiving waits for a first conflict, and
        farkasdiving gives up on objectives whose coefficients are all alike.
        """
        if name == "farkasdiving" and api().getNObjVars(scip) == 0:
            return False
        return bool(api().isLPSolBasic(scip)) and capi.diveset_available(scip, api().findHeur(scip, name.encode()))

    def probing_round(self, scip: Pointer) -> bool:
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
        return self._cut_at is not None and self._nodes >= self._cut_at

    def solution(self, scip: Pointer, solution: Pointer) -> None:
        # SCIP looks at the LP solution of the n-th probing node only if the limit allows another node.
        self.trail.append((self._nodes + 1, time.process_time() - self._start, api().getSolOrigObj(scip, solution)))
