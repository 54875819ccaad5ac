"""Estimate the joint model walk-forward. Each refit is a cached job, so a new period recomputes only the last refit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...config.joint import MIN_MEMBERS
from ...data.panel import Panel
from ...engine.analysis import Analysis, Context
from ...engine.executor import Failure
from ...engine.results import Results, gathered, joined
from ...errors import FitError
from ...margins.fitted import MarginFit
from ...models.joint import JointMeasureSettings
from ..walk_forward.analysis import ANALYSIS as WALK_FORWARD
from . import findings
from .daily import daily_scores
from .dependence import Tuning
from .history import measure
from .intervals import bootstrap_margin, intervals
from .latest import latest
from .margins import SpanMargin, margins_by_span
from .members import Members, Span, sizes, spans
from .refit import JointRefit
from .section import SECTIONS
from .tables import TABLES
from .tuning import choose, score_candidates

#: Margins without their returns: by institution, and by the position of the first period that each forecasts.
Fits = dict[str, dict[int, MarginFit]]


def run(ctx: Context) -> Results:
    """The `value` of the results is the members' `Fits`."""
    panel, study = ctx.panel, ctx.study
    if not study.joint.enabled:
        return Results()
    members, periods = Members.of(panel), len(panel.returns)
    chosen = {span: members.chosen(span, study.joint.max_members) for span in spans(periods, study.backtest)}
    chosen = {span: columns for span, columns in chosen.items() if columns.size >= MIN_MEMBERS}
    margins = _margins(ctx, members, chosen)
    fits = {
        name: {span.origin: margin.fit for span, margin in own.items() if isinstance(margin, SpanMargin)}
        for name, own in margins.items()
    }
    return replace(_forecast(ctx, members, chosen, margins), value=fits)


def _forecast(
    ctx: Context,
    members: Members,
    chosen: Mapping[Span, np.ndarray],
    margins: Mapping[str, Mapping[Span, SpanMargin | Failure]],
) -> Results:
    panel, study, periods = ctx.panel, ctx.study, len(ctx.panel.returns)
    notes = list(findings.on_margins(margins, panel.dates))
    refits = {
        f"{pd.Timestamp(panel.dates[r.span.origin]):%Y-%m-%d}": r for r in _refits(panel, members, chosen, margins)
    }
    if not refits:
        return Results(findings=[*notes, findings.skipped(members, has_history=False)])

    ends = {refit.span.end for refit in refits.values()}
    jobs = {name: (refit, refit.span.origin not in ends) for name, refit in refits.items()}
    scores = _require_all(ctx.map_dates("joint tuning", score_candidates, jobs))
    tuned = choose({refits[name].span: own for name, own in scores.items()}, periods)
    models = {name: (refit, tuned[refit.span][0]) for name, refit in refits.items()}
    fall = study.joint.distress_fall(panel.frequency)
    measures = JointMeasureSettings(study.risk.alpha, study.risk.beta, fall, study.joint.draws, study.joint.seed)
    rows = _require_all(
        ctx.map_dates("joint forecasts", measure, {name: (*own, measures) for name, own in models.items()})
    )
    log_scores = pd.concat(pd.DataFrame(own, range(span.origin, span.end)) for span, (_, own) in tuned.items())
    tables = _tables(panel, members, joined(rows.values()).tables, log_scores)
    system, contributions = tables["system_risk"], tables["contributions"]
    notes += findings.on_caps(panel, members, system, contributions)
    if system["date"].iloc[-1] != panel.next_date:
        return Results(tables, [*notes, findings.skipped(members, has_history=True)])

    now = contributions[contributions["date"] == panel.next_date]
    notes += findings.left_out_now(members, now, system["coverage"].iloc[-1], study.joint.max_members)
    last = list(models.values())[-2:]
    extras = {"latest": ctx.single("joint latest", latest, last, measures)}
    if study.uncertainty.draws:
        extras["intervals"] = _intervals(ctx, *last[-1], measures)
    return joined([Results(tables, notes), gathered("contributions", extras)])


def _require_all(outcomes: dict[str, Any]) -> dict[str, Any]:
    for name, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            raise FitError(f"{name}: {outcome.reason}")
    return outcomes


def walk_forward_margins(ctx: Context) -> Fits:
    return {name: result.margins for name, result in (ctx.result(WALK_FORWARD) or {}).items()}


