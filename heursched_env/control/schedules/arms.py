"""The arms of an adaptive schedule's bandit, and what is expected of each at the start."""

import functools
from dataclasses import dataclass

from heursched_env import heuristics
from heursched_env.schedule import Entry, Schedule

# A schedule's first entry starts with this weight, its second with half of it, and so on.
FAVOUR = 4.0
# The weight of a heuristic that a schedule saw in training and left out is multiplied by this.
DISFAVOUR = 0.25
# The typical calls that one call of an arm may take at first.
FIRST_STRIDE = 2.0


@dataclass
class Arm:
    """A heuristic, how much is expected of it, its recent reward and work, and the typical calls that one may take."""

    entry: Entry
    weight: float
    reward: float = 0.0
    work: float = 0.0
    stride: float = FIRST_STRIDE

    @functools.cached_property
    def reads_memory(self) -> bool:
        """Whether it needs a memory."""
        return heuristics.reads_memory(self.entry.heuristic)

    @functools.cached_property
    def kin(self) -> str:
        """Its class, if it is one of SCIP's heuristics."""
        descriptor = heuristics.describe(self.entry.heuristic)
        return descriptor.group if descriptor.scip_plugin else ""


def arms_of(schedule: Schedule) -> dict[str, Arm]:
    """One arm for each entry of the schedule, and one for each built-in heuristic that it does not hold."""
    return {entry.heuristic: Arm(entry, weight) for entry, weight in priors_of(schedule)}


@functools.lru_cache(maxsize=16)
def priors_of(schedule: Schedule) -> tuple[tuple[Entry, float], ...]:
    """The entry and the weight of each arm."""
    priors = [(entry, max(1.0, FAVOUR / rank)) for rank, entry in enumerate(schedule.entries, 1)]
    held = {heuristics.split_variant(entry.heuristic)[0] for entry in schedule.entries}
    others = [Entry(item.name, item.limit) for item in heuristics.BUILT_IN if not heuristics.reads_memory(item.name)]
    for entry in (*schedule.before_lp, *schedule.first_pass, *others):
        base = heuristics.split_variant(entry.heuristic)[0]
        if base not in held:
            held.add(base)
            was_left_out = schedule.entries and not heuristics.reads_memory(base)
            priors.append((entry, heuristics.describe(base).weight * (DISFAVOUR if was_left_out else 1.0)))
    return tuple(priors)
