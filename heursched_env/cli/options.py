"""Arguments and options that several commands share."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from heursched_env import cores
from heursched_env.errors import InputError
from heursched_env.files import check_apart
from heursched_env.instances import with_sense
from heursched_env.jobs.workspace import locked

RUN_JOBS = min(2, cores.available())
SCHEDULE = "A schedule, selector or controller file, or the folder of tune or run."

Instances = Annotated[list[Path], Argument(metavar="INSTANCE", help="Instance files, folders of them, or lists.")]
Dataset = Annotated[str, Argument(help="gisp, fcmnf, setcover, a recording, or a τ table.")]
Out = Annotated[Path, Option(metavar="DIR", help="The output folder. The same command resumes in it.")]
Jobs = Annotated[int, Option(help="How many local processes run at once.")]
Workers = Annotated[int, Option(help="The cores of one solve.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run the jobs on this Dask scheduler instead.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, Option(help="The random seed.")]
Seeds = Annotated[int, Option(help="How many seeds, counted from 0.")]
Alpha = Annotated[float, Option(help="The share of solvable nodes to solve.")]
Steps = Annotated[int, Option(help="The budget of env steps for agents that learn.")]
MaxLength = Annotated[int | None, Option(help="The most entries in a schedule.")]
Rule = Annotated[str | None, Option(help="What counts as success: near-best, improving, feasible or paper.")]
Tolerance = Annotated[float, Option(help="How far from a node's best solution near-best may be.")]
Heuristics = Annotated[str | None, Option(help="all, paper, fast, a class such as diving, or names with commas.")]
Goal = Annotated[str, Option(help="primal: good solutions early; proof: an early proof; balanced: both.")]
Solu = Annotated[Path | None, Option(metavar="FILE", help="Optimal or best known values, as a .solu file.")]
Memory = Annotated[
    Path | None, Option(metavar="PATH", help="Solutions of similar instances: a saved memory, or solution files.")
]
Sense = Annotated[str | None, Option(metavar="max|min", help="For files that do not say which way to optimise.")]
Split = Annotated[str | None, Option(help="train, validation, test or all.")]


def is_given(context: Context, option: str) -> bool:
    """Whether the user wrote this option, even if with its default."""
    source = context.get_parameter_source(option)
    return source is not None and source.name != "DEFAULT"


def refuse(context: Context, options: Iterable[str], reason: str) -> None:
    """Refuse any of these options, which would have no effect. `reason` follows the flag in the message."""
    for option in options:
        if is_given(context, option):
            raise InputError(f"--{option.replace('_', '-')} {reason}")


def stating(sense: str | None, instances: list[Path], out: Path) -> Iterator[Path]:
    """The instances under `--sense`. The copies that state it stay in the output folder, for a resumed command.

    They are made when the first is asked for, so that a function can refuse its arguments before anything is written.
    """
    if sense is not None:
        with locked(out):
            instances = with_sense(instances, sense, out / ".instances")
    yield from instances


def check_not_input(output: Path, *inputs: str | Path) -> None:
    """Refuse an output that would replace an input or spoil a recording."""
    check_apart(output, *inputs)
    for source in inputs:
        if output.suffix == ".parquet" and output.resolve().parent == Path(source).resolve():
            raise InputError(f"{output}: would join the recording {source}; choose another folder")
