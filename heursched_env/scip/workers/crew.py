"""The main solve's side of its workers: when they start, what it takes from them, and how they end."""

import time
import weakref
from types import FrameType

import pyscipopt
from pyscipopt import SCIP_STAGE

from heursched_env.errors import describe
from heursched_env.schedule import Schedule
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.bindings.reraise import on_return
from heursched_env.scip.scheduler import Scheduler
from heursched_env.scip.workers import roles
from heursched_env.scip.workers.link import Link
from heursched_env.scip.workers.pool import State
from heursched_env.scip.workers.shift import WORKER_BYTES, Shift

# Workers start when a solve has taken this many seconds, or when its presolve alone is likely to.
SHORT = 0.1
# The seconds between two looks at the pool, and between two at the workers' health.
GLANCE = 0.002
CHECK = 0.05
# After so many solutions in a row that fail the main solve's check, the workers' copy is taken to be useless.
MOST_REFUSED = 8
# What a worker's copy takes per nonzero, and per variable or row.
NONZERO_BYTES = 400
LINE_BYTES = 3000


class Crew:
    """The workers of one model.

    Attributes:
        taken: How many of their solutions the current solve has accepted.
    """

    def __init__(self, model: pyscipopt.Model, scheduler: Scheduler, cores: int) -> None:
        self.taken = 0
        self._cores = cores
        self._solver = scheduler.solver
        self._strategy = scheduler.schedule
        self._shift: Shift | None = None
        self._solve = 0
        self._is_alone = False
        self._has_on_call = scheduler.on_call is not None
        self._is_as_stated = False
        self._state = State.STOPPED
        self._glance_at = self._check_at = 0.0
        self._resting: dict[Pointer, int] = {}
        me = weakref.proxy(self)
        theirs = weakref.proxy(scheduler)
        Link(model, lambda caller: me._visit(caller), lambda error, caller: theirs.fail(error, caller))
        self._solver.at_pauses = lambda: me._trade()
        if isinstance(schedule := scheduler.schedule, Schedule) and roles.is_for_the_proof(schedule):
            scheduler.make_chooser = lambda seed: roles.Delegating(schedule, seed, lambda: me._standing())

    def _standing(self) -> State:
        """How far the main solve can count on its workers. One that has brought nothing yet is only starting."""
        has_brought_nothing = self._state == State.WORKING and not self.taken
        return State.STARTING if has_brought_nothing and self._solver.model.getNTotalNodes() <= 1 else self._state

    def _visit(self, caller: FrameType | None) -> bool:
        solver = self._solver
        if self._solve != solver.hooks.solves:
            self._solve = solver.hooks.solves
            self._end()
            self._is_alone = False
            self.taken = 0
            self._is_as_stated = not self._has_on_call and not solver.has_users_plugins()
            on_return(caller, self._finish)
        if self._shift is None and not self._is_alone:
            if max(solver.model.getSolvingTime(), solver.prices.presolve) < SHORT or solver.is_too_early():
                return False
            self._begin()
            if self._shift is not None:
                on_return(caller, self._finish)
        return self._trade()

    def _begin(self) -> None:
        solver = self._solver
        c = api()
        self._is_alone = True
        if c.getNActivePricers(solver.scip) or c.getNActiveBenders(solver.scip):
            return self._go_alone("they cannot copy a pricer or a Benders decomposition")
        if not solver.suits_heuristics() or solver.model.getParam("heuristics/heursched/freq") < 0:
            return None
        each = WORKER_BYTES + solver.bytes_per(NONZERO_BYTES, LINE_BYTES)
        count = int(min(self._cores - 1, solver.memory_left() // each))
        if count < self._cores - 1:
            solver.warn(f"limits/memory leaves room for {max(count, 0)} of {self._cores - 1} further cores")
        if count > 0:
            try:
                self._shift = Shift(solver, roles.to_send(self._strategy), count)
            except (OSError, RuntimeError) as error:
                return self._go_alone(f"they could not be started: {describe(error)}")
            self._is_alone = False
            self._state = State.STARTING
        return None

    def _trade(self) -> bool:
        shift = self._shift
        if shift is None or (now := time.monotonic()) < self._glance_at:
            return False
        self._glance_at = now + GLANCE
        has_taken = shift.exchange.trade(self._is_as_stated)
        self.taken += has_taken
        if now >= self._check_at:
            self._check_at = now + CHECK
            self._check(shift, now)
        return has_taken

    def _check(self, shift: Shift, now: float) -> None:
        solver = self._solver
        for cause in shift.bury():
            solver.warn(f"a worker has ended ({cause}); the solve goes on without it")
        solver.bytes_elsewhere = shift.bytes()
        if solver.memory_left() < 0 and shift.kill_largest():
            solver.warn("a worker was ended to keep within limits/memory")
            solver.bytes_elsewhere = shift.bytes()
        state = shift.state(now)
        refused = shift.exchange.refused
        if refused >= MOST_REFUSED or (refused and state == State.SOLVED):
            return self._go_alone("their solutions fail constraints that they cannot copy")
        self._state = State.STOPPED if refused else state
        if roles.is_for_the_proof(self._strategy):
            self._let_heuristics_rest(self._standing() in (State.WORKING, State.SOLVED))
        return None

    def _let_heuristics_rest(self, rest: bool) -> None:
        c = api()
        if rest and not self._resting:
            plugins = (c.findHeur(self._solver.scip, name.encode()) for name in roles.COSTLY)
            self._resting = {item: mask for item in plugins if item and (mask := c.heurGetTimingmask(item))}
        for plugin, mask in self._resting.items():
            c.heurSetTimingmask(plugin, 0 if rest else mask)
        if not rest:
            self._resting = {}

    def _go_alone(self, cause: str) -> None:
        self._end()
        self._is_alone = True
        self._solver.warn(f"the solve goes on without workers: {cause}")

    def _finish(self) -> None:
        """SCIP calls no heuristic once a limit is reached, so the last solution is taken after it has returned."""
        model = self._solver.model
        try:
            is_open = model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.PRESOLVED, SCIP_STAGE.SOLVING)
            if self._shift and is_open and model.getStatus() == "timelimit" and not capi.is_diving(self._solver.scip):
                self.taken += self._shift.exchange.trade(self._is_as_stated)
        finally:
            self._is_as_stated = False  # the user may change the problem before the solve goes on
            self._end()

    def _end(self) -> None:
        shift, self._shift = self._shift, None
        if shift is not None:
            shift.end()
        self._state = State.STOPPED
        self._solver.bytes_elsewhere = 0.0
        self._let_heuristics_rest(False)
