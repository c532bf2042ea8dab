"""`heursched evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from heursched_env import evaluation
from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, show
from heursched_env.errors import InputError
from heursched_env.evaluation.settings import BASELINES
from heursched_env.heuristics import words
from heursched_env.report import write_report
from heursched_env.report.answer import live_answer
from heursched_env.report.page import check_page
from heursched_env.report.tables import live_tables


def evaluate(
    instances: o.Instances,
    out: o.Out,
    schedule: Annotated[list[Path] | None, Option(metavar="FILE_OR_DIR", help=f"{o.SCHEDULE} May be repeated.")] = None,
    baselines: Annotated[
        str, Option(help=f"Of {', '.join(BASELINES)} and .set files, with commas.")
    ] = "default,control",
    time_limit: Annotated[float, Option(help="Seconds per solve.")] = 20.0,
    seeds: o.Seeds = 1,
    solu: o.Solu = None,
    reference_time: Annotated[float, Option(help="Seconds per instance of a separate search for references.")] = 0.0,
    paper_mode: Annotated[
        bool, Option("--paper-mode", help="The paper's timing, stop rule and absolute limits.")
    ] = False,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
    memory: o.Memory = None,
    workers: o.Workers = 1,
    sense: o.Sense = None,
) -> None:
    """Compare schedules with default SCIP, HiGHS and others."""
    check_page(out)
    with executing(jobs, cluster) as executor:
        result = evaluation.evaluate(
            o.stating(sense, instances, out),
            schedule or [],
            out,
            baselines=words(baselines),
            time_limit=time_limit,
            seeds=seeds,
            solu=solu,
            reference_time=reference_time,
            paper_mode=paper_mode,
            executor=executor,
            memory=memory,
            workers=workers,
        )
    if all(run["status"] == "failed" for run in result["runs"]):
        raise InputError(f"every run failed: {result['failures'][0]}")
    show(
        as_json, result, [*live_tables(result), *result["warnings"], live_answer(result), f"Wrote {write_report(out)}"]
    )
    finish([*result["failures"], *result["disagreements"]])
