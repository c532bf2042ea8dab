"""`heursched report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from heursched_env import evaluation
from heursched_env.cli import options as o
from heursched_env.cli.output import finish, show
from heursched_env.report import write_report
from heursched_env.report.folder import Results
from heursched_env.report.tables import Table, live_tables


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
