"""Training one schedule."""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from heursched_env.data.dataset import TauDataset
from heursched_env.data.formats.snapshot import read_snapshot
from heursched_env.errors import InputError, check_seed
from heursched_env.files import check_format, read_json, write_json
from heursched_env.schedule import Schedule
from heursched_env.training.agent import is_policy
from heursched_env.training.entrants import instance_settings
from heursched_env.training.registry import AgentSource, make_agent, name_of
from heursched_env.training.schedules.task import Point, Problem, Result

FORMAT = 1
JOB = f"{__name__}:train_job"


@dataclass(frozen=True)
class Training:
    """An agent's `Result`, with what it took.

    Attributes:
        steps: The env steps that it took.
        seconds: The wall time that it took.
        curve: What the agent logged on the way.
    """

    schedule: Schedule
    extras: dict[str, Schedule]
    bound: float | None
    steps: int
    seconds: float
    curve: list[Point]
    note: str = ""

    def save(self, path: Path) -> None:
        """Write it as JSON."""
        extras = {label: schedule.to_dict() for label, schedule in self.extras.items()}
        write_json(path, {"format": FORMAT, **vars(self), "schedule": self.schedule.to_dict(), "extras": extras})

    @classmethod
    def load(cls, path: Path) -> "Training":
        """Read what `save` wrote."""
        stored = read_json(path)
        check_format(stored, path, "training result", FORMAT)
        try:
            return cls(
                schedule=Schedule.from_dict(stored["schedule"], path),
                extras={label: Schedule.from_dict(item, path) for label, item in stored["extras"].items()},
                bound=stored["bound"],
                steps=stored["steps"],
                seconds=stored["seconds"],
                curve=[Point(*point) for point in stored["curve"]],
                note=stored.get("note", ""),
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: the training result is damaged ({error!r})") from None


def train(problem: Problem, agent: AgentSource, seed: int = 0, settings: Mapping[str, Any] | None = None) -> Training:
    """Train an agent. The provenance of each schedule says how it was made.

    Args:
        problem: What to solve, and the budget.
        agent: A registered name, `module:Class`, a class, or an instance of one.
        seed: From 0 to 2³¹ − 1.
        settings: Arguments for the agent's constructor.
    """
    check_seed(seed)
    learner = make_agent(agent, settings)
    name = name_of(agent)
    start = time.perf_counter()
    answer: object = learner.train(problem, seed)
    seconds = time.perf_counter() - start
    if is_policy(answer):
        answer = problem.play(answer)
    result = Result(answer) if isinstance(answer, Schedule) else answer
    if not isinstance(result, Result):
        raise InputError(f"agent {name!r} returned {type(result).__name__}, not a Result, a Schedule or a policy")

    data = problem.dataset
    origin = {
        "agent": name,
        "settings": instance_settings(agent) | dict(settings or {}),
        "seed": seed,
        "alpha": problem.alpha,
        "dataset": Path(data.name).name,
        "fingerprint": data.fingerprint(),
    }

    def signed(schedule: Schedule) -> Schedule:
        longest = max(len(schedule), len(schedule.first_pass))
        if problem.max_length is not None and longest > problem.max_length:
            raise InputError(f"agent {name!r} returned {longest} entries; max_length is {problem.max_length}")
        return replace(schedule, provenance={**schedule.provenance, **origin, **asdict(data.score(schedule))})

    extras = {label: signed(schedule) for label, schedule in result.extras.items()}
    return Training(
        signed(result.schedule), extras, result.bound, problem.steps_taken, seconds, problem.curve, result.note
    )


def train_job(
    output: Path, *, data: dict[str, Any], problem: dict[str, Any], agent: Any, seed: int, settings: dict[str, Any]
) -> None:
    """The job that trains one agent on all of `data`, which names a `snapshot` or has `TauDataset.load`'s arguments."""
    dataset = TauDataset(**vars(read_snapshot(data["snapshot"]))) if "snapshot" in data else TauDataset.load(**data)
    train(Problem(dataset, split="all", **problem), agent, seed, settings).save(output)
