"""The base class of all heuristics, and the record of one call."""

import functools
import itertools
import math
import time
import zlib
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from heursched_env import heuristics
from heursched_env.heuristics import Descriptor
from heursched_env.scip.problem.matrix import Reals
from heursched_env.scip.solver import Solver

SMALLEST_SIZE = 0.005
LARGEST_SIZE = 0.98


class Attempt:
    """One call of a heuristic: its terms, and what it has done so far.

    Attributes:
        limit: The most iterations that it may use; `None` for no limit.
        max_work: The work after which it should end; `None` leaves that to the heuristic.
        size: The share of the problem to leave free, if the heuristic has sizes.
        soft: Whether a diver is to run as the paper's authors run it.
        ran: Set it to False if the heuristic finds that it has nothing to do.
        iterations: How many it has used.
        work: An estimate of its seconds from counts. If it stays 0, each iteration counts as one sweep of the matrix.
        effort: Its cost in LP iterations. If it stays `None`, it is derived from `work`.
        exhausted: For a heuristic with sizes: True if it searched all that was free, False if it gave up before.
        trail: (iteration, seconds, objective) of each solution.
        seconds_elsewhere: The CPU time that another process has spent on it.
    """

    def __init__(
        self, solver: Solver, limit: int | None, max_work: float | None, size: float | None, soft: bool = False
    ) -> None:
        self.limit = limit
        self.max_work = max_work
        self.size = size
        self.soft = soft
        self.ran = True
        self.iterations = 0
        self.lp_iterations = 0
        self.work = 0.0
        self.effort: float | None = None
        self.exhausted: bool | None = None
        self.trail: list[tuple[int, float, float]] = []
        self.seconds_elsewhere = 0.0
        self._solver = solver
        self._start = time.process_time()

    @property
    def seconds(self) -> float:
        """CPU time since the call began."""
        return time.process_time() - self._start + self.seconds_elsewhere

    @property
    def work_done(self) -> float:
        """`work`, or its default."""
        return self.work or max(1, self.iterations) * self._solver.prices.lp

    def steps(self) -> Iterator[int]:
        """Count iterations from 1, until the limit or `max_work` is reached or the solve is stopped."""
        for step in itertools.count(1):
            over = step > (self.limit or math.inf) or self.work_done > (self.max_work or math.inf)
            if (over and step > 1) or self._solver.stopped():
                return
            self.iterations = step
            yield step

    def submit(self, values: ArrayLike, iteration: int | None = None) -> bool:
        """Hand in a solution, found in this iteration or the given one. Return whether SCIP accepted it."""
        objective = self._solver.try_solution(values)
        if objective is not None:
            self.trail.append((max(1, iteration or self.iterations), self.seconds, objective))
        return objective is not None

    def offer(self, values: Reals, iteration: int | None = None) -> bool:
        """`submit` a point from an LP, with its integer variables made whole, if it beats the incumbent."""
        matrix = self._solver.matrix
        # A gain that rests on the tolerance for whole numbers alone is none.
        rounded = np.where(matrix.integer, np.rint(values), values)
        if matrix.objective @ rounded >= self._solver.cutoff:
            return False
        return self.submit(rounded, iteration) or (bool((rounded != values).any()) and self.submit(values, iteration))


class Heuristic:
    """A primal heuristic. A subclass sets `descriptor` and writes `run`. Each solve gets a new object per variant.

    Attributes:
        solver: The solve that it works on.
        name: Its name without a size.
        size: The size of its next call, if it has sizes.
    """

    descriptor: ClassVar[Descriptor]

    def __init__(self, solver: Solver, name: str) -> None:
        self.solver = solver
        self.name, size = heuristics.split_variant(name)
        self.size = size or heuristics.describe(name).usual_size
        self._variant = name
        self._resized = 0

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that follow SCIP's seed."""
        seed = self.solver.model.getParam("randomization/randomseedshift")
        return np.random.default_rng([seed, zlib.crc32(self._variant.encode())])

    @classmethod
    def prepare(cls, solver: Solver) -> None:
        """Do slow work, such as compiling, before the solve's clock starts."""

    def can_run(self) -> bool:
        """Any condition beyond the descriptor's `needs`."""
        return True

    def run(self, attempt: Attempt) -> None:
        """Search within the attempt's limit, and submit what is found."""
        raise NotImplementedError

    def resize(self, attempt: Attempt) -> None:
        """Widen after a search that was exhausted, and narrow after one that gave up in vain.

        A success widens only by half a step. Without that, a run of tiny gains would keep a size too small. A
        search that was over before it began widens by a full step, however late it comes.
        """
        if self.size is None or attempt.exhausted is None or (attempt.trail and not attempt.exhausted):
            return
        self._resized += 1
        step = (1 + max(0.2, 1 / math.sqrt(self._resized))) ** (0.5 if attempt.trail else 1)
        if attempt.exhausted and attempt.iterations <= 1 and not attempt.trail:
            step = 2.0
        odds = self.size / (1 - self.size) * (step if attempt.exhausted else 1 / step)
        self.size = min(LARGEST_SIZE, max(SMALLEST_SIZE, odds / (1 + odds)))
