"""Comparing a writer's optimum with that of its files."""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from check_writers.models import Model, draw
from check_writers.writers import WRITERS, UnsolvedError, Writer
from heursched_env import DataWarning, InputError
from heursched_env.scip.problem.models import read_model

TOLERANCE = 1e-4
SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    """How one file was read. An optimum of None stands for an infeasible model."""

    path: Path
    expected: float | None
    found: float | None = None
    refusal: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """`same`, `refused` or `different`."""
        if self.refusal:
            return "refused"
        if self.found is None or self.expected is None:
            return "same" if self.found == self.expected else "different"
        return "same" if math.isclose(self.found, self.expected, rel_tol=0, abs_tol=TOLERANCE) else "different"


def check(tool: str, seed: int, folder: Path) -> Iterator[Outcome]:
    """Have a tool write one random model into a folder, and yield how its LP file and its MPS file are read.

    Nothing is yielded for a model that the tool itself fails to solve, nor for a file that is rightly refused.
    """
    writer = WRITERS[tool]
    model = draw(seed, writer.features, writer.barred)
    lp, mps = (folder / f"{tool}-{seed}.{suffix}" for suffix in ("lp", "mps"))
    # PuLP writes no sets to an MPS file.
    in_mps = replace(model, sets=[]) if tool == "pulp" else model
    try:
        optima = {mps: _optimum(writer, in_mps, lp, mps)} if in_mps != model else {}
        optimum = _optimum(writer, model, lp, mps)
    except UnsolvedError:
        return
    for path in (lp, mps):
        sense = ("max" if model.is_maximised else "min") if tool == "glpk" else None
        own = optima.get(path, optimum)
        outcome = _read(Outcome(path, None if own is None else _in_file(own, tool, model, path)), sense)
        if not ("stands in a set" in outcome.refusal and _loses_bounds(tool, model)):
            yield outcome


def _loses_bounds(tool: str, model: Model) -> bool:
    """Tell whether a variable stands only in a set, so that PuLP and Pyomo write no bounds for it."""
    used = {place for row in model.rows for _, place in row.terms}
    members = {place for _, places in model.sets for place in places}
    return tool in ("pulp", "pyomo") and any(not model.variables[place].cost for place in members - used)


def _optimum(writer: Writer, model: Model, lp: Path, mps: Path) -> float | None:
    """Write the files, and return the optimum. A tool that solves no sets gets a model for each way to meet them."""
    if writer.solves_sets or not model.sets:
        return writer.write(model, lp, mps)
    ways = [[members[:start] + members[start + order :] for start in range(4 - order)] for order, members in model.sets]
    optima = []
    for way in itertools.product(*ways):
        zeros = set().union(*way)
        variables = [
            replace(variable, lower=0, upper=0) if place in zeros else variable
            for place, variable in enumerate(model.variables)
        ]
        optima.append(writer.write(replace(model, variables=variables, sets=[]), lp, mps))
    writer.write(model, lp, mps)
    return (max if model.is_maximised else min)((value for value in optima if value is not None), default=None)


def _in_file(optimum: float, tool: str, model: Model, path: Path) -> float:
    """Allow for what docs/instance-files.md says that a tool leaves out of its files."""
    if tool == "pulp":
        return optimum - model.constant
    if tool == "cplex" and path.suffix == ".mps" and model.is_maximised:
        return 2 * model.constant - optimum
    return optimum


def _read(outcome: Outcome, sense: str | None) -> Outcome:
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as heard:
        try:
            model = read_model(outcome.path, sense=sense)
        except InputError as error:
            return replace(outcome, refusal=str(error))
    model.setParam("limits/time", SECONDS)
    model.optimize()
    if model.getStatus() not in ("optimal", "infeasible", "inforunbd"):
        return replace(outcome, refusal=f"{outcome.path}: SCIP ends with the status {model.getStatus()}")
    found = model.getObjVal() if model.getStatus() == "optimal" else None
    return replace(outcome, found=found, warnings=tuple(str(warning.message) for warning in heard))
