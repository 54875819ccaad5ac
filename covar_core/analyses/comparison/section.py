"""The familiar measures beside ΔCoVaR, and how far their rankings agree."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.grid import (
    INSTITUTION,
    OWN_VAR,
    RANK,
    Field,
    Grid,
    delta_fields,
    fall,
    log_return,
    make_grid,
    money,
    ratio,
    text,
)
from ...present.series import COMPARABLE
from ...present.view import RunView

MEASURE_NAMES = {
    "delta_covar": "ΔCoVaR against its own system",
    "delta_covar_quantile_regression": "Quantile regression",
    "delta_covar_dcc_normal": "DCC normal",
    "delta_covar_dcc_student": "DCC Student",
    "delta_covar_cap": "ΔCoVaR × cap",
    "value_at_risk": "Own VaR",
    "value_at_risk_fall": "Own VaR",
    "drawdown": "Drawdown",
    "mes": "MES",
    "lrmes": "LRMES",
    "srisk": "SRISK",
}


def comparison_grid(view: RunView) -> Grid:
    rows = view.latest
    others = [
        log_return(column, head, "ΔCoVaR, %")
        for column, head in MEASURE_NAMES.items()
        if column.startswith(("delta_covar_q", "delta_covar_dcc"))
    ]
    fields = [
        RANK,
        INSTITUTION,
        *delta_fields(view),
        *others,
        OWN_VAR,
        fall("drawdown", "Drawdown"),
        fall("own_mes", "MES"),
        fall("lrmes", "LRMES"),
        money(view, "srisk", "SRISK"),
        money(view, "delta_covar_cap", "ΔCoVaR × cap", is_return=True),
    ]
    grid = make_grid(
        view,
        "comparison",
        f"Measures for {view.horizon}",
        rows,
        fields,
        basis="forecast",
        unit=f"{view.convention} A fall in price is positive.",
    )
    explanations = {
        "delta_covar_quantile_regression": "Quantile regression conditions on the institution being exactly at its "
        "VaR, so compare its ranking, not its size.",
        "drawdown": "Drawdown is the observed fall from the high of the last 52 weeks.",
        "own_mes": f"MES is the institution's mean log return in the system's worst {view.alpha} of "
        f"{view.period}s, shown as a fall in price.",
    }
    grid.explain(explanations | view.srisk_explanations)
    shown = {field.column for field in grid.fields}
    if "srisk" in shown:
        dates = sorted(
            {formats.long_date(date) for date in rows["liabilities_date"].agg(["min", "max"])},
            key=pd.Timestamp,
        )
        total = view.money(rows["srisk"].clip(lower=0).sum())
        grid.notes.append(
            f"The positive SRISK values add up to {total}. Liabilities are as last published, dated "
            f"{' to '.join(dates)}."
        )
    if view.table("vulnerability") is not None:
        grid.notes.append(
            "These measures use models fitted on the whole sample and a DCC beta. Those under “Who is weak?” are out "
            "of sample and use a steadier beta, so they differ. Quote SRISK from that section."
        )
    return grid


def agreement_grid(view: RunView) -> Grid | None:
    if (pairs := view.table("rank_agreement")) is None:
        return None
    rows = pairs[(pairs["measure"] == delta_fields(view)[0].column) & (pairs["other"] != COMPARABLE)]
    rows = rows[rows["spearman"].notna()]
    if rows.empty:
        return None
    fields = [
        text("other", "Measure", show=lambda name: MEASURE_NAMES.get(name, name)),
        ratio("spearman", "Spearman's rho"),
        ratio("kendall", "Kendall's tau"),
        Field("n", "Institutions"),
    ]
    return make_grid(
        view,
        "agreement",
        f"How far each ranking agrees with the ranking by {view.ranked}",
        rows.sort_values("spearman", ascending=False),
        fields,
        basis="forecast",
        unit="Rank correlations: 1 is the same order, 0 is unrelated and −1 is the reverse order.",
    )


def describe(view: RunView) -> Iterator[Block]:
    if view.table("comparison") is None:
        return
    yield Text(
        "These measures answer different questions. Own VaR and drawdown show who is in trouble, MES shows who loses "
        "most when the system falls, and SRISK shows who would then lack capital."
    )
    yield comparison_grid(view)
    yield Arrangement("narrow", [agreement_grid(view)])


SECTIONS = (
    Section(
        "measures",
        "What do the familiar measures say?",
        describe,
        place=21,
        names=("comparison",),
        artifact="comparison",
        folded=True,
    ),
)
