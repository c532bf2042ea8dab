"""The executor: a SCIP heuristic that asks a chooser what to call next, and calls it."""

import ctypes
import weakref
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any

import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from heursched_env import control, engines, heuristics
from heursched_env.choosing.strategy import attachable
from heursched_env.control import Call, Chooser, Phase, Request, Strategy, Totals, View
from heursched_env.data.memory.store import Memory
from heursched_env.errors import InputError
from heursched_env.scip import kernels
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.callbacks import on_return, raise_on_return, shielded, waiting_frame
from heursched_env.scip.bindings.parameters import set_unless_fixed
from heursched_env.scip.bindings.plugins import keep_past_exit
from heursched_env.scip.calls import Caller
from heursched_env.scip.long_steps import shorten_presolve, slices
from heursched_env.scip.memory.advice import Advice
from heursched_env.scip.problem.door import welcome_partial_starts
from heursched_env.scip.stalling import Stall
from heursched_env.scip.takeover import Takeover
from heursched_env.scip.work import Meter

NAME = "heursched"
# After SCIP's rounding heuristics: their incumbent widens the range of LP bounds in which a diver keeps going.
PRIORITY = -899_000
_BEFORE_LP = SCIP_HEURTIMING.BEFOREPRESOL | SCIP_HEURTIMING.BEFORENODE
# Per timing, the points with an LP solution at which it runs, and its priority. The paper's schedule goes first.
_WITH_LP = {
    "early": (SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE, PRIORITY),
    "plunge": (SCIP_HEURTIMING.AFTERLPPLUNGE, PRIORITY),
    "paper": (SCIP_HEURTIMING.AFTERLPPLUNGE, -10),
}

# These goals link the kernels only when a solve needs them. Elsewhere that would delay the first solution.
_SPARING = ("balanced", "proof")


