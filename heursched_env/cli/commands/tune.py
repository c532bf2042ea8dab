"""`heursched tune`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from heursched_env import control, cores
from heursched_env.cli import options as o
from heursched_env.cli.output import Countdown, executing, finish, show
from heursched_env.report.answer import setting_in_words, usage
from heursched_env.report.folder import Results
from heursched_env.report.tables import Table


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
            o.stating(sense, instances, out),
            out,
            time_limit=time_limit,
            budget=budget,
            goal=goal,
            executor=executor,
            on_status=countdown.announce,
            solutions=solutions,
            workers=workers,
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
