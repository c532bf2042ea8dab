"""`heursched train`."""

import statistics
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from heursched_env import training
from heursched_env.cli import options as o
from heursched_env.cli.output import progress_bars, show
from heursched_env.cli.tracks import recordings_in, replay_steps
from heursched_env.control import Controller
from heursched_env.data import TauDataset
from heursched_env.files import reserved
from heursched_env.schedule import Schedule
from heursched_env.training.controllers import replay_integrals, train_controller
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
    """Train one agent, and write its schedule or controller.

    It trains on the train split, unless --split names another.
    """
    settings = o.assignments(setting)
    if sources := recordings_in(dataset, out):
        return _controller(sources, agent, out, seed, replay_steps(context, steps), settings, split or "train", as_json)
    o.check_not_input(out, dataset)
    data = TauDataset.load(dataset, rule=rule, tolerance=tolerance, heuristics=heuristics)
    data = data.split(split)
    with reserved(out, "schedule", lambda old: Schedule.load(old) is not None), progress_bars() as progress:
        problem = training.Problem(
            data, alpha, steps, max_length, lambda point: progress("train", point.steps, steps), split="all"
        )
        result = training.train(problem, agent, seed, settings)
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


def _controller(
    sources: list[str], agent: str, out: Path, seed: int, steps: int, settings: Any, split: str, as_json: bool
) -> None:
    o.check_not_input(out, *sources)
    with reserved(out, "controller", Controller.load), progress_bars() as progress:
        controller = train_controller(
            sources,
            agent,
            split=split,
            steps=steps,
            seed=seed,
            settings=settings,
            progress=lambda taken: progress("train", min(taken, steps), steps),
        )
        controller.save(out)
    integral = statistics.fmean(replay_integrals(controller, sources, split=split))
    summary = f"{controller}\nnormalised primal integral {integral:.4g} on the replay of its training instances"
    document = {"controller": str(out), "integral": integral, **controller.provenance}
    show(as_json, document, [summary, f"Wrote {out}, trained on {', '.join(sources)}"])
