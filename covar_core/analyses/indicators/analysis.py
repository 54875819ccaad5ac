"""Compute every indicator at every date, and compare the latest values with past crises."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...config.study import Study
from ...data.calendar import PER_YEAR
from ...data.market import known_values
from ...data.panel import Panel
from ...data.variables import check_list
from ...engine.analysis import Analysis, Context
from ...engine.results import Results, gathered, joined
from ...indicators.drawdown import drawdown
from ...indicators.indicator import Indicator
from ...indicators.stress_index import past_ranks, stress_index
from ...indicators.volatility import MIN_EWMA_RETURNS, recent_volatility
from ...numerics.kernel import floats
from ...plugins import all_of
from ..joint.analysis import ANALYSIS as JOINT
from ..vulnerability.analysis import ANALYSIS as VULNERABILITY
from . import findings, registered
from .rolling import absorption_ratios, rolling_windows, spillovers, turbulences
from .section import SECTIONS
from .system import crisis_peaks, system_measures
from .tables import BETWEEN, TABLES

#: Window lengths in periods. For spillovers, a daily study measures volatility over five days and counts those blocks.
_CORRELATION_WINDOW = {"daily": 252, "weekly": 104, "monthly": 60}
_SPILLOVER_WINDOW = {"daily": 156, "weekly": 156, "monthly": 60}
_DAYS_A_WEEK = 5


def run(ctx: Context) -> Results:
    panel, study = ctx.panel, ctx.study
    if not study.indicators.enabled:
        return Results()
    built_in = joined([_correlations(ctx), _spillovers(ctx)])
    rolled = TABLES[0].cast(built_in.tables.get("indicators", pd.DataFrame()))
    stress = _stress(panel, study, rolled.query("indicator == 'turbulence'").set_index("date")["value"])
    scopes = _scope_names(panel)
    distances = [_long(own, scopes[scope]) for scope, own in (ctx.result(VULNERABILITY) or {}).items()]
    table = pd.concat([rolled, stress.tables["indicators"], *distances], ignore_index=True).dropna(subset="value")
    notes = [*built_in.findings, *stress.findings, *findings.on_absent(table, _periods_needed(panel))]
    notes += findings.on_left_out(panel.next_members.iloc[-1], built_in.tables.get("spillovers"))

    # A registered indicator replaces a built-in one of the same name, which may have been added later.
    names, data = sorted(all_of(Indicator)), (panel.returns.index.to_numpy(), floats(panel.returns))
    plugins = gathered("indicators", ctx.map("indicator", registered.history, {name: (name, *data) for name in names}))
    notes += [*plugins.findings, *map(findings.replaced, sorted(set(names) & set(table["indicator"])))]
    table = table[~table["indicator"].isin(names)]
    peaks = crisis_peaks(system_measures(ctx, table), ctx.table("group_vulnerability"), panel)
    table = _on_every_date(pd.concat([table, *plugins.tables.values()]).dropna(subset="value"), panel.returns.index)
    return Results(built_in.tables | {"indicators": table, "crisis_peaks": peaks}, [*notes, *findings.on_gaps(table)])


def _correlations(ctx: Context) -> Results:
    panel, window = ctx.panel, _CORRELATION_WINDOW[ctx.panel.frequency]
    returns = panel.period_returns.dropna(how="all")
    volatility = recent_volatility(returns).shift()
    jobs = {
        "absorption": (absorption_ratios, rolling_windows(returns, panel.next_members, window)),
        "turbulence": (
            turbulences,
            rolling_windows(returns / volatility.where(volatility > 0), panel.next_members, window + 1),
        ),
    }
    return joined(
        gathered("indicators", ctx.map_dates(stage, function, {date: (windows,) for date, windows in parts.items()}))
        for stage, (function, parts) in jobs.items()
    )


def _spillovers(ctx: Context) -> Results:
    panel, scopes = ctx.panel, _scope_names(ctx.panel)
    variances, step, basis = _variances(panel)
    parts = rolling_windows(variances, panel.next_members, _SPILLOVER_WINDOW[panel.frequency], step)
    about = panel.institutions.set_index("institution").sort_index()
    labels = {by: np.array([scopes.get((by, name), "") for name in about[by]], dtype=object) for by in BETWEEN}
    last = panel.returns.index[-1]
    jobs = {date: (windows, labels, basis, bool(windows.dates[-1] == last)) for date, windows in parts.items()}
    return gathered("spillovers", ctx.map_dates("connectedness", spillovers, jobs))


def _variances(panel: Panel) -> tuple[pd.DataFrame, int, str]:
    """Each period's realised variance, the number of periods that one value spans, and its description."""
    if panel.frequency == "daily":
        squares = (panel.returns**2).dropna(how="all")
        return squares.rolling(_DAYS_A_WEEK, min_periods=3).sum(), _DAYS_A_WEEK, "the realised volatility of five days"
    if panel.finer_returns is None:
        return panel.period_returns**2, 1, "absolute returns, as there are no daily prices"
    sums = (panel.finer_returns**2).groupby(level=0).sum(min_count=1).reindex(panel.returns.index)
    return sums / panel.periods, 1, "realised volatility"


