"""The τ-dataset that users hold: a `TauTable` that can also be loaded, saved and replayed."""

from collections.abc import Iterable
from pathlib import Path
from typing import Self

from heursched_env.data.formats.sources import read_source
from heursched_env.data.formats.table import export
from heursched_env.data.recording import InstanceRecord
from heursched_env.data.rules import tabulate
from heursched_env.data.tau import MAX_CELLS, MAX_HEURISTICS, SPLITS, Floats, Score, TauTable, check_size, nodes_needed
from heursched_env.files import StrPath, check_output
from heursched_env.schedule import Schedule

__all__ = ["MAX_CELLS", "MAX_HEURISTICS", "SPLITS", "Floats", "Score", "TauDataset", "check_size", "nodes_needed"]


class TauDataset(TauTable):
    """How many iterations each heuristic needs at each node. Make one with `load`, `from_recording` or `from_arrays`.

    `TauTable` describes the attributes, and has the methods that score schedules and split the data.
    """

    @classmethod
    def load(
        cls,
        source: StrPath,
        *,
        split: str | None = None,
        rule: str | None = None,
        tolerance: float = 0.02,
        heuristics: str | Iterable[str] | None = None,
    ) -> Self:
        """Load a bundled dataset by name, a recording, a τ table (CSV or Parquet) or a log of the authors' SCIP.

        `rule` and `tolerance` turn a recording into τ; a table holds τ already. The rule is `near-best` by default,
        and `paper` for a recording in paper mode. `heuristics` keeps only those named; a class such as `diving` stands
        for its members. Without `split`, the dataset holds all its splits. Families of the suite with commas between
        them, or `suite` for all, become one dataset.
        """
        data = cls(**vars(read_source(source, rule, tolerance, heuristics)))
        return data if split is None else data.split(split)

    @classmethod
    def from_recording(
        cls,
        instances: list[InstanceRecord],
        name: str,
        rule: str | None = None,
        tolerance: float = 0.02,
        heuristics: tuple[str, ...] | None = None,
    ) -> Self:
        """Turn recorded instances into τ. `rule`, `tolerance` and `heuristics` are as in `load`."""
        return cls(**vars(tabulate(instances, name, rule, tolerance, heuristics)))

    def save(self, path: StrPath) -> None:
        """Export the τ table, as CSV or Parquet by the file's suffix. A file of another kind is not replaced."""
        check_output(path, "τ table", _is_table)
        export(self, path)

    def integral(self, schedule: Schedule) -> float:
        """Return the primal integral of one pass at each node, relative to running nothing.

        Raises:
            InputError: The data has no solution trails, because it does not come from a recording.
        """
        from heursched_env.data.trail_replay import Replay  # importing numba is slow

        return Replay(self).of(schedule)

    def replay(self, schedule: Schedule) -> Floats:
        """Return the primal integral, in seconds, that the schedule would have in a solve of each instance.

        Raises:
            InputError: The data has no solutions, because it does not come from a recording.
        """
        from heursched_env.data.solve_replay import SolveReplay

        return SolveReplay([self]).of(schedule)


def _is_table(path: Path) -> bool:
    """A recording loads as a dataset too, but holds far more than the table that would replace it."""
    if path.suffix.lower() == ".parquet":
        import pyarrow.parquet as pq

        try:
            return "tau" in pq.read_schema(path).names
        except ValueError:
            return False
    return TauDataset.load(path) is not None
