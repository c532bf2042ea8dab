"""A recording: what shadow mode saw, with no judgement applied, and its Parquet form."""

import json
import math
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from heursched_env import heuristics as known
from heursched_env.errors import InputError
from heursched_env.files import StrPath, atomic, check_format
from heursched_env.schedule import Policy, Schedule

FORMAT = 1
METADATA_KEY = b"heursched.recording"


def default_driver() -> Schedule:
    """Three divers and RINS: enough to give recorded nodes the good incumbents that they will have live."""
    entries = [("fracdiving", None), ("farkasdiving", None), ("guideddiving", None), ("rins", 10)]
    return Schedule(entries, policy=Policy(patience=2))


@dataclass(frozen=True)
class RecordSettings:
    """How instances are recorded.

    Attributes:
        heuristics: Those to try at each node.
        time_limit: CPU seconds for the solve itself. Shadow calls come on top.
        max_nodes: The solve ends when this many nodes are recorded.
        lns_nodes: The limit of a shadow LNS call. Dives run to their end.
        call_timeout: Wall seconds after which a shadow call counts as hanging.
        seed: SCIP's random seed shift.
        schedule: What really runs during the solve; by default the recorded part of `default_driver()`.
    """

    heuristics: tuple[str, ...] = known.ALL
    time_limit: float = 60.0
    max_nodes: int = 40
    lns_nodes: int = 50
    call_timeout: float = 300.0
    seed: int = 0
    schedule: Schedule | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "heuristics", known.select(self.heuristics))
        for name in ("time_limit", "max_nodes", "lns_nodes", "call_timeout"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be positive and finite, not {getattr(self, name)}")
        if not 0 <= self.seed < 2**31:
            raise InputError(f"seed must be from 0 to {2**31 - 1}, not {self.seed}")
        known.check(self.driver().heuristics)

    def driver(self) -> Schedule:
        """The schedule that drives the solve. All recorded heuristics are out of SCIP's loop, as they will be live."""
        schedule = self.schedule
        if schedule is None:
            default = default_driver()
            schedule = replace(default, entries=tuple(e for e in default if e.heuristic in self.heuristics))
        return replace(schedule, replaces=tuple(dict.fromkeys((*schedule.replaces, *self.heuristics))))

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"heuristics": list(self.heuristics), "schedule": self.driver().to_dict()}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "RecordSettings":
        return cls(**{**document, "schedule": Schedule.from_dict(document["schedule"])})


@dataclass
class CallRecord:
    """One shadow call. `status` is ran, skipped, crashed or timeout; `trail` holds (iteration, seconds, objective)."""

    heuristic: str
    status: str
    iterations: int = 0
    lp_iterations: int = 0
    seconds: float = 0.0
    trail: list[tuple[int, float, float]] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return self.status in ("crashed", "timeout")


@dataclass
class NodeRecord:
    """One recorded point of a solve. Index 0 is the first root LP; the root has one point per round of cuts."""

    index: int
    number: int
    depth: int
    time: float
    incumbent: float | None
    lp_bound: float
    fractional: int
    calls: list[CallRecord] = field(default_factory=list)


@dataclass
class InstanceRecord:
    """One recorded solve. `note` says why it has no nodes, if so; `split` is train, validation, test or empty."""

    name: str
    sha256: str
    sense: str
    scip_version: str
    settings: dict[str, Any]
    status: str
    note: str
    primal_bound: float | None
    solve_seconds: float
    wall_seconds: float
    split: str = ""
    nodes: list[NodeRecord] = field(default_factory=list)


_NODE_COLUMNS = [item.name for item in fields(NodeRecord)][:-1]
_CALL_COLUMNS = [item.name for item in fields(CallRecord)][:-1]
_TRAIL_COLUMNS = ["trail_iteration", "trail_seconds", "trail_objective"]


def write_recording(path: StrPath, instances: list[InstanceRecord]) -> None:
    """Write one row per call; what holds for a whole instance goes into the file's metadata."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    text, whole, real = pa.string(), pa.int64(), pa.float64()
    types = [text, whole, whole, whole, real, real, real, whole, text, text, whole, whole, real]
    types += [pa.list_(whole), pa.list_(real), pa.list_(real)]
    about = [{key: value for key, value in vars(item).items() if key != "nodes"} for item in instances]
    schema = pa.schema(
        zip(["instance", *_NODE_COLUMNS, *_CALL_COLUMNS, *_TRAIL_COLUMNS], types, strict=True),
        metadata={METADATA_KEY: json.dumps({"format": FORMAT, "instances": about})},
    )
    rows = [
        {"instance": instance.name}
        | vars(node)
        | vars(call)
        | {column: [point[k] for point in call.trail] for k, column in enumerate(_TRAIL_COLUMNS)}
        for instance in instances
        for node in instance.nodes
        for call in node.calls
    ]
    with atomic(path) as scratch:
        pq.write_table(pa.Table.from_pylist(rows, schema), scratch, compression="zstd", write_page_checksum=True)


def read_recording(source: StrPath) -> list[InstanceRecord]:
    """Read a recording file, or the folder that `collect` wrote."""
    path = Path(source)
    if not path.is_dir():
        return _read_file(path)
    files = sorted(path.glob("*.parquet"))
    if not files:
        raise InputError(f"{path}: no recording in this folder; make one with `heursched collect`")
    return [instance for file in files for instance in _read_file(file)]


def _read_file(path: Path) -> list[InstanceRecord]:
    from heursched_env.data.parquet import read_parquet

    table = read_parquet(path)
    try:
        about = json.loads((table.schema.metadata or {}).get(METADATA_KEY, "null"))
        check_format(about, path, "recording", FORMAT)
        instances = {item["name"]: InstanceRecord(**item) for item in about["instances"]}
        for row in table.to_pylist():
            nodes = instances[row["instance"]].nodes
            if not nodes or nodes[-1].index != row["index"]:
                nodes.append(NodeRecord(**{column: row[column] for column in _NODE_COLUMNS}))
            trail = list(zip(*(row[column] for column in _TRAIL_COLUMNS), strict=True))
            nodes[-1].calls.append(CallRecord(**{column: row[column] for column in _CALL_COLUMNS}, trail=trail))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the recording is damaged ({type(error).__name__}: {error})") from None
    return list(instances.values())