class Scheduler(pyscipopt.Heur):
    """A schedule or controller that is attached to a model; see `attach`.

    Attributes:
        schedule: What it runs.
        totals: Per heuristic that it has run or will run, what that has cost and found in the current solve.
        solver: The solve, as its heuristics see it.
        make_chooser: Makes the chooser of a solve from its seed.
        on_call: Hears of each call, if it is set.
        crew: Its workers, if it has any. `crew.taken` counts the solutions that the current solve has from them.
        takeover: Which of SCIP's own heuristics rest.
        stall: What ends a solve that has stalled, if one is to; `stalled` says whether it has.
        calling: The heuristic that is running, if any.
    """

    def __init__(
        self,
        model: pyscipopt.Model,
        schedule: Strategy,
        on_call: Callable[[Call], None] | None,
        memory: Memory | None = None,
    ) -> None:
        heuristics.check(schedule.heuristics)
        scip = capi.pointer(model)
        if capi.api().findHeur(scip, NAME.encode()):
            raise InputError("this model has a schedule attached already")
        self.on_call = on_call
        self._caller = Caller(model)
        self.solver = self._caller.solver
        if memory is not None:
            self.solver.advice = Advice(model, memory)
            schedule = control.with_memory(schedule)
        self.schedule = schedule
        self._strategy = strategy = attachable(schedule)
        self.make_chooser: Callable[[int], Chooser] = strategy.chooser
        self.crew: Any = None
        self.stall: Stall | None = None
        self.calling: str | None = None
        self._caller.prepare(strategy.callable, lazily=True)
        if strategy.goal not in _SPARING and not set(strategy.callable) <= set(heuristics.PAPER):
            with suppress(RuntimeError):  # the first heuristic that needs the kernels reports it
                kernels.load()
        self._named = strategy.named
        self._with_lp, priority = _WITH_LP[strategy.timing]
        self._result = {"result": SCIP_RESULT.DIDNOTRUN}
        self._to_restore: dict[str, Any] = {}
        self._reset(seed=0)
        timing = _BEFORE_LP | self._with_lp
        model.includeHeur(self, NAME, "runs a schedule of heuristics", "H", priority=priority, timingmask=timing)
        self._plugin = capi.api().findHeur(scip, NAME.encode())
        # PySCIPOpt's own reference makes a cycle, in which a dropped model would keep its memory until a full
        # garbage collection. Python sees no need for one, since that memory is SCIP's.
        self.model = None
        self._model = weakref.proxy(model)
        keep_past_exit(self)
        self._shield_callbacks()
        self.takeover = Takeover(scip, schedule.heuristics)

    def _shield_callbacks(self) -> None:
        """Hide the callbacks behind attributes from which no exception escapes, and which keep nothing alive."""
        me: Any = weakref.proxy(self)
        kind = type(self)

        def fail(error: BaseException, caller: FrameType | None, _arguments: object) -> None:
            me.fail(error, caller)

        arguments = (ctypes.c_uint, ctypes.c_uint)
        self.__dict__["heurinit"] = shielded(lambda: kind.heurinit(me), (), None, fail)
        self.__dict__["heurinitsol"] = shielded(lambda: kind.heurinitsol(me), (), None, fail)
        self.__dict__["heurexec"] = shielded(lambda *given: kind.heurexec(me, *given), arguments, self._result, fail)

    def _reset(self, seed: int) -> None:
        self.totals = {name: Totals() for name in self._strategy.called}
        self._seed = seed
        self._chooser: Chooser | None = None
        self._meter: Meter | None = None
        self._phase: Phase | None = None
        self._run = 0
        self._nonzeros = 0
        self._wake_at = 0.0
        self._is_brief = False
        self._turns = 0
        self._failed = False

    @property
    def passes(self) -> int:
        """How often the schedule has run in the current solve."""
        return getattr(self._chooser, "passes", self._turns)

    @property
    def stalled(self) -> bool:
        """Whether the last solve has ended because no better solution came for `stall` seconds."""
        return self.stall is not None and self.stall.has_ended_it

    @property
    def selected(self) -> Strategy | None:
        """The schedule that a selector has built for the current solve, once it has had a turn."""
        return getattr(self._chooser, "schedule", None)

    def heurinit(self) -> None:
        """SCIP calls this for each new solve, but neither at a restart nor when a stopped solve goes on."""
        self._reset(self._model.getParam("randomization/randomseedshift"))
        self.takeover.spare("schedule", False)
        self._restore_later(welcome_partial_starts(self._model))
        if self._model.getParam(f"heuristics/{NAME}/freq") < 0:
            self._warn(f"heuristics/{NAME}/freq is -1, as after setHeuristics(OFF); set it to 1, or attach afterwards")
        needs_lp = [name for name in self._named if heuristics.LP in heuristics.describe(name).needs]
        if needs_lp and self._model.getParam("lp/solvefreq") < 0:
            self.solver.warn(f"{', '.join(needs_lp)} will not run, since lp/solvefreq is -1")
        for name in {heuristics.split_variant(name)[0] for name in self._named if heuristics.is_engine(name)}:
            if self.solver.has_engines and not engines.is_installed(name):
                self.solver.warn(f"{name} will not run; install it with `pip install 'heursched[{name}]'`")
        advice = self.solver.advice
        if advice is None and heuristics.reads_memory(*self._named):
            self.solver.warn("the schedule's heuristics that read a memory will not run; give it `memory=`")
        elif advice is not None and (complaint := advice.match()):
            self.solver.warn(complaint)

    def _restore_later(self, parameters: dict[str, Any]) -> None:
        """These get their values back after presolving, or when the solve ends within it."""
        if parameters:
            self._to_restore |= parameters
            on_return(waiting_frame(), self._restore)

    def _restore(self) -> None:
        set_unless_fixed(self._model, self._to_restore)
        self._to_restore = {}

    def heurinitsol(self) -> None:
        """SCIP calls this as the search begins, also one that it leaves to concurrent copies."""
        c = capi.api()
        if c.syncstoreIsInitialized(c.getSyncstore(self._caller.scip)):
            self._warn("solveConcurrent() searches in copies of the model, which do not carry it; use optimize()")

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        """Give the chooser its turn, if this is a point at which it has one."""
        self._result["result"] = SCIP_RESULT.DIDNOTRUN
        if self.stall is not None:
            self.stall.look()
        if self._failed:
            self._model.interruptSolve()  # SCIP takes none as it sets up, and forgets one from before presolve
        elif not nodeinfeasible and (phase := self._phase_at(heurtiming)) is not None:
            self._visit(phase)
            if phase == Phase.START and self._is_brief:
                self._restore_later(shorten_presolve(self.solver, self._strategy.is_for_the_proof))
            elif phase == Phase.PRESOLVED and self._is_brief:
                self._slice_first_lp()
        return self._result

    def _slice_first_lp(self) -> None:
        assert self._meter is not None
        try:
            for _ in slices(self.solver, self._meter):
                if not self.solver.is_in_first_lp:
                    self.solver.is_in_first_lp = True
                    self._wake_at = 0.0
                self._visit(Phase.PRESOLVED)
                if not self._is_brief:
                    return
        finally:
            self.solver.is_in_first_lp = False

    def _phase_at(self, timing: int) -> Phase | None:
        """Keep the meter up to date, and return the phase, or `None` if the chooser has no turn here."""
        c = capi.api()
        scip = self._caller.scip
        if self._to_restore and timing != SCIP_HEURTIMING.BEFOREPRESOL:  # `completesol` has had its turn
            self._restore()
        if self._meter is None:
            self._meter = Meter(scip, self.solver.prices)
            self._nonzeros = c.getNNZs(scip)
        if timing == SCIP_HEURTIMING.BEFOREPRESOL:
            c.heurSetTimingmask(self._plugin, _BEFORE_LP | self._with_lp)
            return Phase.START if self._phase is None and not self.solver.is_too_early() else None
        if self._run != (run := c.getNRuns(scip)):
            self._run = run
            self._meter.presolved(self.solver.prices)
        if timing == SCIP_HEURTIMING.BEFORENODE:
            c.heurSetTimingmask(self._plugin, SCIP_HEURTIMING.BEFOREPRESOL | self._with_lp)
            return Phase.PRESOLVED if self._phase in (None, Phase.START) else None
        at_root = self._model.getDepth() == 0
        if timing == SCIP_HEURTIMING.DURINGLPLOOP:
            if not at_root:
                return None  # in the tree the LP loop is the same opportunity as the end of the node
            self._meter.round_of_cuts()
        return Phase.ROOT if at_root else Phase.TREE

    def _visit(self, phase: Phase) -> None:
        assert self._meter is not None
        if phase == self._phase and self._wake_at and self._meter.work() < self._wake_at:
            return
        if phase >= Phase.ROOT and not self._caller.has_open_lp():
            return
        if phase != self._phase:
            self.takeover.want(self.solver.suits_heuristics())
        if self._phase is None and self._named and capi.has_constraints(self._caller.scip, b"disjunction"):
            self.solver.warn("built-in heuristics will not run on a model with disjunction constraints")
        self._phase = phase
        self._chooser = self._chooser or self.make_chooser(self._seed)
        calls = 0
        while True:
            view = self._view(phase)
            decision = self._choose(view)
            if not isinstance(decision, Request):
                self._wake_at = decision.work and view.work + decision.work
                self._is_brief = decision.briefly
                self.takeover.spare("schedule", decision.briefly)
                return
            self._turns += calls == 0
            calls += 1
            self._execute(decision)
            if self.solver.stopped():
                self._close_tree_if_solved()
                return

    def _close_tree_if_solved(self) -> None:
        """A dive may prove the incumbent optimal. SCIP would then stop with nodes left, and the status `unknown`."""
        model = self._model
        if self._phase == Phase.TREE and model.isLE(capi.api().getUpperbound(self._caller.scip), model.getLowerbound()):
            leaves, children, siblings = model.getOpenNodes()
            for node in (*leaves, *children, *siblings, model.getCurrentNode()):
                model.cutoffNode(node)
            capi.api().pruneTree(self._caller.scip)

    def _choose(self, view: View) -> Request | control.Wait:
        """Shadow mode records here."""
        assert self._chooser is not None
        return self._chooser.choose(view)

    def _view(self, phase: Phase) -> View:
        assert self._meter is not None
        solver = self.solver
        return View(
            phase=phase,
            incumbent=solver.best_value(),
            bound=solver.bound(),
            work=self._meter.work(),
            lp_iterations=self._meter.lp_iterations(),
            seconds=self._model.getSolvingTime(),
            fractional=capi.api().getNLPBranchCands(solver.scip) if solver.has_open_lp() else 0,
            nonzeros=self._nonzeros,
            sweep=solver.prices.sweep,
            presolve=solver.prices.presolve,
            can_run=self._can_run,
            in_first_lp=solver.is_in_first_lp,
            time_limit=self._model.getParam("limits/time"),
            features=solver.features,
            has_big_ms=solver.has_big_ms,
        )

    def _can_run(self, name: str) -> bool:
        if name not in self._named and heuristics.describe(name).scip_plugin:
            c = capi.api()
            if c.heurGetFreq(c.findHeur(self._caller.scip, name.encode())) < 0:
                return False
        if name not in self._named and heuristics.is_engine(name) and self._model.getParam("timing/clocktype") == 1:
            return False  # a limit on CPU time would not see the engine's process
        return self._caller.can_run(name)

    def _execute(self, request: Request) -> None:
        assert self._meter is not None and self._chooser is not None
        name, limit, work, fixed_size, soft = request
        self.calling = name
        with self._meter.paused():
            call = self._caller.call(name, limit, work=work, fixed_size=fixed_size, soft=soft)
        self.calling = None
        if call.incumbents:
            self._result["result"] = SCIP_RESULT.FOUNDSOL
        elif self._result["result"] == SCIP_RESULT.DIDNOTRUN:
            self._result["result"] = SCIP_RESULT.DIDNOTFIND
        self.totals.setdefault(call.heuristic, Totals()).add(call)
        self._chooser.observe(call)
        if self.on_call:
            self.on_call(call)

    def fail(self, error: BaseException, caller: FrameType | None) -> None:
        """Stop the solve, and have `optimize()` raise the error."""
        self._failed = True
        capi.interrupt(self._caller.scip)
        raise_on_return(caller, error, self._model.getBestSol)

    def _warn(self, cause: str) -> None:
        self.solver.warn(f"the attached schedule will not run: {cause}")
