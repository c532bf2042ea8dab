"""Results to stdout; progress and problems to stderr."""

import json
import re
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import typer
from rich import progress
from rich.console import Console
from rich.text import Text

from heursched_env.jobs import Executor
from heursched_env.jobs.executor import Progress
from heursched_env.jobs.processes import ending_cleanly
from heursched_env.report.tables import Table


def _printable(text: str) -> str:
    """A name from a user's file must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match.group())[1:-1], text)


def say(text: str) -> None:
    """Print a line to stderr."""
    print(_printable(text), file=sys.stderr, flush=True)


def show(as_json: bool, document: Any, parts: Iterable[Table | str]) -> None:
    """Print a result: `document` as JSON, or else the tables and paragraphs."""
    if as_json:
        print(json.dumps(document, indent=1))
    else:
        print(_printable("\n\n".join(part if isinstance(part, str) else _text(part) for part in parts)))


def _text(table: Table) -> str:
    """Columns are as wide as their contents, so that a narrow terminal or a pipe never cuts a number."""
    widths = [max(map(len, column)) for column in zip(table.columns, *table.rows, strict=True)]
    lines = []
    for first, *rest in [table.columns, ["-" * width for width in widths], *table.rows]:
        cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        lines.append("  ".join(cells).rstrip())
    return "\n".join([table.title, *lines, *textwrap.wrap(table.note, 100)])


def finish(problems: Sequence[str]) -> None:
    """Tell of each problem, and exit with status 1 if there is any."""
    for problem in problems:
        say(f"failed: {problem}")
    if problems:
        raise typer.Exit(1)


class Countdown(progress.ProgressColumn):
    """The time that is left of a budget, in a line at each stage and beside the running bar."""

    def __init__(self) -> None:
        """Show nothing until `announce` is called."""
        super().__init__()
        self._end: float | None = None

    def announce(self, text: str, seconds_left: float) -> None:
        """Say what starts now, and set the clock."""
        self._end = time.monotonic() + seconds_left
        say(f"{text} ({self._left()})")

    def _left(self) -> str:
        return "" if self._end is None else f"{max(0.0, self._end - time.monotonic()):.0f} s left"

    def suffix(self) -> str:
        """What follows a line of progress in a log file."""
        return "" if self._end is None else f" ({self._left()})"

    def render(self, task: progress.Task) -> Text:
        """The column of one bar."""
        return Text("" if task.finished else self._left())


@contextmanager
def progress_bars(countdown: Countdown | None = None) -> Iterator[Progress]:
    """Bars on a terminal. A log file gets a line at each quarter of a stage instead."""
    console = Console(stderr=True)
    clock = countdown or Countdown()
    columns = (progress.TextColumn("{task.description:<9}"), progress.BarColumn(), progress.MofNCompleteColumn())
    options: dict[str, Any] = {"console": console, "redirect_stdout": False, "disable": not console.is_terminal}
    bars = progress.Progress(*columns, progress.TimeElapsedColumn(), clock, **options)
    tasks: dict[str, progress.TaskID] = {}
    quarters: dict[str, tuple[int, int]] = {}

    def report(stage: str, done: int, total: int) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage)
        bars.update(tasks[stage], completed=done, total=total)
        quarter = (4 * done // max(1, total), total)
        if not console.is_terminal and quarters.get(stage) != quarter:
            quarters[stage] = quarter
            say(f"{stage} {done}/{total}{clock.suffix()}")

    with bars if console.is_terminal else nullcontext():
        yield report


@contextmanager
def executing(jobs: int, cluster: str | None, countdown: Countdown | None = None) -> Iterator[Executor]:
    """An executor that shows its progress, and whose jobs are stopped by SIGTERM as by Ctrl-C."""
    with ending_cleanly(), progress_bars(countdown) as report:
        yield Executor(jobs, cluster, report)
