"""The commands that train agents and compare them offline."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from heursched_env import training
from heursched_env.cli import controllers
from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, progress_bars, show
from heursched_env.data import TauDataset
from heursched_env.errors import InputError
from heursched_env.heuristics import words
from heursched_env.report.offline_tables import leaderboard_tables
from heursched_env.schedule import Schedule
from heursched_env.training.offline import DEFAULT_AGENTS
from heursched_env.training.schedules.task import DEFAULT_STEPS


def train(
    context: Context,
    dataset: o.Dataset,
    agent: Annotated[str, Option(help="greedy, search, integral, ppo, ucb, … or module:Class.")],
    out: Annotated[Path, Option(metavar="FILE", help="The schedule to write, or the controller (.npz).")],
    alpha: o.Alpha = 0.95,
    seed: o.Seed = 0,
    steps: o.Steps = DEFAULT_STEPS,
    max_length: o.MaxLength = None,
    setting: Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the agent.")] = None,
    split: o.Split = None,
    rule: o.Rule = "near-best",
    tolerance: o.Tolerance = 0.02,
    heuristics: o.Heuristics = None,
    as_json: o.Json = False,
) -> None:
    """Train one agent: on the train split if the dataset fixes one, and else on all of it."""
    if sources := controllers.recordings_in(dataset, out):
        return controllers.train(context, sources, agent, out, seed, steps, o.assignments(setting), split, as_json)
    o.check_output(out, dataset)
    data = TauDataset.load(dataset, rule=rule, tolerance=tolerance, heuristics=heuristics)
    split = split or ("train" if data.splits else "all")
    data = data if split == "all" else data.split(split)
    with progress_bars() as progress:
        problem = training.Problem(data, alpha, steps, max_length, lambda point: progress("train", point.steps, steps))
        result = training.train(problem, agent, seed, o.assignments(setting))
    result.schedule.save(out)

    def in_words(schedule: Schedule) -> str:
        score = data.score(schedule)
        verdict = "meets" if score.meets(alpha) else "misses"
        return f"{schedule}\ncost {score.cost:.6g}, coverage {score.coverage:.3f} ({verdict} α = {alpha:g})"

    def as_document(schedule: Schedule) -> dict[str, Any]:
        return {"schedule": schedule.to_dict(), **asdict(data.score(schedule))}

    document = {
        **as_document(result.schedule),
        "extras": {label: as_document(item) for label, item in result.extras.items()},
        "bound": result.bound,
        "steps": result.steps,
        "seconds": result.seconds,
        "note": result.note,
    }
    parts = [in_words(result.schedule)]
    parts += [f"{label}: {in_words(item)}" for label, item in result.extras.items()]
    if result.note:
        parts.append(f"Note: {result.note}.")
    if result.bound:
        parts.append(f"No schedule that meets α costs less than {result.bound:.6g}.")
    show(as_json, document, [*parts, f"Wrote {out}, trained on {data.name}"])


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
    """Compare agents with greedy: train, choose a seed and a margin on validation, rank on test."""
    from heursched_env import experiment

    if sources := controllers.recordings_in(dataset):
        with executing(jobs, cluster) as executor:
            settings = _by_agent(o.assignments(setting))
            return controllers.benchmark(context, sources, out, agents, seeds, steps, settings, executor, as_json)
    with executing(jobs, cluster) as executor:
        result = experiment.benchmark(
            dataset,
            out,
            agents=agents,
            alpha=alpha,
            seeds=seeds,
            steps=steps,
            max_length=max_length,
            settings=_by_agent(o.assignments(setting)),
            rule=rule,
            tolerance=tolerance,
            heuristics=heuristics,
            executor=executor,
            margins=None if margins is None else _numbers(margins),
        )
    show(as_json, result, [*leaderboard_tables(result), f"Wrote {out / 'report.html'}"])
    finish(list(result["failures"].values()))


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
