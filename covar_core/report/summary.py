"""The first screen: the level of risk, who contributes, moved or is weak, and what to beware of."""

from __future__ import annotations

import math
from dataclasses import replace

import pandas as pd

from ..analyses.backtest import section as backtests
from ..analyses.joint.section import summary_sentence
from ..analyses.moves.section import CAUSES, CHANGE, by_move
from ..analyses.price_moves.section import price_moves_grid, unseen_falls
from ..analyses.risk.section import distressed, forecast_grid, interval_fields, level_chart, tier_breaks
from ..analyses.surveillance.section import lapsed
from ..analyses.vulnerability.section import WATCHED, watch_card
from ..present import formats
from ..present.blocks import Arrangement, Block, Bullets, Section, Text
from ..present.grid import INSTITUTION, OWN_VAR, RANK, Field, Grid, delta_fields, make_grid, text
from ..present.view import RunView
from ..store.notices import notices
from .audit import status_grid

#: The share of past periods with a milder mean ΔCoVaR, from which each word applies.
GRADES = ((0.95, "very high"), (0.75, "high"), (0.25, "in its usual range"), (0.0, "low"))
_CONTRIBUTORS, _MOVERS, _DISTRESSED, _RANKED, _MOVED = 6, 5, 6, 50, 50
#: Findings that a reader must see in full, however old their date.
_ALWAYS = ("out_of_date", "stage_failed")


def _caution(section: str, label: str, words: str, grave: bool = False) -> Text:
    return Text(words, f"{label}.", grave=grave, link=section)


def headline(view: RunView) -> str:
    if view.latest.empty:
        return "No institution has a forecast"
    past = view.means["delta_covar"].dropna()
    now, period = view.latest["delta_covar"].mean(), view.period
    milder, worse = int((past > now).sum()), int((past < now).sum())
    grade = next(word for least, word in GRADES if milder >= least * len(past))
    side, periods = ("higher", milder) if milder >= worse else ("lower", worse)
    share = f"any {period}" if periods == len(past) else f"{math.floor(100 * periods / len(past))}% of {period}s"
    return f"Systemic risk is {grade}: {side} than in {share} since {past.index[0].year}"


def lead(view: RunView) -> list[str]:
    """The findings in sentences, so that they are on the first screen of a telephone too."""
    if (rows := view.latest).empty:
        return []
    now, median = rows["delta_covar"].mean(), view.means["delta_covar"].median()
    words = (
        f"Mean ΔCoVaR for {view.horizon} is {formats.percent(now)}%, against a historical median of "
        f"{formats.percent(median)}%."
    )
    if "change" in rows and rows["change"].notna().any():
        change = rows["change"].mean()
        size = formats.percent(abs(change))
        verb = "is unchanged" if size == "0.00" else f"{'rose' if change < 0 else 'eased'} by {size} points"
        words += f" Risk {verb} on the {view.period}."
    sentences = [words]
    if len(rows) > 1:
        worst = rows.iloc[0].get("rank_upper")
        doubt = f", though its rank could be as low as {worst:.0f}" if pd.notna(worst) and worst > 1 else ""
        sentences.append(f"{view.names[rows['institution'].iloc[0]]} contributes most{doubt}.")
    return [*sentences, *filter(None, [summary_sentence(view)])]


def distress_sentence(view: RunView) -> str:
    names = [view.names[name] for name in distressed(view)["institution"]]
    return formats.listed(names, _DISTRESSED).removesuffix(".") + "." if names else ""


def contributors_grid(view: RunView) -> Grid:
    rows = view.latest.head(_CONTRIBUTORS)
    breaks, ranked = tier_breaks(rows), replace(delta_fields(view)[0], unit="%")
    return make_grid(
        view,
        "top",
        "Largest contributors",
        rows,
        [RANK, INSTITUTION, ranked, *(interval_fields(rows, ranked.column) or [OWN_VAR])],
        basis="forecast",
        sortable=False,
        breaks=breaks,
        unit=f"The first {len(rows)} of {len(view.latest):,}, by {view.ranked}. Log returns in %."
        + (" A darker rule starts a tier." if breaks else ""),
    )


def movers_grid(view: RunView) -> Grid | None:
    if "change" not in view.latest or (rows := by_move(view.latest.dropna(subset="change")).head(_MOVERS)).empty:
        return None
    cause = rows[list(CAUSES)].abs().fillna(0).idxmax(axis=1).str.removeprefix("due_to_")
    return make_grid(
        view,
        "movers",
        "Largest moves",
        rows.assign(cause=cause),
        [INSTITUTION, CHANGE, text("cause", "Mainly from")],
        basis="forecast",
        sortable=False,
        unit=f"Change in {view.ranked} on the {view.period}; negative is more risk.",
    )