def _margins(
    ctx: Context, members: Members, chosen: Mapping[Span, np.ndarray]
) -> dict[str, dict[Span, SpanMargin | Failure]]:
    fitted, wanted = walk_forward_margins(ctx), dict[int, list[Span]]()
    for span, columns in chosen.items():
        for column in columns.tolist():
            wanted.setdefault(column, []).append(span)
    jobs = {
        name: (ctx.panel.history(name).with_next_period(), wanted[column], ctx.study.margin, fitted.get(name, {}))
        for column, name in enumerate(members.names)
        if column in wanted
    }
    return _require_all(ctx.map("joint margins", margins_by_span, jobs))


def _refits(
    panel: Panel,
    members: Members,
    chosen: Mapping[Span, np.ndarray],
    margins: Mapping[str, Mapping[Span, SpanMargin | Failure]],
) -> Iterator[JointRefit]:
    """The refits that have enough members in at least one period."""
    modelled, daily = np.array(list(margins), dtype=object), None
    if panel.finer_returns is not None and margins:
        daily = daily_scores(panel.finer_returns, panel.returns[modelled])
    for span, columns in chosen.items():
        own = {c: margin for c in columns if isinstance(margin := margins[members.names[c]][span], SpanMargin)}
        columns, rows = np.array(list(own), dtype=int), slice(span.origin, span.end)
        names, active = members.names[columns], members.active[rows, columns]
        if active.sum(axis=1).max() >= MIN_MEMBERS:
            scores = daily and daily.of(span, np.searchsorted(modelled, names))
            caps, returns = members.caps[rows, columns], members.returns[rows, columns]
            yield JointRefit(span, names, tuple(own.values()), scores, active, caps, returns)


def _tables(
    panel: Panel, members: Members, rows: Mapping[str, pd.DataFrame], log_scores: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    system, contributions = rows["system_risk"].join(log_scores, on="period"), rows["contributions"]
    ranks = contributions.groupby("period")["share"].rank(method="min", ascending=False)
    contributions = contributions.assign(contribution_rank=ranks).sort_values(["period", "contribution_rank"])
    columns = pd.Series(np.searchsorted(members.names, contributions["institution"].to_numpy(dtype=object)))
    system["coverage"] = [
        _coverage(members, period, own.to_numpy())
        for period, own in columns.groupby(contributions["period"].to_numpy())
    ]
    tables = {**rows, "system_risk": system, "contributions": contributions}
    if groups := list(_by_group(contributions, panel.institutions.set_index("institution"))):
        tables["group_contributions"] = pd.concat(groups).sort_values("period", kind="stable")
    dates = panel.dates
    return {
        name: frame.assign(date=dates[frame["period"]], origin=dates[frame["period"] - 1]).drop(columns="period")
        for name, frame in tables.items()
    }


def _coverage(members: Members, period: int, columns: np.ndarray) -> float:
    active = np.flatnonzero(members.active[period])
    weights = np.nan_to_num(sizes(members.caps[period, active]))
    return float(np.where(np.isin(active, columns), weights, 0.0).sum() / weights.sum())


def _by_group(contributions: pd.DataFrame, institutions: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for by in ("country", "group"):
        if (labels := contributions["institution"].map(institutions[by])).notna().any():
            rows = contributions.assign(name=labels, weighted=contributions["weight"] * contributions["mes_fall"])
            groups = rows.groupby(["period", "name"])
            sums = groups[["weight", "weighted", "share", "expected_loss"]].sum(min_count=1)
            yield sums.assign(by=by, size=groups.size(), mes_fall=sums.pop("weighted") / sums["weight"]).reset_index()


def _intervals(ctx: Context, refit: JointRefit, tuning: Tuning, measures: JointMeasureSettings) -> Results | Failure:
    settings = ctx.study.uncertainty
    jobs = {
        name: (margin.fit, ctx.panel.history(name).with_next_period(), refit.span, settings)
        for name, margin in zip(refit.names, refit.margins, strict=True)
    }
    margins = list(_require_all(ctx.map("joint bootstrap", bootstrap_margin, jobs)).values())
    return ctx.single("joint intervals", intervals, refit, tuning, margins, measures, settings)


ANALYSIS = Analysis(
    name="joint",
    phase="backtest",
    run=run,
    tables=TABLES,
    reads=("joint", "margin", "risk", "backtest", "uncertainty"),
    needs=(WALK_FORWARD,),
    sections=SECTIONS,
)
