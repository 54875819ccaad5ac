"""Each institution's status, and whether enough of them are usable."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..config.study import Study
from ..errors import QualityError
from .calendar import HOLIDAYS
from .inputs import Inputs
from .membership import member_dates
from .panel import Panel
from .quality import rules
from .quality.evidence import at, each
from .quality.review import Review
from .quality.rule import Check
from .readers.words import is_index
from .returns import LocalReturns

#: The number of periods without a price after which an institution is no longer active. Daily data has holidays.
_GRACE = {"daily": HOLIDAYS, "weekly": 0, "monthly": 0}
#: Several series that stop together within this many periods suggest a failed download, and still count as active.
_RECENT = {"daily": 20, "weekly": 4, "monthly": 1}
_FRESH_DAYS = {"daily": 7, "weekly": 10, "monthly": 45}


def assess(
    inputs: Inputs, series: LocalReturns, paired: pd.DataFrame, allowed: np.ndarray, review: Review
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The `institutions` table and the active institutions. `paired` is True where both returns exist."""
    frequency, names, index = review.study.data.frequency, paired.columns, paired.index
    prices, members = series.prices[names], member_dates(inputs, names)
    priced = prices.notna().to_numpy()
    age = np.where(priced.any(axis=0), priced[::-1].argmax(axis=0), len(prices))
    stale, pinned, copied = (mask[names].iloc[-1].to_numpy() for mask in (series.stale, series.pinned, series.copied))
    unpriced = (age > _GRACE[frequency]) | stale
    ended = unpriced | pinned
    left = (members["member_until"] < index[-1]).to_numpy()
    awaited = (members["member_from"] > index[-1]).to_numpy()
    n, counts = paired.sum().to_numpy(), series.counts[names].to_numpy()
    last_price = prices.index.take((len(prices) - 1 - age).clip(0))
    in_sample = priced[series.first :].any(axis=0)
    returns = series.returns[names].iloc[series.first :]
    stopped = each(names, date=last_price, value=age)
    empty, short, early, *_ = review.check(
        "prices",
        Check(rules.EMPTY_SERIES, each(names, value=counts)[~awaited & ~left]),
        Check(rules.SHORT_HISTORY, each(names, value=n)[(counts > 0) & ~copied]),
        Check(rules.ENDS_EARLY, stopped[unpriced & in_sample & ~left]),
        Check(rules.MANY_ZEROS, each(names, value=((returns == 0).sum() / returns.count()).to_numpy(), count=n)),
        Check(rules.COLLAPSED, _collapses(prices, series.first, allowed, review)),
        Check(rules.INDEX_AS_INSTITUTION, each(names, value=[is_index(x) for x in names])),
        Check(rules.OUT_OF_DATE, _age(series.last_row, review.study)),
    )
    reasons = [
        (counts == 0, "it has no usable value"),
        (copied, "it duplicates another series"),
        (~in_sample, "it has no usable price in the sample"),
        (
            names.isin(short["institution"]),
            [f"{k} usable returns; a fit needs {rules.MIN_RETURNS}" for k in n],
        ),
        (unpriced, [f"no usable price after {date:%Y-%m-%d}" for date in last_price]),
        (pinned, "its price is pinned, as by a takeover bid"),
    ]
    conditions = [condition for condition, _ in reasons]
    flags = paired.to_numpy()
    table = pd.DataFrame(
        {
            "institution": names,
            "status": np.select(conditions, ["quarantined"] * 4 + ["ended"] * 2, "ok"),
            "reason": np.select(conditions, [np.array(text, dtype=object) for _, text in reasons], np.nan),
            "first_date": index.take(flags.argmax(axis=0)).where(n > 0),
            "last_date": index.take(len(index) - 1 - flags[::-1].argmax(axis=0)).where(n > 0),
            "n": n,
        }
    ).astype({"status": "str", "reason": "str"})
    listed = pd.DataFrame() if inputs.institutions is None else inputs.institutions.set_index("institution")
    about = listed.reindex(index=names, columns=["name", "country", "group"]).astype("str").reset_index(drop=True)
    about["name"] = about["name"].fillna(table["institution"])
    recent = early[(early["value"] <= _RECENT[frequency]) & early["reason"].isna()]
    together = recent.loc[recent["date"].duplicated(keep=False), "institution"]
    active = (
        (~ended & ~(left | awaited))
        | (table["status"] == "ok")
        | names.isin([*empty.loc[empty["reason"].isna(), "institution"], *together])
    )
    return pd.concat([table.iloc[:, :1], about, table.iloc[:, 1:]], axis=1), tuple(names[active])


def still_trading(series: LocalReturns, frequency: str) -> pd.DataFrame:
    """Which institutions were active at each period's end, by the rules of `assess`.

    A period in which no series has a price changes nothing.
    """
    priced = series.prices.notna()
    recently = priced[priced.any(axis=1)].rolling(1 + _GRACE[frequency], min_periods=1).sum()
    return (recently.reindex(priced.index, method="ffill") > 0) & ~(series.stale | series.pinned | series.copied)


def _collapses(prices: pd.DataFrame, first: int, allowed: np.ndarray, review: Review) -> pd.DataFrame:
    """For each member that stays in the system, its first period at 98% below its 52-week high, or its lowest."""
    fall = (1 - prices / prices.rolling("365D").max()).iloc[first:]
    values = np.where(allowed & (review.study.system.kind != "column"), fall.fillna(0), 0)
    limit = rules.COLLAPSED.expects[0].high or 0
    rows, columns = np.minimum(values, limit + 1e-12).argmax(axis=0), np.arange(values.shape[1])
    # One that leaves the system straight away is no longer a concern.
    lingers = values[np.minimum(rows + 1, len(values) - 1), columns] > 0
    return at(fall, rows, columns, value=values[rows, columns])[lingers]


def _age(last_row: pd.Timestamp, study: Study) -> pd.DataFrame:
    """Freshness is judged against `as_of`, never the clock."""
    if study.as_of is None:
        return each([])
    wanted = min(study.as_of, study.data.end or study.as_of)
    days = (pd.Timestamp(wanted) - last_row).days
    facts = {"value": days, "excess": days - _FRESH_DAYS[study.data.frequency], "reference": str(wanted)}
    return each([None], date=last_row, until=pd.Timestamp(wanted), **facts)


def check_coverage(panel: Panel, study: Study, failed: Mapping[str, str] | None = None) -> None:
    """Stop unless the share `quality.min_coverage` of the active institutions, and at least one, is usable.

    `failed` gives, by institution, the reason why its fit failed.
    """
    table = panel.institutions.set_index("institution")
    reasons = {**table.loc[table["status"] != "ok", "reason"], **(failed or {})}
    lost = [name for name in panel.active if name in reasons]
    usable, needed = len(panel.active) - len(lost), study.quality.min_coverage
    if usable and usable / len(panel.active) >= needed:
        return
    listed = lost or list(reasons)
    lines = [f"  {name}: {reasons[name]}" for name in listed[:10]]
    lines += [f"  and {len(listed) - 10} more"] if len(listed) > 10 else []
    if usable:
        headline = (
            f"only {usable} of {len(panel.active)} active institutions are usable, which is less than {needed:.0%}."
        )
        remedy = "Correct their data, add them to data.exclude, or lower quality.min_coverage."
    else:
        headline = f"no institution is usable on {panel.returns.index[-1]:%Y-%m-%d}."
        remedy = "Correct the data, or check data.start, data.end and data.frequency."
    raise QualityError("\n".join([headline, *lines, remedy]))
