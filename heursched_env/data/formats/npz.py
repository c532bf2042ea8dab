"""NumPy archives of plain arrays and one JSON header. Nothing in one is pickled, so reading it runs no code."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from heursched_env.errors import InputError, describe
from heursched_env.files import MEGABYTE, StrPath, atomic

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, MemoryError, RuntimeError)


def write_npz(path: StrPath, key: str, header: Any, arrays: Mapping[str, Any], *, compress: bool = True) -> None:
    """Write the arrays atomically, with the header under `key`."""
    with atomic(path) as scratch, scratch.open("wb") as handle:
        save = np.savez_compressed if compress else np.savez
        save(handle, **{key: np.array(json.dumps(header)), **arrays})


@contextmanager
def reading_npz(path: StrPath, key: str, refusal: str, max_bytes: float = math.inf) -> Iterator[tuple[Any, Any]]:
    """Yield the header and the arrays by name. Damage that shows here or in the block is refused in these words."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > max_bytes:
                raise ValueError(f"it is too large when unpacked: the limit is {max_bytes // MEGABYTE} MB")
            members = {name.removesuffix(".npy"): archive.open(name) for name in archive.namelist()}
            arrays = {name: np.lib.format.read_array(member, allow_pickle=False) for name, member in members.items()}
        yield json.loads(arrays.pop(key).item()), arrays
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: {refusal} ({describe(error)})") from None
