"""`heursched generate`, `collect` and `inspect`: the commands that lead from instances to a dataset."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from heursched_env import instances as generators
from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, say, show
from heursched_env.data import RecordSettings, TauDataset, summarize
from heursched_env.data.actions import DEFAULT_HEURISTICS
from heursched_env.data.formats.solves_file import BUNDLED_SOLVES, holds_solves, load_solves
from heursched_env.data.solves import SolvedInstance, Step
from heursched_env.data.suite import families_of, is_suite
from heursched_env.errors import InputError
from heursched_env.heuristics import select
from heursched_env.jobs import Executor, Failure
from heursched_env.report.offline_tables import dataset_table
from heursched_env.report.tables import Table
from heursched_env.schedule import Schedule

_SHADOW_OPTIONS = ("time_limit", "max_nodes", "lns_nodes", "call_timeout", "schedule", "paper_mode")
_OWN_TERMS = ("heuristics", "budget", "horizon", "seed", "memory", "sense")

Sources = Annotated[list[Path] | None, Argument(metavar="INSTANCE", help="Instance files, folders of them, or lists.")]
Preset = Annotated[
    str | None, Option(metavar="NAME", help=f"Record bundled data again: suite, {', '.join(BUNDLED_SOLVES)}.")
]
Horizon = Annotated[float | None, Option(help="Seconds of the longest recorded solve; by default 40% of the budget.")]
Budget = Annotated[float | None, Option(help="CPU seconds per instance, in all; by default 25 for recorded solves.")]


def generate(
    family: Annotated[str, Argument(help="A family such as gisp, fcmnf or setcover, or module:name.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the LP files.")],
    count: Annotated[int, Option(help="How many instances; with --graph, per graph.")] = 10,
    size: Annotated[str | None, Option(metavar="N[-M]", help="The size, such as vertices for gisp.")] = None,
    seed: o.Seed = 0,
    graph: Annotated[list[Path] | None, Option(help="A DIMACS graph for gisp. May be repeated.")] = None,
    as_json: o.Json = False,
) -> None:
    """Write random instances of a family."""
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
    context: Context,
    out: o.Out,
    instances: Sources = None,
    solves: Annotated[bool, Option("--solves", help="Record whole solves, from which controllers learn.")] = False,
    heuristics: o.Heuristics = None,
    budget: Budget = None,
    time_limit: Annotated[float, Option(help="Shadow mode: CPU seconds per solve.")] = RecordSettings.time_limit,
    max_nodes: Annotated[int, Option(help="Shadow mode: the most nodes per instance.")] = RecordSettings.max_nodes,
    lns_nodes: Annotated[int, Option(help="Shadow mode: a call's sub-MIP nodes.")] = RecordSettings.lns_nodes,
    call_timeout: Annotated[
        float, Option(help="Shadow mode: seconds until a call counts as hanging.")
    ] = RecordSettings.call_timeout,
    schedule: Annotated[Path | None, Option(metavar="FILE", help="Shadow mode: what drives the solves.")] = None,
    paper_mode: Annotated[bool, Option("--paper-mode", help="Shadow mode: record as the paper's authors do.")] = False,
    horizon: Horizon = None,
    preset: Preset = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
    memory: o.Memory = None,
    solu: o.Solu = None,
    sense: o.Sense = None,
) -> None:
    """Record what heuristics find on instances, to learn from.

    Schedules learn from shadow mode, the default: all heuristics are tried at the same points of one solve, on top of
    its time limit. Controllers learn from --solves: several solves in which heuristics are called at random.
    """
    from heursched_env import experiment
    from heursched_env.experiment import bundled
    from heursched_env.experiment.stages.record import DEFAULT_BUDGET

    if preset and is_suite(preset):
        o.refuse(context, (*_SHADOW_OPTIONS, *_OWN_TERMS), "has no meaning for the suite, whose terms are fixed")
        with executing(jobs, cluster) as executor:
            return _record_suite(out, instances or [], preset, solu, executor, as_json)
    o.refuse(context, ("solu",), "needs --preset suite")
    if solves:
        o.refuse(context, _SHADOW_OPTIONS, "is for shadow mode, and has no meaning with --solves")
        if preset:
            o.refuse(context, ("sense",), "has no meaning for a preset, whose instances are fixed")
        elif not instances:
            raise InputError("give instances to record, or --preset")
        given = list(o.stating(sense, instances or [], out))
        with executing(jobs, cluster) as executor:
            recorded = experiment.record_solves(
                bundled.preset_instances(preset, given, out) if preset else given,
                out,
                budget=DEFAULT_BUDGET if budget is None else budget,
                horizon=horizon,
                heuristics=DEFAULT_HEURISTICS if heuristics is None else heuristics,
                seed=seed,
                credit=bundled.preset_credit(preset) if preset else "",
                executor=executor,
                memory=memory,
            )
        rows = list(map(_row, recorded.solves.instances, recorded.solves.labels()))
        return _show_recording(as_json, out, list(rows[0]), rows, recorded.failures)
    o.refuse(context, ("horizon", "preset"), "needs --solves")
    if not instances:
        raise InputError("give instances to record")
    driver = Schedule.load(schedule) if schedule else None
    settings = RecordSettings(
        heuristics=select(heuristics or ("diving" if paper_mode else "all")),
        time_limit=time_limit,
        max_nodes=max_nodes,
        lns_nodes=lns_nodes,
        call_timeout=call_timeout,
        seed=seed,
        schedule=driver,
        budget=budget,
        paper_mode=paper_mode,
    )
    with executing(jobs, cluster) as executor:
        given = list(o.stating(sense, instances, out))
        result = experiment.collect(given, out, settings, executor=executor, memory=memory)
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
    _show_recording(as_json, out, ["instance", "status", "nodes", "crashed or hung calls"], rows, result.failures)


def _row(instance: SolvedInstance, split: str) -> dict[str, Any]:
    steps = instance.steps
    return {
        "instance": instance.name,
        "split": split,
        "passes": len(instance.passes),
        "steps": len(steps),
        "improvements": sum(step.after < step.before for step in steps),
    }


def _record_suite(
    out: Path, sources: list[Path], names: str, solu: Path | None, executor: Executor, as_json: bool
) -> None:
    from heursched_env.experiment.bundled import record_suite

    families = families_of(names)
    recorded = record_suite(out, sources, families=families, solu=solu, executor=executor)
    rows = [
        {
            "family": name,
            "instances": len(solves.instances),
            "steps": sum(len(item.steps) for item in solves.instances),
            "masked": ", ".join(solves.masked),
        }
        for name, solves in recorded.items()
    ]
    show(as_json, {"families": rows}, [_table_of(f"Recording {out}", list(rows[0]), rows)])


def inspect(
    dataset: o.Dataset,
    split: o.Split = None,
    rule: o.Rule = None,
    tolerance: o.Tolerance = 0.02,
    heuristics: o.Heuristics = None,
    export: Annotated[Path | None, Option(metavar="FILE", help="Also write the τ table, as .csv or .parquet.")] = None,
    as_json: o.Json = False,
) -> None:
    """Show each heuristic's success and cost in a dataset."""
    if holds_solves(dataset):
        if export:
            raise InputError(f"{dataset}: holds recorded solves, which have no τ table to export")
        _inspect_solves(dataset, split or "all", as_json)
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


def _inspect_solves(source: str, split: str, as_json: bool) -> None:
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
    table = _table_of(f"Recorded solves of {source}", ["heuristic", "steps", "improvements", "seconds"], rows, note)
    show(as_json, {"instances": len(solves.instances), "horizon": solves.horizon, "heuristics": rows}, [table])


def _table_of(title: str, columns: Sequence[str], rows: Iterable[Mapping[str, Any]], note: str = "") -> Table:
    """A table of the rows that `--json` prints. It shows the first values of each, one per column."""
    return Table(title, list(columns), [list(map(str, row.values()))[: len(columns)] for row in rows], note)


def _show_recording(
    as_json: bool, out: Path, columns: Sequence[str], rows: Sequence[Mapping[str, Any]], failed: Iterable[Failure]
) -> None:
    """Print one row per recorded instance, and `finish`. A row's `note` says why it is empty."""
    failures = list(map(str, failed))
    table = _table_of(f"Recording {out}", columns, rows, f"Recorded: {len(rows)}; failed: {len(failures)}.")
    empty = [f"{row['instance']} has no nodes: {row['note']}." for row in rows if row.get("note")]
    show(as_json, {"instances": rows, "failures": failures}, [table, *empty])
    finish(failures)
