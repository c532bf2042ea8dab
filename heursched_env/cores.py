"""How many cores there are, and warning of a request for more."""

import os
import warnings

from heursched_env.errors import DataWarning, InputError


def available() -> int:
    """The cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: int, jobs: int = 1) -> None:
    """Refuse what is no number of cores, and warn if so many jobs with so many workers each do not fit."""
    if isinstance(workers, bool) or not hasattr(workers, "__index__") or workers < 1:
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}")
    if jobs * workers > (cores := available()):
        asked = f"{workers} workers" if jobs == 1 else f"{jobs} jobs" + (f" of {workers} workers each" * (workers > 1))
        message = f"{asked} need more cores than the {cores} here, so they will slow each other down"
        warnings.warn(message, DataWarning, stacklevel=3)
