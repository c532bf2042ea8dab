"""Turning an instance file, however it was saved, into one that SCIP reads correctly."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from heursched_env.errors import InputError
from heursched_env.files import StrPath, decode
from heursched_env.instances.compression import unpack
from heursched_env.instances.filenames import FORMATS, format_of
from heursched_env.instances.formats.aliases import Aliases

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

    Raises:
        InputError: The file is missing, damaged, cut short or ambiguous, or expands past the limit.
    """
    aliases = Aliases()
    kind, content = _normalised(path, aliases)
    if content is None:
        yield Readable(Path(path))
        return
    with tempfile.TemporaryDirectory(prefix="heursched-") as folder:
        copy = Path(folder) / f"instance.{kind}"
        copy.write_bytes(content)
        del content  # it may be large, and SCIP is about to need the memory
        yield Readable(copy, aliases.originals)


def _normalised(path: StrPath, aliases: Aliases) -> tuple[str, bytes | None]:
    """Return the file's format, and what SCIP should read in its place, if anything."""
    if not Path(path).is_file():
        raise InputError(f"{path}: {'is a folder, not a file' if Path(path).is_dir() else 'no such file'}")
    unpacked = unpack(path)
    content = unpacked.content
    kind = format_of(path)
    if kind != "nl" or not content.startswith(b"b"):  # AMPL's binary form is the one format that is not text
        text = decode(content, path)
        kind = _format(text, kind, path)
        content = _checked(text, kind, path, aliases).encode()
    suffix = {(): f".{kind}", ("gzip",): f".{kind}.gz"}.get(unpacked.layers)
    is_fine = suffix is not None and Path(path).name.endswith(suffix) and content == unpacked.content
    return kind, None if is_fine else content


def _checked(text: str, kind: str, path: StrPath, aliases: Aliases) -> str:
    # Each job is a new process, which should compile the patterns of its own format only.
    if kind in ("lp", "rlp"):
        from heursched_env.instances.formats import lp

        return lp.normalise(text, path, aliases)
    if kind == "mps":
        from heursched_env.instances.formats import mps

        return mps.normalise(text, path, aliases)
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
