"""Finding, reading and writing Parquet files, with size limits and plain errors.

pyarrow starts threads, and a recording job must have none while it forks. So each function imports it for itself.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from heursched_env.data.suite import PREFIX, SUITE
from heursched_env.errors import InputError
from heursched_env.files import StrPath, atomic

MAX_ROWS = 20_000_000


def bundled_path(name: str) -> Path:
    """The file of a bundled dataset or recording."""
    return Path(__file__).parents[1] / "bundled" / f"{name}.parquet"


def locate(source: StrPath, kind: str, bundled: tuple[str, ...]) -> Path:
    """The file or folder that a path, or the name of a bundled `kind`, stands for. It must exist."""
    path = bundled_path(source) if isinstance(source, str) and source in bundled else Path(source)
    if not path.exists():
        names = SUITE if str(source).startswith(PREFIX[:-1]) else bundled
        raise InputError(f"{source}: no such file or folder, nor a bundled {kind} ({', '.join(names)})")
    return path


def files_of(path: Path, command: str) -> list[Path]:
    """The file itself, or the Parquet files of a folder. An empty folder gets the advice to run `command`."""
    files = sorted(path.glob("[!.]*.parquet")) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path}: no recording in this folder; make one with `heursched {command}`")
    return files


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            yield file
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path}: not a whole Parquet file; it may be cut short or damaged ({error})") from None


def read_metadata(path: Path) -> dict[bytes, bytes]:
    """Read a file's key-value metadata, and none of its rows."""
    with _opened(path) as file:
        return file.schema_arrow.metadata or {}


def read_parquet(path: Path) -> Any:
    """Read a whole file as a `pyarrow.Table`, and verify its checksums."""
    with _opened(path) as file:
        if file.metadata.num_rows > MAX_ROWS:
            raise InputError(f"{path}: {file.metadata.num_rows:,} rows are over the limit of {MAX_ROWS:,}")
        return file.read()


def write_rows(path: StrPath, rows: list[dict[str, Any]], columns: Mapping[str, str], key: bytes, about: Any) -> None:
    """Write these columns of the rows atomically, with `about` as JSON under the metadata's `key`.

    A column's type is one of pyarrow's aliases, such as `int64`, or `int64[]` for a list of those.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = {
        name: pa.list_(pa.type_for_alias(kind[:-2])) if kind.endswith("[]") else pa.type_for_alias(kind)
        for name, kind in columns.items()
    }
    table = pa.Table.from_pylist(rows, pa.schema(types, metadata={key: json.dumps(about)}))
    with atomic(path) as scratch:
        pq.write_table(table, scratch, compression="zstd", write_page_checksum=True)


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a recording's contents into an `InputError` that names the file."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError) as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: the recording is damaged ({type(error).__name__}: {error})") from None
