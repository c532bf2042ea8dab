"""What `train` and `benchmark` do when their dataset holds recorded solves."""

import statistics
from pathlib import Path
from typing import Any

from typer import Context

from heursched_env.cli import options as o
from heursched_env.cli.output import finish, progress_bars, show
from heursched_env.data.formats.solves_file import holds_solves
from heursched_env.errors import InputError
from heursched_env.heuristics import words
from heursched_env.jobs import Executor
from heursched_env.report.tables import Table
from heursched_env.training import controllers as loop
from heursched_env.training.controllers.task import DEFAULT_STEPS


def recordings_in(dataset: str, out: Path | None = None) -> list[str]:
    """The recordings of solves that the argument names, with commas between several; none if it is a τ-dataset.

    A recording of shadow mode serves both, and counts here if `out` is the file of a controller.
    """
    sources = [dataset] if Path(dataset).exists() else words(dataset)
    wants_controller = out is not None and out.suffix == ".npz"
    return sources if wants_controller or any(map(holds_solves, sources)) else []


def _is_given(context: Context, option: str) -> bool:
    source = context.get_parameter_source(option)
    return source is not None and source.name != "DEFAULT"


def _refuse_tau_options(context: Context) -> None:
    for option in ("alpha", "max_length", "rule", "tolerance", "heuristics", "margins"):
        if _is_given(context, option):
            raise InputError(f"--{option.replace('_', '-')} is for τ-datasets, and has no meaning for recorded solves")


def train(
    context: Context,
    sources: list[str],
    agent: str,
    out: Path,
    seed: int,
    steps: int,
    settings: dict[str, Any],
    split: str | None,
    as_json: bool,
) -> None:
    """Train a controller and write it."""
    _refuse_tau_options(context)
    o.check_output(out, *sources)
    split = split or "train"
    budget = steps if _is_given(context, "steps") else DEFAULT_STEPS
    with progress_bars() as progress:
        controller = loop.train_controller(
            sources,
            agent,
            split=split,
            steps=budget,
            seed=seed,
            settings=settings,
            progress=lambda taken: progress("train", min(taken, budget), budget),
        )
    controller.save(out)
    integral = statistics.fmean(loop.replay_integrals(controller, sources, split=split))
    summary = f"{controller}\nnormalised primal integral {integral:.4g} on the replay of its training instances"
    document = {"controller": str(out), "integral": integral, **controller.provenance}
    show(as_json, document, [summary, f"Wrote {out}, trained on {', '.join(sources)}"])


def benchmark(
    context: Context,
    sources: list[str],
    out: Path,
    agents: str,
    seeds: int,
    steps: int,
    settings: dict[str, dict[str, Any]],
    executor: Executor,
    as_json: bool,
) -> None:
    """Rank the agents of the closed-loop problem."""
    _refuse_tau_options(context)
    result = loop.benchmark_controllers(
        sources,
        out,
        agents=agents if _is_given(context, "agents") else tuple(loop.AGENTS),
        seeds=seeds,
        steps=steps if _is_given(context, "steps") else DEFAULT_STEPS,
        settings=settings,
        executor=executor,
    )
    rows = [
        [
            standing["agent"],
            f"{standing['integral']:.4g}",
            f"{standing['ratio']:.3f}",
            "{:.3f} to {:.3f}".format(*standing["interval"]),
            standing["controller"],
        ]
        for standing in result["standings"]
    ]
    columns = ["agent", "integral", "ratio to greedy", "95% interval", "controller"]
    note = f"Normalised primal integrals on the replay of {result['test_instances']} test instances; lower is better."
    table = Table(f"Controllers on {', '.join(sources)}", columns, rows, note)
    show(as_json, result, [table, f"Wrote {out / 'controllers.json'}"])
    finish(result["failures"])
