"""Reading a finished evaluation, and scoring it again with better references."""

from pathlib import Path
from typing import Any, cast

from heursched_env.errors import InputError
from heursched_env.evaluation.comparison import compare, summary
from heursched_env.evaluation.documents import Evaluation, Reference
from heursched_env.evaluation.live import RUNS, solve_file
from heursched_env.evaluation.references import stated_references
from heursched_env.evaluation.scoring import analyse, measures, reference_warnings
from heursched_env.files import StrPath, read_json, write_json
from heursched_env.instances.solu import read_known
from heursched_env.jobs.workspace import MANIFEST, open_workspace
from heursched_env.results import EVALUATION, read_result

# What a damaged document raises when it is used.
DAMAGE = (KeyError, TypeError, IndexError, AttributeError, StopIteration, ValueError)


def damaged(source: StrPath, error: Exception) -> InputError:
    """The refusal of results that lack what they should hold. An error that names its own cause stays as it is."""
    if isinstance(error, InputError):
        return error
    return InputError(f"{source}: its results are damaged ({error!r}); run the command that made them again")


def find_evaluation(folder: StrPath) -> Path | None:
    """The evaluation.json in the output folder of `evaluate`, `run` or `tune`, if it has one."""
    places = (Path(folder) / EVALUATION, Path(folder) / "live" / EVALUATION)
    return next((path for path in places if path.is_file()), None)


def read_evaluation(path: Path) -> Evaluation:
    """Read an evaluation.json. One that names no references gets them, its final gaps and its verdicts."""
    document = read_result(path)
    try:
        return cast(Evaluation, document if "references" in document else _completed(document))
    except DAMAGE as error:
        raise damaged(path, error) from None


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    runs = [run | {"final_gap": run["primal_gaps"][-1][1] if run["primal_gaps"] else 1.0} for run in document["runs"]]
    references = {}
    for name, value in document["best_known"].items():
        reached = [run for run in runs if run["instance"] == name and run["objective"] == value]
        status = "optimal" if any(run["status"] == "optimal" for run in reached) else "best"
        if value is None:
            references[name] = Reference(value=None, source="none", origin="", status="best")
        elif reached:
            references[name] = Reference(value=value, source="runs", origin=reached[0]["setting"], status=status)
        else:
            references[name] = Reference(value=value, source="solu", origin="a .solu file", status="best")
    known = {name: [item] for name, item in references.items() if item["source"] == "solu"}
    return document | {
        "runs": runs,
        "references": references,
        "known": known,
        "warnings": reference_warnings(references, known),
        "summary": {name: summary([run for run in runs if run["setting"] == name]) for name in document["summary"]},
        "comparisons": [compare(runs, item["setting"], item["baseline"]) for item in document["comparisons"]],
    }


def rescore(folder: StrPath, solu: StrPath) -> Evaluation:
    """Score a finished evaluation against the values of a `.solu` file, and replace its evaluation.json.

    Nothing is solved, and the instance files are not needed. Where an earlier reference is better, it stays; only
    what a file of the same name said before is dropped, so that a slip in the file can be mended.

    Args:
        folder: The output folder of `evaluate`, `run` or `tune`.
        solu: The `.solu` file.

    Raises:
        InputError: If the folder holds no evaluation, or the file is malformed or names none of its instances.
    """
    entries = read_known(solu)
    path = find_evaluation(folder)
    if path is None:
        raise InputError(f"{folder}: holds no live evaluation to score again")
    with open_workspace(path.parent, "evaluate"):
        result = read_evaluation(path)
        try:
            paths = result.get("paths") or _paths(path.parent, list(result["references"]))
            known = stated_references(entries, solu, paths)
            for name, earlier in result["known"].items():
                replaced = Path(solu).name if name in known else None
                known.setdefault(name, []).extend(item for item in earlier if item["origin"] != replaced)
            limit = result["time_limit"]
            runs = [run if "incumbents" in run else _with_trail(run, path.parent, limit) for run in result["runs"]]
            analysis = analyse(runs, known, list(result["summary"]), result["schedules"], limit)
        except DAMAGE as error:
            raise damaged(path, error) from None
        result = cast(Evaluation, {**result, "paths": paths, **analysis})
        write_json(path, result)
    return result


def _paths(folder: Path, names: list[str]) -> dict[str, str]:
    listed = read_json(folder / MANIFEST)["instances"] if (folder / MANIFEST).is_file() else {}
    return {name: listed[name]["path"] if name in listed else name for name in names}


def _with_trail(run: Any, folder: Path, time_limit: float) -> Any:
    """A run with the incumbents, sense and dual bound that its solve's own file holds."""
    solve = None
    if run["status"] != "failed":
        solve = read_result(solve_file(folder / RUNS, run["instance"], run["setting"], run["seed"]))
    return measures(solve, None, time_limit, ()) | run
