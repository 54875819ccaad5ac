"""Every table that a run can hold.

Each analysis declares its own in the `TABLES` of its `tables.py`. Those files import nothing but the schema, so
the store reads them without loading an analysis.
"""

from __future__ import annotations

import importlib
import pkgutil

from .. import analyses
from ..data import tables as data
from ..schema import Table

_DECLARED = [
    importlib.import_module(f"{analyses.__name__}.{folder.name}.tables")
    for folder in pkgutil.iter_modules(analyses.__path__)
    if folder.ispkg
]
SCHEMAS: dict[str, Table] = {table.name: table for module in (data, *_DECLARED) for table in module.TABLES}
