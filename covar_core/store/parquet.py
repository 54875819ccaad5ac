"""Read and write parquet files whose metadata gives each column's meaning and unit."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Iterable, Mapping
from typing import IO, TYPE_CHECKING, Any

from ..schema import Table

if TYPE_CHECKING:
    import pandas as pd

METADATA_KEY = b"copula_covar"
_ROWS_PER_GROUP = 2**17
_CHECKSUM_KEY = b"copula_covar_sha256"
_BLANK = b"-" * 64


def run_context(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that are copied into the metadata of every table of a run."""
    return {"frequency": settings["data"]["frequency"], **settings["risk"]}


def encode(schema: Table, frame: pd.DataFrame, context: Mapping[str, Any]) -> bytes:
    write(sink := io.BytesIO(), schema, [frame], context)
    return sink.getvalue()


def encode_with_checksum(schema: Table, frame: pd.DataFrame, context: Mapping[str, Any]) -> bytes:
    """Encode a file that no manifest covers. Its footer holds the SHA-256 of the file with that field blank."""
    write(sink := io.BytesIO(), schema, [frame], context, {_CHECKSUM_KEY: _BLANK})
    head, _, tail = (content := sink.getvalue()).rpartition(_BLANK)
    return head + hashlib.sha256(content).hexdigest().encode() + tail


def checksum_matches(content: bytes) -> bool | None:
    """Whether the file matches the checksum in its footer, or None if it has no checksum."""
    if (claimed := _open(content).metadata.metadata.get(_CHECKSUM_KEY)) is None:
        return None
    head, _, tail = content.rpartition(claimed)
    return bool(hashlib.sha256(head + _BLANK + tail).hexdigest().encode() == claimed)


def write(
    sink: IO[bytes],
    schema: Table,
    batches: Iterable[pd.DataFrame],
    context: Mapping[str, Any],
    footer: Mapping[bytes, bytes] | None = None,
) -> int:
    """Write one or more batches of rows, each checked against the schema, and return the number of rows.

    The file's metadata holds `context`, and each column's meaning and unit.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = (pa.Table.from_pandas(schema.conform(frame), preserve_index=False) for frame in batches)
    table = next(tables)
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
    rows = len(table)
    with pq.ParquetWriter(sink, table.schema, compression="zstd") as writer:
        while True:
            while len(table) <= _ROWS_PER_GROUP and (more := next(tables, None)) is not None:
                table, rows = pa.concat_tables([table, more]), rows + len(more)
            # In one chunk, so that the bytes depend on the values alone, and not on how the rows were put together.
            writer.write_table(table.slice(0, _ROWS_PER_GROUP).combine_chunks())
            if not len(table := table.slice(_ROWS_PER_GROUP)):
                break
        if footer:
            writer.add_key_value_metadata(footer)
    return rows


def decode(content: bytes) -> pd.DataFrame:
    return _open(content).read().to_pandas()


def metadata_of(content: bytes) -> dict[str, Any]:
    return dict(json.loads(_open(content).schema_arrow.metadata[METADATA_KEY]))


def _open(content: bytes) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(content))
