"""Reading text as people save it, and the one way to write a file."""

import codecs
import errno
import hashlib
import json
import math
import os
import platform
import re
import shutil
import stat
import sys
import tempfile
import time
import tomllib
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from heursched_env.errors import DataWarning, InputError

StrPath = str | os.PathLike[str]
MEGABYTE = 2**20

# The encodings that files may have, the likeliest first. Latin-1 takes the five bytes that Windows-1252 leaves out.
_NARROW = ["utf_8", "cp1252", "latin_1"]
_WIDE = ["utf_32", "utf_16", "utf_32_le", "utf_32_be", "utf_16_le", "utf_16_be"]
# A character beyond ASCII that stands in no comment.
_ACCENTED_NAME = re.compile(r"(?m)^(?!\*)[^\n#\\\x80-\U0010ffff]*+[^\x00-\x7f]")

_SCRATCH = re.compile(r"\.heursched-(?P<machine>[0-9a-f]{8})-(?P<process>[0-9]{1,9})-[0-9a-f]{8}\.tmp")
_ABANDONED_AFTER_SECONDS = 24 * 3600


def read_text(path: StrPath, max_bytes: int = 16 * MEGABYTE) -> str:
    """Read and `decode` a file, or raise `InputError` if it cannot be read or is larger than `max_bytes`."""
    try:
        size = Path(path).stat().st_size
        if size > max_bytes:
            raise InputError(f"{path}: {size / MEGABYTE:,.0f} MB is over the limit of {max_bytes // MEGABYTE:,} MB")
        return decode(Path(path).read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def decode(raw: bytes, path: StrPath) -> str:
    """Decode a file's contents, with line ends as newlines.

    It takes UTF-8, UTF-16 and UTF-32. Other text is Windows-1252, with a warning if that decides how a name is spelt.

    Raises:
        InputError: The contents are not text, or not in the encoding that they are marked with.
    """
    chosen = _encoding_of(raw, path)
    try:
        text = raw.decode(chosen)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: cannot be read as {chosen}: {error}") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    if not chosen.startswith("utf") and _ACCENTED_NAME.search(text):
        warnings.warn(f"{path}: not UTF-8, so its names are read as Windows-1252", DataWarning, stacklevel=2)
    return text


def _encoding_of(raw: bytes, path: StrPath) -> str:
    """The likeliest encoding that fits. The library's own ranking is made for prose, and misjudges rows of numbers."""
    is_wide = b"\0" in raw
    if not is_wide and (raw.isascii() or raw.startswith(codecs.BOM_UTF8)):
        return "utf-8"
    from charset_normalizer import from_bytes

    candidates = _WIDE if is_wide else _NARROW
    matches = from_bytes(raw, steps=1, threshold=math.inf, cp_isolation=candidates, preemptive_behaviour=False)
    # Nearly any bytes are UTF-16 of some kind, but every format that is read here is mostly ASCII.
    plausible = (match for match in matches if not is_wide or match.bom or _is_mostly_ascii(str(match)[:1000]))
    fitting = {name for match in plausible for name in match.could_be_from_charset}
    if not fitting:
        raise InputError(f"{path}: not a text file, or one that is cut short")
    return min(fitting, key=candidates.index)


def _is_mostly_ascii(text: str) -> bool:
    return 2 * sum(character.isascii() for character in text) > len(text)


def read_json(path: StrPath, max_bytes: int = 1024 * MEGABYTE) -> Any:
    """Read a JSON file.

    Raises:
        InputError: It is malformed, repeats a key, or holds a number that is too large for a float.
    """

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        document = dict(pairs)
        if len(document) < len(pairs):
            keys = [key for key, _ in pairs]
            raise InputError(f"{path}: the key {max(keys, key=keys.count)!r} appears twice in one object")
        return document

    def whole(text: str) -> int:
        _real(text, path)
        return int(text)

    try:
        text = read_text(path, max_bytes)
        return json.loads(
            text, object_pairs_hook=without_repeats, parse_int=whole, parse_float=partial(_real, path=path)
        )
    except json.JSONDecodeError as error:
        cause = f"{error.msg} at line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: not valid JSON, or cut short: {cause}") from None
    except RecursionError:
        raise InputError(f"{path}: JSON nested too deeply") from None


