"""`heursched train` and `benchmark`: the commands that train agents."""

import json
import statistics
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from heursched_env import training
from heursched_env.cli import options as o
from heursched_env.cli.output import executing, finish, progress_bars, show
from heursched_env.control import Controller, Selector
from heursched_env.data import TauDataset
from heursched_env.data.formats.solves_file import holds_solves
from heursched_env.data.suite import is_suite
from heursched_env.errors import InputError
from heursched_env.files import reserved
from heursched_env.heuristics import words
from heursched_env.report import write_report
from heursched_env.report.folder import Results
from heursched_env.report.page import check_page
from heursched_env.schedule import Schedule
from heursched_env.training.controllers import AGENTS, benchmark_controllers, replay_integrals, train_controller
from heursched_env.training.controllers.trainer import DEFAULT_STEPS as REPLAY_STEPS
from heursched_env.training.schedules.benchmark import DEFAULT_AGENTS
from heursched_env.training.schedules.trainer import DEFAULT_STEPS, played
from heursched_env.training.suite import benchmark_suite

TAU_OPTIONS = ("alpha", "max_length", "rule", "tolerance", "heuristics", "margins")


def train(
    context: Context,
    dataset: o.Dataset,
    agent: Annotated[str, Option(help="greedy, search, integral, ppo, ucb, … or module:Class.")],
    out: Annotated[Path, Option(metavar="FILE", help="The schedule to write, or the controller or selector (.npz).")],
    alpha: o.Alpha = 0.95,
    seed: o.Seed = 0,
    steps: o.Steps = DEFAULT_STEPS,
    max_length: o.MaxLength = None,
    setting: Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting of the agent.")] = None,
    split: o.Split = None,
    rule: o.Rule = None,
    tolerance: o.Tolerance = 0.02,
    heuristics: o.Heuristics = None,
    as_json: o.Json = False,
    per_instance: Annotated[
        bool, Option("--per-instance", help="Learn a selector, which builds a schedule for each instance.")
    ] = False,
) -> None:
    """Train one agent, and write its schedule, selector or controller.

    It trains on the train split, unless --split names another.
    """
    settings = _assignments(setting)
    if per_instance and holds_solves(dataset):
        raise InputError(f"{dataset}: holds recorded solves, but --per-instance needs a recording of shadow mode")
    if not per_instance and (sources := _recordings_in(dataset, out)):
        return _controller(
            sources, agent, out, seed, _replay_steps(context, steps), settings, split or "train", as_json
        )
    o.check_not_input(out, dataset)
    data = TauDataset.load(dataset, rule=rule, tolerance=tolerance, heuristics=heuristics)
    data = data.split(split)
    kind: Any = Selector if per_instance else Schedule
    with reserved(out, kind.kind, lambda old: kind.load(old) is not None), progress_bars() as progress:
        terms = (alpha, steps, max_length, lambda point: progress("train", point.steps, steps))
        problem = training.Problem(data, *terms, split="all", per_instance=per_instance)
        result = training.train(problem, agent, seed, settings)
        if result.selector is not None:
            return _selector(problem, result.selector, out, as_json)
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


def _selector(problem: training.Problem, learned: Selector, out: Path, as_json: bool) -> None:
    selector = problem.storable(learned)
    selector.save(out)
    schedule = problem.schedule_of(selector)
    parts = [f"For a typical instance: {schedule}"]
    document: dict[str, Any] = {"selector": str(out), "schedule": schedule.to_dict(), **selector.provenance}
    if problem.dataset.courses:
        document["integral"] = played(selector, problem.dataset, problem.replay).means()[2]
        parts.append(f"Its replayed primal integral on the training instances is {document['integral']:.3g} s.")
    if selector is not learned:
        parts.append(
            "The policy is code, which no file holds. So an instance gets its schedule for the nearest of those."
        )
    show(as_json, document, [*parts, f"Wrote {out}, trained on {problem.dataset.name}"])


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


