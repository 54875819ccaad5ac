"""The few numbers that the report and the figures derive from a run's tables, computed once for both."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

Tables = Mapping[str, pd.DataFrame]

COMPARABLE = "delta_covar_comparable"
_AVERAGED = ["value_at_risk", "covar", "coes", "delta_covar", "kendall_tau", "lambda_lower", "lambda_upper"]


def ranked_by(table: pd.DataFrame) -> str:
    """The column behind a table's ranks: the comparable ΔCoVaR, unless that is the same or the run has none."""
    differs = (table.get(COMPARABLE, table["delta_covar"]) - table["delta_covar"]).abs() > 0
    return COMPARABLE if differs.any() else "delta_covar"


def price_change(log_return: Any) -> Any:
    """A log return as the relative change in price, which is never below -1."""
    return np.expm1(log_return)


def mean_history(risk: pd.DataFrame) -> pd.DataFrame:
    """Each date's unweighted mean over the institutions that have measures then."""
    return risk.groupby("date")[_AVERAGED].mean()


def crisis_spans(
    crises: pd.DataFrame | None, first: pd.Timestamp, last: pd.Timestamp
) -> list[tuple[str, pd.Timestamp, pd.Timestamp]]:
    """Name, start and end of each crisis, cut to these dates. One without an end runs to the last."""
    if crises is None:
        return []
    spans = zip(crises["name"].fillna(""), crises["start"], crises["end"].fillna(last), strict=True)
    return [(name, max(a, first), min(b, last)) for name, a, b in spans if a <= last and b >= first]


def network_matrix(network: pd.DataFrame) -> pd.DataFrame:
    """ΔCoVaR of each column given each row's distress, with the strongest mean effect first."""
    matrix = network.pivot(index="institution", columns="other", values="delta_covar")
    order = matrix.mean(axis=1).sort_values(kind="stable").index.union(matrix.columns, sort=False)
    return matrix.reindex(index=order, columns=order)
