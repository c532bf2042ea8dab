"""One call of an engine: what is sent to its process, and what comes back. Nothing is pickled."""

import math
import os
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heursched_env.engines import PACKAGES, module_of
from heursched_env.jobs import resident

if TYPE_CHECKING:
    from heursched_env.engines.problem import LinearProblem

Reals = NDArray[np.float64]
# Hears of the values of a better solution, and of the iteration that has found it.
Found = Callable[[Reals, int], None]

GLANCE = 0.01  # the seconds between two looks at whether the solve goes on
# An engine is taken to hang after so many seconds, and so many more per unit of work that it was given.
HANG = 20.0
HANG_PER_WORK = 10.0
_SOLUTION, _OUTCOME = 0.0, 1.0


class Terms(NamedTuple):
    """How far an engine may go. It counts its own steps and never reads a clock, so a call repeats exactly.

    Attributes:
        limit: The most iterations, in the engine's own unit; inf for no limit.
        work: The work after which it ends; inf for no limit.
        cutoff: The objective that a solution has to beat; inf if there is no incumbent.
        iteration: The work of a simplex iteration on this problem; `lp` and `sweep` are likewise those of `Prices`.
    """

    limit: float
    work: float
    cutoff: float
    seed: float
    iteration: float
    lp: float
    sweep: float


class Outcome(NamedTuple):
    """How a call has ended. `exhausted` says that no better solution is left, and `seconds` is CPU time."""

    iterations: float = 1
    lp_iterations: float = 0
    work: float = 0.0
    exhausted: float = False
    seconds: float = 0.0


class Call:
    """A call that is under way. Leaving the `with` block ends it.

    Args:
        engine: Its name.
        arrays: The fields of a `LinearProblem`, with `values`, `columns` and `starts` for its matrix.
        terms: Its limits.
        incumbent: Where it starts from.
        may_fork: Whether a new process may be a fork of this one.

    Attributes:
        seconds: The CPU time that the engine had taken at its latest solution.
    """

    def __init__(
        self, engine: str, arrays: dict[str, Any], terms: Terms, incumbent: Reals | None, may_fork: bool
    ) -> None:
        self.seconds = 0.0
        self._work = terms.work
        self._is_bounded = min(terms.work, terms.limit) < math.inf
        self._has_ended = False
        self._incumbent = resident.nameless_file()
        if incumbent is not None:
            self.tell(incumbent)
        reader, writer = os.pipe()
        self._answers = Connection(reader, writable=False)
        with resident.nameless_file() as task, os.fdopen(writer, "wb") as answers:
            np.savez(task, terms=np.array(terms, float), **arrays)
            task.seek(0)
            # A library that this process has loaded may have threads, and the two engines' libraries clash.
            as_fork = may_fork and sys.modules.keys().isdisjoint(PACKAGES.values())
            self._process = resident.hire(module_of(engine), (task, self._incumbent, answers), as_fork=as_fork)

    def __enter__(self) -> "Call":
        return self

    def __exit__(self, *_: object) -> None:
        if self._has_ended:
            resident.release(self._process)
        else:
            self._process.kill()
        self._answers.close()
        self._incumbent.close()

    def tell(self, incumbent: Reals) -> None:
        """Leave a solution for the engine. It may read one that is half written, so it checks what it reads."""
        os.pwrite(self._incumbent.fileno(), incumbent.tobytes(), 0)

    def follow(self, found: Found, must_stop: Callable[[], bool]) -> Outcome:
        """Hand on each solution until the engine has ended or must stop.

        Raises:
            RuntimeError: If it has crashed or hangs.
        """
        allowed = HANG + HANG_PER_WORK * (self._work if self._work < math.inf else HANG)
        began = time.monotonic()
        deadline = began + allowed if self._is_bounded else math.inf
        while not must_stop():
            if not self._answers.poll(GLANCE):
                if time.monotonic() > deadline:
                    raise RuntimeError(f"its process has not ended within {allowed:.0f} s")
                continue
            try:
                message = np.frombuffer(self._answers.recv_bytes())
            except (EOFError, OSError):
                self._process.process.wait()
                raise RuntimeError(f"its process has ended ({self._process.ending()})") from None
            if message[0] == _OUTCOME:
                self._has_ended = True
                return Outcome(*message[1:].tolist())
            self.seconds = float(message[2])
            found(message[3:], int(message[1]))
        return Outcome(seconds=time.monotonic() - began)


Search = Callable[["LinearProblem", Terms, Callable[[], Reals | None], Found], Outcome]


def serve(descriptor: int, search: Search) -> None:
    """The engine's side. `search` also gets a function for the latest incumbent, and one for its own solutions."""
    from scipy.sparse import csr_array

    from heursched_env.engines.problem import LinearProblem

    def answer(_rank: int, task: IO[bytes], incumbent: IO[bytes], pipe: IO[bytes]) -> None:
        start = time.process_time()
        with np.load(task) as archive:
            arrays = dict(archive)
        terms = Terms(*arrays.pop("terms").tolist())
        count = len(arrays["costs"])
        entries = tuple(arrays.pop(key) for key in ("values", "columns", "starts"))
        matrix = csr_array(entries, shape=(len(arrays["left"]), count))
        problem = LinearProblem(sense="minimize", offset=0.0, names=[], matrix=matrix, **arrays)

        def latest() -> Reals | None:
            data = os.pread(incumbent.fileno(), 8 * count, 0)
            return np.frombuffer(data).copy() if len(data) == 8 * count else None

        with Connection(os.dup(pipe.fileno()), readable=False) as answers:

            def found(values: Reals, iteration: int) -> None:
                answers.send_bytes(
                    np.concatenate([[_SOLUTION, iteration, time.process_time() - start], values]).tobytes()
                )

            outcome = search(problem, terms, latest, found)._replace(seconds=time.process_time() - start)
            answers.send_bytes(np.array([_OUTCOME, *outcome], float).tobytes())

    resident.serve(descriptor, answer)
