"""Best known values: from a `.solu` file, or from a search apart from any compared run."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from heursched_env.errors import InputError, check_positive, check_seed
from heursched_env.evaluation import highs
from heursched_env.evaluation.comparison import beats
from heursched_env.evaluation.documents import Reference
from heursched_env.files import StrPath, check_output, check_regular, read_json, sha256, write_json
from heursched_env.instances import find_instances, stem
from heursched_env.instances.solu import Known, distinct_names, key_of, look_up, read_known, update_solu
from heursched_env.jobs import Executor, Failure
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance, file_name, open_workspace
from heursched_env.results import FORMAT, read_result

HIGHS_SHARE = 0.2
SEED = 1_000  # far from the seeds of compared runs, so that the search repeats none of them
_STATUS_OF_TAG = {"opt": "optimal", "best": "best", "inf": "infeasible", "unbd": "unbounded"}
_TAG_OF_STATUS = {status: tag for tag, status in _STATUS_OF_TAG.items()}


class ReferenceRow(TypedDict):
    """One line of a `.solu` file after a search. `found` is this search's own value, and `changed` if it was news."""

    instance: str
    tag: str
    value: float | None
    found: float | None
    changed: bool


class References(TypedDict):
    """What `reference` returns. `disagreements` are earlier lines of the file that the search contradicts."""

    instances: list[ReferenceRow]
    disagreements: list[str]
    failures: list[str]


@dataclass(frozen=True)
class Found:
    """What a search found on one instance, whose `sense` is minimize or maximize."""

    reference: Reference
    sense: str


def stated_references(
    entries: Mapping[str, Known], solu: StrPath, paths: Mapping[str, StrPath]
) -> dict[str, list[Reference]]:
    """What the entries of the file `solu` say about the instances, which are given as paths by name.

    Raises:
        InputError: If the file names none of them, since the compared runs would then be their own references.
    """
    listed = {name: known for name, path in paths.items() if (known := look_up(entries, path))}
    if paths and not listed:
        example = stem(next(iter(paths.values())))
        raise InputError(f"{solu}: names none of the instances; it needs lines such as `=best= {example} VALUE`")
    return {
        name: [Reference(value=known.value, source="solu", origin=Path(solu).name, status=_STATUS_OF_TAG[known.tag])]
        for name, known in listed.items()
        if known.tag in _STATUS_OF_TAG
    }


def reference(
    instances: StrPath | Iterable[StrPath],
    out: StrPath,
    *,
    time_limit: float = 60.0,
    seed: int = 0,
    executor: Executor | None = None,
) -> References:
    """Search each instance for its best solution, and write the values to the `.solu` file `out`.

    A value in an existing file is never made worse, and its other lines stay. The solutions are kept in the folder
    NAME-solutions beside the file: the same call resumes there, and another limit or seed starts from them.

    Args:
        instances: Files, folders or lists of instances.
        out: The `.solu` file.
        time_limit: Seconds per instance, for HiGHS and SCIP together.
        seed: Gives another search.
        executor: Where the searches run; by default in one local process at a time.

    Raises:
        InputError: For a bad argument, or if `out` exists and is no `.solu` file.
    """
    check_positive("the time limit", time_limit)
    check_seed(seed, 2**31 - 1 - SEED)
    file = Path(out)
    check_regular(file)
    check_output(file)
    _entries(file)  # a bad file should show now, not after the search
    named = [Instance(name, path) for path, name in distinct_names(find_instances(instances)).items()]

    with open_workspace(solutions_folder(file), "reference") as workspace:
        found, failures = search_references(named, workspace.folder, time_limit, executor or Executor(), seed=seed)
        entries = _entries(file)
        result = References(instances=[], disagreements=[], failures=list(map(str, failures)))
        updates = {}
        for instance in (item for item in named if item.name in found):
            # Where two instances share a stem, a line under that stem may be about either of them.
            key = key_of(entries, instance.path) if instance.name == stem(instance.path) else None
            key = key or instance.name
            own = found[instance.name]
            old = entries.get(key)
            new, conflict = _merged(old, _as_known(own.reference), own.sense)
            if conflict:
                result["disagreements"].append(f"{key}: {file.name} had {conflict}")
            updates[key] = new
            value = own.reference["value"]
            row = ReferenceRow(instance=key, tag=new.tag, value=new.value, found=value, changed=new != old)
            result["instances"].append(row)
        if updates:
            update_solu(file, updates)
    return result


def solutions_folder(solu: Path) -> Path:
    """Where `reference` keeps the solutions behind a `.solu` file."""
    return solu.parent / f"{solu.stem}-solutions"


def _entries(file: Path) -> dict[str, Known]:
    return read_known(file) if file.exists() else {}


def _as_known(found: Reference) -> Known:
    if found["status"] == "best" and found["value"] is None:
        return Known("unkn")
    return Known(_TAG_OF_STATUS[found["status"]], found["value"])


