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
from .house import House
from .series import COMPARABLE, Tables, crisis_spans, mean_history, price_change, ranked_by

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
    """For a reader who is looking now. Otherwise notices stand as they did when the run was made."""
    for_committee: bool = False
    """The page and the summary workbook: a loss is positive throughout, and the operator is given no instructions."""

    @classmethod
    def of(cls, source: Run | Tables, today: dt.date | None = None) -> RunView:
        """Of a stored run, or of tables in memory. Those of a plain dictionary have no settings."""
        return cls(*tables_and_manifest(source), today)

    def table(self, name: str) -> pd.DataFrame | None:
        """None if it is absent or empty."""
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
        """By column. A run from before these were settings used their defaults."""
        used = SriskSettings(**self.settings.get("srisk", {}))
        return {
            "lrmes": f"LRMES is its fall if the market falls by {formats.level(used.market_fall)}.",
            "srisk": f"SRISK is its capital shortfall then, at a capital ratio of {formats.level(used.capital_ratio)}; "
            "negative is a surplus.",
        }

    @property
    def levels(self) -> str:
        return f"One-{self.period} horizon, α {self.alpha}, β {self.beta}." if self.settings else ""

    @property
    def house(self) -> House:
        return House.of(self.settings)

    @property
    def sign(self) -> int:
        """What a return is multiplied by to be shown. Researchers get the papers' sign."""
        return -1 if self.for_committee else 1

    def in_percent(self, returns: Any) -> Any:
        return 100 * self.sign * returns

    @property
    def return_unit(self) -> str:
        return "loss, %" if self.for_committee else "log return, %"

    @property
    def convention(self) -> str:
        if self.for_committee:
            return f"{self.levels} Losses in %; higher is riskier."
        return f"{self.levels} Log returns in %; more negative is more systemic."

    @property
    def fitted_on(self) -> str:
        """What a walk-forward model has seen. The forecast's has seen all years, so the two can differ widely."""
        backtest = self.settings.get("backtest", {})
        if backtest.get("scheme") == "rolling" and backtest.get("window"):
            return f"the {backtest['window']:,} {self.period}s before each date"
        return "the data before each date"

    @property
    def money_unit(self) -> str:
        """The caps' currency and unit. What the study does not state is said to be missing, never guessed."""
        data = self.settings.get("data", {})
        currency = (data.get("base_currency") or data.get("market_caps_currency") or "").upper()
        if unit := data.get("market_caps_unit"):
            return f"{currency} {unit}" if currency else f"{unit}, currency not stated"
        return f"{currency}, unit not stated" if currency else "money, unit not stated"

    def money(self, amount: float) -> str:
        """For a sentence."""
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
        """`forecast`, best rank first, joined with all else that is known of each institution now."""
        rows = readable(self.tables["forecast"]).sort_values("risk_rank", kind="stable")
        for name in ("ranking", "uncertainty", "moves", "comparison"):
            if (other := self.table(name)) is not None:
                columns = ["name", "country", "group"] if name == "ranking" else other.columns.difference(rows.columns)
                rows = rows.join(other.set_index("institution")[columns], on="institution")
        return rows

    @cached_property
    def names(self) -> dict[str, str]:
        """Every institution's full name: the live ones by their forecast's rank, then the others."""
        if "ranking" not in self.tables:
            return {}
        rows = self.history.set_index("institution")["name"].dropna()
        order = dict.fromkeys([*self.latest["institution"], *self.history["institution"]])
        return {institution: rows.get(institution, institution) for institution in order}


def readable(rows: pd.DataFrame) -> pd.DataFrame:
    """With an institution's own losses as falls in price, and its copula in one column."""
    rows = rows.assign(own_var=-price_change(rows["value_at_risk"]), own_mes=-price_change(rows["mes"]))
    return rows.assign(copula=rows["family"] + "/" + rows["dynamics"]) if "family" in rows else rows
