"""One measured solve of an instance under a setting."""

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pyscipopt
from pyscipopt import SCIP_EVENTTYPE

from heursched_env import control, heuristics
from heursched_env.control import Setting, Strategy, Totals
from heursched_env.control.choosers import callable_heuristics
from heursched_env.errors import InputError
from heursched_env.files import StrPath, write_json
from heursched_env.schedule import Schedule
from heursched_env.scip.bindings import capi
from heursched_env.scip.calls import Caller
from heursched_env.scip.problem.models import explain, finite, read_model, write_solution
from heursched_env.scip.scheduler import Source, attach
from heursched_env.scip.settings import configure

FORMAT = 1


@dataclass
class Solve:
    """How a solve ended.

    Attributes:
        objective: Of the best solution; None if there is none.
        gap: SCIP's relative gap between the bounds; None if it is infinite.
        incumbents: (seconds, objective) of each new best solution.
        scheduled: What each scheduled heuristic cost and found.
        builtin: Calls, seconds and incumbents of the schedulable heuristics that SCIP's own loop ran.
        note: Why the schedule never had a turn, if so.
    """

    status: str
    sense: str
    objective: float | None
    dual_bound: float | None
    gap: float | None
    primal_dual_integral: float
    seconds: float
    nodes: int
    scip_version: str
    incumbents: list[tuple[float, float]] = field(default_factory=list)
    scheduled: dict[str, Totals] = field(default_factory=dict)
    builtin: dict[str, Totals] = field(default_factory=dict)
    note: str = ""


class _Incumbents(pyscipopt.Eventhdlr):
    def __init__(self) -> None:
        self.timeline: list[tuple[float, float]] = []

    def eventinit(self) -> None:
        """Start listening."""
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)
        if self.model.getNSols():  # given before presolve, so no event tells of it
            self.eventexec(None)

    def eventexec(self, event: Any) -> None:
        """The primal bound still holds the previous incumbent here, so ask the solution."""
        model = self.model
        self.timeline.append((model.getSolvingTime(), model.getSolObjVal(model.getBestSol())))


def check_setting(setting: Setting) -> None:
    """Raise now what every solve with this setting would raise."""
    model = pyscipopt.Model()
    configure(model, setting)
    if setting.schedule is not None:
        attach(model, setting.schedule)


def measure(model: pyscipopt.Model, schedule: Schedule | Strategy | None) -> Solve:
    """Solve a configured model. Ctrl-C raises, where SCIP would return as if it were done."""
    incumbents = _Incumbents()
    model.includeEventhdlr(incumbents, "incumbents", "keeps the time of each incumbent")
    scheduler = None if schedule is None else attach(model, schedule)
    model.optimize()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    c = capi.api()
    scip = capi.pointer(model)
    builtin = {
        name: Totals(c.heurGetNCalls(heur), seconds=c.heurGetTime(heur), incumbents=c.heurGetNBestSolsFound(heur))
        for name in heuristics.PAPER
        if (heur := c.findHeur(scip, name.encode()))
    }
    return Solve(
        status=model.getStatus(),
        sense=model.getObjectiveSense(),
        objective=finite(model, model.getPrimalbound()) if model.getNSols() else None,
        dual_bound=finite(model, model.getDualbound()),
        gap=finite(model, model.getGap()),
        primal_dual_integral=model.getPrimalDualIntegral(),
        seconds=model.getSolvingTime(),
        nodes=model.getNTotalNodes(),
        scip_version=capi.version(model),
        incumbents=[(time, value) for time, value in incumbents.timeline if finite(model, value) is not None],
        scheduled=scheduler.totals if scheduler else {},
        builtin=builtin,
        note=explain(model) if scheduler and not scheduler.passes else "",
    )


def _model(path: StrPath, setting: Setting, seed: int, time_limit: float | None) -> pyscipopt.Model:
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"the time limit must be positive and finite, not {time_limit}")
    if not 0 <= seed < 2**31:
        raise InputError(f"seed must be from 0 to {2**31 - 1}, not {seed}")
    model = read_model(path, seed)
    configure(model, setting)
    # These come last, so that a complete .set file cannot give one setting other terms than the rest.
    model.setParams({"randomization/randomseedshift": seed, "limits/time": min(time_limit or 1e20, 1e20)})
    return model


def solve(
    instance: StrPath,
    schedule: Source | None = None,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    solution: StrPath | None = None,
    goal: str | None = None,
) -> Solve:
    """Solve an instance in this process, and write the best solution, if there is one, to `solution`.

    `schedule` and `goal` are as for `attach`, but with neither SCIP runs as it comes. `time_limit` is in seconds.
    """
    setting = Setting("default") if schedule is None and goal is None else control.resolve(schedule, goal)
    model = _model(instance, setting, seed, time_limit)
    model.setParam("misc/catchctrlc", True)  # Python would not see Ctrl-C until the solve ends
    try:
        return measure(model, setting.schedule)
    finally:
        if solution is not None:
            write_solution(model, solution)
        model.free()


def load_kernels() -> None:
    """Link the machine code of the built-in heuristics, which a fresh install has to compile first."""
    Caller(pyscipopt.Model(), [item.name for item in heuristics.BUILT_IN])


def compile_job(output: Path) -> None:
    """The job after which no other has to compile."""
    load_kernels()
    write_json(output, {})


def warm_up(*, setting: dict[str, Any] | None = None, **_: Any) -> None:
    """Load once, in a worker, what its runs would each load."""
    strategy = Setting.from_dict(setting).schedule if setting else None
    if strategy is not None and not set(callable_heuristics(strategy)) <= set(heuristics.PAPER):
        load_kernels()


def run(output: Path, *, path: str, setting: dict[str, Any], seed: int, time_limit: float) -> None:
    """The job that makes one run of the live harness."""
    chosen = Setting.from_dict(setting)
    write_json(output, {"format": FORMAT, **asdict(measure(_model(path, chosen, seed, time_limit), chosen.schedule))})
