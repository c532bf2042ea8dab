"""An output folder that one command at a time works in, and that never mixes results of different inputs."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from heursched_env.errors import InputError
from heursched_env.files import StrPath, check_format, read_json, sha256, write_json

FORMAT = 1
MANIFEST = "manifest.json"
# What SCIP reads as a problem. Only folders are filtered by this; a file that is named is always tried.
_SUFFIXES = {".lp", ".mps", ".cip", ".rlp", ".pip", ".opb", ".wbo", ".fzn", ".cnf", ".osil", ".nl", ".zpl"}


@dataclass(frozen=True)
class Instance:
    """An instance file, under a name that no other in its output folder has."""

    name: str
    path: Path


def find_instances(sources: StrPath | Iterable[StrPath]) -> list[Path]:
    """Expand files and folders to the instance files that they name."""
    found: list[Path] = []
    for source in map(Path, [sources] if isinstance(sources, str | os.PathLike) else sources):
        if source.is_dir():
            files = [path for path in sorted(source.rglob("*")) if path.is_file() and not path.name.startswith(".")]
            inside = [path for path in files if Path(path.name.lower().removesuffix(".gz")).suffix in _SUFFIXES]
            if not inside:
                raise InputError(f"{source}: no instance files (.lp, .mps and the like, gzipped or not) in this folder")
            found += inside
        elif source.is_file():
            found.append(source)
        else:
            raise InputError(f"{source}: no such file or folder")
    if not found:
        raise InputError("no instance was given")
    return list(dict.fromkeys(path.parent.resolve() / path.name for path in found))


def file_name(*parts: object) -> str:
    """A readable name that is safe on any file system, and distinct for distinct parts."""
    digest = hashlib.sha256(json.dumps(list(map(str, parts))).encode()).hexdigest()[:8]
    return "-".join([*(re.sub(r"[^A-Za-z0-9_-]+", "_", str(part))[:50] for part in parts), digest])


class Workspace:
    """The manifest of an output folder. Get one from `open_workspace`."""

    def __init__(self, folder: Path, kind: str) -> None:
        self.folder = folder
        self._path = folder / MANIFEST
        self._manifest: dict[str, Any] = {"format": FORMAT, "kind": kind, "pinned": {}, "instances": {}}
        if self._path.exists():
            stored = read_json(self._path)
            check_format(stored, self._path, "manifest", FORMAT)
            if stored.get("kind") != kind or stored.keys() != self._manifest.keys():
                raise InputError(f"{folder}: holds the results of `{stored.get('kind')}`; choose another folder")
            self._manifest = stored

    def pin(self, values: dict[str, Any]) -> None:
        """Bind the folder to these values. New keys may be added; a key with another value is refused."""
        pinned = self._manifest["pinned"]
        values = json.loads(json.dumps(values))
        for key, value in values.items():
            if pinned.get(key, value) != value:
                raise InputError(
                    f"{self.folder}: was made with {_change(key, pinned[key], value)}; choose another folder"
                )
        pinned.update(values)
        write_json(self._path, self._manifest)

    def admit(self, paths: list[Path]) -> list[Instance]:
        """Name the instances, and refuse one whose contents have changed since the folder last saw it."""
        known = self._manifest["instances"]
        by_path = {entry["path"]: name for name, entry in known.items()}
        present = set(map(str, paths))
        shared = [path.name for path in paths]
        instances = []
        for path in paths:
            digest, name = sha256(path), by_path.get(str(path))
            if name is None:
                # Prefer the name of the same file at a place it has left, then the shortest free one.
                moved = (n for n, e in known.items() if e["sha256"] == digest and e["path"] not in present)
                shortest = 1 if shared.count(path.name) == 1 else 2
                free = ("/".join(path.parts[-k:]) for k in range(shortest, len(path.parts) + 1))
                name = next((n for n in moved if Path(n).name == path.name), None)
                name = name or next(n for n in free if n not in known)
            elif known[name]["sha256"] != digest and self._has_results(name):
                raise InputError(f"{path}: has changed since {self.folder} was made from it; choose another folder")
            known[name] = {"path": str(path), "sha256": digest}
            instances.append(Instance(name, path))
        write_json(self._path, self._manifest)
        return instances

    def _has_results(self, name: str) -> bool:
        """A file that could not be read has none, and may be repaired."""
        return any(path.parent.name != ".locks" for path in self.folder.rglob(f"{file_name(name)}*"))


def _change(key: str, old: Any, new: Any) -> str:
    if isinstance(old, dict) and isinstance(new, dict):
        inner = next(name for name in old | new if old.get(name, ...) != new.get(name, ...))
        return _change(f"{key}.{inner}", old.get(inner), new.get(inner))
    return f"{key} = {json.dumps(old)[:80]}, not {json.dumps(new)[:80]}"


@contextmanager
def open_workspace(out: StrPath, kind: str) -> Iterator[Workspace]:
    """Lock the folder for the block. The system drops the lock when its holder dies, so it is never stale."""
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another heursched command is working in this folder") from None
    with lock:
        yield Workspace(folder, kind)
