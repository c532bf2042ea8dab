"""Finding what to attach: a schedule, a controller, or the winner of an output folder."""

import os
from dataclasses import replace
from pathlib import Path

from heursched_env import heuristics
from heursched_env.control.controllers.controller import Controller, is_controller_file
from heursched_env.control.defaults import default
from heursched_env.control.protocol import Strategy
from heursched_env.control.setting import Setting
from heursched_env.data.memory.store import MEMORY_FILE, Memory
from heursched_env.errors import InputError
from heursched_env.files import MEGABYTE, StrPath, check_format, read_json, write_json
from heursched_env.schedule import Schedule

FORMAT = 2
WINNER = "winner.json"


def save_winner(folder: StrPath, setting: Setting) -> None:
    """Store the setting that `attach(model, folder)` will apply, in the oldest format that can hold it.

    A memory goes with it as memory.npz, so that the folder can be moved.
    """
    if setting.memory:
        own = Path(folder) / MEMORY_FILE
        if not (own.exists() and own.samefile(setting.memory)):
            Memory.load(setting.memory).save(own)
        setting = replace(setting, memory=MEMORY_FILE)
    write_json(Path(folder) / WINNER, {"format": FORMAT if setting.memory else 1, "setting": setting.to_dict()})


def load(source: Setting | Schedule | Strategy | StrPath) -> Setting:
    """The setting behind a schedule, a controller, the file of either, or a folder that `run` or `tune` has written.

    Raises:
        InputError: If the source is none of these, or names a heuristic that does not exist.
    """
    if isinstance(source, Setting):
        return source
    if isinstance(source, Schedule | Strategy):
        return Setting("schedule" if isinstance(source, Schedule) else "controller", schedule=source)  # type: ignore[arg-type]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a schedule, a controller, or the path of a file or folder, not {source!r}")
    path = Path(source)
    if path.is_dir():
        path = _winner_in(path)
    name = Path(source).resolve().name if Path(source).is_dir() else path.stem
    setting = _read(path, name)
    try:
        heuristics.check(() if setting.schedule is None else setting.schedule.heuristics)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return setting


def resolve(source: Setting | Schedule | Strategy | StrPath | None, goal: str | None = None) -> Setting:
    """The setting behind a source, or with none the bundled default for `goal`."""
    if source is None:
        return Setting("heursched", schedule=default(goal or "balanced"))
    if goal is not None:
        raise InputError("a goal picks the bundled default, so give a goal or a schedule, not both")
    return load(source)


def _winner_in(folder: Path) -> Path:
    for name in (WINNER, "schedule.json"):
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{folder}: holds no {WINNER} or schedule.json; let `heursched tune` or `run` finish in it")


def _read(path: Path, name: str) -> Setting:
    if is_controller_file(path):
        return Setting(name, schedule=Controller.load(path))
    document = read_json(path, 16 * MEGABYTE)
    if not isinstance(document, dict) or "setting" not in document:
        return Setting(name, schedule=Schedule.from_dict(document, path))
    check_format(document, path, "winner", FORMAT)
    try:
        setting = Setting.from_dict(document["setting"] | {"name": name})
        return replace(setting, memory=str(path.absolute().with_name(MEMORY_FILE))) if setting.memory else setting
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: the winner is damaged ({error!r})") from None
