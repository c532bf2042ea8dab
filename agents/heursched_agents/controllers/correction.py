"""Learning a correction to `control-all`. The result is an adaptive schedule, so it keeps all of that one's care."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from heursched_agents.settings import Count, Positive
from heursched_env import Controller, Schedule, heuristics
from heursched_env.control.controllers.acting import heuristics_of
from heursched_env.control.controllers.observation import Array
from heursched_env.env.controllers.playing import play_each
from heursched_env.training.controllers import Task

# About this many steps make an episode of `control-all`.
EPISODE_STEPS = 200
# The share of the episodes that tries changes. The others check what it has found.
TRYING = 0.7
# The chance of each change in an episode, apart from favouring.
CHANCE = 0.25
FACTORS = {"effort": (3.0,), "patience": (0.5, 3.0)}


class Change(NamedTuple):
    """`favour` a heuristic, drop one from `start` or `root`, or multiply the policy's `effort` or `patience`."""

    kind: str
    heuristic: str = ""
    factor: float = 1.0


def corrected(changes: Sequence[Change]) -> Schedule:
    """`control-all` with these changes. Of the favoured heuristics, the first gets most."""
    base = Schedule.control_all()
    effort, patience = (np.prod([item.factor for item in changes if item.kind == kind]) for kind in FACTORS)
    favoured = [item.heuristic for item in changes if item.kind == "favour"]
    return replace(
        base,
        entries=[(name, heuristics.describe(name).limit) for name in favoured],  # type: ignore[arg-type]
        start=tuple(entry for entry in base.before_lp if Change("start", entry.heuristic) not in changes),
        root=tuple(entry for entry in base.first_pass if Change("root", entry.heuristic) not in changes),
        policy=replace(
            base.policy, effort=float(effort * base.policy.effort), patience=round(patience * base.policy.patience)
        ),
    )


def _changes(task: Task) -> list[Change]:
    base = Schedule.control_all()
    names = dict.fromkeys(heuristics.split_variant(name)[0] for name in heuristics_of(task.outcomes.actions))
    return [
        *(Change("favour", name) for name in names),
        *(Change("start", entry.heuristic) for entry in base.before_lp),
        *(Change("root", entry.heuristic) for entry in base.first_pass),
        *(Change(kind, factor=factor) for kind, factors in FACTORS.items() for factor in factors),
    ]


@dataclass(frozen=True)
class Correction:
    """Plays each episode with random changes, and finds each change's effect on the log of the integral by regression.

    Attributes:
        favoured: The most heuristics that it favours.
        certainty: A change is kept if it helps by this many standard errors,
        caution: unless it hurts on one of the recordings by this many.
    """

    favoured: Count = 3
    certainty: Positive = 2.0
    caution: Positive = 2.0

    def train(self, task: Task, seed: int) -> Controller:
        """Keep the changes that help, unless on fresh episodes they do no better than none."""
        rng = np.random.default_rng(seed)
        repeats = max(4, task.steps // (EPISODE_STEPS * len(task.outcomes.instances)))
        trying = round(TRYING * repeats)
        helpful = self._helpful(task, trying, rng)
        task.progress(round(TRYING * task.steps))
        favoured = [item for item in helpful if item.kind == "favour"][: self.favoured]
        kept = corrected([*favoured, *(item for item in helpful if item.kind != "favour")])
        candidates = [task.controller(schedule) for schedule in (Schedule.control_all(), kept)]
        return min(candidates, key=lambda controller: task.score(controller, (repeats - trying + 1) // 2, seed))

    def _helpful(self, task: Task, repeats: int, rng: np.random.Generator) -> list[Change]:
        """The changes that surely lower the integral, best first."""
        changes = _changes(task)
        favours = np.array([item.kind == "favour" for item in changes])
        chances = np.where(favours, min(CHANCE, self.favoured / favours.sum()), CHANCE)
        made = rng.random((len(task.outcomes.instances), repeats, len(changes))) < chances
        rows = made.reshape(-1, len(changes))
        schedules = [corrected([changes[index] for index in rng.permutation(np.flatnonzero(row))]) for row in rows]
        costs = np.log(np.maximum(play_each(task.outcomes, schedules, rng), 1e-9))
        effects, errors = _regression(made, costs)
        is_kept = effects < -self.certainty * errors
        ends = np.cumsum([len(item.instances) for item in task.recordings])[:-1]
        for own in zip(np.split(made, ends), np.split(costs, ends), strict=True):
            harm, doubt = _regression(*own)
            is_kept &= harm < self.caution * doubt
        return [changes[index] for index in np.argsort(effects) if is_kept[index]]


def _regression(made: Array, costs: Array) -> tuple[Array, Array]:
    """Each change's effect on the costs, and its standard error. `made` is instances × episodes × changes."""
    _, repeats, count = made.shape
    # Taking out each instance's means leaves what the changes did.
    inputs = (made - made.mean(axis=1, keepdims=True)).reshape(-1, count)
    outputs = (costs - costs.mean(axis=1, keepdims=True)).ravel()
    inverse = np.linalg.inv(inputs.T @ inputs + np.eye(count))
    effects = inverse @ inputs.T @ outputs
    return effects, np.std(outputs - inputs @ effects) * np.sqrt(inverse.diagonal() * repeats / (repeats - 1))
