"""A table as the bytes of a parquet file that explains itself."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING, Any

from ..schema import Table

if TYPE_CHECKING:
    import pandas as pd

METADATA_KEY = b"copula_covar"
_ROWS_A_GROUP = 2**17
_CHECKSUM_KEY = b"copula_covar_sha256"
_BLANK = b"-" * 64


def run_context(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What every table of a run says of its settings."""
    return {"frequency": settings["data"]["frequency"], **settings["risk"]}


def encode(schema: Table, frame: pd.DataFrame, context: Mapping[str, Any]) -> bytes:
    write(sink := io.BytesIO(), schema, frame, context)
    return sink.getvalue()


def encode_with_checksum(schema: Table, frame: pd.DataFrame, context: Mapping[str, Any]) -> bytes:
    """For a file that no manifest vouches for: its footer holds the SHA-256 of the file with that place blank."""
    write(sink := io.BytesIO(), schema, frame, context, {_CHECKSUM_KEY: _BLANK})
    head, _, tail = (content := sink.getvalue()).rpartition(_BLANK)
    return head + hashlib.sha256(content).hexdigest().encode() + tail


def checksum_holds(content: bytes) -> bool | None:
    """None if the file has no checksum."""
    if (claimed := _open(content).metadata.metadata.get(_CHECKSUM_KEY)) is None:
        return None
    head, _, tail = content.rpartition(claimed)
    return bool(hashlib.sha256(head + _BLANK + tail).hexdigest().encode() == claimed)


def write(
    sink: IO[bytes],
    schema: Table,
    frame: pd.DataFrame,
    context: Mapping[str, Any],
    footer: Mapping[bytes, bytes] | None = None,
) -> None:
    """`frame`, held to its schema. The metadata has `context`, and each column's meaning and unit."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pa.Table.from_pandas(schema.conform(frame), preserve_index=False)
    columns = {
        name: {"meaning": schema.column(name).meaning, "unit": schema.column(name).unit} for name in table.column_names
    }
    about = {
        "table": schema.name,
        "meaning": schema.meaning,
        "key": schema.key,
        **context,
        "columns": columns,
    }
    table = table.replace_schema_metadata(table.schema.metadata | {METADATA_KEY: json.dumps(about)})
    with pq.ParquetWriter(sink, table.schema, compression="zstd") as writer:
        for start in range(0, max(len(table), 1), _ROWS_A_GROUP):
            # In one chunk, so that the bytes depend on the values alone, and not on how the frame was put together.
            writer.write_table(table.slice(start, _ROWS_A_GROUP).combine_chunks())
        if footer:
            writer.add_key_value_metadata(footer)


def decode(content: bytes) -> pd.DataFrame:
    return _open(content).read().to_pandas()


def metadata_of(content: bytes) -> dict[str, Any]:
    return dict(json.loads(_open(content).schema_arrow.metadata[METADATA_KEY]))


def _open(content: bytes) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(content))
