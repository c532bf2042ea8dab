"""`heursched run`."""

from typing import Annotated

from typer import Argument

from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, show
from heursched_env.report.answer import in_words
from heursched_env.report.folder import Results
from heursched_env.schedule import Schedule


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
    schedules = [in_words(name, Schedule.from_dict(item)) for name, item in result["schedules"].items()]
    files = ("winner.json", "schedule.json", "dataset.parquet", "report.html")
    written = ", ".join(str(out / name) for name in files if (out / name).exists())
    document = {**result, "offline": results.benchmarks, "live": results.live}
    show(as_json, document, [*results.tables(), *schedules, *results.warnings(), results.answer(), f"Wrote {written}"])
    finish(results.problems())
