"""The grids that rank institutions, countries and groups."""

from __future__ import annotations

import pandas as pd

from ...present import formats
from ...present.grid import (
    INSTITUTION,
    OWN_VAR,
    RANK,
    TAU,
    Field,
    Grid,
    count,
    delta_fields,
    fall,
    log_return,
    make_grid,
    prose,
    ratio,
    text,
)
from ...present.series import ranked_by
from ...present.view import RunView, readable

CAUSES = {
    "due_to_volatility": "System volatility",
    "due_to_dependence": "Dependence",
    "due_to_refit": "Refit or members",
}
CHANGE = Field("change", "Change", "points", formats.signed_percent)

_MEASURES = (log_return("covar", "CoVaR"), log_return("coes", "CoES"))
_RELATIVE = ratio("relative_delta_covar", "Against median", "ratio")
_OWN_NOTE = "Own VaR is the fall in price, 1 − exp(VaR), so there a loss is positive."
_COMPARABLE_NOTE = (
    "Ranks follow the comparable ΔCoVaR, which measures every institution against the volatility of one portfolio of "
    "all members. ΔCoVaR against its own system, without the institution, is the papers' definition."
)


def interval_fields(rows: pd.DataFrame, column: str) -> list[Field]:
    """The bootstrap's intervals for `column`: drawn, in figures, and for the rank."""
    if "level" not in rows or rows["level"].isna().all():
        return []
    interval = f"{formats.level(rows['level'].max())} interval"
    return [
        Field(f"{column}_lower", "", "← more systemic", kind="bar", until=f"{column}_upper"),
        log_return(f"{column}_lower", interval, until=f"{column}_upper"),
        Field("rank_lower", "Rank", interval, formats.whole, until="rank_upper"),
    ]


def tier_breaks(rows: pd.DataFrame) -> set[int]:
    tiers = rows["tier"].fillna(0).tolist() if "tier" in rows else []
    return {place for place in range(1, len(tiers)) if tiers[place] != tiers[place - 1]}


def forecast_grid(view: RunView) -> Grid:
    rows = view.latest
    rows = rows.assign(copula=rows["copula"].where(rows["status"] == "ok", rows["copula"] + " (fallback)"))
    ranked, *plain = delta_fields(view)
    intervals = interval_fields(rows, ranked.column)[len(plain) :]  # A second ΔCoVaR takes the room of the bars.
    fields = [RANK, INSTITUTION, count("tier", "Tier"), ranked, *intervals, *plain]
    if "family_lower" in rows and (rows["family_lower"] < rows["family_upper"]).any():
        fields.append(log_return("family_lower", "Across families", until="family_upper"))
    own = fall("own_var", "Own VaR", style=lambda row: "alarm" * (row.get("in_distress") is True))
    notes = [_OWN_NOTE + " It is in bold for an institution in distress." * bool(len(distressed(view)))]
    if view.is_comparable:
        notes.append(_COMPARABLE_NOTE)
    if "draws" in rows:
        failed = int(rows["failed_draws"].sum())
        notes.append(
            f"Intervals come from {rows['draws'].max():.0f} bootstrap draws and take the selected "
            "models as given; "
            "the range across copula families shows what that choice is worth. "
            "They reach further towards greater risk, since a sample may lack the extremes that can happen. "
            "No member of a tier can be told apart from the tier's first."
            + (f" {formats.counted(failed, 'refit')} failed and count in no interval." if failed else "")
        )
    return make_grid(
        view,
        "forecast",
        f"Ranking for {view.horizon}",
        rows,
        [*fields, *_MEASURES, own, TAU, text("copula", "Copula")],
        basis="forecast",
        unit=view.convention,
        notes=notes,
        breaks=tier_breaks(rows),
    )


def distressed(view: RunView) -> pd.DataFrame:
    """The rows of `latest` that are in distress, by their own VaR."""
    rows = view.latest
    flags = rows["in_distress"].fillna(False).astype(bool) if "in_distress" in rows else [False] * len(rows)
    return rows.loc[flags].sort_values("own_var", ascending=False)


def history_grid(view: RunView) -> Grid:
    fields = [
        RANK,
        INSTITUTION,
        _RELATIVE,
        *delta_fields(view),
        log_return("delta_coes", "ΔCoES"),
        *_MEASURES,
        OWN_VAR,
        TAU,
        ratio("lambda_lower", "Lower tail", "dependence"),
        count("n", f"{view.period.title()}s"),
        text("copula", "Copula"),
        text("status", "Status", style=lambda row: "faint" if row["status"] == "ok" else ""),
    ]
    note = (
        f"Institutions live through different years, so the rank follows the time mean of {view.ranked} over "
        "each date's "
        "median across institutions. Own VaR is the fall in price that matches the mean VaR; there a "
        "loss is positive."
    )
    return make_grid(
        view,
        "history",
        "Historical average",
        view.history,
        fields,
        basis="in sample",
        unit=view.convention,
        notes=[note],
    )


def moves_grid(view: RunView) -> Grid | None:
    rows = view.latest
    if "change" not in rows or rows["change"].isna().all():
        return None
    fields = [
        INSTITUTION,
        RANK,
        count("previous_rank", "Rank before"),
        log_return(delta_fields(view)[0].column, "ΔCoVaR"),
        log_return("previous", "ΔCoVaR before"),
        Field("change", "Change", "points", formats.signed_percent, style=lambda row: "strong"),
        *(Field(column, head, "points", formats.signed_percent) for column, head in CAUSES.items()),
        prose("note", "Note"),
    ]
    return make_grid(
        view,
        "moves",
        f"Change in {view.ranked} since the {view.period} before",
        by_move(rows),
        fields,
        basis="forecast",
        unit=f"{view.levels} Log returns in %, and changes in percentage points; a negative change is more risk.",
        notes=[
            f"“Before” is the forecast from the data cut one {view.period} earlier. The three "
            "parts add up, "
            "but for rounding. The last is the effect of estimating again, and of any change in the members."
        ],
    )


def by_move(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("change", key=abs, ascending=False, kind="stable")


def group_grids(view: RunView) -> list[Grid]:
    grids = []
    if (means := view.table("group_ranking")) is not None:
        for by, rows in readable(means).sort_values("risk_rank").groupby("by"):
            if len(rows) < 2:
                continue
            fields = [
                RANK,
                text("name", str(by).title()),
                count("size", "Institutions"),
                _RELATIVE,
                *delta_fields(view),
                *_MEASURES,
                OWN_VAR,
                TAU,
                Field("delta_covar_next", "ΔCoVaR now", "forecast, %", formats.percent),
            ]
            unit = f"Plain means over each {by}'s institutions. {view.convention}"
            grids.append(make_grid(view, f"by-{by}", f"By {by}", rows, fields, basis="in sample", unit=unit))
    if (fits := view.table("group_fits")) is not None:
        rows = fits[fits["selected"]].sort_values(ranked := ranked_by(fits))
        if (paths := view.table("group_risk")) is not None:
            now = paths[paths["is_forecast"]].set_index(["by", "name"])[ranked]
            rows = rows.join(now.rename("delta_covar_next"), on=["by", "name"])
        fields = [
            text("name", "Group"),
            count("size", "Institutions"),
            *delta_fields(view),
            Field("delta_covar_next", "Forecast", f"{view.ranked}, %", formats.percent),
            text("family", "Copula"),
            prose("members", "Members"),
        ]
        unit = f"The system, when every member is at or below its VaR. {view.convention}"
        title = "Whole groups in distress together"
        grids.append(make_grid(view, "joint-distress", title, rows, fields, basis="in sample", unit=unit))
    return grids
