"""`heursched solve`, and `tune` and `run`, which find what to solve with."""

import itertools
import os
import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from heursched_env import control, cores
from heursched_env.cli import options as o
from heursched_env.cli.output import Countdown, executing, finish, say, show
from heursched_env.instances import stem
from heursched_env.report.answer import setting_in_words, usage
from heursched_env.report.folder import Results
from heursched_env.report.tables import Table, number

NO_SOLUTION = 3
_TOTALS = {
    "calls": "calls",
    "iterations": "iterations",
    "lp_iterations": "LP iterations",
    "seconds": "seconds",
    "solutions": "solutions",
    "incumbents": "incumbents",
}


def solve(
    instance: Annotated[Path, Argument(help="A file that SCIP reads.")],
    schedule: Annotated[
        Path | None, Option(metavar="FILE_OR_DIR", help=f"{o.SCHEDULE} By default the bundled one.")
    ] = None,
    goal: Annotated[str | None, Option(help="Picks the bundled default: primal, proof, or else balanced.")] = None,
    time_limit: Annotated[float | None, Option(help="The most seconds for the solve.")] = None,
    seed: o.Seed = 0,
    solution: Annotated[
        Path | None, Option(metavar="FILE", help="Where the solution goes; by default NAME.sol.")
    ] = None,
    as_json: o.Json = False,
    memory: o.Memory = None,
    remember: Annotated[
        bool, Option("--remember", help="Add the best solution to the memory, which is created if need be.")
    ] = False,
    start: Annotated[Path | None, Option(metavar="FILE", help="A solution to start from, whole or partial.")] = None,
    workers: o.Workers = 1,
    sense: o.Sense = None,
    no_engines: Annotated[bool, Option("--no-engines", help="Call neither HiGHS nor CP-SAT as a heuristic.")] = False,
    gap: Annotated[float | None, Option(help="Stop at this gap between the bounds: 0.01 is 1%.")] = None,
    stall: Annotated[float | None, Option(metavar="SECONDS", help="Stop when no better solution comes.")] = None,
    parameters: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter of SCIP, or a .set file.")
    ] = None,
    log: Annotated[
        bool | None, Option("--log/--no-log", help="Tell of each solution on stderr. By default, on a terminal.")
    ] = None,
) -> None:
    """Solve one instance, and write its best solution.

    The exit status is 3 if there is none to write.
    """
    from heursched_env import scip

    source = control.resolve(schedule, goal)
    solution = solution or _unused_name(stem(instance))
    terms: dict[str, Any] = {"memory": memory, "remember": remember, "start": start, "workers": workers}
    terms |= {"sense": sense, "engines": not no_engines, "gap": gap, "stall": stall, "parameters": parameters or ()}
    terms["log"] = sys.stderr.isatty() if log is None else log
    earlier = _stamp(solution)
    result = scip.solve(instance, source, time_limit=time_limit, seed=seed, solution=solution, **terms)

    rows = [
        [name, *(number(getattr(own, key)) for key in _TOTALS)] for name, own in result.scheduled.items() if own.calls
    ]
    note = f"The schedule never ran: {result.note}." if result.note else ""
    parts: list[Table | str] = []
    if rows or note:
        parts.append(Table("Scheduled heuristics", ["heuristic", *_TOTALS.values()], rows, note))
    if workers > 1:
        parts.append(f"Incumbents from other cores: {result.from_workers}")
    found = "no solution" if result.objective is None else f"objective {result.objective:.12g}"
    reached = number(result.gap, ".2%")
    parts.append(f"{result.status}: {found}, gap {reached}, {result.seconds:.2f} s, nodes: {result.nodes}")
    written = str(solution) if result.has_solution else None
    if written:
        parts.append(f"Wrote {written}" + (f", and added it to {memory or source.memory}" if remember else ""))
    with redirect_stdout(sys.stderr if _is_stdout(solution) else sys.stdout):
        show(as_json, asdict(result) | {"solution": written}, parts)
    if not written:
        if _stamp(solution) != earlier:
            say(f"there is no best solution; {solution} holds one that was found on the way")
        else:
            say("no solution was written" + (f"; {solution} is from an earlier solve" if earlier else ""))
        raise Exit(NO_SOLUTION)


