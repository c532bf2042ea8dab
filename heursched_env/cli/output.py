"""Results to stdout; progress and problems to stderr."""

import json
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import typer
from rich import progress
from rich.console import Console

from heursched_env.jobs import Executor
from heursched_env.jobs.executor import Progress
from heursched_env.report.tables import Table


def _printable(text: str) -> str:
    """A name from a user's file must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match.group())[1:-1], text)


def say(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def show(as_json: bool, document: Any, parts: Iterable[Table | str]) -> None:
    if as_json:
        print(json.dumps(document, indent=1))
    else:
        print(_printable("\n\n".join(part if isinstance(part, str) else _text(part) for part in parts)))


def _text(table: Table) -> str:
    """Columns are as wide as their contents, so that a narrow terminal or a pipe never cuts a number."""
    widths = [max(map(len, column)) for column in zip(table.columns, *table.rows, strict=True)]
    lines = [
        "  ".join(
            cell.rjust(width) if k else cell.ljust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in [table.columns, ["-" * width for width in widths], *table.rows]
    ]
    return "\n".join([table.title, *lines, *textwrap.wrap(table.note, 100)])


def finish(problems: Sequence[str]) -> None:
    for problem in problems:
        say(f"failed: {problem}")
    if problems:
        raise typer.Exit(1)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars on a terminal. A log file gets a line at each quarter of a stage instead."""
    console = Console(stderr=True)
    columns = (progress.TextColumn("{task.description:<9}"), progress.BarColumn(), progress.MofNCompleteColumn())
    options: dict[str, Any] = {"console": console, "redirect_stdout": False, "disable": not console.is_terminal}
    bars = progress.Progress(*columns, progress.TimeElapsedColumn(), **options)
    tasks: dict[str, progress.TaskID] = {}
    quarters: dict[str, tuple[int, int]] = {}

    def report(stage: str, done: int, total: int) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage)
        bars.update(tasks[stage], completed=done, total=total)
        if not console.is_terminal and quarters.get(stage) != (quarter := (4 * done // max(1, total), total)):
            quarters[stage] = quarter
            say(f"{stage} {done}/{total}")

    with bars if console.is_terminal else nullcontext():
        yield report


@contextmanager
def executing(jobs: int, cluster: str | None) -> Iterator[Executor]:
    with progress_bars() as report:
        yield Executor(jobs, cluster, report)
