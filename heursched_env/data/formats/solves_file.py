"""The Parquet form of recorded solves, and finding the bundled ones."""

import functools
import json
import math
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from heursched_env.data.actions import parse_actions
from heursched_env.data.formats import recording_file as recording
from heursched_env.data.formats.parquet import files_of, locate, parsing, read_metadata, read_parquet, write_rows
from heursched_env.data.solves import SolvedInstance, Solves, Step, from_shadow, merge
from heursched_env.data.suite import EVERY_FAMILY, SOLVES, suite_file
from heursched_env.data.tau import SPLITS
from heursched_env.errors import InputError
from heursched_env.files import StrPath, check_format

FORMAT = 3
METADATA_KEY = b"heursched.solves"
BUNDLED_SOLVES = ("gisp-solves", "bounds-1", "matrix-1", "rhs-1", "all-1")
DEFAULT_SOLVES = "gisp-solves"

_COMMAND = "collect --solves"
_STEP_COLUMNS = [item.name for item in fields(Step) if item.name != "found"]
# What format 2 adds to an instance, and the values that stand for its absence.
_ADDED = {"reference": None, "sweep": 0.0, "presolve": 0.0}


def write_solves(path: StrPath, solves: Solves) -> None:
    """Write one row per step, atomically, in the oldest format that can hold it.

    What holds for a whole instance goes into the file's metadata.
    """
    instances = [
        {key: value for key, value in vars(item).items() if value != _ADDED.get(key, ...)}
        | {"passes": len(item.passes)}
        for item in solves.instances
    ]
    added = {key: value for key in ("masked", "dense", "complete") if (value := getattr(solves, key))}
    about = {
        "format": FORMAT if solves.complete else 1 + bool(added or any(item.keys() & _ADDED for item in instances)),
        "actions": solves.actions,
        "horizon": solves.horizon,
        "credit": solves.credit,
        "instances": instances,
        **added,
    }
    types = dict.fromkeys(["instance", "pass", *_STEP_COLUMNS], "float64")
    types |= dict.fromkeys(["instance", "heuristic"], "string")
    types |= dict.fromkeys(["pass", "limit", "phase", "fractional", "lp_iterations"], "int64")
    types |= dict.fromkeys(["found_seconds", "found_objective"], "float64[]")
    types["ran"] = "bool"
    rows = [
        {"instance": item.name, "pass": number} | _row(step)
        for item in solves.instances
        for number, steps in enumerate(item.passes)
        for step in steps
    ]
    write_rows(path, rows, types, METADATA_KEY, about)


def _row(step: Step) -> dict[str, Any]:
    return vars(step) | {
        "found_seconds": [seconds for seconds, _ in step.found],
        "found_objective": [objective for _, objective in step.found],
    }


def holds_solves(source: StrPath) -> bool:
    """Whether the name, file or folder stands for recorded solves, and not for another kind of dataset."""
    if isinstance(source, str) and source in BUNDLED_SOLVES:
        return True
    try:
        return any(METADATA_KEY in read_metadata(file) for file in files_of(Path(source), _COMMAND))
    except InputError:
        return False


def load_solves(source: Solves | StrPath = DEFAULT_SOLVES, split: str = "all") -> Solves:
    """Read a bundled recording by its name, a file, or all Parquet files of a folder.

    Args:
        source: What to read. A recording of shadow mode is converted.
        split: `train`, `validation`, `test` or `all`.

    Raises:
        InputError: If the source does not exist, is damaged, or holds something else.
    """
    if isinstance(source, Solves):
        return source.split(split)
    if source in EVERY_FAMILY:
        return _of_the_suite(str(source)).split(split)
    path = locate(source, "recording", BUNDLED_SOLVES)
    return merge(map(_read_file, files_of(path, _COMMAND)), str(source)).split(split)


@functools.cache
def _of_the_suite(name: str) -> Solves:
    """A benchmark asks for each of its splits in turn."""
    return replace(_read_file(suite_file(name, SOLVES)), name=name)


def _read_file(path: Path) -> Solves:
    table = read_parquet(path)
    metadata = table.schema.metadata or {}
    if recording.METADATA_KEY in metadata:
        return from_shadow(recording.read_recording(path))
    if METADATA_KEY not in metadata:
        raise InputError(f"{path}: holds no recorded solves; make them with `heursched {_COMMAND}`")
    with parsing(path):
        about = json.loads(metadata[METADATA_KEY])
        check_format(about, path, "recording of solves", FORMAT)
        return _parse(about, table.to_pylist())


def _parse(about: dict[str, Any], rows: list[dict[str, Any]]) -> Solves:
    passes: dict[str, dict[int, list[Step]]] = {item["name"]: {} for item in about["instances"]}
    for row in rows:
        passes[row["instance"]].setdefault(row["pass"], []).append(_step(row))
    instances = []
    for item in about["instances"]:
        instance = replace(SolvedInstance(**item), passes=tuple(map(tuple, passes[item["name"]].values())))
        sizes = (instance.nonzeros, instance.sweep, instance.presolve)
        if instance.split not in ("", *SPLITS) or not all(0 <= size < math.inf for size in sizes):
            raise ValueError(f"{instance.name} has no valid split or size")
        if not math.isfinite(instance.reference or 0.0):
            raise ValueError(f"the reference of {instance.name} is not finite")
        instances.append(instance)
    if not 0 < about["horizon"] < math.inf:
        raise ValueError("the horizon is not positive")
    actions = parse_actions(about["actions"])
    masked = tuple(about.get("masked", ()))
    if not set(masked) <= {action.heuristic for action in actions[1:]}:
        raise ValueError("it masks what is not among its calls")
    solves = Solves(tuple(instances), actions, about["horizon"], str(about["credit"]))
    return replace(solves, masked=masked, dense=bool(about.get("dense")), complete=bool(about.get("complete")))


def _step(row: dict[str, Any]) -> Step:
    found = tuple(zip(row["found_seconds"], row["found_objective"], strict=True))
    step = Step(**{column: row[column] for column in _STEP_COLUMNS}, found=found)
    has_costs = all(0 <= cost < math.inf for cost in (step.seconds, step.work, step.scip_work))
    has_values = -math.inf < step.after <= step.before and not math.isnan(step.bound)
    if not (has_costs and has_values and step.phase in range(4) and isinstance(step.heuristic, str)):
        raise ValueError(f"a step of {row['instance']} has impossible values")
    return step
