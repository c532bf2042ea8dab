"""The pool: memory that a solve shares with its workers, and how each of them trades solutions through it.

Each has a slot for its best solution. Only its owner writes a slot, so nobody ever waits for a lock, and one who dies
half way spoils nothing else.
"""

import ctypes
import math
import mmap
import os
import sys
import time
from collections.abc import Callable
from enum import IntEnum
from types import FrameType
from typing import IO, Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from heursched_env.scip.bindings.callbacks import shielded
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.bindings.plugins import keep_past_exit
from heursched_env.scip.problem.extraction import solution_values
from heursched_env.scip.problem.matrix import Indices, Reals
from heursched_env.scip.solver import Solver

# A slot begins with these numbers. Its version is odd while it is being written.
VERSION, OBJECTIVE, STATE, PULSE, BYTES, VALUES = range(6)
MAIN = 0

NAME = "heursched_workers"

_ALWAYS = (
    SCIP_HEURTIMING.BEFOREPRESOL
    | SCIP_HEURTIMING.DURINGPRESOLLOOP
    | SCIP_HEURTIMING.BEFORENODE
    | SCIP_HEURTIMING.DURINGLPLOOP
    | SCIP_HEURTIMING.AFTERLPNODE
    | SCIP_HEURTIMING.AFTERPSEUDONODE
)
PRIORITY = 2**28  # before every heuristic that could build on what it takes


class State(IntEnum):
    """How far the owner of a slot has come. A worker has `SOLVED` once its copy has no better solution."""

    STARTING = 0
    WORKING = 1
    SOLVED = 2
    STOPPED = 3


class Pool:
    """One view of the pool.

    Attributes:
        slots: A row per core, with the main solve's first.
    """

    def __init__(self, file: IO[bytes], cores: int, variables: int) -> None:
        size = 8 * cores * (VALUES + variables)
        if os.fstat(file.fileno()).st_size < size:
            file.truncate(size)
        self.slots = np.frombuffer(mmap.mmap(file.fileno(), size)).reshape(cores, -1)
        self._seen = np.zeros(cores)

    def publish(self, own: int, objective: float, values: Reals) -> None:
        """Put a solution into one's own slot."""
        slot = self.slots[own]
        slot[VERSION] += 1
        slot[OBJECTIVE] = objective
        slot[VALUES:] = values
        slot[VERSION] += 1

    def take(self, own: int, below: float = math.inf) -> Reals | None:
        """The best solution of another slot that this view has not given yet, if its objective is below this one."""
        versions = self.slots[:, VERSION].copy()
        is_new = (versions != self._seen) & (versions % 2 == 0) & (self.slots[:, OBJECTIVE] < below)
        is_new[own] = False
        if not is_new.any():
            return None
        best = int(np.argmin(np.where(is_new, self.slots[:, OBJECTIVE], np.inf)))
        values = self.slots[best, VALUES:].copy()
        if self.slots[best, VERSION] != versions[best]:
            return None
        self._seen[best] = versions[best]
        return values


class Exchange:
    """One solve's side of the pool.

    Attributes:
        refused: How many in a row have failed its check.
    """

    def __init__(self, solver: Solver, pool: Pool, own: int, variables: Indices) -> None:
        """`variables` are the solve's original ones, in the order of the pool's values."""
        self.refused = 0
        self._solver = solver
        self._pool = pool
        self._own = own
        self._variables = variables
        self._published = np.inf

    def publish(self) -> None:
        """Put the incumbent into the pool, if it is new."""
        scip = self._solver.scip
        if (objective := self._solver.best_value()) < self._published:
            self._published = objective
            self._pool.publish(self._own, objective, solution_values(scip, api().getBestSol(scip), self._variables))

    def trade(self, is_as_stated: bool) -> bool:
        """Publish, show a sign of life, and take a better solution. Return whether there was one.

        `is_as_stated` says that nobody but SCIP can have changed the problem since the solve began.
        """
        self.publish()
        slot = self._pool.slots[self._own]
        slot[PULSE] = time.monotonic()
        slot[BYTES] = self._solver.memory_used()
        best = self._solver.best_value()
        values = self._pool.take(self._own, best - 1e-9 * max(1.0, abs(best)) if best < np.inf else best)
        if values is None:
            return False
        finder = api().findHeur(self._solver.scip, NAME.encode())
        objective = self._solver.door.admit(self._variables, values, finder, is_as_stated=is_as_stated)
        self.refused = self.refused + 1 if objective is None else 0
        return self._solver.best_value() < best


class Link(pyscipopt.Heur):
    """The plugin through which a solve looks at the pool, at every point at which SCIP calls heuristics.

    It calls `visit` with the frame that waits for the solve. That answers whether it has taken a solution.
    """

    def __init__(
        self,
        model: pyscipopt.Model,
        visit: Callable[[FrameType | None], bool],
        fail: Callable[[BaseException, FrameType | None], None],
    ) -> None:
        result: dict[str, Any] = {"result": SCIP_RESULT.DIDNOTRUN}

        def run(*_: object) -> None:
            result["result"] = SCIP_RESULT.DIDNOTRUN
            if visit(sys._getframe(1).f_back):  # the frame between is the shield's
                result["result"] = SCIP_RESULT.FOUNDSOL

        model.includeHeur(self, NAME, "takes solutions from other cores", "W", priority=PRIORITY, timingmask=_ALWAYS)
        self.model = None  # see `Scheduler`
        keep_past_exit(self)
        self.__dict__["heurexec"] = shielded(
            run, (ctypes.c_uint,) * 2, result, lambda error, frame, _: fail(error, frame)
        )
