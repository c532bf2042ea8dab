"""`heursched inspect`."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

from typer import Option

from heursched_env.cli import options as o
from heursched_env.cli.output import say, show, table_of
from heursched_env.data import TauDataset, summarize
from heursched_env.data.formats.solves_file import holds_solves, load_solves
from heursched_env.data.solves import Step
from heursched_env.errors import InputError
from heursched_env.report.offline_tables import dataset_table


def inspect(
    dataset: o.Dataset,
    split: o.Split = None,
    rule: o.Rule = "near-best",
    tolerance: o.Tolerance = 0.02,
    heuristics: o.Heuristics = None,
    export: Annotated[Path | None, Option(metavar="FILE", help="Also write the τ table, as .csv or .parquet.")] = None,
    as_json: o.Json = False,
) -> None:
    """Show each heuristic's success and cost in a dataset."""
    if holds_solves(dataset):
        if export:
            raise InputError(f"{dataset}: holds recorded solves, which have no τ table to export")
        inspect_solves(dataset, split or "all", as_json)
        return
    if export:
        o.check_not_input(export, dataset)
    part = None if split == "all" else split
    data = TauDataset.load(dataset, split=part, rule=rule, tolerance=tolerance, heuristics=heuristics)
    if export:
        data.save(export)
        say(f"wrote {export}")
    summary = summarize(data)
    show(as_json, summary, [dataset_table(summary)])


def inspect_solves(source: str, split: str, as_json: bool) -> None:
    """Show, per heuristic of a recording of solves, how often it ran, how often that paid, and what it cost."""
    solves = load_solves(source, split)
    by_heuristic: dict[str, list[Step]] = defaultdict(list)
    for step in (step for instance in solves.instances for step in instance.steps if step.ran):
        by_heuristic[step.heuristic].append(step)
    rows = [
        {
            "heuristic": name,
            "steps": len(steps),
            "improvements": sum(step.after < step.before for step in steps),
            "seconds": round(sum(step.seconds for step in steps), 2),
        }
        for name, steps in sorted(by_heuristic.items())
    ]
    note = f"Instances: {len(solves.instances)}; horizon: {solves.horizon:g} s. {solves.credit}".strip()
    table = table_of(f"Recorded solves of {source}", ["heuristic", "steps", "improvements", "seconds"], rows, note)
    show(as_json, {"instances": len(solves.instances), "horizon": solves.horizon, "heuristics": rows}, [table])
