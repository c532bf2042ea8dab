"""`heursched evaluate`, `reference` and `report`: the commands that measure on the live solver."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from heursched_env import evaluation
from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, show
from heursched_env.errors import InputError
from heursched_env.evaluation.references import solutions_folder
from heursched_env.evaluation.settings import BASELINES
from heursched_env.heuristics import words
from heursched_env.report import write_report
from heursched_env.report.answer import live_answer
from heursched_env.report.folder import Results
from heursched_env.report.page import check_page
from heursched_env.report.tables import Table, live_tables, number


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
        bool, Option("--paper-mode", help="Run schedules by the rules of the paper's authors.")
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


def reference(
    instances: o.Instances,
    out: Annotated[Path, Option(metavar="FILE", help="The .solu file. No value in it is made worse.")],
    time_limit: Annotated[float, Option(help="Seconds per instance.")] = 60.0,
    seed: o.Seed = 0,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
    sense: o.Sense = None,
) -> None:
    """Search for the best values, to measure gaps against."""
    o.check_not_input(out, *instances)
    given = o.stating(sense, instances, solutions_folder(out))
    with executing(jobs, cluster) as executor:
        result = evaluation.reference(given, out, time_limit=time_limit, seed=seed, executor=executor)
    if not result["instances"]:
        raise InputError(f"every search failed: {result['failures'][0]}")
    rows = []
    for row in result["instances"]:
        values = [number(row["value"], ".12g"), number(row["found"], ".12g")]
        rows.append([row["instance"], f"={row['tag']}=", *values, "yes" if row["changed"] else "no"])
    table = Table("References", ["instance", "tag", "value", "this search", "new"], rows)
    show(as_json, result, [table, f"Wrote {out}"])
    finish([*result["failures"], *result["disagreements"]])


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The output of tune, run, benchmark or evaluate.")],
    solu: o.Solu = None,
    as_json: o.Json = False,
) -> None:
    """Write a folder's HTML report. With --solu, first score its solves against that file."""
    disagreements = evaluation.rescore(folder, solu)["disagreements"] if solu else []
    page = write_report(folder)
    results = Results.load(folder)
    document = {"report": str(page), "answer": results.answer(), "warnings": results.warnings()}
    tables = live_tables(results.live) if solu and results.live else []
    parts: list[Table | str] = [*tables, *results.warnings(), results.answer(), f"Wrote {page}"]
    show(as_json, document | {"disagreements": disagreements}, parts)
    finish(disagreements)
