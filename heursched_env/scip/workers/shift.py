"""The workers of one call of `optimize`, and their pool."""

import os
import time
import weakref
from collections.abc import Sequence
from typing import IO, Any

from heursched_env.heuristics.registry import INHERITED
from heursched_env.scip.problem.extraction import original_variables
from heursched_env.scip.solver import Solver
from heursched_env.scip.workers import processes
from heursched_env.scip.workers.exchange import Exchange
from heursched_env.scip.workers.forking import can_fork
from heursched_env.scip.workers.orders import write_orders
from heursched_env.scip.workers.pool import BYTES, MAIN, PULSE, STATE, Pool, State, nameless_file

# A worker that has shown no sign of life for this many seconds is not counted on.
SILENCE = 10.0
# What a worker takes before it has a problem.
WORKER_BYTES = 100 * 2**20
_SHARED_PARAMETERS = ("numerics/feastol", "numerics/epsilon", "randomization/randomseedshift")


class Shift:
    """Starts workers on a solve.

    Attributes:
        exchange: The main solve's side of the pool.
        end: Stops the workers, and keeps them for the next solve. It is also called when the shift is dropped.
    """

    def __init__(self, solver: Solver, setting: dict[str, Any], count: int) -> None:
        model = solver.model
        variables = original_variables(solver.scip)
        self._began = time.monotonic()
        self._workers: dict[int, processes.Worker] = {}
        terms = {
            "cores": count + 1,
            "setting": setting,
            "parameters": {name: model.getParam(name) for name in _SHARED_PARAMETERS},
            "megabytes": (solver.memory_left() / count - WORKER_BYTES) / 2**20,
            "heuristics": os.environ.get(INHERITED, "{}"),
        }
        self._files = (nameless_file(), nameless_file())
        self._pool = Pool(self._files[0], count + 1, len(variables))
        self.exchange = Exchange(solver, self._pool, MAIN, variables)
        self.end = weakref.finalize(self, _end, self._pool, self._workers, self._files, os.getpid())
        self.end.atexit = False
        as_fork = can_fork(model)
        # A new process needs longer for its imports than this one for the orders, which it then waits for.
        for rank in range(1, count + 1):
            self._workers[rank] = processes.hire(rank, self._files, as_fork)
        write_orders(
            self._files[1], model, terms, solver.advice.nearest(solver.hooks.solves) if solver.advice else None
        )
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
                if worker.solves > 1 and not self._pool.slots[rank, PULSE]:
                    self._workers[rank] = processes.hire(rank, self._files)
                else:
                    causes.append(cause)
        return causes

    def kill_largest(self) -> bool:
        """End the worker that holds most memory, and return whether there was one."""
        if not self._workers:
            return False
        self._workers.pop(max(self._workers, key=lambda rank: self._pool.slots[rank, BYTES])).kill()
        return True


def _end(pool: Pool, workers: dict[int, processes.Worker], files: Sequence[IO[bytes]], owner: int) -> None:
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
            processes.release(worker)