def watch_grid(view: RunView) -> Grid:
    """The weakest few, always. A run without `vulnerability` has only their own VaRs to go by."""
    fields = [
        INSTITUTION,
        Field("own_var", "Own VaR", "fall, %", formats.share),
        Field("drawdown", "Drawdown", "so far, %", formats.share),
    ]
    rows, unit = view.latest.nlargest(WATCHED, "own_var"), f"The highest own {view.alpha} VaRs."
    return watch_card(view) or make_grid(
        view, "distress", "Watch list", rows, fields, basis="forecast", sortable=False, unit=unit
    )


def cautions(view: RunView) -> list[Text]:
    words, rejected = backtests.verdict(view)
    found = [_caution("backtests" if view.table("backtest_tests") is not None else "", "Backtests", words, rejected)]
    if (joint := backtests.joint_verdict(view))[0]:
        found.append(_caution(found[0].link, "Joint model", *joint))
    if past := lapsed(view):
        found.append(_caution("surveillance", "Surveillance", past))
    found += _data_cautions(view)
    rows = view.history
    for status, label, what in (
        ("quarantined", "Left out", "could not be measured"),
        ("fallback", "Models", "fell back on a simpler model"),
    ):
        if len(names := rows.loc[rows["status"] == status, "institution"]):
            found.append(_caution("findings", label, f"{formats.listed(names, 3)} {what}.", status == "quarantined"))
    latest = view.latest
    if 0 < len(tailless := latest.loc[latest["lambda_lower"] == 0, "institution"]) < len(latest):
        words = f"A family without lower tail dependence tends to lower the rank of {formats.listed(tailless, 2)}."
        found.append(_caution("ranking", "Copulas", words))
    revised = (view.manifest.get("revisions") or {}).get("institutions", [])
    if restated := sum(bool(row.get("restated_returns")) for row in revised):
        found.append(
            _caution(
                "revisions",
                "Revisions",
                f"Past returns were restated for {formats.counted(restated, 'institution')}.",
                True,
            )
        )
    return sorted(found, key=lambda caution: not caution.grave)


def _data_cautions(view: RunView) -> list[Text]:
    findings = view.table("findings")
    if findings is None or (rows := findings[findings["severity"] != "info"]).empty:
        return [_caution("", "Data", "No errors or warnings.")]
    errors = int((rows["severity"] == "error").sum())
    words = formats.listed(
        formats.counted(n, noun) for n, noun in ((errors, "error"), (len(rows) - errors, "warning")) if n
    )
    # A committee asks first about what touches the latest numbers.
    old = rows["date"] < pd.Timestamp(view.manifest["data_end"]) - pd.DateOffset(years=1)
    current = rows[~old & ~rows["rule"].isin([*_ALWAYS, "fallback", "backtest_skipped", "model_alarm"])]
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
    found = [_caution("findings", "Checks", words, bool(errors))]
    for rule, own in rows[rows["rule"].isin(_ALWAYS)].groupby("rule"):
        stale = rule == "out_of_date"
        tables = formats.listed(own["table"].unique())
        what = f"The data in {tables} ends early." if stale else f"A step failed for {tables}."
        found.append(
            _caution(
                "findings",
                "Out of date" if stale else "Incomplete",
                what,
                not stale or "prices" in set(own["table"]),
            )
        )
    return found


def _opening(view: RunView) -> list[Block]:
    """The headline, and all that must be said beside it."""
    blocks: list[Block] = [Text(headline(view), style="headline"), Text(" ".join(lead(view)), style="lead")]
    for notice in notices(view.tables["forecast"], view.table("findings"), view.manifest, view.today):
        blocks.append(Text(notice.words, f"{notice.label}.", "notice", grave=True))
    blocks += filter(None, [unseen_falls(view)])
    if names := distress_sentence(view):
        blocks.append(Text(names, "In distress:", "notice", grave=True, id="in-distress"))
    meaning = (
        f"It is how far the system's {view.beta} quantile return falls when an institution is {view.condition} its "
        f"own {view.alpha} VaR. More negative is more systemic."
    )
    return [*blocks, Text(meaning, "ΔCoVaR measures co-movement, not the chance of failure.", "caveat")]


def _before_quoting(view: RunView) -> Bullets:
    return Bullets("cautions", "Before you quote these numbers", cautions(view))


def _first_screen(view: RunView) -> list[Block]:
    return [
        *_opening(view),
        Arrangement("two", [level_chart(view), contributors_grid(view)]),
        Arrangement("cards", [watch_grid(view), movers_grid(view), _before_quoting(view)]),
    ]


def _in_brief(view: RunView) -> list[Block | None]:
    moves = price_moves_grid(view)
    return [
        *_opening(view),
        forecast_grid(view).head(_RANKED),
        watch_grid(view),
        moves and moves.head(_MOVED),
        status_grid(view),
        _before_quoting(view),
    ]


FIRST_SCREEN = Section("summary", "Summary", "", _first_screen, 0, (), "")
#: The same for a medium that is read from top to bottom.
IN_BRIEF = Section("forecast", "Summary", "", _in_brief, 0, artifact="ranking")
