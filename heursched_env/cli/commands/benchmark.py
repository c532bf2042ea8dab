"""`heursched benchmark`."""

from typing import Annotated, Any

from typer import Context, Option

from heursched_env import training
from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, show
from heursched_env.cli.tracks import recordings_in, replay_steps
from heursched_env.errors import InputError
from heursched_env.heuristics import words
from heursched_env.report import write_report
from heursched_env.report.folder import Results
from heursched_env.training.controllers import AGENTS, benchmark_controllers
from heursched_env.training.schedules.benchmark import DEFAULT_AGENTS
from heursched_env.training.schedules.task import DEFAULT_STEPS


def benchmark(
    context: Context,
    dataset: o.Dataset,
    out: o.Out,
    agents: Annotated[str, Option(help="Names or module:Class, separated by commas.")] = ", ".join(DEFAULT_AGENTS),
    alpha: o.Alpha = 0.95,
    seeds: o.Seeds = 5,
    steps: o.Steps = DEFAULT_STEPS,
    max_length: o.MaxLength = None,
    setting: Annotated[
        list[str] | None, Option("--set", metavar="AGENT.KEY=VALUE", help="A setting of an agent.")
    ] = None,
    rule: o.Rule = "near-best",
    tolerance: o.Tolerance = 0.02,
    heuristics: o.Heuristics = None,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
    margins: Annotated[
        str | None, Option(help="Also train for α plus each of these, with commas; 0 for none. By default 0.02,0.05.")
    ] = None,
) -> None:
    """Compare agents with greedy, on instances that they have not seen.

    Each trains on the train split. The validation split chooses its seed and margin, and the test split ranks it.
    """
    result: Any
    with executing(jobs, cluster) as executor:
        shared: dict[str, Any] = {"seeds": seeds, "settings": _by_agent(o.assignments(setting)), "executor": executor}
        if sources := recordings_in(dataset):
            names = agents if o.is_given(context, "agents") else tuple(AGENTS)
            result = benchmark_controllers(sources, out, agents=names, steps=replay_steps(context, steps), **shared)
            results = Results(None, [], None, controllers=result)
        else:
            result = training.benchmark(
                dataset,
                out,
                agents=agents,
                alpha=alpha,
                steps=steps,
                max_length=max_length,
                rule=rule,
                tolerance=tolerance,
                heuristics=heuristics,
                margins=None if margins is None else _numbers(margins),
                **shared,
            )
            results = Results(None, [result], None)
    page = write_report(out)
    show(as_json, result, [*results.tables(), f"Wrote {page}"])
    finish(results.problems())


def _by_agent(assignments: dict[str, Any]) -> dict[str, dict[str, Any]]:
    settings: dict[str, dict[str, Any]] = {}
    for key, value in assignments.items():
        agent, _, name = key.rpartition(".")
        if not agent:
            raise InputError(f"--set {key}: expected AGENT.KEY=VALUE")
        settings.setdefault(agent, {})[name] = value
    return settings


def _numbers(margins: str) -> list[float]:
    try:
        return [float(word) for word in words(margins)]
    except ValueError:
        raise InputError(f"--margins {margins}: expected numbers with commas, such as 0.02,0.05") from None
