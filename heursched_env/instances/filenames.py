"""What the name of an instance file says."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from heursched_env.files import StrPath

# What SCIP reads as a problem.
FORMATS = ("lp", "mps", "cip", "rlp", "pip", "opb", "wbo", "fzn", "cnf", "osil", "nl", "zpl")
# Gurobi's suffix for an MPS file with generic names.
_SYNONYMS = {"rew": "mps"}
COMPRESSIONS = ("gz", "gzip", "bz2", "xz", "lzma", "zst", "lz4", "zip", "7z", "z")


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
