"""Binary tables: NumPy's .npy and Parquet."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mttrack.core.errors import InputError
from mttrack.core.settings.tables import TableSettings
from mttrack.io.tables.records import ROWS_AT_ONCE, as_lines, lay_flat, packed_field, require_columns

MAX_ROWS = 100_000_000


def map_array(path: Path) -> NDArray[Any]:
    """A .npy file, unread as yet. Pickles cannot be mapped, so none is ever run."""
    from tokenize import TokenError  # what NumPy lets out of a damaged header

    try:
        with warnings.catch_warnings(action="ignore"):
            return np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError, TypeError, OverflowError, SyntaxError, TokenError) as error:
        raise InputError(f"{path}: is not a readable .npy array of numbers; write it with numpy.save") from error


def npy_blocks(path: Path, settings: TableSettings) -> Iterator[bytes]:
    """Rows of numbers, which are read as a table without a header is, or records with named fields."""
    array = map_array(path)
    names = array.dtype.names
    is_records = names and array.ndim == 1 and all(array.dtype[name].base.kind in "fiubU" for name in names)
    if not is_records and (array.ndim != 2 or array.dtype.kind not in "fiu"):
        raise InputError(f"{path}: holds {array.dtype} of shape {array.shape}; save a row of numbers for each box")
    _require_size(len(array), len(names) if names else array.shape[1], path)
    parts = (array[start : start + ROWS_AT_ONCE] for start in range(0, len(array), ROWS_AT_ONCE))
    if not names:
        return (as_lines(part.astype(float).tolist()) for part in parts)
    rows = (row for part in parts for row in zip(*(part[name].tolist() for name in names), strict=True))
    return lay_flat((dict(zip(names, row, strict=True)) for row in rows), path, settings)


def parquet_blocks(path: Path, settings: TableSettings) -> Iterator[bytes]:
    try:
        import pyarrow
        from pyarrow import csv, parquet
    except ImportError:
        raise InputError(f"{path}: is Parquet, which needs pyarrow; pip install pyarrow, or save it as CSV") from None
    try:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            schema = file.schema_arrow
            _require_size(file.metadata.num_rows, len(schema), path)
            packed, kinds = packed_field(schema.names), pyarrow.types
            unused = (kinds.is_nested, kinds.is_binary, kinds.is_large_binary, kinds.is_temporal)
            names = [each.name for each in schema if each.name == packed or not any(no(each.type) for no in unused)]
            batches = file.iter_batches(ROWS_AT_ONCE, columns=names, use_threads=False)
            if packed:
                yield from lay_flat((row for batch in batches for row in batch.to_pylist()), path, settings)
                return
            for k, batch in enumerate(batches):
                csv.write_csv(batch, text := io.BytesIO(), csv.WriteOptions(include_header=k == 0))
                yield text.getvalue()
    except MemoryError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{path}: is not readable Parquet ({reason:.80}); write it again") from None


def _require_size(rows: int, columns: int, path: Path) -> None:
    require_columns(columns, path)
    if rows > MAX_ROWS:
        raise InputError(f"{path}: has {rows:,} rows, over the limit of {MAX_ROWS:,}; split it")
