"""Telling which track the dataset of `train` or `benchmark` belongs to."""

from pathlib import Path

from typer import Context

from heursched_env.cli import options as o
from heursched_env.data.formats.solves_file import holds_solves
from heursched_env.heuristics import words
from heursched_env.training.controllers.task import DEFAULT_STEPS

TAU_OPTIONS = ("alpha", "max_length", "rule", "tolerance", "heuristics", "margins")


def recordings_in(dataset: str, out: Path | None = None) -> list[str]:
    """The recordings of solves that the argument names, with commas between several; none if it is a τ-dataset.

    A recording of shadow mode serves both, and counts here if `out` is the file of a controller.
    """
    sources = [dataset] if Path(dataset).exists() else words(dataset)
    wants_controller = out is not None and out.suffix == ".npz"
    return sources if wants_controller or any(map(holds_solves, sources)) else []


def replay_steps(context: Context, steps: int) -> int:
    """The budget on recorded solves, which has its own default. Options that have no meaning there are refused."""
    o.refuse(context, TAU_OPTIONS, "is for τ-datasets, and has no meaning for recorded solves")
    return steps if o.is_given(context, "steps") else DEFAULT_STEPS
