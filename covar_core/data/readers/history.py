"""A table that refreshes have joined from several downloads, stored together with the readers' findings."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..findings import Finding
from .assemble import no_conflicts
from .files import load
from .reading import Reading
from .table import TableRead

HISTORY_SUFFIX = ".covar-history.parquet"

_KEY = b"copula_covar"


def history_bytes(read: TableRead) -> bytes:
    about = {
        "findings": [asdict(finding) for finding in read.findings],
        "conflicts": read.conflicts.to_dict("records"),
        "understood": read.understood,
        "aliases": {label: sorted(pairs) for label, pairs in read.aliases.items()},
    }
    table = pa.Table.from_pandas(read.frame)
    sink = pa.BufferOutputStream()
    metadata = table.schema.metadata | {_KEY: json.dumps(about, default=str)}
    pq.write_table(table.replace_schema_metadata(metadata), sink, compression="zstd")
    return sink.getvalue().to_pybytes()


def read_history(reading: Reading) -> TableRead:
    """Read a joined history. The reader's options do not apply, because they were used on the downloads."""
    raw, digest = load(Path(reading.source), reading)
    try:
        table = pq.read_table(pa.BufferReader(raw))
        about = json.loads(table.schema.metadata[_KEY])
    except (pa.ArrowException, KeyError, TypeError, ValueError):
        raise reading.error("the file is named like the history in a snapshot, but it is not one. Rename it.") from None
    findings = [Finding(**row | {"date": row["date"] and pd.Timestamp(row["date"])}) for row in about["findings"]]
    shape = no_conflicts()
    conflicts = pd.DataFrame(about["conflicts"], columns=shape.columns).astype(shape.dtypes)
    files = [{"path": reading.source, "sha256": digest}]
    aliases = {label: {(name, other) for name, other in pairs} for label, pairs in about.get("aliases", {}).items()}
    return TableRead(table.to_pandas(), conflicts, findings, about["understood"], files, aliases)
