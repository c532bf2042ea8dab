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
from contextlib import nullcontext
from dataclasses import replace
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, TypeVar

import pyscipopt

from heursched_env import engines, heuristics
from heursched_env.choosing.lead import FirstLp, units_of, work_unit
from heursched_env.choosing.lineup import EAGER
from heursched_env.control import Call, Chooser, Phase, Request, View, Wait
from heursched_env.control.setting import PARAMETERS
from heursched_env.data.formats.recording_file import Journal, write_recording
from heursched_env.data.memory.store import Memory
from heursched_env.data.recording import CallRecord, Drive, InstanceRecord, NodeRecord, RecordSettings
from heursched_env.files import sha256
from heursched_env.jobs import resident
from heursched_env.jobs.processes import die_with_parent
from heursched_env.schedule import Schedule
from heursched_env.scip.bindings import capi
from heursched_env.scip.memory.solutions import of_others, remember
from heursched_env.scip.problem.models import explain, finite, read_model, sign_of
from heursched_env.scip.recording.exploring import announce
from heursched_env.scip.scheduler import Scheduler

# Between passes, recorded nodes thin out by this factor, so that a few dozen reach well into the tree.
SPACING = 1.1
# Under an adaptive driver, the nodes after presolve come at so many of its calls, and then thin out by the factor.
FIRST_CALLS = 4
ADAPTIVE_SPACING = 2.3
# The late solve ends with a node at the first of those calls, or so long after its first LP. Its parameters get it
# into the tree soon.
LATE_SECONDS = 1.5
_LATE_PARAMETERS = PARAMETERS["no-cuts"] | {"branching/pscost/priority": 10**8, "presolving/maxrestarts": 0}

Kind = TypeVar("Kind", bound="Shadow")


