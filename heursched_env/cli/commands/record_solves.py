"""`heursched record-solves`, which is `heursched collect --solves` under another name."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from heursched_env.cli import options as o
from heursched_env.cli.output import executing, show_recording
from heursched_env.data.actions import DEFAULT_HEURISTICS
from heursched_env.data.formats.solves_file import BUNDLED_SOLVES
from heursched_env.data.solves import SolvedInstance
from heursched_env.errors import InputError

Sources = Annotated[list[Path] | None, Argument(metavar="INSTANCE", help="Instance files, folders of them, or lists.")]
Preset = Annotated[
    str | None, Option(metavar="NAME", help=f"Record bundled data again: suite, {', '.join(BUNDLED_SOLVES)}.")
]
Horizon = Annotated[float | None, Option(help="Seconds of the longest recorded solve; by default 40% of the budget.")]
Budget = Annotated[float | None, Option(help="CPU seconds per instance, in all; by default 25 for recorded solves.")]


def record_solves(
    out: o.Out,
    instances: Sources = None,
    preset: Preset = None,
    budget: Budget = None,
    horizon: Horizon = None,
    heuristics: o.Heuristics = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
    memory: o.Memory = None,
) -> None:
    """The same as `heursched collect --solves`."""
    from heursched_env.experiment.recording import exploration, presets

    if not instances and not preset:
        raise InputError("give instances to record, or --preset")
    with executing(jobs, cluster) as executor:
        result = exploration.record_solves(
            presets.preset_instances(preset, instances or (), out) if preset else instances or (),
            out,
            budget=exploration.DEFAULT_BUDGET if budget is None else budget,
            horizon=horizon,
            heuristics=DEFAULT_HEURISTICS if heuristics is None else heuristics,
            seed=seed,
            credit=presets.preset_credit(preset) if preset else "",
            executor=executor,
            memory=memory,
        )
    rows = list(map(_row, result.solves.instances, result.solves.labels()))
    show_recording(as_json, out, list(rows[0]), rows, result.failures)


def _row(instance: SolvedInstance, split: str) -> dict[str, Any]:
    steps = instance.steps
    return {
        "instance": instance.name,
        "split": split,
        "passes": len(instance.passes),
        "steps": len(steps),
        "improvements": sum(step.after < step.before for step in steps),
    }
