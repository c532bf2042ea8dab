"""Locks and look-ups that also work on the file systems that clusters share."""

import contextlib
import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from heursched_env.errors import DataWarning

# How `flock` fails on Lustre mounted without it, on NFS without its lock service, and on some FUSE mounts.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def exists_now(path: Path) -> bool:
    """Tell whether a file exists, even if another machine has only just made it.

    NFS remembers that a name was missing until it sees the folder change. Opening the folder makes it look.
    """
    if path.exists():
        return True
    if path.parent == path or not exists_now(path.parent):
        return False
    with contextlib.suppress(OSError):
        os.scandir(path.parent).close()
    return path.exists()


if sys.platform == "win32":
    from filelock import FileLock, Timeout

    @contextmanager
    def try_lock(path: Path) -> Iterator[bool]:
        """Lock a file for the block without waiting, and yield False if another process holds it."""
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(FileLock(path).acquire(timeout=0))
                is_ours = True
            except Timeout:
                is_ours = False
            yield is_ours

else:
    import fcntl

    @contextmanager
    def try_lock(path: Path) -> Iterator[bool]:
        """Lock a file for the block without waiting, and yield False if another process holds it.

        The system drops the lock when its holder dies, so it is never stale. Where the file system has no locks, this
        warns and yields True. `filelock` would fail there, or use a marker file that can outlive a killed command.
        """
        path.parent.mkdir(exist_ok=True)
        with path.open("ab") as handle:  # NFS locks a file only if it is open for writing
            is_ours = True
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                is_ours = False
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                message = "the output folder's file system has no locks, so run only one command at a time in it"
                warnings.warn(message, DataWarning, stacklevel=1)
            yield is_ours
