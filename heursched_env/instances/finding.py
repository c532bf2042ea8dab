"""Finding the instances that files, folders and lists name, and what the name of each file says."""

import hashlib
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from heursched_env.errors import DataWarning, InputError
from heursched_env.files import StrPath, decode, read_text
from heursched_env.instances.compression import unpack

# What SCIP reads as a problem.
FORMATS = ("lp", "mps", "cip", "rlp", "pip", "opb", "wbo", "fzn", "cnf", "osil", "nl", "zpl")
# Gurobi's suffix for an MPS file with generic names.
_SYNONYMS = {"rew": "mps"}
COMPRESSIONS = ("gz", "gzip", "bz2", "xz", "lzma", "zst", "lz4", "zip", "7z", "z")

_LIST_SUFFIXES = (".test", ".list", ".lst")
_NAMED_IN_A_WARNING = 5


def without_compression(path: StrPath) -> str:
    """Return the file's name without suffixes such as `.gz`."""
    name = Path(Path(path).name)
    while name.suffix[1:].lower() in COMPRESSIONS:
        name = Path(name.stem)
    return name.name


def format_of(path: StrPath) -> str | None:
    """Return the format that the file's name states, such as `mps` for `A.MPS.GZ`, if it states one."""
    suffix = Path(without_compression(path)).suffix[1:].lower()
    return suffix if suffix in FORMATS else _SYNONYMS.get(suffix)


def stem(path: StrPath) -> str:
    """Return the file's name without its format and compression suffixes: `a.1` for `a.1.MPS.gz`."""
    name = without_compression(path)
    return Path(name).stem if format_of(path) else name


def groups(paths: Iterable[StrPath]) -> dict[Path, str]:
    """Label each file by its folder, with as many parent folders as it takes to tell folders of one name apart."""
    folders = {Path(path): Path(path).parent.resolve() for path in paths}
    distinct = set(folders.values())
    endings = Counter(folder.parts[start:] for folder in distinct for start in range(len(folder.parts)))
    labels = {folder: _label(folder, endings) for folder in distinct}
    return {path: labels[folder] for path, folder in folders.items()}


def _label(folder: Path, endings: Counter[tuple[str, ...]]) -> str:
    length = 1
    while endings[folder.parts[-length:]] > 1:
        length += 1
    return Path(*folder.parts[-length:]).as_posix()


def find_instances(sources: StrPath | Iterable[StrPath]) -> list[Path]:
    """Expand files, folders and lists (`.test`) to the absolute paths of distinct instance files.

    A folder is searched with its subfolders, but for what is hidden. Of files with equal contents, one is kept.
    A `DataWarning` names what was skipped.

    Raises:
        InputError: A source or a listed file is missing or cannot be opened, or a source holds no instance.
    """
    ranks: dict[Path, int] = {}
    for rank, source in enumerate([sources] if isinstance(sources, str | os.PathLike) else sources):
        for path in _expand(Path(source)):
            ranks.setdefault(path.parent.resolve() / path.name, rank)
    if not ranks:
        raise InputError("no instance was given")
    return _without_copies(ranks)


def _expand(source: Path) -> list[Path]:
    if source.is_dir():
        return _in_folder(source)
    if not source.is_file():
        raise InputError(f"{source}: no such file or folder")
    return _in_list(source) if _is_list(source) else [source]


def _is_list(path: Path) -> bool:
    if path.suffix.lower() != ".txt":
        return path.suffix.lower() in _LIST_SUFFIXES
    try:
        first = next(_entries(path), None)
    except InputError:
        return False
    return first is not None and format_of(first[1]) is not None and not first[1].startswith(("*", "\\", "NAME"))


