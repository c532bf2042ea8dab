"""`attach`: the one line that puts a schedule, a memory and workers into a user's solve."""

from collections.abc import Callable

import pyscipopt

from heursched_env import control
from heursched_env.control import Call, Setting, Strategy
from heursched_env.cores import check_workers
from heursched_env.data.memory.store import Memory, as_memory
from heursched_env.errors import InputError, check_positive
from heursched_env.files import StrPath
from heursched_env.schedule import Schedule
from heursched_env.scip.problem.models import configure
from heursched_env.scip.scheduler import Scheduler
from heursched_env.scip.stalling import Stall
from heursched_env.scip.workers.crew import Crew

_ADAPTERS = ("pulp", "cvxpy", "pyomo", "linopy")

Source = Strategy | Setting | StrPath


def attach(
    model: pyscipopt.Model,
    schedule: Source | None = None,
    *,
    goal: str | None = None,
    on_call: Callable[[Call], None] | None = None,
    memory: Memory | StrPath | None = None,
    workers: int = 1,
    engines: bool = True,
    stall: float | None = None,
) -> Scheduler:
    """Make `model.optimize()` run heursched's heuristics.

    SCIP's heuristics that the schedule names leave SCIP's own loop; all others keep their settings. The first call
    after an install compiles for a few seconds, which takes nothing from the solve's time limit.

    Args:
        model: A PySCIPOpt model that is not being solved yet.
        schedule: A schedule, selector or controller, its file, or the folder of a `run` or `tune`, whose winner may
            also set SCIP's parameters. Without it, the bundled default runs.
        goal: Picks the bundled default: `primal` for good solutions soon, `proof` for a quick proof of optimality,
            or `balanced`, the default.
        on_call: Hears of each heuristic call. If it raises, the solve stops and `optimize()` raises the same exception.
        memory: Good solutions of similar instances, as a `Memory` or what `Memory.load` takes. They guide the
            heuristics `recall` and `blend`, which then open any schedule. It replaces the memory of a winner.
        workers: The cores in all, the main solve's included. Each further one is a process that runs heuristics on a
            copy of the problem. Such a solve does not repeat exactly.
        engines: Whether HiGHS and CP-SAT may run as heuristics, if they are installed.
        stall: Stop when a solution has not been improved for so many seconds. SCIP's status is then `timelimit`.

    Raises:
        InputError: For an unknown heuristic or SCIP version, another library's model, or one that is being solved.
    """
    if not isinstance(model, pyscipopt.Model):
        raise InputError(_refusal(model))
    check_workers(workers)
    check_positive("stall", stall)
    setting = control.resolve(schedule, goal)
    source = (setting.memory or None) if memory is None else memory
    schedule = Schedule() if setting.schedule is None else setting.schedule
    scheduler = Scheduler(model, schedule, on_call, None if source is None else as_memory(source))
    scheduler.solver.has_engines = engines and setting.engines
    scheduler.stall = None if stall is None else Stall(model, stall)
    if workers > 1:
        scheduler.crew = Crew(model, scheduler, int(workers))
    configure(model, setting)
    return scheduler


def _refusal(model: object) -> str:
    """Say what `attach` takes, and what a user of this model's library should do."""
    kind = type(model)
    libraries = [name for base in kind.__mro__ if (name := base.__module__.partition(".")[0]) in _ADAPTERS]
    way = (
        f"use the solver in heursched_env.integrations.{libraries[0]}"
        if libraries
        else f"heursched_env.integrations has solvers for {', '.join(_ADAPTERS)}, and `heursched solve` takes files"
    )
    return f"attach takes a pyscipopt.Model, not {kind.__module__}.{kind.__qualname__}; {way}"
