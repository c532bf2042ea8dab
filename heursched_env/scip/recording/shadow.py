"""Shadow mode: try every heuristic at a node, each in a fork, while the solve goes on as if nothing had happened."""

import functools
import json
import math
import os
import re
import signal
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import pyscipopt

from heursched_env import heuristics
from heursched_env.control import Call, Phase, Request, View, Wait
from heursched_env.data.formats.recording_file import Journal, write_recording
from heursched_env.data.memory.store import Memory
from heursched_env.data.recording import CallRecord, InstanceRecord, NodeRecord, RecordSettings
from heursched_env.files import sha256
from heursched_env.jobs.processes import die_with_parent
from heursched_env.scip.bindings import capi
from heursched_env.scip.memory.solutions import of_others, remember
from heursched_env.scip.problem.models import explain, finite, read_model
from heursched_env.scip.scheduler import Scheduler

# Between passes, recorded nodes thin out by this factor, so that a few dozen reach well into the tree.
SPACING = 1.1
# Under an adaptive driver every call is an opportunity, and they thin out by this factor.
ADAPTIVE_SPACING = 1.7


class Shadow(Scheduler):
    """The live scheduler, which also records at the points where it would consider running.

    Attributes:
        nodes: The recorded points.
        full: Whether it has ended the solve because it has recorded all that it may.
        errors: Per heuristic that raised an exception in a fork, the first traceback.
    """

    def __init__(
        self, model: pyscipopt.Model, settings: RecordSettings, journal: Journal, memory: Memory | None = None
    ) -> None:
        self._driver = settings.driver()
        super().__init__(model, self._driver, None, memory)
        self._caller.prepare(settings.heuristics)  # in this process, not in every fork
        self.nodes: list[NodeRecord] = []
        self.full = False
        self.errors: dict[str, str] = {}
        self._settings = settings
        self._journal = journal
        self._opportunities = 0
        self._next = 0.0
        self._in_turn = False
        self._start = time.monotonic()
        self._resumed_seconds = 0.0
        self._last_point_seconds = 0.0

    def _choose(self, view: View) -> Request | Wait:
        passes = self.passes
        decision = super()._choose(view)
        calling = isinstance(decision, Request)
        new_phase = not self.nodes or self.nodes[-1].phase < view.phase
        if view.phase == Phase.PRESOLVED and self.nodes and view.incumbent < math.inf:
            return decision  # a schedule's start would not run again here
        if self._driver.policy.adapt:
            if calling or new_phase:
                self._opportunity(view, new_phase, ADAPTIVE_SPACING)
        elif self.passes > passes or not self._in_turn:
            is_due = self.passes > passes or (new_phase and view.phase < Phase.ROOT) or self._settings.paper_mode
            self._opportunity(view, is_due, SPACING)
        self._in_turn = calling
        if not self.full and self._over_budget():
            self._finish()
        if self.full:
            return Wait(math.inf)
        return decision if calling or self._driver.policy.adapt else Wait()  # a driver may have nothing left to do

    def _over_budget(self) -> bool:
        """Whether another point would probably not fit."""
        used = time.monotonic() - self._start + self._resumed_seconds
        return used + 0.5 * self._last_point_seconds > (self._settings.budget or math.inf)

    def _opportunity(self, view: View, due: bool, spacing: float) -> None:
        names = self._settings.heuristics
        has_lp = self._caller.has_open_lp()
        if self.full or not (has_lp if view.phase >= Phase.ROOT else any(map(self._caller.can_run, names))):
            return
        self._opportunities += 1
        if not (due or self._opportunities >= self._next):
            return
        self._next = self._opportunities * spacing
        self._record_node(view)

    def _record_node(self, view: View) -> None:
        names = self._settings.heuristics
        has_lp = self._caller.has_open_lp()
        model = self._model
        node = NodeRecord(
            index=len(self.nodes),
            number=model.getNTotalNodes(),
            depth=model.getDepth() if has_lp else 0,
            time=model.getSolvingTime(),
            incumbent=finite(model, model.getPrimalbound()),
            lp_bound=capi.api().retransformObj(self._caller.scip, model.getLPObjVal()) if has_lp else None,
            fractional=view.fractional,
            phase=int(view.phase),
        )
        if (earlier := self._journal.finished(node)) is None:
            if any(not heuristics.describe(name).scip_plugin for name in names):
                _ = self._caller.solver.matrix  # a live solve reads it once, so no call should be charged for that
            node.calls = [self._shadow(name) for name in names]
            self._journal.append(node)
        self.nodes.append(earlier or node)
        self._last_point_seconds = sum(call.seconds for call in self.nodes[-1].calls)
        self._resumed_seconds += self._last_point_seconds if earlier else 0.0
        if len(self.nodes) == self._settings.max_nodes:
            self._finish()

    def _finish(self) -> None:
        self.full = True
        self._model.interruptSolve()

    def _shadow(self, name: str) -> CallRecord:
        if not self._caller.can_run(name):
            return CallRecord(name, "skipped")
        status, fields = in_fork(functools.partial(self._in_child, name), self._settings.call_timeout)
        if status == "crashed" and fields:
            self.errors.setdefault(name, fields)
        return CallRecord(**fields) if status == "ok" else CallRecord(name, status)

    def _in_child(self, name: str) -> dict[str, Any]:
        call = self._call_in_child(name, self._request_of(name).limit)
        trail = [(iteration, round(seconds, 5), value) for iteration, seconds, value in call.trail]
        status = "ran" if call.ran else "skipped"
        counts = (call.iterations, call.lp_iterations, round(call.seconds, 5))
        return vars(CallRecord(name, status, *counts, trail, round(call.work, 6)))

    def _call_in_child(self, name: str, limit: int | None) -> Call:
        # The solve's time limit must not cut a call short, and SCIP reports only the solutions it has room for.
        self._model.setParams({"limits/time": 1e20, "limits/maxsol": 10**6})
        # A fork does not advance the parent's random numbers, so each point would otherwise draw the same ones.
        earlier = sum(call.heuristic == name and call.status == "ran" for node in self.nodes for call in node.calls)
        self._caller.heuristic(name).rng.bit_generator.advance(earlier << 64)  # type: ignore[attr-defined]
        call = self._caller.call(name, limit, work=self._request_of(name).work, soft=self._settings.paper_mode)
        if error := self._caller.dropped.get(heuristics.split_variant(name)[0]):
            raise error
        return call

    def _request_of(self, name: str) -> Request:
        """A schedule's calls have no cap on their work, so neither have these."""
        return Request(name, self._settings.limit_of(name))

    def record_of(self, path: str, name: str, status: str, wall_seconds: float) -> InstanceRecord:
        """What it has recorded of a solve that has ended."""
        model = self._model
        return InstanceRecord(
            name=name,
            sha256=sha256(path),
            sense=model.getObjectiveSense(),
            scip_version=capi.version(model),
            settings=self._settings.to_dict(),
            status=status,
            note="" if self.nodes else explain(model),
            errors=self.errors,
            primal_bound=finite(model, model.getPrimalbound()),
            solve_seconds=model.getSolvingTime(),
            wall_seconds=wall_seconds,
            nodes=self.nodes,
        )


