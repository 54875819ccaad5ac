"""Each institution's view, as the data from which the browser draws it."""

from __future__ import annotations

import base64
import math
import zlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..analyses.backtest.section import POOL, TEST_FIELDS, published_tests
from ..models.stored import changed_plugins, innovation_of
from ..present import formats
from ..present.grid import Field, Grid, log_return, make_grid, text
from ..present.view import RunView
from .diagnostics import autocorrelations, qq_points
from .histories import HISTORIES
from .institution import chart_series
from .overview import absence, overview_grid

#: The series of an institution's view. Each is multiplied by this factor and rounded. Returns are in percent.
_STEPS = {
    **dict.fromkeys(("ret", "value_at_risk", "system_ret", "covar"), 100),
    **dict.fromkeys(("kendall_tau", "lambda_lower"), 1000),
    "hit": 1,
}
_RISK = [
    "value_at_risk",
    "covar",
    "delta_covar",
    "kendall_tau",
    "lambda_lower",
    "mu",
    "sigma",
    "system_mu",
    "system_sigma",
]
_ROLES = {"institution": "", "system": "system_"}
#: By column of `returns` and `risk`, a matrix of institutions by dates.
Matrices = dict[str, np.ndarray]


def pack(series: np.ndarray) -> str:
    """Compress rows of integers (or NaN) to about one byte per value, as base64 text.

    Each row is stored as first differences in zigzag encoding (the sign is the lowest bit), split into four byte
    planes. A fifth plane marks the missing values. Most planes are nearly constant, so deflate compresses them well.
    """
    missing = ~np.isfinite(series)
    steps = np.diff(np.where(missing, 0, series).astype(np.int64), prepend=0)
    codes = np.where(steps < 0, -2 * steps - 1, 2 * steps)
    planes = np.stack([*(codes >> shift & 255 for shift in (0, 8, 16, 24)), missing], axis=1).astype(np.uint8)
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes.tobytes()) + packer.flush()).decode()


def profile_grids(view: RunView) -> list[tuple[Grid, pd.Series]]:
    """The view's grids over all institutions, each with the institution of every row."""
    parts = []
    if (fits := view.table("copula_fits")) is not None:
        criterion = view.settings["copula"]["criterion"]
        fits = fits.sort_values(["selected", "converged", criterion], ascending=[False, False, True])
        outcome = np.where(fits["selected"], "selected", fits["note"].fillna(""))
        # For an institution that has left, this value is for the period after its own last date, so it is hidden.
        fits = fits.assign(
            delta_covar_next=fits["delta_covar_next"].where(fits["institution"].isin(view.latest["institution"]))
        )
        fields = [
            text("family", "Family"),
            text("dynamics", "Dynamics"),
            Field("loglik", "Log-likelihood", show=formats.tenths),
            Field(criterion, criterion.upper(), show=formats.tenths),
            log_return("delta_covar", "Time-average ΔCoVaR", "in sample, %"),
            log_return("delta_covar_next", "ΔCoVaR", f"for {view.horizon}, %"),
            text("outcome", "Outcome"),
        ]
        unit = f"The copula with the lowest {criterion.upper()} is selected. {view.convention}"
        parts.append(("candidates", "Candidate copulas", fits.assign(outcome=outcome), fields, "in sample", unit))
    if (margins := view.table("margin_fits")) is not None:
        tests = {
            "ljung_box_p": "Ljung-Box",
            "ljung_box_squared_p": "Ljung-Box, squares",
            "arch_lm_p": "ARCH-LM",
            "ks_p": "Kolmogorov-Smirnov",
            "ad_p": "Anderson-Darling",
        }
        fields = [
            text("role", "Margin"),
            text("model", "Model"),
            *(Field(c, head, "p-value", formats.p_value) for c, head in tests.items()),
        ]
        unit = "A small p-value suggests that the margin's model is misspecified."
        parts.append(
            (
                "margins",
                "Tests of the standardised residuals",
                margins[margins["selected"]],
                fields,
                "in sample",
                unit,
            )
        )
    if (rows := published_tests(view, "out")) is not None:
        rows = rows[(rows["institution"] != POOL) & (rows["beta"] == view.settings["risk"]["beta"])]
        unit = "The p-values are adjusted for testing every institution. Tests of one institution have very low power."
        parts.append(("own-tests", "Backtests", rows, list(TEST_FIELDS), "out of sample", unit))
    return [
        (
            make_grid(view, id, title, rows, fields, basis=basis, unit=unit, sortable=False),
            rows["institution"],
        )
        for id, title, rows, fields, basis, unit in parts
    ]


