"""Find the columns that a study names, also where the file spells them in another letter case."""

from __future__ import annotations

from dataclasses import replace

from ..config.study import Study
from .findings import Finding
from .inputs import Inputs
from .readers.variables import KEYS
from .readers.words import identity


def spell_as_study(inputs: Inputs, study: Study) -> Inputs:
    """Rename `Credit Spread` to the study's `CREDIT_SPREAD`, unless another column or name fits too."""
    for table, names in _named(study).items():
        if (frame := getattr(inputs, table)) is None:
            continue
        for name in sorted(names - set(frame.columns)):
            alike = [other for other in (*frame.select_dtypes("number"), *names - {name}) if _key(other) == _key(name)]
            if len(alike) == 1 and alike[0] not in names:
                inputs = _renamed(inputs, table, alike[0], name)
    return inputs


def _key(name: str) -> str:
    return identity(name).replace("_", " ")


def _named(study: Study) -> dict[str, set[str]]:
    named = {
        table: {name for variable in getattr(study.determinants, table) for name in (variable.column, variable.minus)}
        for table in ("market", "balance_sheet", "macro")
    }
    named["market"] |= {study.data.market_index, study.system.column}
    named["balance_sheet"] |= {"total_assets", "book_equity"}  # They keep their names.
    named["prices"] = {study.system.column}
    return {table: names - {None} for table, names in named.items()}


def _renamed(inputs: Inputs, table: str, old: str, new: str) -> Inputs:
    conflicts, label = inputs.conflicts.copy(), "column" if table in KEYS else "institution"
    conflicts.loc[(conflicts["table"] == table) & (conflicts[label] == old), label] = new
    message = f"the column {old!r} is used for the name {new!r} in the study."
    finding = Finding(table=table, rule="name_spelling", severity="info", action="matched", message=message)
    return replace(
        inputs,
        **{table: getattr(inputs, table).rename(columns={old: new})},
        conflicts=conflicts,
        findings=(*inputs.findings, finding),
    )