def prepare(path: str, settings: RecordSettings) -> pyscipopt.Model:
    """The model of a recorded solve."""
    model = read_model(path, settings.seed)
    if settings.paper_mode:  # as in the authors' datacollection.set, only the tree itself gives incumbents
        model.setParams({key: -1 for key in model.getParams() if re.fullmatch("heuristics/[^/]+/freq", key)})
    # Waiting for a fork counts on the wall clock but not on the CPU clock.
    model.setParams({"timing/clocktype": 1, "limits/time": min(settings.time_limit, settings.budget or math.inf)})
    return model


def record(
    output: Path, *, path: str, name: str, settings: dict[str, Any], memory: str = "", keep_in: str = ""
) -> None:
    """The job that records one instance. A journal beside `output` lets it resume.

    It reads the memory at the path `memory`, and adds its best solution to that at `keep_in`.
    """
    options = RecordSettings.from_dict(settings)
    start = time.perf_counter()
    model = prepare(path, options)
    journal = Journal(output.with_suffix(".journal"))
    shadow = Shadow(model, options, journal, of_others(model, memory))
    model.optimize()
    status = "maxnodes" if shadow.full else model.getStatus()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    remember(model, keep_in)
    instance = shadow.record_of(path, name, status, time.perf_counter() - start)
    write_recording(output, [instance])  # loads pyarrow, whose threads must not exist at a fork
    journal.remove()


def _outcome(function: Callable[[], Any]) -> str:
    try:
        return json.dumps(["ok", function()])
    except Exception:  # noqa: BLE001 - the parent reports it
        return json.dumps(["crashed", traceback.format_exc()])


def in_fork(function: Callable[[], Any], timeout: float) -> tuple[str, Any]:
    """Return ("ok", the function's JSON result), ("crashed", its traceback or None) or ("timeout", None)."""
    reader, writer = os.pipe()
    parent = os.getpid()
    if (child := os.fork()) == 0:
        try:
            die_with_parent(parent)
            with os.fdopen(writer, "wb") as pipe:
                pipe.write(_outcome(function).encode() + b"\n")
        finally:
            os._exit(0)  # never return into the parent's stack; a missing answer tells of failure
    os.close(writer)
    answer = b""
    deadline = time.monotonic() + timeout
    try:
        while not answer.endswith(b"\n"):
            if not wait([reader], max(0.0, deadline - time.monotonic())):
                return "timeout", None
            if not (chunk := os.read(reader, 1 << 16)):
                return "crashed", None
            answer += chunk
        status, result = json.loads(answer)
        return status, result
    finally:
        os.close(reader)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
