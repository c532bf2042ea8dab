"""What a solve shows of itself while it runs: a log, and its best solution on disk.

SCIP may not call back for a long time, and holds Python's lock meanwhile. So a second process, the *scribe*, writes the
file and the lines of progress. It reads the solve's state from shared memory, and ends with it.
"""

import contextlib
import json
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE

from heursched_env.files import StrPath, is_stream, write_text
from heursched_env.jobs import resident
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.problem.extraction import original_variables, solution_values
from heursched_env.scip.problem.models import Columns, finite
from heursched_env.scip.scheduler import NAME, Scheduler
from heursched_env.scip.workers import pool

# The seconds between two writes of the file, between two lines of the log at most, and between the scribe's looks.
WRITE_EVERY = 1.0
SPEAK_EVERY = 4.5
GLANCE = 0.05
HEADING = f"{'seconds':>9} {'objective':>18} {'bound':>18} {'gap':>9}  found by"
# The solve's slot has its incumbent. The other has the dual bound as its objective, and the last line's time as pulse.
_SOLVE, _LOG = range(2)


def line(seconds: float, objective: float, bound: float, finder: str = "") -> str:
    """One line of the log. The gap is SCIP's, and NaN stands for what is missing."""
    gap = abs(objective - bound) / min(abs(objective), abs(bound)) if objective * bound > 0 else math.nan
    gap = 0.0 if abs(objective - bound) < 1e-9 else gap
    shown = (f"{objective:.10g}", f"{bound:.10g}", f"{gap:.2%}" if gap < 100 else "nan")
    cells = ("-" if cell == "nan" else cell for cell in shown)
    return "{:9.2f} {:>18} {:>18} {:>9}  {}".format(seconds, *cells, finder).rstrip()


class Incumbents(pyscipopt.Eventhdlr):
    """Follows a model's solve. Leaving its `with` block ends the scribe.

    Args:
        model: One that is not being solved yet.
        log: Whether to tell of the solve on stderr.
        solution: A file that is to hold the best solution so far. A pipe or a device is left alone.

    Attributes:
        timeline: (seconds, objective) of each new best solution.
        scheduler: Set it to the one that is attached, so that its heuristics are named.
        head_start: Set it to the seconds that have gone by before SCIP's clock starts.
        listener: If set, it hears of the objective of each new best solution.
    """

    def __init__(self, model: pyscipopt.Model, log: bool = False, solution: StrPath | None = None) -> None:
        self.timeline: list[tuple[float, float]] = []
        self.scheduler: Scheduler | None = None
        self.head_start = 0.0
        self.listener: Callable[[float], None] | None = None
        self._log = log
        self._file = None if solution is None or is_stream(Path(solution)) else str(Path(solution).absolute())
        self._pool: pool.Pool | None = None
        self._scribe: resident.Resident | None = None
        model.includeEventhdlr(self, "incumbents", "keeps the time of each incumbent")

    def __enter__(self) -> "Incumbents":
        if self._log or self._file:
            try:
                self._hire()
            except OSError:  # no room or no process for a scribe is no reason to give up the solve
                self._pool = None
        return self

    def _hire(self) -> None:
        self._variables = original_variables(capi.pointer(self.model))[: None if self._file else 0]
        columns = Columns.of(self.model) if self._file else ([], [], [])
        with resident.nameless_file() as shared, resident.nameless_file() as task:
            self._pool = pool.Pool(shared, 2, 1 + len(self._variables))
            self._pool.slots[:, pool.OBJECTIVE] = math.nan
            self._pool.slots[_LOG, pool.PULSE] = time.monotonic()
            began = time.monotonic() - self.head_start
            task.write(json.dumps({"file": self._file, "began": began, "columns": columns}).encode())
            task.seek(0)
            with open(2 if self._log else os.devnull, "wb", closefd=not self._log) as stderr:
                self._scribe = resident.hire(__name__, (shared, task, stderr), as_fork=resident.can_fork())
        if self._log:
            print(HEADING, file=sys.stderr, flush=True)

    def __exit__(self, *_: object) -> None:
        if self._scribe is not None:
            self._scribe.kill()

    def eventinit(self) -> None:
        """Start listening."""
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)
        if self._log:
            self.model.catchEvent(SCIP_EVENTTYPE.DUALBOUNDIMPROVED, self)
        if self.model.getNSols():  # given before presolve, so no event tells of it
            self._found("the start")

    def eventexec(self, event: Any) -> None:
        """Hear of an incumbent or a dual bound."""
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            self._found()
        elif self._pool is not None and (bound := finite(self.model, self.model.getDualbound())) is not None:
            self._pool.slots[_LOG, pool.OBJECTIVE] = bound

    def _found(self, finder: str = "") -> None:
        """The primal bound still holds the previous incumbent here, so ask the solution."""
        model = self.model
        if (objective := finite(model, model.getSolObjVal(model.getBestSol()))) is None:
            return
        seconds = self.head_start + model.getSolvingTime()
        self.timeline.append((seconds, objective))
        if self.listener is not None:
            self.listener(objective)
        if self._pool is None:
            return
        scip = capi.pointer(model)
        values = solution_values(scip, api().getBestSol(scip), self._variables)
        self._pool.publish(_SOLVE, objective, np.append(objective, values))  # so that both are read as one
        if self._log:
            bound = self._pool.slots[_LOG, pool.OBJECTIVE]
            self._pool.slots[_LOG, pool.PULSE] = time.monotonic()
            with contextlib.suppress(OSError):  # a log that nobody reads any more must not end the solve
                print(line(seconds, objective, bound, finder or self._finder()), file=sys.stderr, flush=True)

    def _finder(self) -> str:
        heuristic = api().solGetHeur(api().getBestSol(capi.pointer(self.model)))
        name = api().heurGetName(heuristic).decode() if heuristic else ""
        if name == pool.NAME:
            return "a worker"
        if self.scheduler is not None and self.scheduler.calling:
            return self.scheduler.calling
        return "heursched" if name == NAME else f"SCIP's {name or 'search'}"


def _write_up(_rank: int, shared: IO[bytes], task: IO[bytes], stderr: IO[bytes]) -> None:
    """The scribe's task, which never ends by itself."""
    terms = json.load(task)
    columns = Columns(*terms["columns"])
    state = pool.Pool(shared, 2, 1 + len(columns.names))
    written = terms["began"]  # a solve that ends within the first second writes only once
    while True:
        time.sleep(GLANCE)
        now = time.monotonic()
        objective, bound = state.slots[:, pool.OBJECTIVE]
        with contextlib.suppress(OSError):  # the solve's own last write reports what is wrong
            if now >= state.slots[_LOG, pool.PULSE] + SPEAK_EVERY:
                state.slots[_LOG, pool.PULSE] = now
                os.write(stderr.fileno(), f"{line(now - terms['began'], objective, bound)}\n".encode())
            if terms["file"] and now >= written + WRITE_EVERY and (values := state.take(_LOG)) is not None:
                write_text(terms["file"], columns.text(values[0], values[1:].tolist()))
                written = now


def main(descriptor: int) -> None:
    """Serve as a scribe."""
    resident.serve(descriptor, _write_up)


if __name__ == "__main__":
    main(int(sys.argv[1]))
