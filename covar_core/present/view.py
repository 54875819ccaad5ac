"""The run that is being reported, and the words that depend on its settings."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ..config.vulnerability import SriskSettings
from ..store.runs import Run
from ..store.study_tables import tables_and_manifest
from . import formats
from .series import COMPARABLE, Tables, crisis_spans, mean_history, price_change, ranked_by
from .style import ReportStyle

_PERIODS = {"daily": "day", "weekly": "week", "monthly": "month"}
CONDITIONS = {"le": "at or below", "eq": "exactly at"}
_BASE_STATES = {
    "median": "{condition} its median return",
    "mean": "at its mean return",
    "one_sigma": "within one standard deviation of its mean return",
}


@dataclass(frozen=True)
class RunView:
    tables: Tables
    manifest: Mapping[str, Any]
    today: dt.date | None = None
    """The date as of which notices are judged. By default it is the date on which the run was made."""
    for_committee: bool = False
    """True for the report and the summary workbook, where a loss is positive and operators' advice is omitted."""

    @classmethod
    def of(cls, source: Run | Tables, today: dt.date | None = None) -> RunView:
        """The view of a stored run, or of tables in memory. A plain dictionary of tables has no settings."""
        return cls(*tables_and_manifest(source), today)

    def table(self, name: str) -> pd.DataFrame | None:
        """A table by name, or None if it is absent or empty."""
        return None if (frame := self.tables.get(name)) is None or frame.empty else frame

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.manifest["settings"]

    @property
    def period(self) -> str:
        return _PERIODS[self.settings["data"]["frequency"]] if self.settings else "period"

    @property
    def alpha(self) -> str:
        return formats.level(self.settings["risk"]["alpha"])

    @property
    def beta(self) -> str:
        return formats.level(self.settings["risk"]["beta"])

    @property
    def condition(self) -> str:
        return CONDITIONS[self.settings["risk"]["condition"]]

    @property
    def base_state(self) -> str:
        return _BASE_STATES[self.settings["risk"]["base_state"]].format(condition=self.condition)

    @property
    def srisk_explanations(self) -> dict[str, str]:
        """A sentence for each column. A run from before the `srisk` settings existed used their defaults."""
        used = SriskSettings(**self.settings.get("srisk", {}))
        return {
            "lrmes": "LRMES (long-run marginal expected shortfall) is the institution's expected fall in price if the "
            f"market falls by {formats.level(used.market_fall)}.",
            "srisk": "SRISK is the institution's capital shortfall in such a crash, at a capital ratio of "
            f"{formats.level(used.capital_ratio)}. A negative SRISK is a surplus.",
        }

    @property
    def levels(self) -> str:
        return f"One-{self.period} horizon, α {self.alpha}, β {self.beta}." if self.settings else ""

    @property
    def report_style(self) -> ReportStyle:
        return ReportStyle.of(self.settings)

    @property
    def sign(self) -> int:
        """Multiplies a return for display: -1 makes a loss positive, and 1 keeps it negative, as in the papers."""
        return -1 if self.for_committee else 1

    def in_percent(self, returns: Any) -> Any:
        return 100 * self.sign * returns

    @property
    def return_unit(self) -> str:
        return "loss, %" if self.for_committee else "log return, %"

    @property
    def convention(self) -> str:
        if self.for_committee:
            return f"{self.levels} Losses in %, shown as positive; higher is riskier."
        return f"{self.levels} Log returns in %, so a loss is negative; more negative is more systemic."

    @property
    def estimation_window(self) -> str:
        """The window of the walk-forward models, such as `260-week window`. The forecast uses the whole sample."""
        backtest = self.settings.get("backtest", {})
        if backtest.get("scheme") == "rolling" and backtest.get("window"):
            return f"{backtest['window']:,}-{self.period} window"
        return "expanding window"

    @property
    def money_unit(self) -> str:
        """The market caps' currency and unit. If the study does not state one, the text says so."""
        data = self.settings.get("data", {})
        currency = (data.get("base_currency") or data.get("market_caps_currency") or "").upper()
        if unit := data.get("market_caps_unit"):
            return f"{currency} {unit}" if currency else f"{unit}, currency not stated"
        return f"{currency}, unit not stated" if currency else "money, unit not stated"

    def money(self, amount: float) -> str:
        """An amount with its unit, for use in a sentence."""
        return f"{formats.significant(amount)} ({self.money_unit})"

    @cached_property
    def horizon(self) -> str:
        """The period that is forecast."""
        if (forecast := self.table("forecast")) is None:
            return f"the next {self.period}"
        date = formats.long_date(forecast["date"].max())
        return date if self.period == "day" else f"the {self.period} ending {date}"

    @cached_property
    def is_comparable(self) -> bool:
        """Whether ranks follow a comparable ΔCoVaR that differs from the plain one."""
        return ranked_by(self.tables["ranking"]) == COMPARABLE

    @property
    def ranked(self) -> str:
        """The name of the measure that ranks follow."""
        return "comparable ΔCoVaR" if self.is_comparable else "ΔCoVaR"

    @cached_property
    def means(self) -> pd.DataFrame:
        return mean_history(self.tables["risk"])

    def crises(self, dates: pd.Index) -> list[tuple[str, pd.Timestamp, pd.Timestamp]]:
        return crisis_spans(self.table("crises"), dates.min(), dates.max())

    @cached_property
    def history(self) -> pd.DataFrame:
        """`ranking`, best rank first."""
        return readable(self.tables["ranking"]).sort_values("risk_rank", kind="stable")

    @cached_property
    def latest(self) -> pd.DataFrame:
        """`forecast`, best rank first, joined with the other tables of each institution's latest values."""
        rows = readable(self.tables["forecast"]).sort_values("risk_rank", kind="stable")
        for name in ("ranking", "uncertainty", "moves", "comparison"):
            if (other := self.table(name)) is not None:
                columns = ["name", "country", "group"] if name == "ranking" else other.columns.difference(rows.columns)
                rows = rows.join(other.set_index("institution")[columns], on="institution")
        return rows

    @cached_property
    def names(self) -> dict[str, str]:
        """Every institution's full name: active institutions by their forecast's rank, then the others."""
        if "ranking" not in self.tables:
            return {}
        rows = self.history.set_index("institution")["name"].dropna()
        order = dict.fromkeys([*self.latest["institution"], *self.history["institution"]])
        return {institution: rows.get(institution, institution) for institution in order}


def readable(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `own_var` and `own_mes` as falls in price, and `copula` as family/dynamics."""
    rows = rows.assign(own_var=-price_change(rows["value_at_risk"]), own_mes=-price_change(rows["mes"]))
    return rows.assign(copula=rows["family"] + "/" + rows["dynamics"]) if "family" in rows else rows
