"""Locks and look-ups that also work on the file systems that clusters share."""

import contextlib
import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from heursched_env.errors import InputError

# How `flock` fails on Lustre mounted without it, on NFS without its lock service, and on some FUSE mounts.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
# Mount options of Lustre and NFS under which a lock succeeds, but keeps out only this machine's processes.
_LOCAL_LOCKS = {"localflock", "local_lock=all", "local_lock=flock", "nolock"}
_MOUNTS = Path("/proc/self/mountinfo")
_PATIENCE_SECONDS = 600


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


@contextmanager
def try_lock(path: Path) -> Iterator[bool]:
    """Lock a file for the block without waiting, and yield False if another holds it. A fork does not inherit it.

    The system drops the lock when its holder dies. Where the file system has no locks that other machines see, a marker
    file names the holder, and the next process on that machine takes over from a dead one.

    Raises:
        InputError: A marker has stood for long. If another machine left it, waiting for it might never end.
    """
    path.parent.mkdir(exist_ok=True)
    # The library's own fallback knows only ENOSYS, and would take an empty lock file from earlier for a live marker.
    marker = path.with_name(f"{path.name}.held")
    with contextlib.ExitStack() as held:
        is_ours = None
        try:
            if not _has_local_locks(path.parent):
                is_ours = _take(FileLock(path, fallback_to_soft=False), held)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
        if is_ours is None and not (is_ours := _take(SoftFileLock(marker), held)):
            _refuse_if_old(marker)
        yield bool(is_ours)


def _has_local_locks(folder: Path) -> bool:
    """Only Linux tells. A line of its table has the device in the third field, and the options in the last."""
    if not _MOUNTS.exists():
        return False
    device = folder.stat().st_dev
    own = f"{os.major(device)}:{os.minor(device)}"
    mounts = map(str.split, _MOUNTS.read_text(encoding="latin-1").strip().split("\n"))
    return any(fields[2] == own and _LOCAL_LOCKS & set(fields[-1].split(",")) for fields in mounts)


def _take(lock: BaseFileLock, held: contextlib.ExitStack) -> bool:
    with contextlib.suppress(Timeout):
        held.enter_context(lock.acquire(blocking=False))
    return lock.is_locked


def _refuse_if_old(marker: Path) -> None:
    with contextlib.suppress(FileNotFoundError):
        if time.time() - marker.stat().st_mtime > _PATIENCE_SECONDS:
            raise InputError(f"{marker}: says that another heursched command works here; if none does, delete it")
