"""Binding a run's folder to its config, so that results of different configs never mix."""

from pathlib import Path

from heursched_env.experiment.config import Config
from heursched_env.jobs.workspace import MANIFEST, Workspace

# Per key of the config: the folder of the stage that it rules, and the files that are results of that stage.
_STAGES = {
    "dataset": ("offline", "*.json"),
    "sizes": ("recording", "*.parquet"),
    "lns_sizes": ("recording", "*.parquet"),
    "record": ("recording", "*.parquet"),
    "offline": ("offline", "*.json"),
    "smac": ("smac", "*.json"),
    "race": ("race", "*.json"),
    "live": ("live", "*.json"),
}
# These may change at any time: they add solves, or score the same ones anew.
_FREE = {
    "offline": ("margins",),
    "smac": ("budget",),
    "race": ("goal", "adapt", "controls"),
    "live": ("baselines", "solu", "reference_time"),
}


def bind(workspace: Workspace, config: Config) -> None:
    """Pin the config.

    A section may be added at any time, and may change as long as its stage has no results.

    Raises:
        InputError: If a section differs from the one that made the folder's results.
    """
    pinned = workspace.pinned
    values = {key: value for key, value in config.model_dump(exclude={"also"}).items() if value is not None}
    for key in _FREE.keys() & pinned.keys() & values.keys():
        values[key] |= {name: pinned[key][name] for name in _FREE[key]}

    for key in workspace.changed(values):
        if key in _STAGES and not _has_results(workspace.folder, key):
            workspace.set_aside(*_stage_folders(workspace.folder, key))
            workspace.repin({key: values[key]})
    workspace.pin(values)


def _stage_folders(folder: Path, key: str) -> list[Path]:
    stage, _ = _STAGES[key]
    return [path.parent for pattern in (stage, f"*/{stage}") for path in folder.glob(f"{pattern}/{MANIFEST}")]


def _has_results(folder: Path, key: str) -> bool:
    _, pattern = _STAGES[key]
    files = (path for stage in _stage_folders(folder, key) for path in stage.rglob(pattern))
    return any(path.name != MANIFEST and ".locks" not in path.parts for path in files)
