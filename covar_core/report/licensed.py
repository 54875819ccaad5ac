"""A run without the user's prices, returns, market caps and balance sheets, which may be licensed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

_OUTCOMES = ("ret", "system_ret", "pit", "system_pit", "conditional_pit")
#: A conditional mean is linear in the last return, and a variance in its square.
_MOMENTS = ("mu", "sigma", "system_mu", "system_sigma", "common_sigma")
#: Over time, these ratios follow the mean. The others, set against VaR, separate it from the variance.
_TELLING = (
    "delta_covar_pct",
    "delta_coes_pct",
    "coes_gap",
    "expected_shortfall",
    "mes",
    "exposure_covar",
    "delta_exposure_covar",
)

#: The tables that may be passed on, each with the columns that may not. A name that ends in `_` is a
#: prefix. A table that is not listed is withheld, so a new one cannot leak before someone has judged it.
_SHAREABLE: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("forecast", "alternatives", "backtest_forecasts"), (*_OUTCOMES, *_MOMENTS)),
    **dict.fromkeys(("risk", "group_risk"), (*_OUTCOMES, *_MOMENTS, *_TELLING)),
    # With the parameters, the recursion behind a path of VaR can be run backwards.
    **dict.fromkeys(("margin_fits", "common_margin_fits"), ("param_", "se_")),
    "comparison": ("market_cap", "delta_covar_cap", "liabilities", "srisk", "drawdown"),
    "descriptives": ("minimum", "maximum"),
    "findings": ("value",),
    "membership": ("weight",),
    **dict.fromkeys(
        (
            "institutions",
            "crises",
            "ranking",
            "group_ranking",
            "copula_fits",
            "group_fits",
            "tau_matrix",
            "uncertainty",
            "moves",
            "forecast_without_suspects",
            "rank_agreement",
            "network",
            "backtest_tests",
            "backtest_league",
            "backtest_comparisons",
            "regressions",
            "regression_losses",
        ),
        (),
    ),
}
#: Findings on these tables speak of models. Any other may quote a value from the user's files.
_MODEL_TABLES = (
    "forecast",
    "margin_fits",
    "copula_fits",
    "backtest_forecasts",
    "backtest_tests",
    "alternatives",
    "group_risk",
)
WITHHELD = "Withheld: it may quote the data."
CAVEAT = (
    "The risk measures are still computed from the returns, and show when large moves happened. Someone who "
    "inverts their paths can come close to the returns. Whether they may be passed on is for your "
    "licence to say."
)


def is_shareable(table: str) -> bool:
    return table in _SHAREABLE


def strip(table: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A shareable table without what would give the data away, and what was taken from it."""
    rules = _SHAREABLE[table]
    prefixes = tuple(rule for rule in rules if rule.endswith("_"))
    dropped = [column for column in frame.columns if column in rules or column.startswith(prefixes)]
    frame = frame.drop(columns=dropped)
    if table == "findings" and (quoting := ~frame["table"].isin(_MODEL_TABLES)).any():
        frame = frame.assign(message=frame["message"].mask(quoting, WITHHELD))
        dropped.append("message (where it may quote the data)")
    return frame, dropped


def strip_manifest(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Without the sizes of restated returns, and the analyst's reasons for accepting a move."""
    settings, revisions = dict(manifest["settings"]), manifest.get("revisions")
    accepted = [entry | {"reason": WITHHELD} for entry in settings["quality"]["accept"]]
    settings["quality"] = settings["quality"] | {"accept": accepted}
    if revisions:
        rows = [row | {"largest_revision": None} for row in revisions["institutions"]]
        revisions = revisions | {"institutions": rows}
    return {**manifest, "settings": settings, "revisions": revisions}