def packed_series(
    view: RunView, panel: Matrices, histories: Mapping[str, pd.DataFrame], calendar: pd.DatetimeIndex
) -> tuple[dict[str, float], list[str]]:
    """The factor by which each series is scaled, and every institution's series, compressed by `pack`."""
    series = chart_series(view, panel)
    series["hit"] = np.isfinite([series["own_hits"], series["system_hits"]]).sum(axis=0)
    steps: dict[str, float] = dict(_STEPS)
    for name, values in histories.items():
        series[f"history_{name}"] = values.reindex(index=calendar, columns=list(view.names)).to_numpy(float).T
        # Money may be in any unit, so the factor keeps six significant digits of the largest amount.
        digits = 5 - math.floor(math.log10(values.abs().max(axis=None) or 1))
        steps[f"history_{name}"] = 10.0**digits if HISTORIES[name].unit == "money" else 100
    each = (np.array([series[name][place] * step for name, step in steps.items()]) for place in range(len(view.names)))
    return steps, [pack(np.round(rows)) for rows in each]


def profiles(
    view: RunView, panel: Matrices, grids: list[tuple[Grid, pd.Series]], series: list[str]
) -> list[dict[str, Any]]:
    tables: dict[str, dict[str, list[list[str]]]] = defaultdict(lambda: {grid.id: [] for grid, _ in grids})
    for grid, owners in grids:
        for owner, row in zip(owners, grid.rows, strict=True):
            tables[owner][grid.id].append([cell.text for cell in row])
    facts, active = _facts(view), set(view.latest["institution"])
    history = view.history.set_index("institution").to_dict("index")
    # A QQ plot needs the same distribution that was fitted, which a changed plugin may no longer provide.
    margins = None if changed_plugins(view.tables, view.manifest) else view.table("margin_fits")
    fits = {} if margins is None else dict(iter(margins[margins["selected"]].groupby("institution")))
    views = []
    for place, (institution, name) in enumerate(view.names.items()):
        own = {column: matrix[place] for column, matrix in panel.items()}
        views.append(
            {
                "id": institution,
                "name": name,
                "about": _about(institution, history[institution], view.period),
                "when": f"Measures for {view.horizon}."
                if institution in active
                else f"No forecast: {absence(view, institution)}.",
                "facts": facts[institution],
                "series": series[place],
                "tables": tables[institution],
                "diagnostics": _diagnostics(own, fits.get(institution)),
            }
        )
    return views


def spread_panel(view: RunView, calendar: pd.DatetimeIndex) -> Matrices:
    return _spread(view, "returns", ["ret", "system_ret"], calendar) | _spread(view, "risk", _RISK, calendar)


def _spread(view: RunView, table: str, columns: list[str], calendar: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Each column as a matrix of institutions by dates; all NaN where the run lacks it."""
    matrices = {column: np.full((len(view.names), len(calendar)), np.nan) for column in columns}
    if (frame := view.table(table)) is not None:
        rows = pd.Index(view.names).get_indexer(frame["institution"])
        dates, known = calendar.get_indexer(frame["date"]), rows >= 0
        for column in frame.columns.intersection(columns):
            matrices[column][rows[known], dates[known]] = frame[column].to_numpy()[known]
    return matrices


def _diagnostics(own: dict[str, np.ndarray], fits: pd.DataFrame | None) -> dict[str, list[float]]:
    """The series of `diagnostic_charts`."""
    found = {}
    for role, prefix in _ROLES.items():
        residuals = (own[f"{prefix}ret"] - own[f"{prefix}mu"]) / own[f"{prefix}sigma"]
        if fits is None or not (n := np.isfinite(residuals).sum()):
            continue
        points = qq_points(residuals, innovation_of(fits[fits["role"] == role].iloc[0]))
        found[f"{role}_quantiles"], found[f"{role}_residuals"] = np.round(points, 2).tolist()
        if role == "institution":
            for name, power in (("autocorrelation", 1), ("autocorrelation_squared", 2)):
                found[name] = autocorrelations(residuals**power).round(3).tolist()
            band = round(1.96 / n**0.5, 3)
            found |= {"band_above": [band, band], "band_below": [-band, -band]}
    return found


def _about(institution: str, row: dict[str, Any], period: str) -> str:
    parts = [institution, row["group"], row["country"]]
    if pd.notna(row["first_date"]):
        parts.append(
            f"{formats.counted(row['n'], period)}, {formats.long_date(row['first_date'])} to "
            f"{formats.long_date(row['last_date'])}"
        )
    if row["status"] == "fallback":
        parts.append("fitted with a simpler model than requested")
    return " · ".join(part for part in parts if pd.notna(part))


def _facts(view: RunView) -> dict[str, list[tuple[str, str, str, str, str]]]:
    """Each institution's row of the table of every measure: group, heading, unit, text and style."""
    grid = overview_grid(view)
    return {
        str(name.link): [
            (field.group, field.head, field.unit, cell.text, cell.style)
            for field, cell in zip(grid.fields[1:], cells, strict=True)
            if cell.text
        ]
        for name, *cells in grid.rows
    }
