"""The jobs that record one instance of the suite, for both offline envs at once."""

import math
import random
import time
from dataclasses import replace
from pathlib import Path

import pyscipopt

from heursched_env import heuristics
from heursched_env.control import Phase, Request, View, Wait
from heursched_env.control.explorer import LAZY_WAITS, Explorer
from heursched_env.control.logger import SolveLog
from heursched_env.data.actions import WAIT, WAIT_UNITS, Action, action_of, work_unit
from heursched_env.data.formats.recording_file import Journal, write_recording
from heursched_env.data.formats.solves_file import write_solves
from heursched_env.data.recording import InstanceRecord, RecordSettings
from heursched_env.data.solves import Solves, Step, merge, step_of
from heursched_env.files import sha256
from heursched_env.scip.problem.models import sign_of
from heursched_env.scip.recording.exploring import MOST_PASSES, make_pass, timed_model
from heursched_env.scip.recording.shadow import Shadow
from heursched_env.scip.scheduler import Scheduler

HEURISTICS = heuristics.select("all")
ACTIONS = (Action(WAIT, None, WAIT_UNITS), *map(action_of, HEURISTICS))
# The lengths of the explorer's passes, in horizons. The last one begins by leaving SCIP alone, for up to so many waits.
EXPLORING = (0.4, 0.2, 0.2, 0.8)
MOST_LAZY_WAITS = 12
# The length of a pass that puts off presolve.
STAYING = 0.5
# A solve may go on for this many horizons to get to its nodes. They are spread over this share of one at least.
LONGEST = 2.5
LEAST_SPREAD = 0.3


class Survey(Shadow):
    """Logs a solve by `control-all`, and tries every action in shadow mode at a few chosen points of it.

    Those are the start, the first call's incumbent if it comes before the first LP, that LP, and later ones.

    Attributes:
        steps: The shadow calls, as steps.
    """

    def __init__(
        self, model: pyscipopt.Model, settings: RecordSettings, journal: Journal, log: SolveLog, shares: list[float]
    ) -> None:
        """`shares` says when each later point is due, as a share of the time from the first LP to the time limit."""
        super().__init__(model, settings, journal)
        self.make_chooser = log.chooser
        self.steps: list[Step] = []
        self._log = log
        self._shares = shares
        self._moments: list[float] | None = None

    def _choose(self, view: View) -> Request | Wait:
        decision = Scheduler._choose(self, view)
        if self._is_due(view):
            with self._log.paused():
                self._record_node(view)
            node = self.nodes[-1]
            steps = (step_of(node, call, sign_of(self._model)) for call in node.calls if call.status == "ran")
            self.steps += [
                replace(step, bound=view.bound, scip_work=view.work, lp_iterations=view.lp_iterations) for step in steps
            ]
            if self._moments == []:
                self._model.setParam("limits/time", self._settings.time_limit)
        return decision

    def _is_due(self, view: View) -> bool:
        if view.phase < Phase.ROOT:
            has_gained = any(totals.incumbents for totals in self.totals.values())
            return not self.nodes or (len(self.nodes) == 1 and has_gained)
        if self._moments is None:
            horizon = self._settings.time_limit
            spread = max(horizon - view.seconds, LEAST_SPREAD * horizon)
            self._moments = [view.seconds + share * spread for share in (0.0, *self._shares)]
        if self._caller.has_open_lp() and view.seconds >= min(self._moments, default=math.inf):
            del self._moments[0]
            return True
        return False

    def _request_of(self, name: str) -> Request:
        action = action_of(name)
        return Request(name, action.limit, action.units * work_unit(self._nonzeros))


def nodes_file(output: Path) -> Path:
    """Where `record` puts an instance's nodes."""
    return output.with_suffix(".nodes")


def record(output: Path, *, path: str, name: str, horizon: float, lp_nodes: int, seed: int) -> None:
    """The job that writes an instance's solves to `output`, and its nodes beside it. `lp_nodes` of them have an LP."""
    draws = random.Random(f"{name} {seed}")
    # Late nodes count for little in the integral, so most lie early.
    offset = draws.uniform(0.1, 0.8)
    shares = [((number - offset) / (lp_nodes - 1)) ** 2 for number in range(1, lp_nodes)]
    journal = Journal(output.with_suffix(".journal"))
    nodes, surveyed = _survey(path, name, RecordSettings(HEURISTICS, horizon, seed=seed), journal, shares)

    log = SolveLog(Explorer(ACTIONS, draws.randint(LAZY_WAITS, MOST_LAZY_WAITS)))
    for length in EXPLORING:
        make_pass(log, path, draws.getrandbits(31), length * horizon)
    write_recording(nodes_file(output), [nodes])
    write_solves(output, merge([surveyed, Solves((log.instance(name),), ACTIONS, horizon)]))
    journal.remove()


def _survey(
    path: str, name: str, settings: RecordSettings, journal: Journal, shares: list[float]
) -> tuple[InstanceRecord, Solves]:
    began = time.perf_counter()
    log = SolveLog(settings.driver())
    model = timed_model(path, settings.seed, LONGEST * settings.time_limit, log.found)
    survey = Survey(model, settings, journal, log, shares)
    model.optimize()
    log.end_pass()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    nodes = survey.record_of(path, name, model.getStatus(), time.perf_counter() - began)
    logged = log.instance(name, sha256=nodes.sha256)
    instance = replace(logged, passes=(*logged.passes, tuple(survey.steps)))
    model.free()
    return nodes, Solves((instance,), ACTIONS, settings.time_limit)


def top_up(output: Path, *, path: str, name: str, horizon: float, wanted: list[str], seed: int) -> None:
    """The job that spends one horizon on more calls of the wanted actions, in short passes if none needs an LP."""
    needs_lp = any(heuristics.LP in heuristics.describe(heuristic).needs for heuristic in wanted)
    log = SolveLog(Explorer(ACTIONS, 0, wanted))
    draws = random.Random(f"{name} {seed}")
    left = horizon
    for _ in range(MOST_PASSES):
        left -= make_pass(log, path, draws.getrandbits(31), horizon if needs_lp else horizon / 4)
        if left < horizon / 8:
            break
    _write(output, log, path, name, horizon)


def stay_early(output: Path, *, path: str, name: str, horizon: float, passes: int, seed: int) -> None:
    """The job that makes passes which put off presolve. A neighbourhood may fail before it and pay after it."""
    log = SolveLog(Explorer(ACTIONS, 0, stays=True))
    draws = random.Random(f"{name} {seed}")
    for _ in range(passes):
        make_pass(log, path, draws.getrandbits(31), STAYING * horizon)
    _write(output, log, path, name, horizon)


def _write(output: Path, log: SolveLog, path: str, name: str, horizon: float) -> None:
    write_solves(output, Solves((log.instance(name, sha256=sha256(path)),), ACTIONS, horizon))
