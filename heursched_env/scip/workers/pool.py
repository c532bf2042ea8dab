"""The pool: memory that a solve shares with its workers, in which each has a slot for its best solution.

Only its owner writes a slot, so nobody ever waits for a lock, and one who dies half way spoils nothing else.
"""

import math
import mmap
import os
import tempfile
from enum import IntEnum
from typing import IO

import numpy as np

from heursched_env.scip.problem.matrix import Reals

# A slot begins with these numbers. Its version is odd while it is being written.
VERSION, OBJECTIVE, STATE, PULSE, BYTES, VALUES = range(6)
MAIN = 0


class State(IntEnum):
    """How far the owner of a slot has come. A worker has `SOLVED` once its copy has no better solution."""

    STARTING = 0
    WORKING = 1
    SOLVED = 2
    STOPPED = 3


def nameless_file() -> IO[bytes]:
    """A file that vanishes with the last process that holds it, however that ends."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("heursched"), "r+b")
    return tempfile.TemporaryFile()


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
