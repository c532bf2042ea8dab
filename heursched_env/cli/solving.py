"""Commands that run the live solver."""

import itertools
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from heursched_env import evaluation
from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, show
from heursched_env.errors import InputError
from heursched_env.evaluation.settings import BASELINES, load_schedule
from heursched_env.heuristics import words
from heursched_env.report import write_report
from heursched_env.report.answer import live_answer
from heursched_env.report.tables import Table, live_tables, number


def solve(
    instance: Annotated[Path, Argument(help="A file that SCIP reads.")],
    schedule: Annotated[Path, Option(metavar="FILE", help="The schedule to attach.")],
    time_limit: Annotated[float | None, Option(help="Seconds.")] = None,
    seed: o.Seed = 0,
    solution: Annotated[
        Path | None, Option(metavar="FILE", help="Where the solution goes; by default NAME.sol.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Solve one instance with a schedule, and write its best solution."""
    from heursched_env import scip

    if solution is None:  # nobody named this file, so it replaces none
        stem = Path(instance.name.removesuffix(".gz")).stem
        names = (Path(f"{stem}-{count}.sol" if count > 1 else f"{stem}.sol") for count in itertools.count(1))
        solution = next(name for name in names if not name.exists())
    o.check_output(solution, instance, schedule)
    result = scip.solve(instance, load_schedule(schedule), time_limit=time_limit, seed=seed, solution=solution)
    rows = [[name, *map(number, vars(totals).values())] for name, totals in result.scheduled.items()]
    columns = ["heuristic", "calls", "iterations", "LP iterations", "seconds", "solutions", "incumbents"]
    note = f"The schedule never ran: {result.note}." if result.note else ""
    found = "no solution" if result.objective is None else f"objective {result.objective:.12g}"
    lines = [
        f"{result.status}: {found}, gap {number(result.gap, '.2%')}, {result.seconds:.2f} s, nodes: {result.nodes}"
    ]
    written = str(solution) if result.objective is not None else None
    lines += [f"Wrote {written}"] if written else []
    show(as_json, asdict(result) | {"solution": written}, [Table("Scheduled heuristics", columns, rows, note), *lines])


def evaluate(
    instances: o.Instances,
    out: o.Out,
    schedule: Annotated[list[Path] | None, Option(metavar="FILE", help="A schedule. May be repeated.")] = None,
    baselines: Annotated[
        str, Option(help=f"Of {', '.join(BASELINES)} and .set files, with commas.")
    ] = "default,control",
    time_limit: Annotated[float, Option(help="Seconds per solve.")] = 20.0,
    seeds: o.Seeds = 1,
    solu: Annotated[Path | None, Option(metavar="FILE", help="Best known values, in MIPLIB's format.")] = None,
    paper_mode: Annotated[
        bool, Option("--paper-mode", help="The paper's timing, stop rule and absolute limits.")
    ] = False,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
) -> None:
    """Compare schedules with default SCIP and the unlearned control."""
    with executing(jobs, cluster) as executor:
        result = evaluation.evaluate(
            instances,
            schedule or [],
            out,
            baselines=words(baselines),
            time_limit=time_limit,
            seeds=seeds,
            solu=solu,
            paper_mode=paper_mode,
            executor=executor,
        )
    if len(result["failures"]) == len(result["runs"]):
        raise InputError(f"every run failed: {result['failures'][0]}")
    show(as_json, result, [*live_tables(result), live_answer(result), f"Wrote {write_report(out)}"])
    finish([*result["failures"], *result["disagreements"]])