def _stamp(path: Path) -> int | None:
    """What changes when the file is replaced; `None` if there is none."""
    return path.stat().st_mtime_ns + 1 if path.is_file() else None


def _is_stdout(path: Path) -> bool:
    """Whether stdout is a file or a pipe that gets the solution, and so must get nothing else."""
    return (path.is_file() or path.is_fifo()) and os.path.samestat(path.stat(), os.fstat(1))


def _unused_name(name: str) -> Path:
    """A name for the solution. Nobody chose it, so it replaces no file."""
    paths = (Path(f"{name}-{count}.sol" if count > 1 else f"{name}.sol") for count in itertools.count(1))
    return next(path for path in paths if not path.exists())


def tune(
    instances: o.Instances,
    out: o.Out,
    time_limit: Annotated[float, Option(help="The seconds that one of your own solves gets.")],
    budget: Annotated[float, Option(help="Wall-clock seconds for the whole command.")] = 600.0,
    goal: o.Goal = "balanced",
    jobs: Annotated[int | None, Option(help="How many solves run at once; by default two, if there are cores.")] = None,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
    solutions: Annotated[
        Path | None, Option(metavar="DIR", help="Solutions that you have. A file belongs to the instance of its stem.")
    ] = None,
    workers: o.Workers = 1,
    sense: o.Sense = None,
    schedule: Annotated[Path | None, Option(metavar="FILE_OR_DIR", help=f"{o.SCHEDULE} It joins the race.")] = None,
) -> None:
    """Find the best way to solve instances like yours.

    Use the winner with `heursched solve FILE --schedule DIR`, or with `attach(model, DIR)` in your program.
    """
    from heursched_env import experiment

    if jobs is None:
        jobs = max(1, min(o.RUN_JOBS, cores.available() // max(1, workers)))
    countdown = Countdown()
    with executing(jobs, cluster, countdown) as executor:
        result = experiment.tune(
            list(o.stating(sense, instances, out)),
            out,
            time_limit=time_limit,
            budget=budget,
            goal=goal,
            executor=executor,
            on_status=countdown.announce,
            solutions=solutions,
            workers=workers,
            schedule=schedule,
        )
    results = Results.load(out)
    parts: list[Table | str] = [
        *results.races(),
        *filter(None, [results.winner_table()]),
        setting_in_words(control.Setting.from_dict(result["setting"])),
        f"Wrote {out / 'winner.json'}, {out / 'report.html'}",
        *results.warnings(),
        results.answer(),
        f"In your program, before model.optimize():\n\n{usage(result, out)}",
    ]
    show(as_json, {**result, "answer": results.answer(), "usage": usage(result, out)}, parts)
    finish(results.problems())


def run(
    out: o.Out,
    config: Annotated[str, Argument(help="A TOML file, or a preset such as demo, offline or paper-small.")] = "demo",
    jobs: o.Jobs = o.RUN_JOBS,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
) -> None:
    """Record, train, race, evaluate and report, as a config says."""
    from heursched_env import experiment

    with executing(jobs, cluster) as executor:
        result = experiment.run(config, out, executor=executor)
    results = Results.load(out)
    learned = [
        control.Setting.from_dict({"name": name, "schedule": item}) for name, item in result["schedules"].items()
    ]
    schedules = list(map(setting_in_words, learned))
    if (out / "selector.npz").exists():
        schedules.append(f"For a typical instance: {control.load(out / 'schedule.json').schedule}")
    files = ("winner.json", "selector.npz", "schedule.json", "dataset.parquet", "report.html")
    written = ", ".join(str(out / name) for name in files if (out / name).exists())
    document = {**result, "offline": results.benchmarks, "live": results.live}
    show(as_json, document, [*results.tables(), *schedules, *results.warnings(), results.answer(), f"Wrote {written}"])
    finish(results.problems())
