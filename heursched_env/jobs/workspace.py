"""An output folder that one command at a time works in, and that never mixes results of different inputs."""

import hashlib
import itertools
import json
import re
from collections import Counter
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heursched_env.errors import InputError
from heursched_env.files import StrPath, check_format, read_json, sha256, write_json
from heursched_env.filesystem import try_lock

FORMAT = 1
MANIFEST = "manifest.json"
SET_ASIDE = "set-aside"
# What commands write under names that a user's own files may have.
_COMMON_NAMES = {
    "run": ("dataset.parquet", "memory.npz", "run.json", "schedule.json", "winner.json"),
    "smac": ("schedule.json", "trials.json"),
    "tune": ("dataset.parquet", "memory.npz", "schedule.json", "tune.json", "winner.json"),
}


@dataclass(frozen=True)
class Instance:
    """An instance file, under a name that no other in its output folder has."""

    name: str
    path: Path


def file_name(*parts: object) -> str:
    """Return a readable name that is safe on any file system, and distinct for distinct parts."""
    digest = hashlib.sha256(json.dumps(list(map(str, parts))).encode()).hexdigest()[:8]
    return "-".join([*(re.sub(r"[^A-Za-z0-9_-]+", "_", str(part))[:50] for part in parts), digest])


def free_name(wanted: str, taken: Container[str], separator: str = "-") -> str:
    """Return the name, or if that is taken, the name with the lowest number from 2 on that is not."""
    numbered = (f"{wanted}{separator}{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([wanted], numbered) if name not in taken)


class Workspace:
    """The manifest of an output folder. Get one from `open_workspace`."""

    def __init__(self, folder: Path, kind: str) -> None:
        """Read the folder's manifest, if it has one. `kind` is the command that the folder belongs to."""
        self.folder = folder
        self._path = folder / MANIFEST
        self._manifest: dict[str, Any] = {"format": FORMAT, "kind": kind, "pinned": {}, "instances": {}}
        if self._path.exists():
            stored = read_json(self._path)
            check_format(stored, self._path, "manifest", FORMAT)
            if stored.get("kind") != kind or stored.keys() != self._manifest.keys():
                raise InputError(f"{folder}: holds the results of `{stored.get('kind')}`; choose another folder")
            self._manifest = stored
        elif taken := [name for name in _COMMON_NAMES.get(kind, ()) if (folder / name).exists()]:
            raise InputError(f"{folder}: holds a {taken[0]} that `{kind}` would replace; choose another folder")

    @property
    def pinned(self) -> dict[str, Any]:
        """A copy of the values that the folder is bound to."""
        return _as_stored(self._manifest["pinned"])

    def changed(self, values: dict[str, Any]) -> list[str]:
        """Return the keys that are pinned to other values than these. Nothing is written."""
        pinned = self._manifest["pinned"]
        return [key for key, value in _as_stored(values).items() if pinned.get(key, value) != value]

    def pin(self, values: dict[str, Any]) -> None:
        """Bind the folder to these values. New keys may be added; a key with another value is refused."""
        for key in self.changed(values):
            change = _change(key, self._manifest["pinned"][key], _as_stored(values)[key])
            raise InputError(f"{self.folder}: was made with {change}; choose another folder")
        self.repin(values)

    def repin(self, values: dict[str, Any]) -> None:
        """Bind the folder to these values, whatever their keys held. First `set_aside` what the old values made."""
        self._manifest["pinned"].update(_as_stored(values))
        write_json(self._path, self._manifest)

    def set_aside(self, *paths: StrPath) -> Path | None:
        """Move outdated files or folders to `set-aside/N/`, so that they are made again and nothing is lost.

        Args:
            paths: Relative to the folder, or starting with it. Those that do not exist are passed over.

        Returns:
            The new folder that holds them, or None if there was nothing to move.
        """
        names = [name for name in map(self._inside, paths) if (self.folder / name).exists()]
        if not names:
            return None
        shelves = (self.folder / SET_ASIDE / str(number) for number in itertools.count(1))
        shelf = next(shelf for shelf in shelves if not shelf.exists())
        for name in sorted(names):
            if (self.folder / name).exists():  # it may have moved with its parent
                (shelf / name).parent.mkdir(parents=True, exist_ok=True)
                (self.folder / name).rename(shelf / name)
        return shelf

    def _inside(self, path: StrPath) -> Path:
        name = Path(path)
        for base in (self.folder, self.folder.absolute(), self.folder.resolve()):
            if name.is_relative_to(base) and (name.is_absolute() or not (self.folder / name).exists()):
                name = name.relative_to(base)
                break
        if name.is_absolute() or not name.parts or ".." in name.parts:
            raise ValueError(f"{path} is not inside {self.folder}")
        return name

    def admit(self, paths: list[Path]) -> list[Instance]:
        """Name the instances, and refuse one whose contents have changed since the folder last saw it."""
        known = self._manifest["instances"]
        by_path = {entry["path"]: name for name, entry in known.items()}
        present = set(map(str, paths))
        namesakes = Counter(path.name for path in paths)
        instances = []
        for path in paths:
            digest = sha256(path)
            name = by_path.get(str(path))
            if name is None:
                name = self._former_name(path, digest, present) or self._free_name(path, namesakes[path.name] > 1)
            elif known[name]["sha256"] != digest and self._has_results(name):
                raise InputError(f"{path}: has changed since {self.folder} was made from it; choose another folder")
            known[name] = {"path": str(path), "sha256": digest}
            instances.append(Instance(name, path))
        write_json(self._path, self._manifest)
        return instances

    def _former_name(self, path: Path, digest: str, present: set[str]) -> str | None:
        """Return the name that the same file had at a place it has left."""
        for name, entry in self._manifest["instances"].items():
            if entry["sha256"] == digest and entry["path"] not in present and Path(name).name == path.name:
                return name
        return None

    def _free_name(self, path: Path, has_namesake: bool) -> str:
        """Return the shortest end of the path that names no other instance."""
        shortest = 2 if has_namesake else 1
        ends = ("/".join(path.parts[-length:]) for length in range(shortest, len(path.parts) + 1))
        return next(name for name in ends if name not in self._manifest["instances"])

    def _has_results(self, name: str) -> bool:
        """Tell whether a job wrote anything. A file that could not be read has no results, and may be repaired."""
        results = (path.relative_to(self.folder) for path in self.folder.rglob(f"{file_name(name)}*"))
        return any(not {".locks", SET_ASIDE} & set(path.parts) for path in results)


def _as_stored(values: dict[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(values))


def _change(key: str, old: Any, new: Any) -> str:
    if isinstance(old, dict) and isinstance(new, dict):
        inner = next(name for name in old | new if old.get(name, ...) != new.get(name, ...))
        return _change(f"{key}.{inner}", old.get(inner), new.get(inner))
    return f"{key} = {json.dumps(old)[:80]}, not {json.dumps(new)[:80]}"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make an output folder if need be, and keep other commands out of it for the block."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with try_lock(folder / ".lock") as is_ours:
        if not is_ours:
            raise InputError(f"{folder}: another heursched command is working in this folder")
        yield


@contextmanager
def open_workspace(out: StrPath, kind: str) -> Iterator[Workspace]:
    """Lock the folder for the block, and read its manifest."""
    with locked(Path(out)):
        yield Workspace(Path(out), kind)


def pinned_otherwise(folder: Path, kind: str, values: dict[str, Any]) -> bool:
    """Whether the folder exists, and is bound to another value for one of these keys."""
    return bool(Workspace(folder, kind).changed(values))
