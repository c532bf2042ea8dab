"""A recording on disk: its Parquet form, and a journal of one JSON line per node while it is unfinished."""

import json
import math
import os
from dataclasses import asdict
from pathlib import Path

from heursched_env.data.formats.parquet import files_of, parsing, read_parquet, write_rows
from heursched_env.data.recording import FEATURES, FORMAT, CallRecord, Drive, InstanceRecord, NodeRecord
from heursched_env.files import StrPath, check_format, write_text

METADATA_KEY = b"heursched.recording"

_NODE_COLUMNS = {
    "index": "int64",
    "number": "int64",
    "depth": "int64",
    "time": "float64",
    "incumbent": "float64",
    "lp_bound": "float64",
    "fractional": "int64",
    "phase": "int64",
    "solve": "int64",
}
_CALL_COLUMNS = {
    "heuristic": "string",
    "status": "string",
    "iterations": "int64",
    "lp_iterations": "int64",
    "seconds": "float64",
    "work": "float64",
}
_NOT_IN_OLDER_FORMATS = {"phase": -1, "work": 0.0, "solve": 0}
_TRAIL_COLUMNS = {"trail_iteration": "int64[]", "trail_seconds": "float64[]", "trail_objective": "float64[]"}


def write_recording(path: StrPath, instances: list[InstanceRecord]) -> None:
    """Write one row per call; what holds for a whole instance goes into the file's metadata."""
    columns = {"instance": "string"} | _NODE_COLUMNS | _CALL_COLUMNS | _TRAIL_COLUMNS
    about = [{key: value for key, value in vars(item).items() if key != "nodes"} for item in instances]
    rows = [
        {"instance": instance.name}
        | vars(node)
        | vars(call)
        | {column: [point[k] for point in call.trail] for k, column in enumerate(_TRAIL_COLUMNS)}
        for instance in instances
        for node in instance.nodes
        for call in node.calls
    ]
    write_rows(path, rows, columns, METADATA_KEY, {"format": FORMAT, "instances": about})


def read_recording(source: StrPath) -> list[InstanceRecord]:
    """Read a recording file, or the folder that `collect` wrote."""
    return [instance for file in files_of(Path(source), "collect") for instance in _read_file(file)]


def _read_file(path: Path) -> list[InstanceRecord]:
    table = read_parquet(path)
    with parsing(path):
        about = json.loads((table.schema.metadata or {}).get(METADATA_KEY, "null"))
        check_format(about, path, "recording", FORMAT)
        instances = {item["name"]: InstanceRecord(**item) for item in about["instances"]}
        for item in instances.values():
            item.drives = [Drive(delay, [(a, b, c) for a, b, c in found]) for delay, found in item.drives]
            if not math.isfinite(item.reference or 0.0):
                raise ValueError("a reference is not finite")
            if len(item.features) not in (0, len(FEATURES)) or not all(0 <= value <= 1 for value in item.features):
                raise ValueError(f"the features of {item.name} are not {len(FEATURES)} numbers from 0 to 1")
        for stored in table.to_pylist():
            row = _NOT_IN_OLDER_FORMATS | stored
            nodes = instances[row["instance"]].nodes
            if not nodes or nodes[-1].index != row["index"]:
                nodes.append(NodeRecord(**{column: row[column] for column in _NODE_COLUMNS}))
            trail = list(zip(*(row[column] for column in _TRAIL_COLUMNS), strict=True))
            nodes[-1].calls.append(CallRecord(**{column: row[column] for column in _CALL_COLUMNS}, trail=trail))
    return list(instances.values())


class Journal:
    """A solve is repeatable, so a resumed recording solves again and takes the shadow calls that it has from here."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._nodes: list[NodeRecord] = []
        for line in path.read_bytes().splitlines() if path.exists() else ():
            try:
                fields = json.loads(line)
            except ValueError:
                break  # the line that was being written when the job died
            check_format(fields, path, "journal", FORMAT)
            calls = [CallRecord(**call) for call in fields["node"].pop("calls")]
            self._nodes.append(NodeRecord(**fields["node"], calls=calls))
        self._needs_rewrite = True

    def finished(self, node: NodeRecord) -> NodeRecord | None:
        """The earlier record of this very node, if there is one."""
        if node.index < len(self._nodes):
            earlier = self._nodes[node.index]
            if _identity(earlier) == _identity(node):
                return earlier
            # The solve took another path, as it may on another processor. What follows no longer belongs to it.
            del self._nodes[node.index :]
        return None

    def append(self, node: NodeRecord) -> None:
        """Store a finished node durably."""
        self._nodes.append(node)
        if self._needs_rewrite:
            write_text(self._path, "".join(map(_line, self._nodes)))
            self._needs_rewrite = False
            return
        try:
            with self._path.open("a", encoding="utf-8") as handle:
                handle.write(_line(node))
                handle.flush()
                os.fsync(handle.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def remove(self) -> None:
        """Delete the journal, once the recording is written."""
        self._path.unlink(missing_ok=True)


def _identity(node: NodeRecord) -> tuple[object, ...]:
    return node.number, node.depth, node.incumbent, node.lp_bound, node.fractional


def _line(node: NodeRecord) -> str:
    return json.dumps({"format": FORMAT, "node": asdict(node)}) + "\n"
