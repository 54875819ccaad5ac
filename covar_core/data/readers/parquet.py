"""Parquet files, which carry their own names and types."""

from __future__ import annotations

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import CovarError
from .limits import MAX_BYTES
from .reading import Reading


def read_parquet(raw: bytes, reading: Reading) -> pd.DataFrame:
    reading.understood["format"] = "parquet"
    try:
        file = pq.ParquetFile(pa.BufferReader(raw))
        about = file.metadata
        reading.check_size(about.num_rows, about.num_columns)
        if sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)) > MAX_BYTES:
            raise reading.error("the unpacked file is over the limit of 1 GiB. Keep only what the study needs.")
        table = file.read()
        table.validate(full=True)
        for place, field in enumerate(table.schema):
            if pa.types.is_decimal(field.type):
                table = table.set_column(place, field.name, table.column(place).cast(pa.float64()))
        return table.to_pandas()
    except (CovarError, MemoryError):
        raise
    except Exception as error:  # Damaged pandas metadata raises nearly anything.
        raise reading.error(f"not a readable parquet file ({error}). Write it again.") from None
