"""Opening a Parquet file, with size limits and plain errors."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from heursched_env.errors import InputError

MAX_ROWS = 20_000_000


def read_parquet(path: Path) -> pa.Table:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            if file.metadata.num_rows > MAX_ROWS:
                raise InputError(f"{path}: {file.metadata.num_rows:,} rows are over the limit of {MAX_ROWS:,}")
            return file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: not a whole Parquet file; it may be cut short or damaged ({error})") from None
