"""One measured solve of an instance under a setting."""

import math
import os
import time
from collections.abc import Iterable
from contextlib import ExitStack, nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pyscipopt

from heursched_env import control, heuristics
from heursched_env.control import Setting, Strategy, Totals
from heursched_env.data.memory.store import Memory, as_memory, file_to_edit, files_in
from heursched_env.errors import InputError, check_positive, check_seed
from heursched_env.files import StrPath, check_apart, check_output, check_regular, reserved, write_json
from heursched_env.schedule import Schedule
from heursched_env.scip.attaching import Source, attach
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.parameters import set_unless_fixed
from heursched_env.scip.calls import Caller
from heursched_env.scip.memory import solutions, warm
from heursched_env.scip.problem.models import (
    WITHOUT_BEST_SOLUTION,
    apply_parameters,
    configure,
    explain,
    finite,
    is_solution_file,
    read_model,
    write_solution,
)
from heursched_env.scip.reporting import Incumbents
from heursched_env.scip.signals import interruptible

FORMAT = 1
WARM = "scip-warm"


@dataclass
class Solve:
    """How a solve ended.

    Attributes:
        status: SCIP's, or `stall`.
        objective: Of the best solution; None if there is none.
        gap: SCIP's relative gap between the bounds; None if it is infinite.
        incumbents: (seconds, objective) of each new best solution.
        scheduled: What each scheduled heuristic cost and found.
        builtin: Calls, seconds and incumbents of the schedulable heuristics that SCIP's own loop ran.
        note: Why the schedule never had a turn, if so.
        from_workers: How many incumbents came from other cores.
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
    from_workers: int = 0

    @property
    def has_solution(self) -> bool:
        """Whether there is a best solution to write. An unbounded problem has none."""
        return self.objective is not None and self.status not in WITHOUT_BEST_SOLUTION


def check_setting(setting: Setting) -> None:
    """Raise now what every solve with this setting would raise."""
    model = pyscipopt.Model()
    configure(model, _for_scip(setting))
    if setting.schedule is not None:
        attach(model, setting.schedule)


def _for_scip(setting: Setting) -> Setting:
    return replace(setting, solver="scip") if setting.solver == WARM else setting


def measure(
    model: pyscipopt.Model,
    schedule: Strategy | None,
    memory: Memory | None = None,
    workers: int = 1,
    engines: bool = True,
    stall: float | None = None,
    incumbents: Incumbents | None = None,
) -> Solve:
    """Solve a configured model. Ctrl-C raises, where SCIP would return as if it were done.

    With a memory, the clock starts at `attach`, which matches its names.
    """
    incumbents = incumbents or Incumbents(model)
    scheduler = None
    if schedule is not None or memory is not None or workers != 1 or stall is not None:
        if memory is not None:
            load_kernels()  # the first `attach` after an install must not count
        began = time.perf_counter()
        own = Schedule() if schedule is None else schedule
        scheduler = incumbents.scheduler = attach(
            model, own, memory=memory, workers=workers, engines=engines, stall=stall
        )
        if memory is not None:
            incumbents.head_start += time.perf_counter() - began
            set_unless_fixed(model, {"limits/time": max(0.0, model.getParam("limits/time") - incumbents.head_start)})
    with incumbents:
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
        status="stall" if scheduler and scheduler.stalled else model.getStatus(),
        sense=model.getObjectiveSense(),
        objective=finite(model, model.getPrimalbound()) if model.getNSols() else None,
        dual_bound=finite(model, model.getDualbound()),
        gap=finite(model, model.getGap()),
        primal_dual_integral=model.getPrimalDualIntegral(),
        seconds=incumbents.head_start + model.getSolvingTime(),
        nodes=model.getNTotalNodes(),
        scip_version=capi.version(model),
        incumbents=incumbents.timeline,
        scheduled=scheduler.totals if scheduler else {},
        builtin=builtin,
        note=explain(model) if scheduler and schedule is not None and not scheduler.passes else "",
        from_workers=scheduler.crew.taken if scheduler and scheduler.crew else 0,
    )


def _model(
    path: StrPath, setting: Setting, seed: int, time_limit: float | None, sense: str | None = None
) -> pyscipopt.Model:
    check_positive("the time limit", time_limit)
    check_seed(seed)
    model = read_model(path, seed, sense=sense)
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
    memory: Memory | StrPath | None = None,
    remember: bool = False,
    start: StrPath | None = None,
    workers: int = 1,
    sense: str | None = None,
    engines: bool = True,
    gap: float | None = None,
    stall: float | None = None,
    parameters: Iterable[StrPath] = (),
    log: bool = False,
) -> Solve:
    """Solve an instance in this process, and write the best solution, if there is one, to `solution`.

    After Ctrl-C, SIGTERM or SIGHUP, the best solution so far is written and remembered before the signal takes effect.
    The last two are caught only in the main thread.

    Args:
        instance: A file that SCIP reads.
        schedule: As for `attach`. With no schedule, goal, memory or workers, SCIP runs as it comes.
        time_limit: In seconds.
        seed: The shift of SCIP's random seeds.
        solution: The file to write, during the solve too, at most once a second. If there is no solution, it stays as
            it is; see `Solve.has_solution`.
        goal: As for `attach`.
        memory: As for `attach`.
        remember: Add the best solution to the memory. Its file is created if need be, and processes may share it.
        start: A solution file to start from. It may be partial, and one that is not feasible is mended if possible.
        workers: As for `attach`.
        sense: `max` or `min`, for a file that does not state it.
        engines: As for `attach`.
        gap: Stop at this relative gap between the bounds, such as 0.01.
        stall: As for `attach`. The status is then `stall`.
        parameters: SCIP's, each as `NAME=VALUE` or a `.set` file. They override a winner's.
        log: Tell of each incumbent on stderr, and of the progress at least every five seconds.

    Raises:
        InputError: Before the solve, for bad input, or an output that cannot be written or holds something else.
    """
    is_plain = schedule is None and goal is None and memory is None and workers == 1
    setting = Setting("default") if is_plain else control.resolve(schedule, goal)
    check_positive("stall", stall)
    if gap is not None and not 0 <= gap < math.inf:
        raise InputError(f"the gap must be a share of at least 0, such as 0.01, not {gap}")
    stated = {"randomization/randomseedshift": seed or None, "limits/time": time_limit, "limits/gap": gap}
    chosen = [parameters] if isinstance(parameters, str | os.PathLike) else list(parameters)
    if chosen:
        apply_parameters(pyscipopt.Model(), chosen)  # refuses a slip before a large instance is read
    source = (setting.memory or None) if memory is None else memory
    began = time.perf_counter()
    known = _memory_at(source, remember)
    loading = time.perf_counter() - began
    if solution is not None:
        check_apart(solution, instance, None if isinstance(source, Memory) else source)
    with nullcontext() if solution is None else reserved(solution, "solution", is_solution_file):
        model = _model(instance, setting, seed, time_limit, sense)
        if chosen or gap is not None:
            apply_parameters(model, chosen)
            set_unless_fixed(model, {name: min(value, 1e20) for name, value in stated.items() if value is not None})
        incumbents = Incumbents(model, log, solution)
        incumbents.head_start = 0.0 if known is None else loading
        with interruptible(model) as interruption:
            try:
                if start is not None:
                    known = solutions.start_from(model, start, known)
                return measure(model, setting.schedule, known, workers, engines and setting.engines, stall, incumbents)
            finally:
                interruption.is_saving = True
                _save_and_free(model, solution, source if remember else None)


def _save_and_free(model: pyscipopt.Model, solution: StrPath | None, memory: Memory | StrPath | None) -> None:
    """Each step is taken even if an earlier one fails."""
    with ExitStack() as afterwards:
        afterwards.callback(model.free)
        if isinstance(memory, Memory):
            afterwards.callback(memory.add, model)
        elif memory is not None:
            afterwards.callback(solutions.remember, model, memory)
        if solution is not None:
            write_solution(model, solution)


def _memory_at(source: Memory | StrPath | None, remember: bool) -> Memory | None:
    """Load the memory, and refuse now what could not be remembered after the solve."""
    if source is None and remember:
        raise InputError("there is no memory to remember the solution in; give its path, which need not exist yet")
    if remember and isinstance(source, str | os.PathLike):
        check_regular(source)
        file = file_to_edit(source)
        check_output(file)
        if not file.exists() and (not Path(source).is_dir() or set(files_in(Path(source))) <= {file}):
            return Memory()
    return None if source is None else as_memory(source)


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
    if strategy is not None and not set(strategy.callable) <= set(heuristics.PAPER):
        load_kernels()


def run(
    output: Path,
    *,
    path: str,
    setting: dict[str, Any] | Setting,
    seed: int,
    time_limit: float,
    keep_in: str | None = None,
    enough: float | None = None,
) -> None:
    """The job that makes one run of the live harness, which ends early at an objective that is `enough`.

    Its best solution is added to the memory `keep_in`.
    """
    chosen = setting if isinstance(setting, Setting) else Setting.from_dict(setting)
    model = _model(path, _for_scip(chosen), seed, time_limit)
    if enough is not None:
        model.setParam("limits/primal", enough)
    memory = solutions.of_others(model, chosen.memory)
    if chosen.solver == WARM and memory is not None:
        warm.start_warm(model, memory)
        memory = None
    solve = measure(model, chosen.schedule, memory, chosen.workers, chosen.engines)
    solutions.remember(model, keep_in)
    write_json(output, {"format": FORMAT, **asdict(solve)})
