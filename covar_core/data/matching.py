"""Match the institutions of the supporting tables to their names in the prices."""

from __future__ import annotations

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from ..config.data import DataSettings
from ..errors import DataError
from .findings import Finding
from .readers.reading import Aliases
from .readers.table import TableRead
from .readers.words import identity

Pairs = set[tuple[str, str]]


def matched(tables: dict[str, TableRead], data: DataSettings) -> dict[str, TableRead]:
    """Rename institutions to their spelling in the prices, and countries to their spelling in `institutions`."""
    tables, prices = dict(tables), tables["prices"]
    if "institutions" in tables and tables["institutions"].frame["institution"].isna().any():
        tables["institutions"] = _assign_counted_groups(tables["institutions"], prices, data)
    reference = _identifiers(prices.frame.columns, prices.aliases)
    for name in ("institutions", "market_caps", "balance_sheet"):
        if name in tables:
            tables[name] = _renamed(name, tables[name], "institution", reference)
    if {"macro", "institutions"} <= tables.keys():
        countries = tables["institutions"].frame["country"].dropna()
        tables["macro"] = _renamed("macro", tables["macro"], "country", _identifiers(countries, {}))
    return tables


def _assign_counted_groups(groups: TableRead, prices: TableRead, data: DataSettings) -> TableRead:
    """If groups give only their number of members, assign the price columns to them in order."""
    names = [name for name in prices.frame if identity(name) != identity(data.market_index or "")]
    if len(prices.understood) > 1 or prices.understood[0].get("layout") == "long":
        problem = (
            "the prices are not a single wide table, so their columns have no order. List each institution with its "
            "group."
        )
    elif len(names) != len(groups.frame):
        remedy = f'If {names[0]!r} is an index, set data.market_index = "{names[0]}".'
        problem = f"the counts add up to {len(groups.frame)}, and the prices have {len(names)} institutions. "
        problem += remedy if len(names) == len(groups.frame) + 1 and not data.market_index else "Correct the counts."
    else:
        return replace(groups, frame=groups.frame.assign(institution=names))
    raise DataError(f"{data.institutions or 'institutions'}: the groups give only counts of members, but {problem}")


def _identifiers(names: Iterable[str], aliases: Aliases) -> dict[str, Pairs]:
    """The names themselves, under "", and every other way that the table has to identify them."""
    own = set(names)
    others = {label: {pair for pair in pairs if pair[0] in own} for label, pairs in aliases.items()}
    return {"": {(name, name) for name in own}} | {label: pairs for label, pairs in others.items() if pairs}


def _plain(name: str) -> str:
    """A name in comparable form. Leading zeros are ignored, because spreadsheets drop them from numeric codes."""
    return name.lstrip("0") if name.isdecimal() else identity(name)


def _without_exchange(name: str) -> str:
    code = re.fullmatch(r"(?:[a-z]{2}\.?)?(\d{4,6})(?:\.[a-z]{1,4}| [a-z]{2} equity)?", identity(name))
    return _plain(code[1] if code else name)


def _links(candidates: Pairs, reference: Pairs, key: Callable[[str], str]) -> dict[str, str]:
    """The one-to-one matches between two sets of identifiers."""
    known = defaultdict(set)
    for name, alias in reference:
        known[key(alias)].add(name)
    links = {(old, new) for old, alias in candidates for new in known.get(key(alias), ())}
    olds, news = Counter(old for old, _ in links), Counter(new for _, new in links)
    return {old: new for old, new in sorted(links) if olds[old] == news[new] == 1}


def _best_links(candidates: dict[str, Pairs], reference: dict[str, Pairs]) -> tuple[str, str, dict[str, str]]:
    """The labels of the two identifiers that match most often, and their matches.

    Secondary identifiers can coincide by chance, and one code can mean different securities on two exchanges, so such
    matches get less weight.
    """
    ways = []
    for plain, weight in ((identity, 1), (_plain, 1), (_without_exchange, 0.5)):
        for label, other in itertools.product(candidates, reference):
            links = _links(candidates[label], reference[other], plain)
            ways.append((len(links) * weight / (10 if label or other else 1), label, other, links))
    return max(ways, key=lambda way: way[0])[1:]


def _renamed(name: str, table: TableRead, key: str, reference: dict[str, Pairs]) -> TableRead:
    frame, is_wide = table.frame, name == "market_caps"
    names = set(frame.columns if is_wide else frame[key])
    label, other, links = _best_links(_identifiers(names, table.aliases), reference)
    if not (renamed := {old: new for old, new in links.items() if old != new and (new not in names or new in links)}):
        return table
    old, new = next(iter(renamed.items()))
    by = " and ".join(filter(None, (label and f"its {label}", other and f"the prices' {other}")))
    how = f"by {by}" if by else "ignoring letter case, leading zeros and exchange codes"
    message = f"names are matched {how}. For example, {old!r} is matched to {new!r}."
    findings = [replace(f, institution=renamed.get(f.institution or "", f.institution)) for f in table.findings]
    findings.append(Finding(table=name, rule="name_spelling", severity="info", action="matched", message=message))
    frame = frame.rename(columns=renamed) if is_wide else frame.replace({key: renamed})
    return replace(table, frame=frame, conflicts=table.conflicts.replace({"institution": renamed}), findings=findings)
