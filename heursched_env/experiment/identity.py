"""Telling whether two files hold the same instance, so that none is both learned from and tested on."""

import warnings
from pathlib import Path

from heursched_env.errors import DataWarning, InputError
from heursched_env.files import sha256
from heursched_env.instances import readable


def identity(path: Path) -> str:
    """A hash that the files of one instance share, whatever their format, if its variables keep their names."""
    from heursched_env.scip.memory.original import origin_of
    from heursched_env.scip.problem.models import read_model

    try:
        # What is wrong with a file is told where it is solved.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            if key := origin_of(read_model(path)).key:
                return key
            with readable(path) as plain:  # only a linear problem has a key
                return sha256(plain.path)
    except InputError:
        return sha256(path)
