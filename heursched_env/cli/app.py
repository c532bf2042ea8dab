"""The command tree, and how errors become one line and an exit status."""

import itertools
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import heursched_env
from heursched_env.cli import agents, datasets, measuring, solving
from heursched_env.cli.output import say
from heursched_env.errors import InputError, describe

# What a person wants to do, and the commands for it.
GROUPS: dict[str, list[Any]] = {
    "Solve your problems faster": [solving.solve, solving.tune],
    "Measure on the live solver": [measuring.evaluate, measuring.reference, measuring.report],
    "Train an agent": [datasets.generate, datasets.collect, datasets.inspect, agents.train, agents.benchmark],
    "Run a whole experiment, such as the demo or the paper's": [solving.run],
}


class _Grouped(TyperGroup):
    """Lists the commands under `GROUPS`. Typer itself groups them only in help that Rich draws."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, functions in GROUPS.items():
            names = [function.__name__ for function in functions]
            with formatter.section(title):
                formatter.write_dl([(f"{name:10}", self.commands[name].get_short_help_str(200)) for name in names])


app = typer.Typer(
    cls=_Grouped,
    help="Learn which primal heuristics SCIP should run, in what order and for how long.",
    epilog="Start with `heursched solve FILE`, which needs no training. Every command has its own --help.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _function in itertools.chain(*GROUPS.values()):
    app.command()(_function)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if version:
        print(f"heursched {heursched_env.__version__}")
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 on success, 1 if some jobs failed, 2 on bad input, 3 without a solution and 130 on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a legacy code page has no τ
    said: set[str] = set()

    def warn_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn_once
            app(args=arguments, prog_name="heursched")
    except (InputError, OSError) as error:
        say(f"error: {describe(error)}")
        sys.exit(2)
