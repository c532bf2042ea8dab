"""Recording solves for the closed-loop problem, and showing what they hold."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, show
from heursched_env.data.actions import DEFAULT_HEURISTICS
from heursched_env.data.formats.solves_file import BUNDLED_SOLVES, load_solves
from heursched_env.data.solves import SolvedInstance, Step
from heursched_env.errors import InputError
from heursched_env.report.tables import Table


def record_solves(
    out: o.Out,
    instances: Annotated[
        list[Path] | None, Argument(metavar="INSTANCE...", help="Files that SCIP reads, or folders of them.")
    ] = None,
    preset: Annotated[
        str | None, Option(metavar="NAME", help=f"Make a bundled recording again: {', '.join(BUNDLED_SOLVES)}.")
    ] = None,
    budget: Annotated[float, Option(help="CPU seconds per instance, for all its passes.")] = 25.0,
    horizon: Annotated[
        float | None, Option(help="Seconds of the longest pass and of an episode; by default 40% of the budget.")
    ] = None,
    heuristics: Annotated[str, Option(help="The heuristics and classes that become actions.")] = ", ".join(
        DEFAULT_HEURISTICS
    ),
    seed: o.Seed = 0,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
) -> None:
    """Record live solves, from which controllers learn."""
    from heursched_env.experiment.recording import exploration as solves
    from heursched_env.experiment.recording import presets as solve_presets

    if not instances and not preset:
        raise InputError("give instances to record, or --preset")
    with executing(jobs, cluster) as executor:
        result = solves.record_solves(
            solve_presets.preset_instances(preset, instances or (), out) if preset else instances or (),
            out,
            budget=budget,
            horizon=horizon,
            heuristics=heuristics,
            seed=seed,
            credit=solve_presets.preset_credit(preset) if preset else "",
            executor=executor,
        )
    rows = list(map(_row, result.solves.instances, result.solves.labels()))
    failures = list(map(str, result.failures))
    note = f"Recorded: {len(rows)}; failed: {len(failures)}."
    table = Table(f"Recording {out}", list(rows[0]), [list(map(str, row.values())) for row in rows], note)
    show(as_json, {"instances": rows, "failures": failures}, [table])
    finish(failures)


def inspect(source: str, split: str, as_json: bool) -> None:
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
    cells = [list(map(str, row.values())) for row in rows]
    note = f"Instances: {len(solves.instances)}; horizon: {solves.horizon:g} s. {solves.credit}".strip()
    table = Table(f"Recorded solves of {source}", ["heuristic", "steps", "improvements", "seconds"], cells, note)
    show(as_json, {"instances": len(solves.instances), "horizon": solves.horizon, "heuristics": rows}, [table])


def _row(instance: SolvedInstance, split: str) -> dict[str, Any]:
    steps = instance.steps
    return {
        "instance": instance.name,
        "split": split,
        "passes": len(instance.passes),
        "steps": len(steps),
        "improvements": sum(step.after < step.before for step in steps),
    }
