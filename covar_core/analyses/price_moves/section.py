"""Each institution's latest changes in price."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from ...config.joint import JointSettings
from ...present import formats
from ...present.blocks import Block, Section, Text
from ...present.grid import INSTITUTION, Field, Grid, make_grid, prose, text
from ...present.view import RunView

_HEADS = {"day_change": "Last day", "week_change": "Last week", "month_change": "Last month"}
_MOST_NAMED = 4


def _distress(view: RunView) -> float:
    """The fall in price that counts as distress in this study."""
    return JointSettings(**view.settings.get("joint", {})).distress_fall(view.settings["data"]["frequency"])


def _signed(change: float) -> str:
    return formats.decimal(100 * change, 1, sign="+")


def _style(column: str, fall: float, row: dict[str, Any]) -> str:
    return "alarm" if row[column] <= -fall else ""


def price_moves_grid(view: RunView) -> Grid | None:
    if (rows := view.table("price_moves")) is None:
        return None
    heads, last = _HEADS | {"unseen_change": "Not yet in the forecasts"}, rows["date"].max()
    unit, show = ("fall, %", formats.share) if view.for_committee else ("%", _signed)
    fields = [
        Field(key, head, unit, show, style=partial(_style, key, _distress(view)), is_return=True)
        for key, head in heads.items()
    ]
    if view.for_committee:  # Drop the instruction to check, and the name of the quality gate's rule.
        rows = rows.assign(note=rows["note"].str.replace(r"check ([^(]*) \([a-z_, ]+\)", r"in doubt on \1", regex=True))
    return make_grid(
        view,
        "price-moves",
        f"{'Falls' if view.for_committee else 'Changes'} in price to {formats.long_date(last)}",
        rows.assign(date=rows["date"].where(rows["date"] < last)).sort_values("week_change", kind="stable"),
        [INSTITUTION, *fields, text("date", "Last price", show=formats.iso_date), prose("note", "Note")],
        unit="In local currency, sorted by the last week's fall."
        + (" A rise is negative." if view.for_committee else ""),
    )


def unseen_falls(view: RunView) -> Text | None:
    """A notice that names the institutions whose price has fallen into distress since the last full period."""
    if (rows := view.table("price_moves")) is None:
        return None
    if (fallen := rows[rows["unseen_change"] <= -_distress(view)].sort_values("unseen_change")).empty:
        return None
    names = (f"{view.names[row.institution]} down {formats.share(-row.unseen_change)}%" for row in fallen.itertuples())
    remedy = (
        ' A run with data.week_end = "latest" includes them.'
        if view.period == "week" and not view.for_committee
        else ""
    )
    words = f"{formats.listed(names, _MOST_NAMED)} by {formats.long_date(fallen['date'].max())}.{remedy}"
    return Text(words, "Falls that the forecasts have not seen:", "notice", grave=True, id="unseen-falls")


def describe(view: RunView) -> Iterator[Block | None]:
    yield price_moves_grid(view)


SECTIONS = (Section("prices", "What have the prices just done?", describe, place=21, names=("moves",), folded=True),)
