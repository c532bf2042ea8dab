"""Reading text as people save it, and writing files atomically."""

import codecs
import hashlib
import json
import os
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from heursched_env.errors import DataWarning, InputError

StrPath = str | os.PathLike[str]
MEGABYTE = 2**20

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: StrPath, max_bytes: int) -> bytes:
    try:
        size = Path(path).stat().st_size
        if size > max_bytes:
            raise InputError(f"{path}: {size / MEGABYTE:,.0f} MB is over the limit of {max_bytes // MEGABYTE:,} MB")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:200]
    if head[1::2].count(0) > len(head) // 3:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 3:
        return "utf-16-be"
    return None


def read_text(path: StrPath, max_bytes: int = 16 * MEGABYTE, encoding: str | None = None) -> str:
    """Decode a file, with line ends as newlines. Unmarked text that is not UTF-8 is Windows-1252, with a warning."""
    raw = read_bytes(path, max_bytes)
    encoding = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise InputError(f"{path}: cannot be read as {encoding}: {error}") from None
        text = raw.decode("cp1252", errors="backslashreplace")
        if "\0" not in text:
            warnings.warn(f"{path}: not UTF-8, so read as Windows-1252", DataWarning, stacklevel=2)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: StrPath, max_bytes: int = 1024 * MEGABYTE) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        document = dict(pairs)
        if len(document) < len(pairs):
            keys = [key for key, _ in pairs]
            raise InputError(f"{path}: the key {max(keys, key=keys.count)!r} appears twice in one object")
        return document

    try:
        return json.loads(read_text(path, max_bytes), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        cause = f"{error.msg} at line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: not valid JSON, or cut short: {cause}") from None
    except RecursionError:
        raise InputError(f"{path}: JSON nested too deeply") from None


def check_format(document: Any, source: StrPath, kind: str, newest: int) -> None:
    """Refuse a document that lacks a format version or has one from a later release."""
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f'{source}: not a {kind}: it needs "format": {newest}')
    if version > newest:
        raise InputError(f"{source}: {kind} format {version} is newer than this release reads; upgrade heursched")


@contextmanager
def atomic(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` when the block succeeds, and vanishes when it fails."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as handle:
                os.fsync(handle.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, cause, str(target)) from None


def write_text(path: StrPath, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: StrPath, document: Any) -> None:
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def sha256(path: StrPath) -> str:
    with Path(path).open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()
