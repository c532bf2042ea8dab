"""Searching hard for the best solution of an instance, and checking solutions in the original problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyscipopt

from heursched_env.files import StrPath, write_json
from heursched_env.schedule import Schedule
from heursched_env.scip.attaching import attach
from heursched_env.scip.problem.door import give, objective_if_feasible
from heursched_env.scip.problem.matrix import Reals
from heursched_env.scip.problem.models import finite, read_model

FORMAT = 1
# Compared runs count their seeds from 0. The reference must not be a longer copy of one of them.
SEED_OFFSET = 1_000_003

Values = Mapping[str, float]


def _point(model: pyscipopt.Model, values: Values) -> Reals:
    return np.array([values.get(variable.name, 0.0) for variable in model.getVars()], np.float64)


def check(path: StrPath, values: Values) -> float | None:
    """The objective of a solution, given by SCIP's names of the variables; `None` if it is not feasible."""
    model = read_model(path)
    return objective_if_feasible(model, _point(model, values))


def search(output: Path, *, path: str, time_limit: float, seed: int = 0, starts: Sequence[Values] = ()) -> None:
    """The job that solves with all heuristics and a generous policy, from the given solutions."""
    model = read_model(path, (seed + SEED_OFFSET) % 2**31)
    model.setParam("limits/time", time_limit)
    for values in starts:
        give(model, _point(model, values))
    control = Schedule.control_all()
    attach(model, replace(control, policy=replace(control.policy, patience=2 * control.policy.patience)))
    model.optimize()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    best = model.getBestSol() if model.getNSols() else None
    result = {
        "format": FORMAT,
        "sense": model.getObjectiveSense(),
        "status": model.getStatus(),
        "objective": None if best is None else finite(model, model.getSolObjVal(best)),
        "values": None if best is None else {variable.name: best[variable] for variable in model.getVars()},
        "dual_bound": finite(model, model.getDualbound()),
    }
    write_json(output, result)
