"""Unpacking instance files in memory, up to a limit."""

import gzip
import io
import lzma
import os
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xopen import xopen

from heursched_env.errors import InputError
from heursched_env.files import MEGABYTE, StrPath

LIMIT_VARIABLE = "HEURSCHED_MAX_UNPACKED_MB"
MAX_BYTES = 1024 * MEGABYTE
# Models shrink far less than this, so data that would fill the memory is refused long before MAX_BYTES.
MAX_RATIO = 250
ALWAYS_ALLOWED = 64 * MEGABYTE

_ARCHIVES = (".7z", ".rar", ".tar", ".tgz", ".z")


@dataclass(frozen=True)
class Unpacked:
    """A file's contents.

    Attributes:
        content: The bytes, without compression.
        suffix: The suffix under which SCIP unpacks the file itself: empty, `.gz`, or None if it cannot.
    """

    content: bytes
    suffix: str | None


class _Source(io.BytesIO):
    """A file's bytes. They go out in small pieces, so that the position tells how much has been unpacked."""

    def readinto(self, buffer: Any) -> int:
        return super().readinto(memoryview(buffer)[: 2**16])


def unpack(path: StrPath) -> Unpacked:
    """Read a file and take off its compression. Nothing is written to the disk.

    Raises:
        InputError: The file is missing or damaged, is an archive of several files, or expands past the limit.
    """
    try:
        packed = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    source = _Source(packed)
    try:
        # A zip may hold a `.gz`, and some servers compress a `.gz` once more.
        with _open(source, Path(path)) as outer, xopen(outer, "rb", threads=0) as inner:
            if inner is source:
                return Unpacked(packed, "")
            is_gzip = inner is outer and isinstance(outer, gzip.GzipFile)
            return Unpacked(_read_within_limit(inner, source, path), ".gz" if is_gzip else None)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # noqa: BLE001 - each library behind xopen has errors of its own
        raise InputError(f"{path}: its compressed data is damaged or cut short: {error}") from None


def _open(source: _Source, path: Path) -> Any:
    """The name tells the three compressions that xopen does not know. It tells the others by their contents."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if suffixes[-1:] == [".lzma"]:
        return lzma.open(source)
    if suffixes[-1:] == [".lz4"]:
        import pyarrow  # slow to import

        return pyarrow.CompressedInputStream(pyarrow.PythonFile(source, "r"), "lz4")
    if suffixes[-1:] == [".zip"]:
        archive = zipfile.ZipFile(source)
        # macOS adds a hidden file beside each real one.
        members = [item for item in archive.infolist() if not (item.is_dir() or Path(item.filename).name[:1] == ".")]
        if len(members) != 1:
            raise InputError(f"{path}: is an archive of {len(members)} files; unpack it and name the folder")
        return archive.open(members[0])
    if path.suffix.lower() in _ARCHIVES or suffixes[-2:-1] == [".tar"]:
        raise InputError(f"{path}: is an archive of a kind that heursched does not read; unpack it first")
    return xopen(source, "rb", threads=0)


def _limit(size: int) -> int:
    """Return how many bytes may come out of `size` compressed ones."""
    chosen = os.environ.get(LIMIT_VARIABLE)
    if not chosen:
        return min(MAX_BYTES, max(ALWAYS_ALLOWED, MAX_RATIO * size))
    if not re.fullmatch(r"[0-9]{1,12}", chosen):
        raise InputError(f"{LIMIT_VARIABLE} must be a whole number of megabytes, not {chosen[:20]!r}")
    return int(chosen) * MEGABYTE


def _read_within_limit(stream: Any, source: _Source, path: StrPath) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(MEGABYTE):
        content.write(chunk)
        limit = _limit(source.tell())
        if content.tell() > limit:
            raise InputError(
                f"{path}: expands to more than the limit of {limit // MEGABYTE:,} MB; "
                f"unpack it yourself, or set {LIMIT_VARIABLE} to a larger number"
            )
    return content.getvalue()
