"""The four stages: record, train, race and test.

They are `record.shadow`, `train.schedules`, `race.run` and `test.run`. Each is given explicit terms, and a `Site` or a
function that makes its solves. `run` takes those from its config, and `tune` from its budget.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from heursched_env.jobs import Executor, Failure
from heursched_env.jobs.job import Job


@dataclass(frozen=True)
class Site:
    """Where a stage works, and until when.

    Attributes:
        name: The name under which its progress is reported.
        ends: The `deadline` and `cutoff` of `Executor.run`, if it is on a clock.
        memories: For a recording, the `memory` that its jobs read, and the one that they `keep_in` what they find.
    """

    name: str
    folder: Path
    executor: Executor
    ends: dict[str, float] = field(default_factory=dict)
    memories: dict[str, str] = field(default_factory=dict)

    def run(self, jobs: Sequence[Job]) -> dict[Job, Failure]:
        """Run the jobs that are not finished yet, and return those that have no output."""
        return self.executor.run(self.name, jobs, **self.ends)
