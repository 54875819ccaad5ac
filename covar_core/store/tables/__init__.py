"""Every table of a run, declared once. Each module here lists its own in `TABLES`."""

from __future__ import annotations

import importlib
import pkgutil

from ..schema import Table

SCHEMAS: dict[str, Table] = {
    table.name: table
    for module in pkgutil.iter_modules(__path__)
    for table in importlib.import_module(f"{__name__}.{module.name}").TABLES
}
