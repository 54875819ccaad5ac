"""Rank the institutions, and their countries and groups."""

from __future__ import annotations

import pandas as pd

from ..columns import MEASURES

_MEASURES = [column.name for column in MEASURES]
_SAMPLE = ["sample_tau", "sample_lambda_lower", "sample_lambda_upper"]


def _ranked(frame: pd.DataFrame, contribution: pd.Series, tie_breaker: str) -> pd.DataFrame:
    rank = contribution.rank(ascending=False, method="min")
    return frame.assign(risk_rank=rank).sort_values(["risk_rank", tie_breaker], ignore_index=True)


def rank_forecast(forecast: pd.DataFrame) -> pd.DataFrame:
    return _ranked(forecast, -forecast["delta_covar_comparable"], "institution")


def rank_history(institutions: pd.DataFrame, risk: pd.DataFrame, samples: pd.DataFrame) -> pd.DataFrame:
    """Rank by the mean over time of the comparable ΔCoVaR divided by each date's median.

    Dividing by the median makes institutions comparable that cover different years.
    """
    median = risk.groupby("date")["delta_covar_comparable"].transform("median")
    # Divide by the median's absolute value, so that a larger loss ranks higher even when the median is a gain.
    relative = (-risk["delta_covar_comparable"] / median.abs()).groupby(risk["institution"]).mean()
    by_institution = risk.groupby("institution")
    parts = [
        by_institution[_MEASURES].mean(),
        by_institution[["family", "dynamics"]].first(),
        samples.set_index("institution"),
    ]
    table = institutions.join(pd.concat([relative.rename("relative_delta_covar"), *parts], axis=1), on="institution")
    return _ranked(table, table["relative_delta_covar"], "institution")


def rank_groups(ranking: pd.DataFrame, forecast: pd.DataFrame) -> pd.DataFrame:
    """Unweighted means over each country's and each group's institutions."""
    ranked = ranking[ranking["risk_rank"].notna()]
    ranked = ranked.join(forecast.set_index("institution")["delta_covar"].rename("delta_covar_next"), on="institution")
    parts = []
    for by in ("country", "group"):
        grouped = ranked.groupby(by)
        means = grouped[["relative_delta_covar", "delta_covar_next", *_MEASURES, *_SAMPLE]].mean()
        table = means.assign(size=grouped.size(), by=by).rename_axis("name").reset_index()
        parts.append(_ranked(table, table["relative_delta_covar"], "name"))
    return pd.concat(parts, ignore_index=True)
