"""The JSON files in which experiments leave their results."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from heursched_env.errors import InputError
from heursched_env.files import check_format, read_json

FORMAT = 1
ALSO = "also"  # the folder of a run's further experiments
BENCHMARK = "benchmark.json"
CONTROLLERS = "controllers.json"
CONTROLLERS_FORMAT = 2
EVALUATION = "evaluation.json"
RUN = "run.json"
SUITE_RESULT = "suite.json"
SUITE_FORMAT = 2
TUNING = "tune.json"
_PACKAGES = ("heursched", "pyscipopt", "gymnasium", "numpy", "numba", "torch", "sb3-contrib")


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that results depend on."""
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def claim(folder: Path, pinned: Mapping[str, Any], *outputs: str) -> dict[str, str]:
    """Check that a command may write into a folder, and return the pin that binds the folder to this release.

    Args:
        folder: The output folder.
        pinned: What it is bound to so far.
        outputs: The files that the command will replace in it.

    Raises:
        InputError: If another release began the folder, or if it is new and holds a file of such a name.
    """
    # Defaults and heuristics change between minor releases, so their solves must not be compared as equals.
    release = ".".join(version("heursched").split(".")[:2])
    if pinned and pinned.get("release") != release:
        raise InputError(
            f"{folder}: was begun by another release of heursched, whose defaults differ, so it is left as it is. "
            "Its results can still be read and reported. Finish it with that release, or choose another folder"
        )
    for name in () if pinned else outputs:
        if (folder / name).exists():
            raise InputError(f"{folder / name}: this command would replace it; move it, or choose another folder")
    return {"release": release}


def read_result(path: Path) -> dict[str, Any]:
    """Read a result file, and refuse one in a newer format."""
    document: dict[str, Any] = read_json(path)
    check_format(
        document, path, "result", {CONTROLLERS: CONTROLLERS_FORMAT, SUITE_RESULT: SUITE_FORMAT}.get(path.name, FORMAT)
    )
    return document
