"""Where compiled code is kept between processes."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


def cache_folders() -> Iterator[Path]:
    """The places for compiled code, the preferred one first. They may not exist yet, or not be writable."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    else:
        yield Path(__file__).parent / "__pycache__"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 - Path's may raise
    if Path(home).is_absolute():
        yield Path(home) / "heursched"
    if (private := _private_folder()) is not None:
        yield private


def writable_cache() -> Path | None:
    """The first of `cache_folders` in which a file can be made; `None` if there is none."""
    for folder in cache_folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _private_folder() -> Path | None:
    """A temporary folder for a user with no home. What lies there is run, so nobody else may write to it."""
    try:
        folder = Path(tempfile.gettempdir()) / f"heursched-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):  # Windows has no user ids
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None
