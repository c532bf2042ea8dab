"""What a reward function is told about a step, and the rewards that are not built into the kernel."""

from collections.abc import Callable
from dataclasses import dataclass, field

from heursched_env.data.dataset import TauDataset
from heursched_env.data.trail_replay import Replay
from heursched_env.schedule import Schedule


@dataclass(frozen=True)
class Step:
    """One legal action's effect.

    Attributes:
        gain: Nodes that it solved.
        added_cost: What it added to the cost of running the whole schedule.
        cost_increase: What it added to `Score.cost`.
        cost: `Score.cost` after it; `coverage` likewise.
        previous: The schedule before it; `schedule` is the one after it.
        task: The episode's nodes.
    """

    gain: int
    added_cost: float
    cost_increase: float
    cost: float
    coverage: float
    alpha: float
    terminated: bool
    previous: Schedule
    schedule: Schedule
    task: TauDataset = field(repr=False)


Reward = Callable[[Step], float]


def integral(step: Step) -> float:
    """The fall in the replayed primal integral, so that the return is 1 − `TauDataset.integral`."""
    replay = Replay(step.task)
    return replay.of(step.previous) - replay.of(step.schedule)