def read_toml(path: StrPath) -> dict[str, Any]:
    """Read a TOML file.

    Raises:
        InputError: It is malformed, or holds a number that is too large for a float.
    """
    text = read_text(path, MEGABYTE)
    try:
        document = tomllib.loads(text, parse_float=partial(_real, path=path))
        is_too_large = _holds_huge_integer(document)
    except InputError:
        raise
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        is_about_backslash = "escape" in str(error).lower() or "hex" in str(error)
        hint = "; put a Windows path in 'single quotes'" if is_about_backslash else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    except ValueError:  # Python refuses to convert thousands of digits
        is_too_large = True
    if is_too_large:
        raise InputError(f"{path}: a number in it is too large")
    return document


def _real(text: str, path: StrPath) -> float:
    value = float(text)
    if math.isinf(value) and "inf" not in text:
        raise InputError(f"{path}: the number {text[:20]}{'...' if text[20:] else ''} is too large")
    return value


def _holds_huge_integer(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_huge_integer, value.values()))
    if isinstance(value, list):
        return any(map(_holds_huge_integer, value))
    return isinstance(value, int) and abs(value) > sys.float_info.max


def check_format(document: Any, source: StrPath, kind: str, newest: int) -> None:
    """Refuse a document that lacks a format version or has one from a later release."""
    version = document.get("format") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f'{source}: not a {kind}: it needs "format": {newest}')
    if version > newest:
        raise InputError(f"{source}: {kind} format {version} is newer than this release reads; upgrade heursched")


def check_output(path: StrPath, kind: str = "", is_of_kind: Callable[[Path], object] | None = None) -> None:
    """Refuse a path that `atomic` could not write, or that holds a file of another kind. Nothing is changed.

    Args:
        path: The file to be written.
        kind: What it will hold, such as "schedule".
        is_of_kind: Asked about a file that is there and not empty. It may raise `InputError` to say no.

    Raises:
        InputError: With the cause.
    """
    try:
        if is_stream(Path(path)):
            return
        file = Path(os.path.realpath(path))
        with tempfile.TemporaryFile(dir=next(folder for folder in file.parents if folder.exists())) as probe:
            os.write(probe.fileno(), b"room?")
        if is_of_kind is None or not file.exists() or not file.stat().st_size:
            return
        with suppress(InputError):
            if is_of_kind(file):
                return
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    raise InputError(f"{path}: exists and is no {kind}, so it is not replaced; choose another file, or delete it")


def check_apart(output: StrPath, *others: StrPath | None) -> None:
    """Refuse an output that is one of the other files of the same work, which need not exist yet."""
    for other in filter(None, others):
        if os.path.realpath(output) == os.path.realpath(other):
            raise InputError(f"{output}: would overwrite {other}, which is in use here; choose another file")


def check_regular(path: StrPath) -> None:
    """Refuse a pipe or a device in the place of a file that is read and then written again."""
    if Path(path).is_fifo() or Path(path).is_char_device():
        raise InputError(f"{path}: is a pipe or a device, but a file is needed that can be read again")


@contextmanager
def reserved(path: StrPath, kind: str, is_of_kind: Callable[[Path], object]) -> Iterator[None]:
    """`check_output` before the long work of the block, which writes the file at its end.

    A pipe is held open meanwhile, so that its reader gets an end even if nothing is written.
    """
    check_output(path, kind, is_of_kind)
    with ExitStack() as stack:
        if Path(path).is_fifo() and _own_descriptor(Path(path).stat()) is None:
            try:
                stack.callback(os.close, os.open(path, os.O_WRONLY | os.O_NONBLOCK))
            except OSError:
                raise InputError(f"{path}: is a pipe that nobody reads; start its reader first") from None
        yield


@contextmanager
def atomic(path: StrPath) -> Iterator[Path]:
    """Yield an empty scratch file that becomes `path` when the block succeeds, and vanishes when it fails.

    A file that is there passes on its permissions and, where the system allows it, its owner. A symbolic link is
    followed. Other hard links keep the old contents, as backups made of them expect. A pipe, a device or this
    process's own output is not replaced, but is sent the finished contents.

    The block must raise if a write fails. SCIP's writers do not.

    Raises:
        OSError: It names `path`, which is then as it was.
    """
    target = Path(path)
    try:
        with _sending(target) if is_stream(target) else _replacing(Path(os.path.realpath(target))) as scratch:
            yield scratch
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, cause, str(target)) from None