def _in_folder(folder: Path) -> list[Path]:
    found = []
    skipped = []
    for path in sorted(_walk(folder, set())):
        name = path.relative_to(folder).as_posix()
        if _is_hidden(path):
            if path.is_dir() or format_of(path):
                skipped.append(f"{name} (hidden)")
        elif path.is_dir() or (format_of(path) and not path.is_file()):
            raise InputError(f"{path}: cannot be opened, so instances would be missing; mend it, or move it away")
        elif format_of(path):
            found.append(path)
        else:
            skipped.append(f"{name} (not named like an instance)")
    if not found:
        only = f", only {_some(skipped)}" if skipped else ""
        raise InputError(f"{folder}: no instance files (.lp, .mps and the like) in this folder{only}")
    if skipped:
        warnings.warn(f"{folder}: skipped {_some(skipped)}", DataWarning, stacklevel=4)
    return found


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Yield all that is below a folder and not entered: files, and hidden or unreadable folders."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if _is_hidden(path) or not path.is_dir() or not os.access(path, os.R_OK | os.X_OK):
            yield path
        elif path.resolve() not in seen:
            yield from _walk(path, seen)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$")) or path.name in ("__MACOSX", "lost+found")


def _entries(listing: Path) -> Iterator[tuple[int, str]]:
    """Yield a list's paths with their line numbers. MIPcc23's lists begin with lines such as `[TIMEOUT] 600`."""
    for number, line in enumerate(read_text(listing).split("\n"), 1):
        entry = re.sub(r"(^|\s)#(\s.*|$)|^\s*#.*", "", line).strip().strip("\"'")
        if entry and not re.match(r"\[[A-Za-z_]+\](\s|$)", entry):
            yield number, entry


def _in_list(listing: Path) -> list[Path]:
    found = []
    for number, entry in _entries(listing):
        path = _locate(entry, listing)
        if path is None:
            raise InputError(
                f"{listing}, line {number}: {entry[:200]}: no such file, "
                "seen from the list's folder, the folders above it or the working folder"
            )
        found += _in_folder(path) if path.is_dir() else [path]
    if not found:
        raise InputError(f"{listing}: lists no instance")
    return found


def _locate(entry: str, listing: Path) -> Path | None:
    """SCIP's and MIPcc23's lists give paths from a folder above their own."""
    relative = os.path.expanduser(entry.replace("\\", "/"))  # noqa: PTH111 - Path's raises for an unknown user
    own, *above = listing.absolute().parents
    for base in (own, Path(), *above):
        for suffix in ("", *(f".{compression}" for compression in COMPRESSIONS)):
            if os.path.exists(base / (relative + suffix)):  # noqa: PTH110 - Path's raises for too long a name
                return base / (relative + suffix)
    return None


def _without_copies(ranks: dict[Path, int]) -> list[Path]:
    """Keep, of equal files, the one from the first source, and then the shortest name: `a.lp`, not `a - Copy.lp`."""
    if len(ranks) == 1:
        return list(ranks)
    originals: dict[object, Path] = {}
    copies = {}
    for path in sorted(ranks, key=lambda path: (ranks[path], len(path.name))):
        original = originals.setdefault(_fingerprint(path), path)
        if original != path:
            copies[path] = f"{path} (the same as {original})"
    if copies:
        warnings.warn(f"skipped {_some(list(copies.values()))}", DataWarning, stacklevel=3)
    return [path for path in ranks if path not in copies]


def _fingerprint(path: Path) -> object:
    """Return a value that files share when they differ only in compression, encoding and line ends."""
    try:
        content = unpack(path).content
    except InputError:
        return path  # its own job reports what is wrong, and the other instances go on
    if not content.isascii() or b"\r" in content or b"\0" in content:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            try:
                content = decode(content, path).encode()
            except InputError:
                return hashlib.sha256(content).digest()
    return hashlib.sha256(content.rstrip()).digest()


def _some(items: list[str]) -> str:
    more = len(items) - _NAMED_IN_A_WARNING
    return ", ".join(items[:_NAMED_IN_A_WARNING]) + (f" and {more:,} more" if more > 0 else "")
