"""Commands that make and show data."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from heursched_env import instances as generators
from heursched_env.cli import options as o
from heursched_env.cli import solves
from heursched_env.cli.output import executing, finish, say, show
from heursched_env.data import RecordSettings, TauDataset, summarize
from heursched_env.data.formats.solves_file import holds_solves
from heursched_env.errors import InputError
from heursched_env.heuristics import select
from heursched_env.report.offline_tables import dataset_table
from heursched_env.report.tables import Table
from heursched_env.schedule import Schedule


def generate(
    family: Annotated[str, Argument(help="A family such as gisp, fcmnf or setcover, or module:name.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the LP files.")],
    count: Annotated[int, Option(help="How many instances; with --graph, per graph.")] = 10,
    size: Annotated[str | None, Option(metavar="N[-M]", help="The size, such as vertices for gisp.")] = None,
    seed: o.Seed = 0,
    graph: Annotated[list[Path] | None, Option(help="A DIMACS graph for gisp. May be repeated.")] = None,
    as_json: o.Json = False,
) -> None:
    """Write seeded random instances."""
    sizes = None if size is None else _size_range(size)
    paths = list(map(str, generators.generate(family, out, count=count, size=sizes, seed=seed, graphs=graph or ())))
    show(as_json, {"instances": paths}, ["\n".join(paths)])


def _size_range(text: str) -> tuple[int, int]:
    low, _, high = text.partition("-")
    try:
        return int(low), int(high or low)
    except ValueError:
        raise InputError(f"--size {text}: expected a number or a range such as 150-160") from None


def collect(
    instances: o.Instances,
    out: o.Out,
    heuristics: o.Heuristics = "all",
    time_limit: Annotated[
        float, Option(help="CPU seconds per solve; shadow calls come on top.")
    ] = RecordSettings.time_limit,
    max_nodes: Annotated[int, Option(help="The most nodes to record per instance.")] = RecordSettings.max_nodes,
    lns_nodes: Annotated[int, Option(help="The sub-MIP node limit of a shadow call.")] = RecordSettings.lns_nodes,
    call_timeout: Annotated[
        float, Option(help="Seconds until a shadow call counts as hanging.")
    ] = RecordSettings.call_timeout,
    schedule: Annotated[
        Path | None, Option(help="A schedule that drives the solves, in place of the default one.")
    ] = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
    budget: Annotated[float | None, Option(help="CPU seconds per instance, shadow calls included.")] = None,
) -> None:
    """Record SCIP's heuristics in shadow mode."""
    from heursched_env import experiment

    driver = Schedule.load(schedule) if schedule else None
    settings = RecordSettings(
        heuristics=select(heuristics or "all"),
        time_limit=time_limit,
        max_nodes=max_nodes,
        lns_nodes=lns_nodes,
        call_timeout=call_timeout,
        seed=seed,
        schedule=driver,
        budget=budget,
    )
    with executing(jobs, cluster) as executor:
        result = experiment.collect(instances, out, settings, executor=executor)
    failures = list(map(str, result.failures))
    if not result.instances:
        raise InputError("; ".join(failure.cause for failure in result.failures[:3]))
    rows = [
        {
            "instance": item.name,
            "status": item.status,
            "nodes": len(item.nodes),
            "failed_calls": sum(call.failed for node in item.nodes for call in node.calls),
            "note": item.note,
        }
        for item in result.instances
    ]
    columns = ["instance", "status", "nodes", "crashed or hung calls"]
    note = f"Recorded: {len(rows)}; failed: {len(failures)}."
    table = Table(f"Recording {out}", columns, [list(map(str, row.values()))[:-1] for row in rows], note)
    empty = [f"{item.name} has no nodes: {item.note}." for item in result.instances if item.note]
    show(as_json, {"instances": rows, "failures": failures}, [table, *empty])
    finish(failures)


def inspect(
    dataset: o.Dataset,
    split: o.Split = None,
    rule: o.Rule = "near-best",
    tolerance: o.Tolerance = 0.02,
    heuristics: o.Heuristics = None,
    export: Annotated[Path | None, Option(metavar="FILE", help="Also write the τ table, as .csv or .parquet.")] = None,
    as_json: o.Json = False,
) -> None:
    """Show success rates, costs and quantiles of τ per heuristic."""
    if holds_solves(dataset):
        if export:
            raise InputError(f"{dataset}: holds recorded solves, which have no τ table to export")
        solves.inspect(dataset, split or "all", as_json)
        return
    part = None if split == "all" else split
    data = TauDataset.load(dataset, split=part, rule=rule, tolerance=tolerance, heuristics=heuristics)
    if export:
        o.check_output(export, dataset)
        data.save(export)
        say(f"wrote {export}")
    summary = summarize(data)
    show(as_json, summary, [dataset_table(summary)])
