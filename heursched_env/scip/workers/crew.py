"""The main solve's side of its workers: when they start, what it takes from them, and how they end."""

import os
import time
import weakref
from collections.abc import Callable, Sequence
from types import FrameType
from typing import IO

import pyscipopt
from pyscipopt import SCIP_STAGE

from heursched_env import control
from heursched_env.choosing.strategy import Attachable, attachable
from heursched_env.control import Call, Chooser, Phase, Request, View, Wait
from heursched_env.errors import describe
from heursched_env.jobs import resident
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.callbacks import on_return
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.problem.extraction import original_variables
from heursched_env.scip.scheduler import Scheduler
from heursched_env.scip.solver import Solver
from heursched_env.scip.workers.orders import write_orders
from heursched_env.scip.workers.pool import BYTES, MAIN, PULSE, STATE, Exchange, Link, Pool, State

MODULE = "heursched_env.scip.workers.working"

# A worker that has shown no sign of life for this many seconds is not counted on.
SILENCE = 10.0
# What a worker takes before it has a problem.
WORKER_BYTES = 100 * 2**20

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
# The work after which a main solve that only proves looks whether its workers still live.
NAP = 0.5


class Shift:
    """The workers of one call of `optimize`, and their pool.

    Attributes:
        exchange: The main solve's side of the pool.
        end: Stops the workers, and keeps them for the next solve. It is also called when the shift is dropped.
    """

    def __init__(self, solver: Solver, strategy: Attachable, count: int) -> None:
        variables = original_variables(solver.scip)
        self._began = time.monotonic()
        self._workers: dict[int, resident.Resident] = {}
        megabytes = (solver.memory_left() / count - WORKER_BYTES) / 2**20
        self._files = (resident.nameless_file(), resident.nameless_file())
        self._pool = Pool(self._files[0], count + 1, len(variables))
        self.exchange = Exchange(solver, self._pool, MAIN, variables)
        self.end = weakref.finalize(self, _end, self._pool, self._workers, self._files, os.getpid())
        self.end.atexit = False
        as_fork = solver.can_fork()
        # A new process needs longer for its imports than this one for the orders, which it then waits for.
        for rank in range(1, count + 1):
            self._workers[rank] = resident.hire(MODULE, self._files, rank, as_fork)
        write_orders(self._files[1], solver, strategy, count + 1, megabytes)
        self._pool.slots[MAIN, STATE] = State.WORKING

    def state(self, now: float) -> State:
        """The state of the worker that is of most use."""
        slots = [self._pool.slots[rank] for rank in self._workers]
        states = {
            slot[STATE] for slot in slots if slot[STATE] == State.SOLVED or now < (slot[PULSE] or self._began) + SILENCE
        }
        return next(
            (state for state in (State.WORKING, State.SOLVED, State.STARTING) if state in states), State.STOPPED
        )

    def bytes(self) -> float:
        """The memory that the workers hold."""
        return float(sum(WORKER_BYTES + self._pool.slots[rank, BYTES] for rank in self._workers))

    def bury(self) -> list[str]:
        """Forget the workers that have died, and return the causes. One that an earlier solve wore out is replaced."""
        causes = []
        for rank, worker in list(self._workers.items()):
            if cause := worker.ending():
                self._workers.pop(rank).kill()
                if worker.tasks > 1 and not self._pool.slots[rank, PULSE]:
                    self._workers[rank] = resident.hire(MODULE, self._files, rank)
                else:
                    causes.append(cause)
        return causes

    def kill_largest(self) -> bool:
        """End the worker that holds most memory, and return whether there was one."""
        if not self._workers:
            return False
        self._workers.pop(max(self._workers, key=lambda rank: self._pool.slots[rank, BYTES])).kill()
        return True


def _end(pool: Pool, workers: dict[int, resident.Resident], files: Sequence[IO[bytes]], owner: int) -> None:
    for file in files:
        file.close()
    if os.getpid() != owner:
        return
    pool.slots[MAIN, STATE] = State.STOPPED
    for rank, worker in workers.items():
        state, pulse = pool.slots[rank, [STATE, PULSE]]
        if pulse and state <= State.WORKING:
            worker.stop()
        if state == State.WORKING and time.monotonic() > pulse + SILENCE:
            worker.kill()
        else:
            resident.release(worker)


class Delegating:
    """The chooser of a main solve that is left to prove.

    While its workers start, it looks for solutions as the goal `primal` does. With none at work, it keeps its own pace.
    """

    def __init__(self, strategy: Attachable, seed: int, state: Callable[[], State]) -> None:
        self._own = strategy.chooser(seed)
        self._eager = strategy.paced(control.policies("primal")[0]).chooser(seed)
        self._state = state
        self._last: Chooser = self._own

    def choose(self, view: View) -> Request | Wait:
        """Ask the chooser that fits what the workers are doing."""
        state = self._state()
        if state in (State.WORKING, State.SOLVED):
            return Wait(NAP)
        self._last = self._eager if state == State.STARTING and view.phase < Phase.TREE else self._own
        decision = self._last.choose(view)
        return Wait(decision.work) if isinstance(decision, Wait) and state == State.STARTING else decision

    def observe(self, call: Call) -> None:
        """Tell the one that has asked for it."""
        self._last.observe(call)


class Crew:
    """The workers of one model.

    Attributes:
        taken: How many of their solutions the current solve has accepted.
    """

    def __init__(self, model: pyscipopt.Model, scheduler: Scheduler, cores: int) -> None:
        self.taken = 0
        self._cores = cores
        self._solver = scheduler.solver
        self._strategy = strategy = attachable(scheduler.schedule)
        self._shift: Shift | None = None
        self._solve = 0
        self._is_alone = False
        self._has_on_call = scheduler.on_call is not None
        self._is_as_stated = False
        self._state = State.STOPPED
        self._glance_at = self._check_at = 0.0
        self._takeover = scheduler.takeover
        me = weakref.proxy(self)
        theirs = weakref.proxy(scheduler)
        Link(model, lambda caller: me._visit(caller), lambda error, caller: theirs.fail(error, caller))
        self._solver.at_pauses = lambda: me._trade()
        if strategy.is_for_the_proof:
            scheduler.make_chooser = lambda seed: Delegating(strategy, seed, lambda: me._standing())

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
                self._shift = Shift(solver, self._strategy, count)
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
        if self._strategy.is_for_the_proof:
            self._takeover.spare("workers", self._standing() in (State.WORKING, State.SOLVED))
        return None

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
        self._takeover.spare("workers", False)