class Shadow(Scheduler):
    """The live scheduler, which also records at the points where it would consider running.

    Args:
        model: A model from `prepare`.
        settings: What to record.
        journal: Where finished nodes are kept.
        memory: For the heuristics that read one.
        after: If given, this is the *late solve* of that one's instance. Its driver waits until SCIP is in the tree, so
            its nodes show what becomes of a schedule that has had no good start.

    Attributes:
        nodes: The recorded points, those of the solve before included.
        full: Whether it has ended the solve because it has recorded all that it may.
        errors: Per heuristic that raised an exception in a fork, the first traceback.
    """

    def __init__(
        self,
        model: pyscipopt.Model,
        settings: RecordSettings,
        journal: Journal,
        memory: Memory | None = None,
        after: "Shadow | None" = None,
    ) -> None:
        self._driver = settings.driver()
        super().__init__(model, self._driver, None, memory)
        self._caller.prepare(settings.heuristics)  # in this process, not in every fork
        self.nodes: list[NodeRecord] = after.nodes if after else []
        self.full = False
        self.errors: dict[str, str] = after.errors if after else {}
        self._solve = int(after is not None)
        self._settings = settings
        self._journal = journal
        self._time_limit = model.getParam("limits/time")
        self._opportunities = 0
        self._next = 0.0
        self._in_turn = False
        self._tried_early: set[str] = set()
        self._start: float = after._start if after else time.monotonic()
        self._resumed_seconds: float = after._resumed_seconds if after else 0.0
        self._last_point_seconds: float = after._last_point_seconds if after else 0.0
        self._began = time.process_time()
        self._first_lp = FirstLp()
        self._is_early = True
        self._has_lp_node = False
        self._waited = 0.0
        self._incumbents: list[tuple[float, float, float]] = []
        announce(model, self._found)
        if after is not None:
            model.setParams(_LATE_PARAMETERS)
            self.make_chooser = lambda seed: _Late(Schedule(root=(), policy=EAGER).chooser(seed))

    def heurinit(self) -> None:
        """Start the clock."""
        self._began = time.process_time() - self._model.getSolvingTime()
        super().heurinit()

    def _seconds(self) -> float:
        """CPU time so far, without what recording has taken."""
        return round(time.process_time() - self._began, 5)

    def _found(self, objective: float) -> None:
        self._incumbents.append((self._seconds(), self._waited, sign_of(self._model) * objective))

    def _count_wait(self) -> None:
        if self._is_early:
            self._waited = round(max(0.0, self._seconds() - sum(item.seconds for item in self.totals.values())), 5)

    def _choose(self, view: View) -> Request | Wait:
        passes = self.passes
        decision = super()._choose(view)
        calling = isinstance(decision, Request)
        self._count_wait()
        self._is_early = not self._first_lp.is_past(view)
        if self._driver.policy.adapt:
            if not self.full and self._is_due(view, decision):
                self._record_node(view)
            if self._solve and self._has_lp_node and (view.in_first_lp or self._opportunities >= FIRST_CALLS):
                self._finish()
        elif view.phase == Phase.PRESOLVED and self.nodes and view.incumbent < math.inf:
            return decision  # a schedule's start would not run again here
        elif self.passes > passes or not self._in_turn:
            is_new = view.phase < Phase.ROOT and (not self.nodes or self.nodes[-1].phase < view.phase)
            self._opportunity(view, self.passes > passes or is_new or self._settings.paper_mode)
        self._in_turn = calling
        if not self.full and self._over_budget():
            self._finish()
        if self.full:
            return Wait(math.inf)
        return decision if calling or self._driver.policy.adapt else Wait()  # a driver may have nothing left to do

    def _is_due(self, view: View, decision: Request | Wait) -> bool:
        """Under an adaptive driver. Before the first LP, a node is due whenever a further heuristic can run."""
        if view.is_before_lp:
            # A local search is about to leave the incumbent behind, so a node would show little.
            is_passing = isinstance(decision, Request) and heuristics.describe(decision.heuristic).unit == "steps"
            if self._solve or (self.nodes and (view.phase != Phase.START or is_passing)):
                return False
            untried = set(filter(self._caller.can_run, self._settings.heuristics)) - self._tried_early
            self._tried_early |= untried
            return bool(untried)
        if not (view.in_first_lp or self._caller.has_open_lp()):
            return False
        self._next = self._next or FIRST_CALLS
        self._opportunities += isinstance(decision, Request)
        if not (self._is_early or self._has_lp_node):
            self._has_lp_node = True
            self._next = max(self._next, self._opportunities + FIRST_CALLS)
            return True
        is_due = self._opportunities >= self._next
        self._next *= ADAPTIVE_SPACING if is_due else 1
        return is_due

    def _over_budget(self) -> bool:
        """Whether another point would probably not fit."""
        used = time.monotonic() - self._start + self._resumed_seconds
        return used + 0.5 * self._last_point_seconds > (self._settings.budget or math.inf)

    def _opportunity(self, view: View, due: bool) -> None:
        names = self._settings.heuristics
        has_lp = self._caller.has_open_lp()
        if self.full or not (has_lp if view.phase >= Phase.ROOT else any(map(self._caller.can_run, names))):
            return
        self._opportunities += 1
        if not (due or self._opportunities >= self._next):
            return
        self._next = self._opportunities * SPACING
        self._record_node(view)

    def _record_node(self, view: View) -> None:
        names = self._settings.heuristics
        has_lp = self._caller.has_open_lp()
        model = self._model
        if any(not heuristics.describe(name).scip_plugin for name in names):
            _ = self._caller.solver.matrix  # a live solve reads it once, so no call should be charged for that
        paused = time.process_time()
        node = NodeRecord(
            index=len(self.nodes),
            number=model.getNTotalNodes(),
            depth=model.getDepth() if has_lp else 0,
            time=self._seconds(),
            incumbent=finite(model, model.getPrimalbound()),
            lp_bound=capi.api().retransformObj(self._caller.scip, model.getLPObjVal()) if has_lp else None,
            fractional=view.fractional,
            phase=int(view.phase if self._is_early else max(view.phase, Phase.ROOT)),
            solve=self._solve,
        )
        if (earlier := self._journal.finished(node)) is None:
            node.calls = [self._shadow(name) for name in names]
            self._journal.append(node)
        self.nodes.append(earlier or node)
        self._last_point_seconds = sum(call.seconds for call in self.nodes[-1].calls)
        self._resumed_seconds += self._last_point_seconds if earlier else 0.0
        self._began += time.process_time() - paused
        if self._driver.policy.adapt:  # the forks have taken time on SCIP's clock too
            left = min(self._time_limit - self._seconds(), LATE_SECONDS if self._solve else math.inf)
            model.setParam("limits/time", model.getSolvingTime() + max(0.0, left))
        if len(self.nodes) == self._settings.max_nodes:
            self._finish()

    def _finish(self) -> None:
        self.full = True
        self._model.interruptSolve()

    def _shadow(self, name: str) -> CallRecord:
        if not self._caller.can_run(name):
            return CallRecord(name, "skipped")
        engine = engines.module_of(heuristics.split_variant(name)[0])
        with resident.lending(engine) if heuristics.is_engine(name) else nullcontext():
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
        """The calls of an adaptive schedule have a cap on their work, and those of any other have none."""
        work = units_of(name) * work_unit(self._nonzeros) if self._driver.policy.adapt else None
        return Request(name, self._settings.limit_of(name), work)

    def end(self) -> None:
        """Hear that the solve has ended."""
        self._count_wait()

    def wants_late_solve(self) -> bool:
        """Whether this one, which has ended, leaves room for it and has shown that there is an LP to wait for."""
        return self._driver.policy.adapt and bool(self._next) and not self.full and not self._over_budget()

    def record_of(self, path: str, name: str) -> InstanceRecord:
        """What it has recorded of a solve that has ended."""
        model = self._model
        return InstanceRecord(
            name=name,
            sha256=sha256(path),
            sense=model.getObjectiveSense(),
            scip_version=capi.version(model),
            settings=self._settings.to_dict(),
            status="maxnodes" if self.full else model.getStatus(),
            note="" if self.nodes else explain(model),
            errors=self.errors,
            primal_bound=finite(model, model.getPrimalbound()),
            solve_seconds=self._seconds(),
            wall_seconds=time.monotonic() - self._start,
            nodes=self.nodes,
            features=self.solver.features(),
            drives=[Drive(self._waited, self._incumbents)],
        )


