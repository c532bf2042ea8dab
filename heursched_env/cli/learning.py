"""Commands that learn schedules and report on them."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from heursched_env import evaluation
from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, progress_bars, show
from heursched_env.data import TauDataset
from heursched_env.errors import InputError
from heursched_env.evaluation.agent import DEFAULT_STEPS
from heursched_env.evaluation.offline import DEFAULT_AGENTS
from heursched_env.report import write_report
from heursched_env.report.answer import in_words
from heursched_env.report.folder import Results
from heursched_env.report.tables import leaderboard_tables
from heursched_env.schedule import Schedule

RUN_JOBS = min(2, os.cpu_count() or 1)


def run(
    out: o.Out,
    config: Annotated[str, Argument(help="A TOML file, or a preset such as demo, offline or paper.")] = "demo",
    jobs: o.Jobs = RUN_JOBS,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
) -> None:
    """Run the whole flow: record, learn, race, evaluate and report."""
    from heursched_env import experiment

    with executing(jobs, cluster) as executor:
        result = experiment.run(config, out, executor=executor)
    results = Results.load(out)
    schedules = [in_words(name, Schedule.from_dict(item)) for name, item in result["schedules"].items()]
    written = [out / name for name in ("schedule.json", "dataset.parquet", "report.html") if (out / name).exists()]
    document = result | {"offline": results.benchmarks, "live": results.live}
    show(as_json, document, [*results.tables(), *schedules, results.answer(), f"Wrote {', '.join(map(str, written))}"])
    finish(results.problems())


def train(
    dataset: o.Dataset,
    agent: Annotated[str, Option(help="greedy, search, integral, ppo, ucb, … or module:Class.")],
    out: Annotated[Path, Option(metavar="FILE", help="The schedule file to write.")],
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
    o.check_output(out, dataset)
    data = TauDataset.load(dataset, rule=rule, tolerance=tolerance, heuristics=heuristics)
    split = split or ("train" if data.splits else "all")
    data = data if split == "all" else data.split(split)
    with progress_bars() as progress:
        problem = evaluation.Problem(
            data, alpha, steps, max_length, lambda point: progress("train", point.steps, steps)
        )
        result = evaluation.train(problem, agent, seed, o.assignments(setting))
    result.schedule.save(out)

    def line(schedule: Schedule) -> str:
        score = data.score(schedule)
        verdict = "meets" if score.meets(alpha) else "misses"
        return f"{schedule}\ncost {score.cost:.6g}, coverage {score.coverage:.3f} ({verdict} α = {alpha:g})"

    extras = {label: {"schedule": item.to_dict(), **asdict(data.score(item))} for label, item in result.extras.items()}
    document = {"schedule": result.schedule.to_dict(), **asdict(data.score(result.schedule)), "extras": extras}
    parts = [line(result.schedule), *(f"{label}: {line(item)}" for label, item in result.extras.items())]
    parts += [f"No schedule that meets α costs less than {result.bound:.6g}."] if result.bound else []
    took = {"bound": result.bound, "steps": result.steps, "seconds": result.seconds}
    show(as_json, document | took, [*parts, f"Wrote {out}, trained on {data.name}"])


def benchmark(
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
) -> None:
    """Compare agents with greedy: train, select on validation, report on test."""
    settings: dict[str, dict[str, Any]] = {}
    for key, value in o.assignments(setting).items():
        agent, _, name = key.rpartition(".")
        if not agent:
            raise InputError(f"--set {key}: expected AGENT.KEY=VALUE")
        settings.setdefault(agent, {})[name] = value
    terms: dict[str, Any] = {"alpha": alpha, "seeds": seeds, "steps": steps, "max_length": max_length}
    terms |= {"rule": rule, "tolerance": tolerance, "heuristics": heuristics}
    with executing(jobs, cluster) as executor:
        result = evaluation.benchmark(dataset, out, agents=agents, settings=settings, executor=executor, **terms)
    show(as_json, result, [*leaderboard_tables(result), f"Wrote {out / 'report.html'}"])
    finish(list(result["failures"].values()))


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The output of run, benchmark or evaluate.")],
    as_json: o.Json = False,
) -> None:
    """Write the HTML report, its figures and its tables."""
    page, answer = write_report(folder), Results.load(folder).answer()
    show(as_json, {"report": str(page), "answer": answer}, [answer, f"Wrote {page}"])