def _merged(old: Known | None, new: Known, sense: str) -> tuple[Known, str]:
    """The line to keep, and how the two contradict each other, if they do. A checked solution overrules a claim."""
    if old is None or old.tag == "unkn":
        return new, ""
    if new.tag == "unkn" or (old.tag == "unbd" and new.tag == "best"):
        return old, ""
    conflict = f"{_line(old)}, but the search gives {_line(new)}"
    if old.value is not None and new.value is not None:
        if beats(new.value, old.value, sense):
            return new, conflict if old.tag == "opt" else ""
        if beats(old.value, new.value, sense):
            return old, conflict if new.tag == "opt" else ""
        value = (max if sense == "maximize" else min)(old.value, new.value)
        return old if old.tag == "opt" or new.tag == "best" else Known("opt", value), ""
    if old.tag == new.tag or (old.tag in ("feas", "best") and new.tag != "inf"):
        return new, ""
    return new if old.tag == "inf" else old, conflict


def _line(known: Known) -> str:
    return f"={known.tag}=" if known.value is None else f"={known.tag}= {known.value:.12g}"


def search_references(
    instances: Sequence[Instance],
    folder: Path,
    time_limit: float,
    executor: Executor,
    *,
    seed: int = 0,
    keep_in: str = "",
    **ends: float,
) -> tuple[dict[str, Found], list[Failure]]:
    """Search each instance for `time_limit` seconds: with HiGHS if it is installed, then with all our heuristics.

    The search starts from every solution that `folder` holds for the instance, and adds its best to the memory
    `keep_in`. `ends` go to `Executor.run`.

    Returns:
        What was found, by the instance's name, and the searches that failed.
    """
    folder.mkdir(parents=True, exist_ok=True)
    first = []
    searches = {}
    for instance in instances:
        prefix = file_name(stem(instance.path), sha256(instance.path)[:12])
        effort = f"{prefix}-{time_limit:g}s-{seed}"
        output = folder / f"{effort}.json"
        peer = folder / f"{effort}-highs.json"
        shared = {"path": str(instance.path), "seed": SEED + seed}
        if highs.installed() and not output.exists():
            terms = {"time_limit": HIGHS_SHARE * time_limit, "keep_solution": True}
            first.append(Job(instance.name, "heursched_env.evaluation.highs:run", shared | terms, peer))
        arguments = shared | {"time_limit": time_limit, "prefix": prefix, "peer": peer.name, "keep_in": keep_in}
        searches[instance.name] = Job(f"{instance.name}, reference", f"{__name__}:search_job", arguments, output)
    if first:
        executor.run("HiGHS", first, **ends)  # where it fails, as on a nonlinear problem, SCIP has all the time
    failures = executor.run("reference", list(searches.values()), **ends)

    found = {}
    for name, job in searches.items():
        if job not in failures:
            stored = read_result(job.output)
            origin = f"a search of {time_limit:g} s"
            best = Reference(value=stored["objective"], source="search", origin=origin, status=stored["status"])
            found[name] = Found(best, stored["sense"])
    return found, [failure for failure in failures.values() if failure.started]


def search_job(
    output: Path, *, path: str, time_limit: float, seed: int, prefix: str, peer: str, keep_in: str = ""
) -> None:
    """The job that searches one instance, and keeps the best solution that is feasible in the original problem.

    It starts from the files beside `output` whose names begin with `prefix`. Of these, `peer` is HiGHS's part of
    this effort, whose seconds count toward the time limit.
    """
    from heursched_env.scip.memory.solutions import remember_values
    from heursched_env.scip.reference import check, search

    earlier = {file.name: read_result(file) for file in sorted(output.parent.glob(f"{prefix}-*.json"))}
    used = min(earlier[peer]["seconds"], HIGHS_SHARE * time_limit) if peer in earlier else 0.0
    starts = [item["values"] for item in earlier.values() if item.get("values")]
    with tempfile.TemporaryDirectory() as scratch:
        search(Path(scratch) / "search.json", path=path, time_limit=time_limit - used, seed=seed, starts=starts)
        own = read_json(Path(scratch) / "search.json")

    best: dict[str, Any] = {"status": "best", "objective": None, "values": None}
    for item in [own, *earlier.values()]:
        objective = check(path, item["values"]) if item.get("values") is not None else None
        if objective is None:
            continue
        if best["objective"] is None or beats(objective, best["objective"], own["sense"]):
            best = {"status": "best", "objective": objective, "values": item["values"]}
        if item["status"] == "optimal" and not beats(best["objective"], objective, own["sense"]):
            best["status"] = "optimal"
    if own["status"] == "unbounded" or (own["status"] == "infeasible" and best["objective"] is None):
        best = {"status": own["status"], "objective": None, "values": None}
    if keep_in and best["values"] is not None:
        remember_values(path, best["values"], keep_in)
    write_json(output, {"format": FORMAT, "sense": own["sense"], **best})
