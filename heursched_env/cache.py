"""Where compiled code is kept between processes."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folders() -> Iterator[Path]:
    """The places for compiled code, the preferred one first. They may not exist yet, or not be writable."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    else:
        yield Path(__file__).parent / "__pycache__"
    # What lies in these is run. With `ensure_exists`, platformdirs refuses a folder that strangers could write to.
    with suppress(OSError, RuntimeError):
        yield platformdirs.user_cache_path("heursched", ensure_exists=True)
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
    """A folder for a user with no home."""
    # The library warns when it takes the temporary folder, which is as good here.
    with suppress(OSError), warnings.catch_warnings(action="ignore"):
        return platformdirs.user_runtime_path("heursched", ensure_exists=True)
    return None
