"""`heursched solve`."""

import itertools
import os
import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from heursched_env import control
from heursched_env.cli import options as o
from heursched_env.cli.output import say, show
from heursched_env.instances import stem
from heursched_env.report.tables import Table, number

NO_SOLUTION = 3
_TOTALS = {
    "calls": "calls",
    "iterations": "iterations",
    "lp_iterations": "LP iterations",
    "seconds": "seconds",
    "solutions": "solutions",
    "incumbents": "incumbents",
}


def solve(
    instance: Annotated[Path, Argument(help="A file that SCIP reads.")],
    schedule: Annotated[
        Path | None, Option(metavar="FILE_OR_DIR", help=f"{o.SCHEDULE} By default the bundled one.")
    ] = None,
    goal: Annotated[str | None, Option(help="Picks the bundled default: primal, proof, or else balanced.")] = None,
    time_limit: Annotated[float | None, Option(help="The most seconds for the solve.")] = None,
    seed: o.Seed = 0,
    solution: Annotated[
        Path | None, Option(metavar="FILE", help="Where the solution goes; by default NAME.sol.")
    ] = None,
    as_json: o.Json = False,
    memory: o.Memory = None,
    remember: Annotated[
        bool, Option("--remember", help="Add the best solution to the memory, which is created if need be.")
    ] = False,
    start: Annotated[Path | None, Option(metavar="FILE", help="A solution to start from, whole or partial.")] = None,
    workers: o.Workers = 1,
    sense: o.Sense = None,
) -> None:
    """Solve one instance, and write its best solution.

    The exit status is 3 if there is none to write.
    """
    from heursched_env import scip

    source = control.resolve(schedule, goal)
    solution = solution or _unused_name(stem(instance))
    terms: dict[str, Any] = {"memory": memory, "remember": remember, "start": start, "workers": workers}
    result = scip.solve(instance, source, time_limit=time_limit, seed=seed, solution=solution, sense=sense, **terms)

    rows = [[name, *(number(getattr(own, key)) for key in _TOTALS)] for name, own in result.scheduled.items()]
    note = f"The schedule never ran: {result.note}." if result.note else ""
    parts: list[Table | str] = []
    if rows or note:
        parts.append(Table("Scheduled heuristics", ["heuristic", *_TOTALS.values()], rows, note))
    if workers > 1:
        parts.append(f"Incumbents from other cores: {result.from_workers}")
    found = "no solution" if result.objective is None else f"objective {result.objective:.12g}"
    gap = number(result.gap, ".2%")
    parts.append(f"{result.status}: {found}, gap {gap}, {result.seconds:.2f} s, nodes: {result.nodes}")
    written = str(solution) if result.has_solution else None
    if written:
        parts.append(f"Wrote {written}" + (f", and added it to {memory or source.memory}" if remember else ""))
    with redirect_stdout(sys.stderr if _is_stdout(solution) else sys.stdout):
        show(as_json, asdict(result) | {"solution": written}, parts)
    if not written:
        say("no solution was written" + (f"; {solution} is from an earlier solve" if solution.is_file() else ""))
        raise Exit(NO_SOLUTION)


def _is_stdout(path: Path) -> bool:
    """Whether stdout is a file or a pipe that gets the solution, and so must get nothing else."""
    return (path.is_file() or path.is_fifo()) and os.path.samestat(path.stat(), os.fstat(1))


def _unused_name(name: str) -> Path:
    """A name for the solution. Nobody chose it, so it replaces no file."""
    paths = (Path(f"{name}-{count}.sol" if count > 1 else f"{name}.sol") for count in itertools.count(1))
    return next(path for path in paths if not path.exists())
