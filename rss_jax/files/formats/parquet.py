"""Parquet files."""

from contextlib import suppress
from typing import IO

import pyarrow as pa
from pyarrow import parquet

from rss_jax.common.errors import InputError
from rss_jax.common.imports import let_in
from rss_jax.files import limits
from rss_jax.files.pandas_periods import with_period_labels
from rss_jax.files.table import Table, from_arrow


def read_parquet(name: str, data: bytes) -> Table:
    _with_pandas()
    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        limits.require_cells(name, about.num_rows * about.num_columns)
        unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        limits.require_size(f"{name}, unpacked,", unpacked, limits.FILE_BYTES)
        return from_arrow(name, with_period_labels(name, file.read()))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is not a readable Parquet file ({error})") from None


def _with_pandas() -> None:
    """Periods and nanoseconds need it. Arrow looks for it again only if asked to convert."""
    if let_in("pandas"):
        with suppress(ImportError):
            pa.array([0]).to_pandas()


def write_parquet(table: pa.Table, file: IO[bytes]) -> None:
    parquet.write_table(table, file)
