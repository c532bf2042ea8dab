"""The live scheduler: a SCIP heuristic that runs SCIP's other heuristics as a schedule says."""

import math
import sys
import weakref
from collections.abc import Callable
from dataclasses import dataclass

import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, SCIP_STAGE

from heursched_env import heuristics
from heursched_env.errors import InputError
from heursched_env.schedule import MAX_LIMIT, Entry, Schedule
from heursched_env.scip import capi
from heursched_env.scip.budget import Budget
from heursched_env.scip.calls import Call, Caller
from heursched_env.scip.reraise import raise_on_return

NAME = "heursched"
# After SCIP's rounding heuristics: their incumbent widens the range of LP bounds in which a diver keeps going.
PRIORITY = -899_000


@dataclass
class Totals:
    """What one heuristic has cost and found in a solve."""

    calls: int = 0
    iterations: int = 0
    lp_iterations: int = 0
    seconds: float = 0.0
    solutions: int = 0
    incumbents: int = 0

    def add(self, call: Call) -> None:
        self.calls += call.ran
        self.iterations += call.iterations
        self.lp_iterations += call.lp_iterations
        self.seconds += call.seconds
        self.solutions += len(call.trail)
        self.incumbents += call.incumbents


class Scheduler(pyscipopt.Heur):
    """A schedule that is attached to a model; see `attach`.

    Attributes:
        schedule: What it runs.
        totals: Per scheduled heuristic, what it has cost and found in the current solve.
    """

    def __init__(self, model: pyscipopt.Model, schedule: Schedule, on_call: Callable[[Call], None] | None) -> None:
        heuristics.check(schedule.heuristics)
        scip = capi.pointer(model)
        if capi.api().findHeur(scip, NAME.encode()):
            raise InputError("this model has a schedule attached already")
        if model.getStage() not in (SCIP_STAGE.INIT, SCIP_STAGE.PROBLEM):
            raise InputError("attach a schedule before the solve starts, or call model.freeTransform() first")
        replaced = {name: capi.api().findHeur(scip, name.encode()) for name in schedule.heuristics}
        for name, heur in replaced.items():
            if not heur:
                raise InputError(f"this model has no heuristic {name!r}; it needs SCIP's default plugins")

        self.schedule = schedule
        self._on_call = on_call
        self._caller = Caller(model)
        self.heurinit()
        early = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
        timing = early if schedule.policy.timing == "early" else SCIP_HEURTIMING.AFTERLPPLUNGE
        model.includeHeur(self, NAME, "runs a schedule of heuristics", "H", priority=PRIORITY, timingmask=timing)
        # PySCIPOpt's own reference makes a cycle, in which a dropped model would keep its memory until a full
        # garbage collection. Python sees no need for one, since that memory is SCIP's.
        self.model, self._model = None, weakref.proxy(model)
        for heur in replaced.values():
            # Unlike freq = -1, an empty timing mask is no parameter, so sub-MIPs do not inherit it.
            capi.api().heurSetTimingmask(heur, 0)

    def heurinit(self) -> None:
        """SCIP calls this for each new solve, but neither at a restart nor when a stopped solve goes on."""
        names = (entry.heuristic for entry in (*(self.schedule.root or ()), *self.schedule.entries))
        self.totals = {name: Totals() for name in names}
        self._budget = Budget(self.schedule.policy)
        self._scale = 1.0

    @property
    def passes(self) -> int:
        """How often the schedule has run in the current solve."""
        return self._budget.passes

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, int]:
        model = self._model
        passes, incumbents = self._budget.passes, model.getNBestSolsFound()
        try:
            # In the tree the LP loop is the same opportunity as the end of the node; at the root each round is one.
            if not nodeinfeasible and (heurtiming != SCIP_HEURTIMING.DURINGLPLOOP or model.getDepth() == 0):
                self._visit()
        except BaseException as error:  # noqa: BLE001 - raised again in the caller of optimize()
            model.interruptSolve()
            raise_on_return(sys._getframe(1), error)
        if model.getNBestSolsFound() > incumbents:
            return {"result": SCIP_RESULT.FOUNDSOL}
        return {"result": SCIP_RESULT.DIDNOTFIND if self._budget.passes > passes else SCIP_RESULT.DIDNOTRUN}

    def _visit(self) -> None:
        while self._caller.has_open_lp():
            due = self._budget.due(self._model.getNLPIterations())
            self._opportunity(due)
            if not due or self._stopped():
                return
            self._budget.charge(self._pass())
            if not self._budget.free_passes:
                return

    def _opportunity(self, due: bool) -> None:
        """A point at which the schedule runs if it is `due`. Shadow mode records here."""

    def _stopped(self) -> bool:
        return bool(capi.api().isStopped(self._caller.scip))

    def _pass(self) -> list[Call]:
        schedule, entries = self.schedule, self.schedule.entries
        if self._budget.passes == 0:
            entries = entries if schedule.root is None else schedule.root
            if schedule.reference_size:
                self._scale = max(1.0, capi.api().getNLPBranchCands(self._caller.scip) / schedule.reference_size)
        calls = []
        for entry in entries:
            call = self._caller.call(entry.heuristic, self._limit(entry))
            calls.append(call)
            self.totals[entry.heuristic].add(call)
            if self._on_call:
                self._on_call(call)
            if self._stopped() or (call.incumbents and schedule.policy.stop == "incumbent"):
                break
        return calls

    def _limit(self, entry: Entry) -> int | None:
        # A dive's length grows with the number of fractional variables. A sub-MIP's nodes only get dearer.
        if entry.limit is None or entry.heuristic in heuristics.LNS:
            return entry.limit
        return min(math.ceil(entry.limit * self._scale), MAX_LIMIT)


def attach(model: pyscipopt.Model, schedule: Schedule, *, on_call: Callable[[Call], None] | None = None) -> Scheduler:
    """Make `model.optimize()` run the schedule's heuristics in its order and within its limits.

    The heuristics that the schedule names leave SCIP's own loop; all others keep their settings.
    `on_call` hears of each heuristic call. If it raises, the solve stops and `optimize()` raises the same exception.

    Raises:
        InputError: For an unknown heuristic, an unsupported SCIP version, or a model that is already being solved.
    """
    return Scheduler(model, schedule, on_call)
