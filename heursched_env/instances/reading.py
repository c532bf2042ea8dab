"""Turning an instance file, however it was saved, into one that SCIP reads correctly."""

import gzip
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from heursched_env.errors import InputError
from heursched_env.files import StrPath, atomic, decode
from heursched_env.instances.compression import unpack
from heursched_env.instances.finding import FORMATS, find_instances, format_of
from heursched_env.instances.formats.words import Aliases

# Both skip blank lines and the format's comments.
_STARTS_AS_MPS = re.compile(r"(?:\s|\*.*)*+(?:NAME|ROWS|OBJSENSE?)(?=\s)", re.IGNORECASE)
_STARTS_AS_LP = re.compile(r"(?:\s|\\.*)*+(?:min|max)(?:imi[sz]e|imum)?(?=[\s:])", re.IGNORECASE)


@dataclass(frozen=True)
class Readable:
    """An instance as SCIP can read it.

    Attributes:
        path: The user's file if SCIP reads it correctly, or else a temporary copy.
        names: The user's name for each name in `path` that differs from it.
    """

    path: Path
    names: Mapping[str, str] = field(default_factory=dict)


@contextmanager
def readable(path: StrPath, sense: str | None = None) -> Iterator[Readable]:
    """Check an instance file, and yield a file from which SCIP reads the problem that it means.

    A temporary copy is deleted when the block ends.

    Args:
        path: The instance file.
        sense: `max` or `min`, for an MPS file that does not state it.

    Raises:
        InputError: The file is missing, damaged, cut short or ambiguous, expands past the limit, or states the
            other sense.
    """
    aliases = Aliases()
    kind, content = _normalised(path, aliases, None if sense is None else _spelled(sense))
    if content is None:
        yield Readable(Path(path))
        return
    with tempfile.TemporaryDirectory(prefix="heursched-") as folder:
        copy = Path(folder) / f"instance.{kind}"
        copy.write_bytes(content)
        del content  # it may be large, and SCIP is about to need the memory
        yield Readable(copy, aliases.originals)


def with_sense(paths: StrPath | Iterable[StrPath], sense: str | None, folder: StrPath) -> list[Path]:
    """Return the instance files, with a copy that states the sense in the place of each one that does not.

    Args:
        paths: Files, folders and lists of instances.
        sense: `max` or `min`. With None, the paths are returned as they are.
        folder: Where the copies go. Each keeps its whole path below it, so namesakes stay apart, and a `.solu`
            file finds it under the same names.

    Raises:
        InputError: An instance is missing, or states the other sense.
    """
    sources = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    if sense is None:
        return sources
    wanted = _spelled(sense)
    return list(dict.fromkeys(_copy_stating(wanted, path, Path(folder)) for path in find_instances(sources)))


def _copy_stating(sense: str, path: Path, folder: Path) -> Path:
    try:
        text = decode(unpack(path).content, path)
        kind = _format(text, format_of(path), path)
    except InputError:
        return path  # its own job reports what is wrong, and the other instances go on
    stating = _stating(sense, text, kind, path)
    if stating == text:
        return path
    copy = folder.resolve() / path.relative_to(path.anchor)
    content = gzip.compress(stating.encode(), 1, mtime=0) if copy.suffix.lower() == ".gz" else stating.encode()
    if not copy.is_file() or copy.read_bytes() != content:
        with atomic(copy) as scratch:
            scratch.write_bytes(content)
    return copy


def _spelled(sense: str) -> str:
    if not re.fullmatch(r"(?i)(min|max)(imi[sz]e)?", str(sense)):
        raise InputError(f"the sense is max or min, not {sense!r}")
    return sense[:3].upper()


def _stating(sense: str, text: str, kind: str, path: StrPath) -> str:
    from heursched_env.instances.formats import lp, mps

    if kind not in ("lp", "rlp", "mps"):
        raise InputError(f"{path}: a .{kind} file states its own sense; leave out `--sense` (`sense=` in Python)")
    return (mps if kind == "mps" else lp).stating(sense, text, path)


def _normalised(path: StrPath, aliases: Aliases, sense: str | None) -> tuple[str, bytes | None]:
    """Return the file's format, and what SCIP should read in its place, if anything."""
    if not Path(path).is_file():
        raise InputError(f"{path}: {'is a folder, not a file' if Path(path).is_dir() else 'no such file'}")
    unpacked = unpack(path)
    content = unpacked.content
    kind = format_of(path)
    if kind != "nl" or not content.startswith(b"b"):  # AMPL's binary form is the one format that is not text
        text = decode(content, path)
        kind = _format(text, kind, path)
        content = _checked(text, kind, path, aliases, sense).encode()
    is_named_so = unpacked.suffix is not None and Path(path).name.endswith(f".{kind}{unpacked.suffix}")
    return kind, None if is_named_so and content == unpacked.content else content


def _checked(text: str, kind: str, path: StrPath, aliases: Aliases, sense: str | None) -> str:
    # Each job is a new process, which should compile the patterns of its own format only.
    if kind == "mps":
        from heursched_env.instances.formats import mps

        return mps.normalise(text, path, aliases, sense)
    if sense is not None:
        text = _stating(sense, text, kind, path)
    if kind in ("lp", "rlp"):
        from heursched_env.instances.formats import lp

        return lp.normalise(text, path, aliases)
    return text


def _format(text: str, stated: str | None, path: StrPath) -> str:
    """LP and MPS files are told by how they start, since people rename them."""
    if not text or text.isspace():
        raise InputError(f"{path}: is empty")
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{path}: is a Git LFS pointer, not the instance; run `git lfs pull`")
    if stated in (None, "lp", "mps"):
        if _STARTS_AS_MPS.match(text):
            return "mps"
        if _STARTS_AS_LP.match(text):
            return "lp"
    if stated is None:
        suffixes = ", ".join(f".{kind}" for kind in FORMATS)
        raise InputError(f"{path}: is no LP or MPS file, and its name ends in none of {suffixes}")
    return stated
