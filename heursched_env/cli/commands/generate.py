"""`heursched generate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from heursched_env import instances as generators
from heursched_env.cli import options as o
from heursched_env.cli.output import show
from heursched_env.errors import InputError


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