def _stress(panel: Panel, study: Study, turbulence: pd.Series) -> Results:
    """The stress index, and its two inputs that are indicators of their own."""
    returns, year = panel.whole_system, PER_YEAR[panel.frequency]
    level = np.exp(returns.fillna(0.0).cumsum())
    own = pd.DataFrame(
        {"system_volatility": recent_volatility(returns) * np.sqrt(year), "system_drawdown": drawdown(level)}
    )
    market, notes = known_values(panel, study, study.indicators.stress)
    inputs = pd.concat([own, turbulence.reindex(own.index), market], axis=1, ignore_index=True)
    value, null_value = stress_index(floats(past_ranks(inputs, year)))
    index = _long(pd.DataFrame({"stress_index": value}, own.index)).assign(null_value=null_value)
    return Results({"indicators": pd.concat([_long(own), index])}, notes)


def _long(values: pd.DataFrame, scope: str = "*") -> pd.DataFrame:
    return values.rename_axis("date").reset_index().melt("date", var_name="indicator").assign(scope=scope)


def _scope_names(panel: Panel) -> dict[tuple[str, str], str]:
    """The `scope` of each country and group: its name, with its kind added if that name is already taken."""
    names = {("system", "*"): "*"}
    for by in BETWEEN:
        taken = set(names.values())
        names |= {(by, name): f"{name} ({by})" if name in taken else name for name in panel.institutions[by].dropna()}
    return names


def _on_every_date(table: pd.DataFrame, dates: pd.Index) -> pd.DataFrame:
    """The whole system's indicators get a row at every date from their first value on, so that a gap shows."""
    key, firsts = ["date", "indicator", "scope"], table[table["scope"] == "*"].groupby("indicator")["date"].min()
    rows = [
        pd.DataFrame({"date": dates[dates >= first], "indicator": name, "scope": "*"}) for name, first in firsts.items()
    ]
    return pd.concat([table, *rows]).drop_duplicates(key).sort_values(key, ignore_index=True)


def _periods_needed(panel: Panel) -> dict[str, int]:
    window, weeks = _CORRELATION_WINDOW[panel.frequency], _SPILLOVER_WINDOW[panel.frequency]
    turbulence = MIN_EWMA_RETURNS + window + 1
    return {
        "absorption_ratio": window,
        "turbulence": turbulence,
        "stress_index": turbulence + PER_YEAR[panel.frequency] - 1,
        "connectedness": weeks * (_DAYS_A_WEEK if panel.frequency == "daily" else 1),
    }


def check_panel(panel: Panel, study: Study) -> None:
    if study.indicators.enabled:
        check_list(panel, study, "indicators.stress", study.indicators.stress, "market")


ANALYSIS = Analysis(
    name="indicators",
    run=run,
    tables=TABLES,
    reads=("indicators", "data", "determinants"),
    needs=(JOINT, VULNERABILITY),
    sections=SECTIONS,
    check_panel=check_panel,
)