def benchmark(
    context: Context,
    dataset: Annotated[str, Argument(help="suite, a bundled name, a recording, or a τ table.")],
    out: o.Out,
    agents: Annotated[str, Option(help="Names or module:Class, separated by commas.")] = ", ".join(DEFAULT_AGENTS),
    alpha: o.Alpha = 0.95,
    seeds: o.Seeds = 5,
    steps: o.Steps = DEFAULT_STEPS,
    max_length: o.MaxLength = None,
    setting: Annotated[
        list[str] | None, Option("--set", metavar="AGENT.KEY=VALUE", help="A setting of an agent.")
    ] = None,
    rule: o.Rule = None,
    tolerance: o.Tolerance = 0.02,
    heuristics: o.Heuristics = None,
    jobs: o.Jobs = 1,
    cluster: o.Cluster = None,
    as_json: o.Json = False,
    margins: Annotated[
        str | None, Option(help="Also train for α plus each of these, with commas; 0 for none. By default 0.02,0.05.")
    ] = None,
    track: Annotated[
        str | None, Option(help="On the suite: schedules or controllers. By default, what the agents are made for.")
    ] = None,
    left_out: Annotated[bool, Option("--left-out", help="On the suite: also train on the other families.")] = False,
    live: Annotated[bool, Option("--live", help="On the suite: also run the ranked policies on SCIP.")] = False,
    instances: Annotated[Path | None, Option(metavar="DIR", help="With --live: the real families' files.")] = None,
    live_count: Annotated[int | None, Option(help="With --live: test instances per family; by default all.")] = None,
) -> None:
    """Compare agents with greedy, on instances that they have not seen.

    Each trains on the train split. The validation split chooses its seed and margin, and the test split ranks it.
    On the suite, which ships with the baselines' scores, each of three seeds counts.
    """
    result: Any
    if not is_suite(dataset):
        o.refuse(context, ("track", "left_out", "live"), "is for the suite")
    if not live:
        o.refuse(context, ("instances", "live_count"), "needs --live")
    check_page(out)
    with executing(jobs, cluster) as executor:
        shared: dict[str, Any] = {"seeds": seeds, "settings": _by_agent(_assignments(setting)), "executor": executor}
        if is_suite(dataset):
            o.refuse(context, TAU_OPTIONS, "has no meaning for the suite, whose terms are fixed")
            terms: dict[str, Any] = shared | {"agents": agents, "steps": steps}
            for option in ("agents", "steps", "seeds"):
                if not o.is_given(context, option):
                    del terms[option]  # the suite has its own defaults
            terms |= {"track": track, "datasets": dataset, "left_out": left_out}
            if live:
                from heursched_env.experiment import benchmark_live

                result = benchmark_live(out, instances=instances, count=live_count, **terms)
            else:
                result = benchmark_suite(out, **terms)
            results = Results(suite=result)
        elif sources := _recordings_in(dataset):
            names = agents if o.is_given(context, "agents") else tuple(AGENTS)
            result = benchmark_controllers(sources, out, agents=names, steps=_replay_steps(context, steps), **shared)
            results = Results(controllers=result)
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
            results = Results(benchmarks=[result])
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


def _assignments(items: Iterable[str] | None) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is JSON if it can be, and text otherwise."""
    values = {}
    for item in items or ():
        key, sign, text = item.partition("=")
        if not sign:
            raise InputError(f"--set {item}: expected KEY=VALUE")
        try:
            values[key.strip()] = json.loads(text, parse_constant=str)
        except ValueError:
            values[key.strip()] = text
    return values


def _recordings_in(dataset: str, out: Path | None = None) -> list[str]:
    """The recordings of solves that the argument names, with commas between several; none if it is a τ-dataset.

    A recording of shadow mode serves both, and counts here if `out` is the file of a controller.
    """
    sources = [dataset] if Path(dataset).exists() else words(dataset)
    wants_controller = out is not None and out.suffix == ".npz"
    return sources if wants_controller or any(map(holds_solves, sources)) else []


def _replay_steps(context: Context, steps: int) -> int:
    """The budget on recorded solves, which has its own default. Options that have no meaning there are refused."""
    o.refuse(context, TAU_OPTIONS, "is for τ-datasets, and has no meaning for recorded solves")
    return steps if o.is_given(context, "steps") else REPLAY_STEPS