class _Late:
    """Lets a chooser begin only in the tree."""

    def __init__(self, chooser: Chooser) -> None:
        self._chooser = chooser
        self.observe = chooser.observe

    def choose(self, view: View) -> Request | Wait:
        return self._chooser.choose(view) if view.phase == Phase.TREE else Wait(briefly=True)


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
    journal = Journal(output.with_suffix(".journal"))
    instance, _ = shadow_solves(Shadow, path, name, RecordSettings.from_dict(settings), journal, memory, keep_in)
    write_recording(output, [instance])  # loads pyarrow, whose threads must not exist at a fork
    journal.remove()


def shadow_solves(
    kind: type[Kind], path: str, name: str, settings: RecordSettings, journal: Journal, memory: str, keep_in: str
) -> tuple[InstanceRecord, list[Kind]]:
    """Record an instance's solve, and its late solve if it has one. Also return their schedulers."""

    def solve(after: Kind | None) -> tuple[Kind, InstanceRecord]:
        model = prepare(path, settings)
        shadow = kind(model, settings, journal, of_others(model, memory), after)
        model.optimize()
        shadow.end()
        instance = shadow.record_of(path, name)
        if instance.status == "userinterrupt":
            raise KeyboardInterrupt
        remember(model, keep_in)
        model.free()
        return shadow, instance

    first, instance = solve(None)
    if not first.wants_late_solve():
        return instance, [first]
    late, more = solve(first)
    return replace(instance, wall_seconds=more.wall_seconds), [first, late]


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
