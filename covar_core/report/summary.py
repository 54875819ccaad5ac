"""The first screen: the level of risk, who contributes, moved or is in distress, and what to beware of."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import pandas as pd

from . import backtests, formats
from .grid import INSTITUTION, OWN_VAR, RANK, Field, Grid, delta_fields, make_grid, text
from .rankings import CAUSES, CHANGE, by_move, distressed, interval_fields, tier_breaks
from .subject import Subject

#: The share of past periods with a milder mean ΔCoVaR, from which each word applies.
GRADES = ((0.95, "very high"), (0.75, "high"), (0.25, "in its usual range"), (0.0, "low"))
_CONTRIBUTORS, _MOVERS, _DISTRESSED = 6, 5, 6
#: Findings that a reader must see in full, however old their date.
_ALWAYS = ("out_of_date", "stage_failed")


@dataclass(frozen=True)
class Caution:
    section: str
    label: str
    words: str
    grave: bool = False


def headline(subject: Subject) -> str:
    if subject.latest.empty:
        return "No institution has a forecast"
    past = subject.means["delta_covar"].dropna()
    now, period = subject.latest["delta_covar"].mean(), subject.period
    milder, worse = int((past > now).sum()), int((past < now).sum())
    grade = next(word for least, word in GRADES if milder >= least * len(past))
    side, periods = ("higher", milder) if milder >= worse else ("lower", worse)
    share = f"any {period}" if periods == len(past) else f"{math.floor(100 * periods / len(past))}% of {period}s"
    return f"Systemic risk is {grade}: {side} than in {share} since {past.index[0].year}"


def lead(subject: Subject) -> list[str]:
    """The findings in sentences, so that they are on the first screen of a telephone too."""
    if (rows := subject.latest).empty:
        return []
    now, median = rows["delta_covar"].mean(), subject.means["delta_covar"].median()
    words = (
        f"Mean ΔCoVaR for {subject.horizon} is {formats.percent(now)}%, against a historical median of "
        f"{formats.percent(median)}%."
    )
    if "change" in rows and rows["change"].notna().any():
        change = rows["change"].mean()
        size = formats.percent(abs(change))
        verb = "is unchanged" if size == "0.00" else f"{'rose' if change < 0 else 'eased'} by {size} points"
        words += f" Risk {verb} on the {subject.period}."
    sentences = [words]
    if len(rows) > 1:
        worst = rows.iloc[0].get("rank_upper")
        doubt = f", though its rank could be as low as {worst:.0f}" if pd.notna(worst) and worst > 1 else ""
        sentences.append(f"{subject.names[rows['institution'].iloc[0]]} contributes most{doubt}.")
    return sentences


def distress_sentence(subject: Subject) -> str:
    names = [subject.names[name] for name in distressed(subject)["institution"]]
    return formats.listed(names, _DISTRESSED).removesuffix(".") + "." if names else ""


def contributors_grid(subject: Subject) -> Grid:
    rows = subject.latest.head(_CONTRIBUTORS)
    breaks, ranked = tier_breaks(rows), replace(delta_fields(subject)[0], unit="%")
    return make_grid(
        subject,
        "top",
        "Largest contributors",
        rows,
        [RANK, INSTITUTION, ranked, *(interval_fields(rows, ranked.column) or [OWN_VAR])],
        basis="forecast",
        sortable=False,
        breaks=breaks,
        unit=f"The first {len(rows)} of {len(subject.latest):,}, by {subject.ranked}. Log returns in %."
        + " A darker rule starts a tier." * bool(breaks),
    )


def movers_grid(subject: Subject) -> Grid | None:
    if "change" not in subject.latest or (rows := by_move(subject.latest.dropna(subset="change")).head(_MOVERS)).empty:
        return None
    cause = rows[list(CAUSES)].abs().fillna(0).idxmax(axis=1).str.removeprefix("due_to_")
    return make_grid(
        subject,
        "movers",
        "Largest moves",
        rows.assign(cause=cause),
        [INSTITUTION, CHANGE, text("cause", "Mainly from")],
        basis="forecast",
        sortable=False,
        unit=f"Change in {subject.ranked} on the {subject.period}; negative is more risk.",
    )


def distress_grid(subject: Subject) -> Grid | None:
    """Those in distress or, if there are none, those nearest to it."""
    if subject.table("comparison") is None:
        return None
    rows = distressed(subject)
    title, unit = (
        f"In distress: {len(rows)}",
        "Price halved within a year and risk doubled, or price down 75%.",
    )
    notes = [f"The first {_DISTRESSED}. The ranking shows them all in red."] * (len(rows) > _DISTRESSED)
    style = "alarm" * bool(len(rows))
    if rows.empty:
        title, unit = "None in distress", f"The highest own {subject.alpha} VaRs, for reference."
        rows = subject.latest.nlargest(_MOVERS, "own_var")
    fields = [
        text("institution", "Institution"),
        Field("own_var", "Own VaR", "fall, %", formats.share, style=lambda row: style),
        Field("drawdown", "Drawdown", "so far, %", formats.share),
    ]
    return make_grid(
        subject,
        "distress",
        title,
        rows.head(_DISTRESSED),
        fields,
        basis="forecast",
        sortable=False,
        unit=unit,
        notes=notes,
    )


def cautions(subject: Subject) -> list[Caution]:
    words, rejected = backtests.verdict(subject)
    found = [Caution("backtests" if subject.table("backtest_tests") is not None else "", "Backtests", words, rejected)]
    found += _data_cautions(subject)
    rows = subject.history
    for status, label, what in (
        ("quarantined", "Left out", "could not be measured"),
        ("fallback", "Models", "fell back on a simpler model"),
    ):
        if len(names := rows.loc[rows["status"] == status, "institution"]):
            found.append(Caution("findings", label, f"{formats.listed(names, 3)} {what}.", status == "quarantined"))
    latest = subject.latest
    if 0 < len(tailless := latest.loc[latest["lambda_lower"] == 0, "institution"]) < len(latest):
        words = f"A family without lower tail dependence tends to lower the rank of {formats.listed(tailless, 2)}."
        found.append(Caution("ranking", "Copulas", words))
    revised = (subject.manifest.get("revisions") or {}).get("institutions", [])
    if restated := sum(bool(row.get("restated_returns")) for row in revised):
        found.append(
            Caution(
                "revisions",
                "Revisions",
                f"Past returns were restated for {formats.counted(restated, 'institution')}.",
                True,
            )
        )
    return sorted(found, key=lambda caution: not caution.grave)


def _data_cautions(subject: Subject) -> list[Caution]:
    findings = subject.table("findings")
    if findings is None or (rows := findings[findings["severity"] != "info"]).empty:
        return [Caution("", "Data", "No errors or warnings.")]
    errors = int((rows["severity"] == "error").sum())
    words = formats.listed(
        formats.counted(n, noun) for n, noun in ((errors, "error"), (len(rows) - errors, "warning")) if n
    )
    # A committee asks first about what touches the latest numbers.
    old = rows["date"] < pd.Timestamp(subject.manifest["data_end"]) - pd.DateOffset(years=1)
    current = rows[~old & ~rows["rule"].isin([*_ALWAYS, "fallback", "backtest_skipped"])]
    kinds = [
        str(rule).replace("_", " ")
        + (f" ({names})" if (names := formats.listed(own["institution"].dropna().unique(), 2)) else "")
        for rule, own in current.groupby("rule", sort=False)
    ]
    words += (
        f". Recent or standing: {formats.listed(kinds, 3)}."
        if kinds
        else ", all over a year old."
        if old.all()
        else "."
    )
    found = [Caution("findings", "Checks", words, bool(errors))]
    for rule, own in rows[rows["rule"].isin(_ALWAYS)].groupby("rule"):
        stale = rule == "out_of_date"
        tables = formats.listed(own["table"].unique())
        what = f"The data in {tables} ends early." if stale else f"A step failed for {tables}."
        found.append(
            Caution(
                "findings",
                "Out of date" if stale else "Incomplete",
                what,
                not stale or "prices" in set(own["table"]),
            )
        )
    return found