def is_stream(target: Path) -> bool:
    """Tell a pipe, a device or this process's output from a file, and raise `OSError` for what may not be written."""
    try:
        status = target.stat()
    except FileNotFoundError:
        return False
    if _own_descriptor(status) is not None:
        return True
    if stat.S_ISDIR(status.st_mode):
        raise OSError(errno.EISDIR, "it is a folder, not a file")
    if stat.S_IFMT(status.st_mode) not in (stat.S_IFREG, stat.S_IFIFO, stat.S_IFCHR):
        raise OSError(None, "it is a disk or a socket, not a file")
    if not os.access(target, os.W_OK):  # a rename would not ask
        raise OSError(errno.EACCES, "it is read-only")
    return not stat.S_ISREG(status.st_mode)


def _own_descriptor(status: os.stat_result) -> int | None:
    """The descriptor of stdout or stderr, if it leads to this file, as it does for `/dev/stdout` under `>> log`."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


@contextmanager
def _sending(stream: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="heursched-") as folder:
        scratch = Path(folder) / "output"
        scratch.touch()
        yield scratch
        if (own := _own_descriptor(stream.stat())) is not None:
            sys.stdout.flush()
        descriptor = os.open(stream, os.O_WRONLY) if own is None else os.dup(own)
        with os.fdopen(descriptor, "wb") as sink, scratch.open("rb") as source:
            shutil.copyfileobj(source, sink)


@contextmanager
def _replacing(file: Path) -> Iterator[Path]:
    file.parent.mkdir(parents=True, exist_ok=True)
    _clear_scratch(file.parent)
    scratch = file.with_name(f".heursched-{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:8]}.tmp")
    try:
        scratch.touch(0o600 if file.exists() else 0o666, exist_ok=False)  # the old file may be private
        yield scratch
        with scratch.open("rb+") as handle:
            _inherit(file, scratch)
            os.fsync(handle.fileno())  # some file systems tell only now that they are full
        scratch.replace(file)
    finally:
        scratch.unlink(missing_ok=True)


def _inherit(old: Path, new: Path) -> None:
    """Pass on the owner, the group, the mode and any access list, as far as the user and the file system may."""
    with suppress(OSError):
        status = old.stat()
        for owner in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError, AttributeError):  # Windows has no owners
                os.chown(new, *owner)
        shutil.copystat(old, new)
        os.utime(new)
        if new.stat().st_gid != status.st_gid:  # another group must not gain the old one's rights
            rights_of_all = status.st_mode & stat.S_IRWXO
            new.chmod(status.st_mode & stat.S_IRWXU | rights_of_all << 3 | rights_of_all)


def _machine() -> str:
    """A name for the processes whose ids this one can look up. A container has ids of its own."""
    namespace = os.path.realpath("/proc/self/ns/pid").rpartition("/")[2]
    return hashlib.sha256(f"{platform.node()} {namespace}".encode()).hexdigest()[:8]


def _clear_scratch(folder: Path) -> None:
    """Delete what killed writers have left. One on another machine counts as dead after a day without a write.

    A lock would not tell: on a cluster it may hold on one machine only.
    """
    for scratch in folder.glob(".heursched-*.tmp"):
        if writer := _SCRATCH.fullmatch(scratch.name):
            with suppress(OSError):
                is_old = time.time() - scratch.stat().st_mtime > _ABANDONED_AFTER_SECONDS
                if is_old or (writer["machine"] == _machine() and _has_ended(int(writer["process"]))):
                    scratch.unlink()


def _has_ended(process: int) -> bool:
    try:
        if os.name == "posix":  # on Windows, signal 0 is Ctrl-C
            os.kill(process, 0)
    except ProcessLookupError:
        return True
    return False


def write_text(path: StrPath, text: str) -> None:
    """Write text atomically, as UTF-8 and with its line ends unchanged."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: StrPath, document: Any) -> None:
    """Write strict JSON atomically. Infinity and NaN raise `ValueError`."""
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def sha256(path: StrPath) -> str:
    """Return the SHA-256 digest of a file, in hexadecimal."""
    with Path(path).open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()
