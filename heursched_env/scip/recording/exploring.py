"""The job that records solves of one instance with an exploring chooser."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyscipopt

from heursched_env.control.explorer import Explorer
from heursched_env.control.logger import SolveLog
from heursched_env.data.actions import parse_actions
from heursched_env.data.formats.solves_file import write_solves
from heursched_env.data.solves import Solves
from heursched_env.files import sha256
from heursched_env.scip.attaching import attach
from heursched_env.scip.memory.solutions import of_others, remember
from heursched_env.scip.problem.models import read_model, sign_of
from heursched_env.scip.reporting import Incumbents

CPU_CLOCK = 1
# An easy instance gets further passes for as long as its budget lasts, up to this many in all.
MOST_PASSES = 20


def announce(model: pyscipopt.Model, listener: Callable[[float], None]) -> None:
    """Tell `listener` the objective of each incumbent, negated for a maximisation."""
    sign = sign_of(model)
    Incumbents(model).listener = lambda objective: listener(sign * objective)


def timed_model(path: str, seed: int, seconds: float, listener: Callable[[float], None]) -> pyscipopt.Model:
    """Read an instance, limit its solve to CPU seconds, and `announce` its incumbents."""
    model = read_model(path, seed)
    model.setParams({"timing/clocktype": CPU_CLOCK, "limits/time": seconds})
    announce(model, listener)
    return model


def make_pass(log: SolveLog, path: str, seed: int, seconds: float, memory: str = "", keep_in: str = "") -> float:
    """Add one solve to the log, and return its CPU seconds. `memory` and `keep_in` are as in `record`."""
    model = timed_model(path, seed % 2**31, seconds, log.found)
    attach(model, log, memory=of_others(model, memory))
    began = time.process_time()
    model.optimize()
    log.end_pass()
    spent = time.process_time() - began
    remember(model, keep_in)
    model.free()
    return spent


def record(
    output: Path,
    *,
    path: str,
    name: str,
    actions: list[list[Any]],
    budget: float,
    horizon: float,
    seed: int,
    memory: str = "",
    keep_in: str = "",
) -> None:
    """Make one pass of `horizon` CPU seconds, and spend the rest of the budget on shorter ones.

    The early stages decide the primal integral and go by quickly, so they need the most passes. It reads the memory
    at the path `memory`, and adds its best solution to that at `keep_in`.
    """
    parsed = parse_actions(actions)
    log = SolveLog(Explorer(parsed))
    short = min(horizon, (budget - horizon) / 4)
    left = budget
    for number in range(MOST_PASSES):
        seconds = horizon if number == 0 else min(short, left)
        if number > 0 and left <= short / 2:
            break
        left -= make_pass(log, path, seed * MOST_PASSES + number, seconds, memory, keep_in)
        if short <= 0:
            break
    write_solves(output, Solves((log.instance(name, sha256=sha256(path)),), parsed, horizon))
